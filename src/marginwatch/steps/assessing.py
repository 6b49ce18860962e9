"""Assess, and put the assessment on record with its alerts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection
from pydantic_core import from_json, to_json

from marginwatch import __version__
from marginwatch.assessment.cell_table import CellTable
from marginwatch.assessment.document import Assessed
from marginwatch.assessment.margin.units.serials import Serials
from marginwatch.cores import on_every_core
from marginwatch.memory import release_freed
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.record import Provenance
from marginwatch.steps.alerting import queue_alerts
from marginwatch.steps.comparing import flag_cleared_reds, what_changed
from marginwatch.steps.context import Basis, Run
from marginwatch.steps.evaluation import evaluate
from marginwatch.steps.fitting import MapShards
from marginwatch.steps.notices import add_notices
from marginwatch.steps.notices.withdrawn import withdrawn_reds
from marginwatch.steps.selection import Selection
from marginwatch.store import assessments, contents, loads, serials
from marginwatch.store.assessments import Header
from marginwatch.store.cache import FileCache
from marginwatch.store.database import connect
from marginwatch.store.sql import utc_now

if TYPE_CHECKING:
    from marginwatch.report.page.details import Details


@dataclass(frozen=True, repr=False)
class Outcome:
    assessed: Assessed
    header: Header
    archive: dict[str, bytes]
    """The configuration and the memories, by digest."""
    previous: Document | None
    """The assessment that this one follows, without its parameters."""
    latest: Header | None
    details: "Details | None" = None
    """The report's blocks, where they were begun early."""

    @property
    def is_quiet(self) -> bool:
        return self.latest is not None and self.header.says_the_same_as(self.latest)

    @property
    def is_repeat(self) -> bool:
        return self.is_quiet and self.latest is not None and self.latest.as_of == self.header.as_of


@dataclass(frozen=True, repr=False)
class Start:
    """Where an assessment takes up from."""

    basis: Basis
    memory: bytes
    before: Header | None
    previous: Document | None
    latest: Header | None

    def remembered(self) -> JsonObject:
        return from_json(self.memory)


def assess(run: Run, map_shards: MapShards = on_every_core) -> Outcome:
    """Compute the Engineering Index, reliability growth, structural margin and the cost of lost functions."""
    return assess_with(run, FileCache(run.paths.cache, writable=not run.replay), map_shards)


def starting_point(run: Run) -> Start:
    with connect(run.paths) as connection:
        made = assessments.headers(connection)
        revision = loads.revision(connection)
        before = in_force_on(made, run.as_of)
        memory = contents.fetch(connection, before.memory_after) if before else b"{}"
        previous = assessments.document(connection, before.id, parameters=False) if before else None
    basis = Basis(run.as_of, run.today, revision, (before or made[0]).revision if run.replay else None)
    return Start(basis, memory, before, previous, made[-1] if made else None)


def assess_with(run: Run, cache: FileCache, map_shards: MapShards = on_every_core) -> Outcome:
    start = starting_point(run)
    selection = Selection(run.paths, run.config, start.basis)
    memory = start.remembered()
    settings = run.config.to_json().encode()
    configuration = contents.digest_of(settings)
    assessed = evaluate(selection, memory, cache, map_shards, configuration)

    document = assessed.document
    handed_on = to_json(assessed.memory)
    memory_before = contents.digest_of(start.memory)
    memory_after = contents.digest_of(handed_on)
    header = Header(
        id=start.latest.id + 1 if start.latest else 1,
        as_of=run.as_of,
        made_at=utc_now(),
        today=run.today,
        software_version=__version__,
        revision=start.basis.revision,
        configuration=configuration,
        memory_before=memory_before,
        memory_after=memory_after,
        colours="",
    )
    document["assessment"] = _provenance(header, document, run.replay)
    if start.before and start.previous:
        flag_cleared_reds(selection, start.before, start.previous, header, document, memory)
        add_notices(document, withdrawn_reds(selection, start.before.revision, start.previous, document))
    document["changes"] = what_changed(run.paths, start.before, start.previous, header, document, settings)
    header = replace(header, colours=_colour_digest(document, assessed.cells))
    archive = {configuration: settings, memory_before: start.memory, memory_after: handed_on}
    return Outcome(assessed, header, archive, start.previous, start.latest)


def record(run: Run, outcome: Outcome) -> None:
    """Store the assessment and its alerts in one transaction. A replay or a repeat leaves the store as it is."""
    document = outcome.assessed.document
    if run.replay:
        return
    if outcome.is_repeat and outcome.previous:
        document.update({"assessment": outcome.previous["assessment"], "changes": outcome.previous["changes"]})
        return
    with connect(run.paths, write=True) as connection:
        contents.keep_all(connection, outcome.archive)
        _store(connection, outcome)
        queue_alerts(connection, run.config, run.paths, outcome.header.id, document, outcome.previous)
    release_freed()


def _store(connection: DuckDBPyConnection, outcome: Outcome) -> None:
    """Whole, or as an update of the day's first assessment if that is on record."""
    document = outcome.assessed.document
    update = outcome.assessed.update
    base = assessments.base_with(connection, update.base) if update and not outcome.is_quiet else None
    if update and base is not None:
        changed = [document["parameters"][place] for place in update.changed]
        assessments.add(connection, outcome.header, document | {"parameters": changed}, quiet=False, base=base)
        serials.replace(connection, _units(outcome.assessed.serials, update.changed), changed_only=True)
    else:
        digest = update.base if update and not update.changed else None
        assessments.add(connection, outcome.header, document, quiet=outcome.is_quiet, day_digest=digest)
        release_freed()
        serials.replace(connection, _units(outcome.assessed.serials, None), changed_only=False)


def _units(units: Serials | None, places: Sequence[int] | None) -> Iterator[pd.DataFrame]:
    """The `serials` table of the parameters at these places, or of all, a part at a time."""
    if units is None:
        return
    rows = np.arange(len(units.owner)) if places is None else np.flatnonzero(np.isin(units.owner, places))
    for start in range(0, len(rows), serials.INSERTED_AT_ONCE):
        part = rows[start : start + serials.INSERTED_AT_ONCE]
        yield units.table_of(part).assign(place=units.owner[part])


def in_force_on(made: Sequence[Header], day: date) -> Header | None:
    """The assessment in force on a day. One made for a later date must not mask a red that is new today."""
    return next((header for header in reversed(made) if header.as_of <= day), None)


def _provenance(header: Header, document: Document, replay: bool) -> Provenance:
    return {
        "id": None if replay else header.id,
        "made_at": f"{header.made_at.isoformat()}Z",
        "software_version": header.software_version,
        "configuration": header.configuration,
        "revision": header.revision,
        "readings": sum(parameter["n"] for parameter in document["parameters"]),
        "replay": replay,
    }


def _colour_digest(document: Document, cells: CellTable) -> str:
    colours = [cell["colour"] + cell["cause"] for entry in document["subsystems"] for cell in entry["cells"]]
    flags = [[flag["kind"] for flag in subsystem["flags"]] for subsystem in document["subsystems"]]
    notices = [notice["about"] for notice in document["quality"].get("notices", ())]
    return contents.digest_of(to_json([colours, flags, *notices]) + cells.colour.tobytes() + cells.cause.tobytes())
