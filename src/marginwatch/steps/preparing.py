"""The first step of a run."""

from datetime import date

from marginwatch.reading.configuration import load_config
from marginwatch.steps.context import Run, today_for
from marginwatch.store import assessments
from marginwatch.store.database import connect
from marginwatch.workspace import WorkspacePaths


def prepare(paths: WorkspacePaths, as_of: date | None) -> Run:
    """Read the configuration, and settle the date and whether this is a replay."""
    config = load_config(paths)
    today = today_for(config)
    as_of = as_of or today
    with connect(paths) as connection:
        made = assessments.headers(connection)
    # Today is never a replay: one run dated far ahead must not silence the schedule.
    replay = bool(made) and as_of < made[-1].as_of and as_of != today
    return Run(paths, config, as_of, max(today, as_of), replay)
