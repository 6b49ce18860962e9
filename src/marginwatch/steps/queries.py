"""Questions to a workspace that change nothing in it. `status` imports this, so the heavy parts come late."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

from marginwatch.errors import MarginwatchError, UsageError
from marginwatch.reading.configuration import require_workspace
from marginwatch.schemas.config.base import suggestion
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.common import JsonObject
from marginwatch.store import assessments, serials
from marginwatch.store.cache import FileCache
from marginwatch.store.database import connect
from marginwatch.workspace import WorkspacePaths

if TYPE_CHECKING:
    import pandas as pd

    from marginwatch.assessment.document import Assessed
    from marginwatch.assessment.inputs import Inputs
    from marginwatch.steps.context import Run

REJECTED_COLUMNS = ["path", "sheet", "line", "kind", "fault", "reason", "text"]


def latest_document(paths: WorkspacePaths, *, parameters: bool = True) -> Document:
    """The stored assessment that was made last."""
    if not paths.database.exists():
        require_workspace(paths)
    with connect(paths) as connection:
        if made := assessments.headers(connection):
            return assessments.document(connection, made[-1].id, parameters=parameters)
    raise MarginwatchError(f"{paths.root} has not been assessed yet. Run `marginwatch run` first.")


def latest_serials(paths: WorkspacePaths) -> pd.DataFrame:
    """The `serials` table of that assessment."""
    with connect(paths) as connection:
        return serials.latest(connection)


def subsystem_history(paths: WorkspacePaths, subsystem: str | None) -> list[JsonObject]:
    """The present colour of one subsystem, or of all, at each stored assessment."""
    require_workspace(paths)
    with connect(paths) as connection:
        found = assessments.subsystem_history(connection, subsystem)
        if subsystem is not None and not found:
            known = {row["subsystem"] for row in assessments.subsystem_history(connection)}
            raise UsageError(f'No stored assessment has a subsystem "{subsystem}".{suggestion(subsystem, known)}')
    return found


def rejected_rows(paths: WorkspacePaths) -> list[JsonObject]:
    """The rejected rows of each file's present version."""
    from marginwatch.store import loads, rows

    require_workspace(paths)
    with connect(paths) as connection:
        return rows.rejected_rows(connection, [load.id for load in loads.every_load(connection) if load.ended is None])


def current_inputs(paths: WorkspacePaths, as_of: date | None = None) -> Inputs:
    """What a run would assess now: the present configuration, and the inbox's rows whether stored or not."""
    return current_inputs_and_unused(paths, as_of)[0]


def current_inputs_and_unused(paths: WorkspacePaths, as_of: date | None = None) -> tuple[Inputs, list[str]]:
    """`current_inputs`, and the files that are left out of them, wholly or in part, as rejected or held."""
    from marginwatch.assessment.inputs import Inputs
    from marginwatch.steps.assessing import starting_point
    from marginwatch.steps.selection import Selection

    with _caught_up(paths, as_of) as (run, unopened):
        start = starting_point(run)
        selection = Selection(run.paths, run.config, start.basis)
        tables = selection.other_tables() | {"measurements": selection.readings(run.config.parameters)}
    standing = selection.loads_in("stored", "held", "rejected")
    unused = {load.name for load in standing if load.rejected or load.state != "stored"}
    return Inputs(run.config, run.as_of, tables, start.remembered(), _cache(paths)), sorted(unused.union(unopened))


def current_assessment(paths: WorkspacePaths, as_of: date | None = None) -> Assessed:
    """What a run would conclude now."""
    from marginwatch.steps.assessing import assess_with

    with _caught_up(paths, as_of) as (run, _):
        assessed = assess_with(run, _cache(paths)).assessed
    assessed.document["assessment"]["id"] = None
    return assessed


def current_document(paths: WorkspacePaths, as_of: date | None = None) -> Document:
    return current_assessment(paths, as_of).document


@contextmanager
def _caught_up(paths: WorkspacePaths, as_of: date | None) -> Iterator[tuple[Run, list[str]]]:
    """A run on a copy of the store that has taken in the inbox and databases, and the files it could not open."""
    from marginwatch.reading import inbox
    from marginwatch.steps.checking import on_a_copy
    from marginwatch.steps.intake import take_in
    from marginwatch.steps.preparing import prepare
    from marginwatch.steps.pulling import pull_once, with_pulls
    from marginwatch.steps.scanning import scan_files

    run = with_pulls(prepare(paths, as_of), pull_once)
    with on_a_copy(run) as trial:
        found = [*inbox.scan(paths.inbox), *run.pulled]
        take_in(trial, scan_files(trial, found, whole_inbox=True))
        yield trial, [file.name for file in found if file.error]


def _cache(paths: WorkspacePaths) -> FileCache:
    return FileCache(paths.cache, writable=False)
