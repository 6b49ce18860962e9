"""The units that reach a limit soonest across the whole fleet, and how many to expect by each horizon."""

from typing import cast

import numpy as np
import pandas as pd

from marginwatch.analysis.margin.counts import count_bounds
from marginwatch.analysis.margin.unit_life.results import chance_of_score
from marginwatch.assessment.margin.arrays import greatest, plain
from marginwatch.assessment.margin.charts import DEFECTIVE, Charts
from marginwatch.assessment.margin.fleet_charts import FleetCharts
from marginwatch.assessment.margin.units.serials import Serials
from marginwatch.assessment.serials import as_entries
from marginwatch.memory import release_pages
from marginwatch.schemas.config import Config
from marginwatch.schemas.document.parameters import ParameterEntry
from marginwatch.schemas.document.units import SerialEntry, SparesCell, SparesEntry, UnitPath, WorkListEntry

LISTED = 20
"""Units that the document holds. The `serials` table has them all."""
_MOST_POINTS = 120
_BAND_POINTS = 16


def work_list(serials: Serials, charts: FleetCharts) -> list[WorkListEntry]:
    rows = serials.most_in_need(LISTED)
    return with_paths(serials, rows[np.isfinite(serials.lives.only(rows).column("limit_age"))], charts)


def with_paths(serials: Serials, rows: np.ndarray, charts: Charts | FleetCharts) -> list[WorkListEntry]:
    """The chosen units, each with its readings and its forecast band."""
    units = zip(rows.tolist(), as_entries(serials.table_of(rows)), strict=True)
    return [cast(WorkListEntry, {**unit, "path": _path(serials, row, unit, charts)}) for row, unit in units]


def _path(serials: Serials, row: int, unit: SerialEntry, of_all: Charts | FleetCharts) -> UnitPath:
    entry = serials.parameters[serials.owner[row]]
    charts = of_all.take(serials.owner[[row]])
    own = np.flatnonzero(charts.unit == serials.facts.only(np.array([row])).column("code"))
    own = own[(charts.mark[own] != DEFECTIVE) & ~np.isnan(charts.age[own])]
    own = own[np.lexsort((charts.value[own], charts.age[own]))]
    if len(own) > _MOST_POINTS:
        spread = np.linspace(0, len(own) - 1, _MOST_POINTS - 2).round().astype(int)
        own = own[np.union1d(spread, [charts.value[own].argmin(), charts.value[own].argmax()])]

    last = unit["last_age"]
    bound = max(unit["limit_age"] or last, last)
    estimate = min(unit["limit_age_estimate"] or bound, last + 4 * (bound - last))
    ages = np.linspace(last, 1.1 * max(bound, estimate, unit["age_now"] or 0), _BAND_POINTS)
    lives = serials.lives.take(np.array([row]))
    band = lives.band(ages)
    return {
        "ages": charts.age[own].tolist(),
        "values": _as_read(charts.value[own], unit, entry).tolist(),
        "band_ages": ages.tolist(),
        "median": plain(band.median[0]),
        "lower": plain(band.lower[0]),
        "upper": plain(band.upper[0]),
        "confidence": entry["confidence"],
    }


def _as_read(values: np.ndarray, unit: SerialEntry, entry: ParameterEntry) -> np.ndarray:
    """Undo the move to the scale of the parameter's thresholds."""
    own = np.array([unit["lower"], unit["upper"]], float)
    common = np.array([entry["lower"], entry["upper"]], float)
    if np.array_equal(own, common, equal_nan=True):
        return values
    stretch = np.nan_to_num(np.diff(own) / np.diff(common), nan=1)
    return np.nanmin(own) + (values - np.nanmin(common)) * stretch


def spares(serials: Serials, config: Config) -> list[SparesEntry]:
    """For each subsystem with followed units, how many reach a limit by each horizon. A serial counts once."""
    release_pages()
    count = len(serials.owner)
    if not count:
        return []
    position = {each.name: place for place, each in enumerate(config.subsystems)}
    subsystem = np.array([position[entry["subsystem"]] for entry in serials.parameters])[serials.owner]
    serial = pd.factorize(serials.facts.column("serial"), use_na_sentinel=False)[0]
    keys, unit = np.unique(subsystem * count + serial, return_inverse=True)
    owners, group = np.unique(keys // count, return_inverse=True)
    level = dict.fromkeys((each.name for each in config.subsystems), 0.5)
    for parameter in config.parameters:
        level[parameter.subsystem] = max(level[parameter.subsystem], parameter.confidence)
    confidence = np.array(list(level.values()))[owners]

    found: list[SparesEntry] = [
        {"subsystem": config.subsystems[owner].name, "units": count, "confidence": level, "cells": []}
        for owner, count, level in zip(owners.tolist(), np.bincount(group).tolist(), confidence.tolist(), strict=True)
    ]
    # A unit's parameters mostly age together, so its chance is that of its worst one. Student's t is slow, so among
    # those with the same degrees of freedom it is worked out only for the highest score.
    df_code, dfs = pd.factorize(serials.lives.column("df"), use_na_sentinel=False)
    alike, kinds = pd.factorize(unit * len(dfs) + df_code)

    release_pages()

    def highest_scores(column: int, case: int) -> np.ndarray:
        score = serials.outlooks.within([part.score[:, column, case] for part in serials.outlooks.parts]).values()
        highest = np.full(len(kinds), np.nan)
        np.fmax.at(highest, alike, score)  # unlike `greatest`, this keeps the infinite score of a unit past its limit
        return highest

    owning_unit, df_of_kind = np.divmod(kinds, len(dfs))
    for column, horizon in enumerate(config.horizons):
        chance, without_knees = (
            greatest(owning_unit, chance_of_score(highest_scores(column, case), dfs[df_of_kind]), len(keys))
            for case in (0, 1)
        )
        counts = count_bounds(group, chance, confidence)
        figures = {
            "expected": np.round(counts.expected, 2),
            "lower": counts.lower,
            "upper": counts.upper,
            "expected_without_knees": np.round(np.bincount(group, np.nan_to_num(without_knees)), 2),
            "unknown": counts.unknown,
        }
        for entry, *values in zip(found, *(each.tolist() for each in figures.values()), strict=True):
            cell = {"horizon": horizon} | dict(zip(figures, values, strict=True))
            entry["cells"].append(cast(SparesCell, cell))
    return found
