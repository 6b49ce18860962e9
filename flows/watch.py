"""The Prefect flow. Deployments name it as `marginwatch.flows.watch:watch`."""

from datetime import date

from prefect import flow

from marginwatch import tasks
from marginwatch.flows.launch import run_with_prefect
from marginwatch.flows.order import run_steps
from marginwatch.flows.publishing import publish
from marginwatch.tasks.sealed import Sealed
from marginwatch.workspace import WorkspacePaths

__all__ = ["run_with_prefect", "watch"]


@flow(name="marginwatch", persist_result=False, retries=0)
def watch(workspace: str, as_of: date | None = None) -> Sealed:
    """Ingest, gate, store, assess, report and alert.

    Args:
        workspace: The folder that holds marginwatch.toml.
        as_of: Assess as of this date, not today. An earlier date than the latest assessment's is a replay.
    """
    paths = WorkspacePaths.at(workspace)
    document = run_steps(tasks, paths, as_of)
    publish(paths, document)
    return Sealed(document)
