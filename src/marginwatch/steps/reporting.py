"""The last steps of a run: send the alerts, and write the report."""

from dataclasses import replace
from pathlib import Path

from marginwatch import clock
from marginwatch.report.page import write_report
from marginwatch.report.page.details import Details
from marginwatch.schemas.document.alerts import Alert
from marginwatch.steps.alerting import deliver_alerts, recent_alerts
from marginwatch.steps.assessing import Outcome
from marginwatch.steps.context import Run, progress
from marginwatch.steps.evaluation import OF_THE_DAY
from marginwatch.steps.health import allowance, next_due
from marginwatch.steps.silencing import with_silences
from marginwatch.store import assessments, decisions, run_log
from marginwatch.store.cache import FileCache
from marginwatch.store.database import connect, explained

_ALERTS_SHOWN = 100


def alert(run: Run) -> list[Alert]:
    """Send what the outbox owes. A replay alerts no one."""
    return [] if run.replay else deliver_alerts(run.paths, run.config, run.as_of)


def with_report_begun(run: Run, outcome: Outcome) -> Outcome:
    """Most of a large page needs nothing from the store, and is made on another core while the store is written."""
    details = _details(run, outcome)
    details.begin()
    return replace(outcome, details=details)


def report(run: Run, outcome: Outcome) -> Path:
    """Write the watch list as one HTML file. A replay gets a file of its own."""
    progress("Writing the report", 0, 1)
    document = outcome.assessed.document
    path = run.paths.reports / f"replay-{run.as_of}.html" if run.replay else run.paths.latest_report
    with connect(run.paths) as connection:
        history = assessments.index_history(connection, run.as_of, len(document["parameters"]))
    alerts = [] if run.replay else recent_alerts(run.paths, _ALERTS_SHOWN)
    stale_after = None
    if not run.replay:
        document = with_silences(run.paths, document)
        schedule = run.config.schedule
        stale_after = next_due(schedule, clock.now(), run.as_of) + allowance(schedule, run_log.read(run.paths))
    with explained(path):
        details = outcome.details or _details(run, outcome)
        write_report(path, document, None, history, alerts, stale_after, details, outcome.assessed.cells)
    return path


def _details(run: Run, outcome: Outcome) -> Details:
    assessed = outcome.assessed
    if not assessed.update:
        return Details(assessed.document, assessed.fleet_charts)
    # The first page's blocks serve only until readings are withdrawn, which must not linger in the file unseen.
    with connect(run.paths) as connection:
        update = replace(assessed.update, base=f"{assessed.update.base} {decisions.withdrawal_count(connection)}")
    kept = FileCache(run.paths.cache, writable=not run.replay).part(OF_THE_DAY)
    return Details(assessed.document, assessed.fleet_charts, update, kept)
