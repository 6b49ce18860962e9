"""The rows of the watch list: one colour for each subsystem, from every method."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from marginwatch.analysis.columns import run_starts
from marginwatch.assessment.cell_table import CODE_OF_CAUSE, RANK_OF_COLOUR, CellTable
from marginwatch.assessment.margin.arrays import plain
from marginwatch.assessment.verdicts import NO_TARGET, Finding, Verdicts, verdict
from marginwatch.assessment.wording import first_few
from marginwatch.schemas.config import Config
from marginwatch.schemas.document.common import blank
from marginwatch.schemas.document.parameters import ParameterEntry
from marginwatch.schemas.document.subsystems import Flag, SubsystemCell, SubsystemEntry, Verdict

_FAILURES = [CODE_OF_CAUSE["observed"], CODE_OF_CAUSE["exhausted"]]


def roll_up(
    config: Config, parameters: Sequence[ParameterEntry], *verdicts: Verdicts, table: CellTable | None = None
) -> list[SubsystemEntry]:
    """Each subsystem has the worst colour of its parameters and its verdicts, and its parameters' least EI.

    Where they tie, a parameter is named. A subsystem with nothing to judge it by is blue. `table` is that of
    `parameters`, if it is at hand.
    """
    members = defaultdict(list)
    for parameter in parameters:
        members[parameter["subsystem"]].append(parameter)
    table = CellTable.of(parameters, len(config.horizons)) if table is None else table
    by_margin = _margin_cells(parameters, table, config.horizons) if parameters else {}
    methods = (*verdicts, _of_drafts(config))
    rows: list[SubsystemEntry] = []
    for name in (subsystem.name for subsystem in config.subsystems):
        own = members[name]
        others = [each for of_method in methods for each in of_method.get(name, ())]
        margins = by_margin.get(name) or map(_unjudged, config.horizons)
        cells = [_with_verdicts(cell, others, column) for column, cell in enumerate(margins)]
        rows.append({"name": name, "parameters": len(own), "cells": cells, "flags": _flags(own), "verdicts": others})
    return rows


def _of_drafts(config: Config) -> Verdicts:
    """A parameter that still lacks its threshold may be past it, so its subsystem cannot be green."""
    waiting = defaultdict(list)
    for parameter in config.unwatched:
        waiting[parameter.subsystem].append(parameter.name)
    found = {}
    for subsystem, names in waiting.items():
        finding = Finding("blue", "no-threshold", f"Nothing can be said of {first_few(names)} without a threshold.")
        found[subsystem] = [verdict("draft", "drafted parameters", config.horizons, finding)]
    return found


def _with_verdicts(cell: SubsystemCell, verdicts: list[Verdict], column: int) -> SubsystemCell:
    for other in verdicts:
        found = other["cells"][column]
        unjudged = cell["method"] is None
        if other["sets_colour"] and (unjudged or RANK_OF_COLOUR[found["colour"]] < RANK_OF_COLOUR[cell["colour"]]):
            cell |= {"colour": found["colour"], "cause": found["cause"], "driver": None, "method": other["method"]}
        elif unjudged and found["cause"] == NO_TARGET:
            cell["cause"] = NO_TARGET
    return cell


def _unjudged(horizon: float) -> SubsystemCell:
    return blank(SubsystemCell) | {"horizon": horizon, "colour": "blue", "cause": "sparse", "blue": 0, "method": None}


def _margin_cells(
    parameters: Sequence[ParameterEntry], table: CellTable, horizons: Sequence[float]
) -> dict[str, list[SubsystemCell]]:
    """Among cells of one colour the least EI drives. A failure that has no index comes first, a mere gap last."""
    found: dict[str, list[SubsystemCell]] = {entry["subsystem"]: [] for entry in parameters}
    place = {name: number for number, name in enumerate(found)}
    owner = np.array([place[entry["subsystem"]] for entry in parameters])
    starts = run_starts(np.sort(owner))
    urgency = np.where(np.isnan(table.ei), np.where(np.isin(table.cause, _FAILURES), -np.inf, np.inf), table.ei)
    for column, horizon in enumerate(horizons):
        worst_first = np.lexsort((urgency[:, column], table.colour[:, column], owner))
        least = np.fmin.reduceat(table.ei[worst_first, column], starts)
        blues = np.bincount(owner, table.colour[:, column] == RANK_OF_COLOUR["blue"]).astype(int)
        figures = zip(found.values(), worst_first[starts].tolist(), plain(least), blues.tolist(), strict=True)
        for cells, worst, ei, blue in figures:
            driver = parameters[worst]
            cell = driver["cells"][column]
            cells.append(
                {
                    "horizon": horizon,
                    "colour": cell["colour"],
                    "cause": cell["cause"],
                    "ei": ei,
                    "driver": driver["name"],
                    "blue": blue,
                    "method": "margin",
                }
            )
    return found


def _flags(parameters: list[ParameterEntry]) -> list[Flag]:
    late = [parameter["name"] for parameter in parameters if parameter["overdue"]]
    missed = {
        f"The {event['kind']} planned for {event['date']} is not recorded as done."
        for parameter in parameters
        for event in parameter.get("events", ())
        if event["state"] == "missed"
    }
    messages = sorted(missed)
    if late:
        messages.insert(0, f"Inspection is overdue for {first_few(late)}.")
    flags: list[Flag] = [{"kind": "overdue", "message": " ".join(messages)}] if messages else []
    if broken := [p["name"] for p in parameters if (record := p.get("track_record")) and record["broken"]]:
        message = (
            f"Readings of {first_few(broken)} keep falling outside the bounds forecast for them, so the present "
            "forecast may be too hopeful as well. Look for a new mechanism, or a change of gauge or of service."
        )
        flags.append({"kind": "bounds-broken", "message": message})
    return flags
