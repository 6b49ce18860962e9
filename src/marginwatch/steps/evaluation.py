"""From the store to an assessment. A run, a replay and a recomputation all come through here."""

from collections.abc import MutableMapping
from dataclasses import replace
from typing import Any

import pandas as pd

from marginwatch.assessment.document import Assessed, add_flags, assemble
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.day_cache import DayCache
from marginwatch.assessment.structural import assess_structural
from marginwatch.cores import in_background
from marginwatch.memory import release_freed
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.quality import FileEntry, Notice
from marginwatch.steps.fitting import FleetFits, MapShards
from marginwatch.steps.incomplete import rejected_failures, unwatched_flags
from marginwatch.steps.intake import EARLIER_STAYS, HELD_ADVICE
from marginwatch.steps.margins import assess_margins
from marginwatch.steps.notices import add_notices
from marginwatch.steps.notices.files import overwritten_files, refused_files
from marginwatch.steps.notices.rejections import Misspellings, rejected_rows
from marginwatch.steps.notices.stopped import stopped_feeds
from marginwatch.steps.notices.underived import underived_readings
from marginwatch.steps.notices.unread_parts import unread_parts
from marginwatch.steps.selection import Selection
from marginwatch.steps.withheld import withheld_flags
from marginwatch.store import decisions, findings, rows
from marginwatch.store.cache import FileCache
from marginwatch.store.database import connect
from marginwatch.store.loads import Load

OF_THE_DAY = "day"
"""The part of the cache that holds the conclusions of the day's first run, and the blocks of its report."""
_WORTH_KEEPING_FOR_THE_DAY = 500
"""Fewer parameters take under a tenth of a second to assess and to draw."""
_LISTED = 200
_FILES_WITH_CHECKS = 50


def evaluate(
    selection: Selection,
    memory: JsonObject,
    cache: FileCache | None,
    map_shards: MapShards = map,
    configuration: str | None = None,
) -> Assessed:
    """Given `configuration`, its digest, the conclusions of a large fleet are kept in the cache for the day."""
    config = selection.config
    inputs = Inputs(config, selection.basis.as_of, selection.other_tables(), memory, {} if cache is None else cache)
    inputs = replace(inputs, rejected_failures=rejected_failures(selection))
    structural = assess_structural(inputs)
    results = []
    update = None
    if config.parameters:
        kept: MutableMapping[str, Any] = {} if cache is None else cache.part("margins")
        fits = FleetFits(selection, inputs, structural.measurements, kept, map_shards)
        day = None
        if cache is not None and configuration and len(config.parameters) >= _WORTH_KEEPING_FOR_THE_DAY:
            day = DayCache(cache.part(OF_THE_DAY), inputs.as_of, configuration)
        margins, update = assess_margins(inputs, fits, day, keep=cache is not None and cache.writable)
        results.append(margins)
        del fits
        release_freed()
    # This is a query, for the core that assembling leaves free.
    stopped = in_background(lambda: list(stopped_feeds(selection)))
    assessed = replace(assemble(inputs, structural, results), update=update)
    release_freed()
    _add_quality(selection, inputs, assessed.document, structural.measurements, stopped.result())
    release_freed()
    if cache is not None:
        cache.drop_unused()
    return assessed


def _add_quality(
    selection: Selection, inputs: Inputs, document: Document, derived: pd.DataFrame, stopped: list[Notice]
) -> None:
    misspellings = Misspellings(selection.config)
    add_flags(document, withheld_flags(selection, inputs, document, derived, misspellings))
    add_flags(document, unwatched_flags(selection.config))
    revision = selection.basis.revision
    current = selection.loads_in("stored", "held", "rejected")
    with connect(selection.paths) as connection:
        rejected = rows.rejected_rows(connection, [load.id for load in current if load.rejected], _LISTED)
        decided = decisions.made_by_revision(connection, revision)
        checks = findings.checks(connection, [load.id for load in current[-_FILES_WITH_CHECKS:]])
    listed = selection.loads_in("stored", "held", "rejected", "retracted")
    files: list[FileEntry] = [
        {
            "path": load.name,
            "kind": load.kinds,
            "state": load.state_at(revision) or load.state,
            "accepted": load.accepted,
            "rejected": load.rejected,
            "messages": _messages(load, revision),
            "unread": load.unread or [],
        }
        for load in listed
    ]
    for file, load in zip(files, listed, strict=True):
        if load.id in checks:
            file["checks"] = checks[load.id]
    conflicts = sorted(selection.conflicts, key=lambda conflict: conflict["message"])
    document["quality"] = {
        "files": files,
        "rejected_count": sum(load.rejected for load in current),
        "rejected_rows": rejected,
        "conflict_count": len(conflicts),
        "conflicts": conflicts[:_LISTED],
        "decisions": decided,
    }
    unread = [
        *refused_files(selection),
        *rejected_rows(selection, misspellings),
        *unread_parts(selection, misspellings),
        *underived_readings(selection),
    ]
    add_notices(document, [*unread, *overwritten_files(selection), *stopped])


def _messages(load: Load, revision: int) -> list[str]:
    if load.verdict == "held" and load.state_at(revision) != "held":
        return [message for message in load.told if message not in (HELD_ADVICE, EARLIER_STAYS)]
    return load.told
