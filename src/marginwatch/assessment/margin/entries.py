"""The `parameters` of the assessment, as strict JSON."""

from typing import Any, cast

import numpy as np

from marginwatch.analysis.margin.colours import CAUSE_NAMES, COLOUR_OF_CAUSE
from marginwatch.analysis.margin.prediction import SOURCES
from marginwatch.analysis.margin.vessel import vessel_factors
from marginwatch.assessment.margin import wording
from marginwatch.assessment.margin.arrays import DAYS_A_YEAR, iso_dates, numbers, plain, plain_repeating, records, texts
from marginwatch.assessment.margin.cells import Cells
from marginwatch.assessment.margin.inspection import Inspections, inspections
from marginwatch.assessment.margin.state import CurrentState
from marginwatch.assessment.margin.units import wording as of_units
from marginwatch.assessment.margin.units.worst import first_units
from marginwatch.schemas.config.margin import Parameter, Vessel
from marginwatch.schemas.document.parameters import ParameterCell, ParameterEntry, VesselEntry

_SHARE_DECIMALS = 4


def entries(
    state: CurrentState, cells: Cells, horizons: tuple[float, ...], zero_margins: tuple[np.ndarray, np.ndarray]
) -> list[ParameterEntry]:
    due = inspections(state, cells, zero_margins[0])
    columns = _columns(state, cells, zero_margins, due) | {"cells": _cells(state, cells, horizons)}
    found = cast(list[ParameterEntry], records(columns))
    for index in np.flatnonzero(np.isfinite(due.samples_for_later)).tolist():
        found[index]["cells"][1]["samples_needed"] = int(due.samples_for_later[index])
    for index in state.timelines:
        _add_timeline(found[index], state, index)

    if state.measured.any():
        _add_units(found, state, cells)

    facts = zip(found, state.parameters, wording.reasons(state), strict=True)
    for index, (entry, parameter, reason) in enumerate(facts):
        entry["explanation"] = wording.explanation(entry, state, index, reason, cells)
        if parameter.formula:
            entry["formula"] = parameter.formula
        if parameter.vessel:
            entry["vessel"] = _vessel(entry, parameter, parameter.vessel)
    return found


def _columns(
    state: CurrentState, cells: Cells, zero_margins: tuple[np.ndarray, np.ndarray], due: Inspections
) -> dict[str, list[Any]]:
    specs = state.specs
    clock = state.clock
    observed = state.observed
    parameters = state.parameters
    zero_margin, zero_margin_estimate = zero_margins

    def dates(years: np.ndarray) -> list[str | None]:
        return iso_dates(state.today + years * DAYS_A_YEAR)

    last_known = cells.shares.shape[1] - 1 - np.argmax(~np.isnan(cells.shares[:, ::-1, 0]), axis=1)
    blue_since = np.where(cells.blue_underneath[:, 0], np.nan_to_num(state.carried.blue_since), np.nan)
    typical_life = np.where(state.measured, np.nan, state.population.figures.typical_life)
    lowest_is_worst = observed.latest_lowest - specs.lower <= np.nan_to_num(
        specs.upper - observed.latest_highest, nan=np.inf
    )
    return {
        **{key: [getattr(p, key) for p in parameters] for key in ("subsystem", "name", "units", "age_unit")},
        "type": texts(np.select([np.isnan(specs.upper), np.isnan(specs.lower)], ["II", "III"], "I")),
        "lower": plain(specs.lower),
        "upper": plain(specs.upper),
        **{key: [getattr(p, key) for p in parameters] for key in ("bound", "coverage", "confidence")},
        "population": texts(np.where(state.measured, "measured", "sampled")),
        "n": observed.n.tolist(),
        "n_units": observed.n_units.tolist(),
        "n_defective": observed.n_defective.tolist(),
        "iac": [baseline.value for baseline in state.baselines],
        "iac_source": [baseline.source for baseline in state.baselines],
        "iac_frozen": [baseline.record and baseline.record["since"] for baseline in state.baselines],
        "age_now": plain(clock.age_now),
        "age_source": clock.source.tolist(),
        "usage_per_year": plain(clock.rate),
        "last_age": plain(observed.last_age),
        "last_date": iso_dates(observed.last_day),
        "zero_margin_age": plain(zero_margin),
        "zero_margin_age_estimate": plain(zero_margin_estimate),
        "zero_margin_date": dates((zero_margin - clock.age_now) / clock.rate),
        "zero_margin_date_estimate": dates((zero_margin_estimate - clock.age_now) / clock.rate),
        "red_date": dates(cells.first_red[:, -1]),
        "share_past": plain(cells.share_past[:, 0]),
        "worst_reading": plain(np.where(lowest_is_worst, observed.latest_lowest, observed.latest_highest)),
        "typical_value": plain(np.where(state.measured, np.nan, cells.mean[:, 0])),
        "typical_ei": plain(np.where(state.measured, np.nan, cells.ei_typical[:, 0])),
        "typical_life": plain(typical_life),
        "typical_life_date": dates((typical_life - clock.age_now) / clock.rate),
        "model": [note["model"] and dict(note["model"]) for note in state.population.notes],
        "shares": _shares(cells.shares[:, 0]),
        "shares_last": _shares(cells.shares[np.arange(len(parameters)), last_known]),
        "margin_over_uncertainty": plain(cells.margin_over_uncertainty[:, 0]),
        "cpk": plain(cells.cpk[:, 0]),
        "next_inspection_age": plain(due.age),
        "next_inspection_date": iso_dates(due.day),
        "overdue": due.overdue.tolist(),
        "samples_needed": [None if count is None else int(count) for count in plain(due.samples)],
        "red_since": dates(cells.red_onset[:, 0]),
        "blue_since": dates(blue_since),
        "track_record": _track_records(state),
        "explanation": [""] * len(parameters),
        "warnings": wording.warnings(state),
    }


def _track_records(state: CurrentState) -> list[Any]:
    found = [note["track_record"] and dict(note["track_record"]) for note in state.population.notes]
    measured = np.flatnonzero(state.measured)
    for index, record in zip(measured.tolist(), state.unit_records.take(measured).entries(), strict=True):
        found[index] = record
    return found


def _shares(shares: np.ndarray) -> list[dict[str, float] | None]:
    known = np.isfinite(shares).all(axis=1)
    rounded = np.round(np.nan_to_num(shares), _SHARE_DECIMALS)
    # The greatest share takes up the rounding, so that the six still add up to 1.
    greatest = np.arange(len(shares)), rounded.argmax(axis=1)
    rounded[greatest] = np.round(rounded[greatest] + 1 - rounded.sum(axis=1), _SHARE_DECIMALS)
    rows = zip(records(dict(zip(SOURCES, plain_repeating(rounded.T), strict=True))), known.tolist(), strict=True)
    return [row if is_known else None for row, is_known in rows]


def _cells(state: CurrentState, cells: Cells, horizons: tuple[float, ...]) -> list[list[ParameterCell]]:
    reliability = state.specs.function_probability[:, None] * (1 - cells.failure_probability)
    figures = (cells.age, cells.ei, cells.ei_estimate, cells.ac_lower, cells.ac_upper, cells.failure_probability)
    columns = (
        horizons * len(cells.age),
        cells.cause.ravel().tolist(),
        *(plain_repeating(f.ravel()) for f in (*figures, reliability)),
    )
    flat: list[ParameterCell] = [
        {
            "horizon": horizon,
            "age": age,
            "colour": COLOUR_OF_CAUSE[cause],
            "cause": CAUSE_NAMES[cause],
            "ei": ei,
            "ei_estimate": ei_estimate,
            "ac_lower": ac_lower,
            "ac_upper": ac_upper,
            "failure_probability": failing,
            "reliability": working,
        }
        for horizon, cause, age, ei, ei_estimate, ac_lower, ac_upper, failing, working in zip(*columns, strict=True)
    ]
    for place in np.flatnonzero(cells.judged):
        flat[place]["basis"] = "judgement"
    return [flat[start : start + len(horizons)] for start in range(0, len(flat), len(horizons))]


def _add_units(found: list[ParameterEntry], state: CurrentState, cells: Cells) -> None:
    """Name the worst unit of each measured population."""
    followed = state.units.followed
    serials = followed.facts.named
    for index, first in zip(np.flatnonzero(state.measured).tolist(), first_units(state), strict=True):
        entry = found[index]
        entry["model"] = of_units.model(state, index, cells.unit[index, 0])
        entry["zero_margin_serial"] = None if entry["zero_margin_age"] is None else first
        for cell, serial in zip(entry["cells"], serials[followed.starts[index] + cells.unit[index]], strict=True):
            if (cell["ei"] is not None and "basis" not in cell) or cell["cause"] == "observed":
                cell["serial"] = serial


def _add_timeline(entry: ParameterEntry, state: CurrentState, index: int) -> None:
    timeline = state.timelines[index]
    days = np.array([occurrence.day for occurrence in timeline.occurrences])
    ages = state.clock.age_now[index] + (days - state.today) / DAYS_A_YEAR * state.clock.rate[index]
    for occurrence, date, age in zip(timeline.occurrences, iso_dates(days), plain(ages), strict=True):
        event = occurrence.event
        listed: Any = {"kind": event.kind, "date": date, "state": occurrence.state, "reason": event.reason}
        listed["age"] = age if age is not None and age >= 0 else None
        details = {key: getattr(event, key) for key in ("lower", "upper", "initial", "samples")}
        entry.setdefault("events", []).append(listed | {key: v for key, v in details.items() if v is not None})
    if timeline.judgements:
        judgement = timeline.judgements[-1]
        table: Any = judgement.model_dump(mode="json", include={"source", "holds_from", "ages", "values"})
        sd = np.broadcast_to(np.asarray(judgement.sd, float), len(judgement.ages))
        entry["judgement"] = table | {"sd": sd.tolist()}


def _vessel(entry: ParameterEntry, parameter: Parameter, vessel: Vessel) -> VesselEntry:
    burst_per_wall = vessel.operating_pressure / (parameter.lower or np.nan)
    if vessel.burst_pressure is not None and entry["iac"] and entry["iac"] > 0:
        burst_per_wall = vessel.burst_pressure / entry["iac"]
    walls = numbers(cell["ac_lower"] for cell in entry["cells"])
    factors = vessel_factors(walls, burst_per_wall, vessel.operating_pressure, vessel.proof_pressure)
    figures = (plain(factors.burst_pressure), plain(factors.safety_factor), plain(factors.use_safety_factor))
    return {
        "operating_pressure": vessel.operating_pressure,
        "proof_pressure": vessel.proof_pressure,
        "required_safety_factor": vessel.required_safety_factor,
        "rated_pressure": factors.rated_pressure,
        "rated_wall": factors.rated_wall,
        "cells": [
            {
                "horizon": cell["horizon"],
                "burst_pressure": burst,
                "safety_factor": safety,
                "use_safety_factor": use,
                "meets_safety_factor": None if safety is None else safety >= vessel.required_safety_factor,
                "holds_rated": None if safety is None else safety > 1,
                "holds_operating": None if use is None else use > 1,
            }
            for cell, burst, safety, use in zip(entry["cells"], *figures, strict=True)
        ],
    }
