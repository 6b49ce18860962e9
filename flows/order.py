"""The order of the steps, defined once for Prefect and for `--direct`. It imports no Prefect."""

from datetime import date
from functools import partial
from importlib import import_module
from typing import Any

from marginwatch import clock
from marginwatch import steps as plain_steps
from marginwatch.errors import raise_if_dependency_is_broken
from marginwatch.reading.configuration import require_workspace
from marginwatch.reading.inbox import Found
from marginwatch.schemas.document import Document
from marginwatch.steps.context import Run
from marginwatch.steps.failures import report_failure
from marginwatch.store.locks import run_lock
from marginwatch.workspace import WorkspacePaths


def run_direct(paths: WorkspacePaths, as_of: date | None = None) -> Document:
    """One run without Prefect, as `marginwatch run --direct` makes it. See `run_steps`."""
    return run_steps(plain_steps, paths, as_of)


def run_steps(steps: Any, paths: WorkspacePaths, as_of: date | None) -> Document:
    """Make one run, under the workspace's lock. A failure is told to the channels, and then raised.

    Args:
        steps: `marginwatch.steps`; inside a flow, `marginwatch.tasks`; or any namespace with the same functions.
        paths: The workspace, from `WorkspacePaths.at(folder)`.
        as_of: The date to assess, or None for today.

    Returns:
        The JSON of `marginwatch run --json`.

    Example:
        >>> run_steps(marginwatch.tasks, WorkspacePaths.at("plant"), None)  # doctest: +SKIP
    """
    run = None
    started = clock.now()
    try:
        require_workspace(paths)
        # These load here, so that a library which cannot be imported is a failed run like any other.
        from marginwatch.steps.file_status import file_statuses
        from marginwatch.steps.heartbeat import record_success, send_heartbeat
        from marginwatch.steps.intake import take_in
        from marginwatch.steps.pulling import with_pulls
        from marginwatch.steps.silencing import with_silences

        with run_lock(paths):
            started = clock.now()
            run = steps.prepare(paths, as_of)
            run = with_pulls(run, partial(_pull, steps))
            found = steps.survey(run)
            take_in(run, found, steps, chore=partial(import_module, "marginwatch.steps.reporting"))
            from marginwatch.steps.notices.unopened import with_unopened
            from marginwatch.steps.reporting import with_report_begun

            outcome = with_report_begun(run, with_unopened(steps.assess(run), found, paths))
            document: Document = outcome.assessed.document
            steps.record(run, outcome)
            # Alerts go first: nothing delays them, and the report can say whether they got through.
            alerts = steps.alert(run)
            report = steps.report(run, outcome)
            files = file_statuses(run, found)
            if not run.replay:
                document = with_silences(paths, document)
                record_success(paths, run.config, started, found.found, document)
    except Exception as error:
        if not (run and run.replay):
            report_failure(paths, run and run.config, error, attempted=started)
        raise_if_dependency_is_broken(error)
        raise
    if not run.replay:
        send_heartbeat(paths, run.config)
    return document | {"files": files, "alerts": alerts, "report": str(report)}


def _pull(steps: Any, run: Run, name: str) -> Found:
    pull = getattr(steps, "pull", plain_steps.pull)  # a namespace written for release 0.2.0 has none
    database = next(each for each in run.config.databases if each.name == name)
    if hasattr(pull, "with_options") and database.model_fields_set & {"retries", "retry_seconds"}:
        pull = pull.with_options(retries=database.retries, retry_delay_seconds=database.pauses or None)
    return pull(run, name)
