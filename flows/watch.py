"""The Prefect flow. Deployments name it as `marginwatch.flows.watch:watch`."""

import os
from contextlib import nullcontext
from datetime import UTC, date, datetime

from prefect import flow

from marginwatch import tasks
from marginwatch.flows.order import run_steps
from marginwatch.flows.own_process import STARTED_BY_SERVE, for_one_run
from marginwatch.gates import second_process
from marginwatch.tasks.publishing import publish, publish_alerts_since
from marginwatch.tasks.sealed import Sealed
from marginwatch.workspace import WorkspacePaths


@flow(name="marginwatch", persist_result=False, retries=0)
def watch(workspace: str, as_of: date | None = None) -> Sealed:
    """Ingest, gate, store, assess, report and alert.

    Args:
        workspace: The folder that holds marginwatch.toml.
        as_of: Assess as of this date, not today. An earlier date than the latest assessment's is a replay.

    Returns:
        A wrapper whose `content` is the JSON of `marginwatch run --json`. Prefect does not look inside it.

    Example:
        >>> subsystems = marginwatch.watch("plant").content["subsystems"]  # doctest: +SKIP
    """
    paths = WorkspacePaths.at(workspace)
    started = datetime.now(UTC).replace(microsecond=0)
    try:
        with for_one_run() if STARTED_BY_SERVE in os.environ else nullcontext():
            second_process.start_if_files_look_new(paths)
            document = run_steps(tasks, paths, as_of)
    except Exception:
        publish_alerts_since(paths, started)
        raise
    publish(paths, document)
    return Sealed(document)
