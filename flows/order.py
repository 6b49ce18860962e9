"""The order of the steps, defined once for Prefect and for `--direct`. It imports no Prefect."""

from datetime import date
from typing import Any

from marginwatch import steps as plain_steps
from marginwatch.reading.configuration import require_workspace
from marginwatch.steps.alerting import report_failure, send_heartbeat
from marginwatch.steps.file_status import file_statuses, not_read
from marginwatch.store.locks import run_lock
from marginwatch.workspace import WorkspacePaths


def run_direct(paths: WorkspacePaths, as_of: date | None = None) -> dict[str, Any]:
    return run_steps(plain_steps, paths, as_of)


def run_steps(steps: Any, paths: WorkspacePaths, as_of: date | None) -> dict[str, Any]:
    """One run. `steps` is `marginwatch.steps`, or `marginwatch.tasks` inside a flow."""
    require_workspace(paths)
    run = None
    try:
        with run_lock(paths):
            run = steps.prepare(paths, as_of)
            found = steps.survey(run)
            for group in range(len(found.groups)):
                ingested = steps.ingest(run, found, group)
                steps.store(run, ingested, steps.gate(run, ingested))
                del ingested
            outcome = steps.assess(run)
            document = outcome.assessed.document
            document["quality"]["files"] += not_read(found)
            steps.record(run, outcome)
            # Alerts go first: nothing delays them, and the report can say whether they got through.
            alerts = steps.alert(run)
            report = steps.report(run, outcome)
            files = file_statuses(run, found)
    except Exception as error:
        if not (run and run.replay):
            report_failure(paths, run and run.config, error)
        raise
    if not run.replay:
        send_heartbeat(run.config)
    return document | {"files": files, "alerts": alerts, "report": str(report)}
