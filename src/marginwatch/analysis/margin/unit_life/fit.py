"""The order of the work, from readings to each unit's life."""

from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments, runs_of
from marginwatch.analysis.margin.unit_life import screening
from marginwatch.analysis.margin.unit_life.decline import fit_trends, rate_p_values, toward_a_threshold
from marginwatch.analysis.margin.unit_life.histories import Histories, in_order, margin
from marginwatch.analysis.margin.unit_life.inputs import KneeAllowance, Units
from marginwatch.analysis.margin.unit_life.knees import allow_for_knees, belief
from marginwatch.analysis.margin.unit_life.process import carried_forward, fit_process
from marginwatch.analysis.margin.unit_life.readings import record_readings, with_as_built
from marginwatch.analysis.margin.unit_life.results import UnitFlag, UnitLives, student_scores
from marginwatch.analysis.margin.unit_life.sister_knees import learn_knees
from marginwatch.analysis.margin.unit_life.sister_rates import lend_rates, pool_rates

_BLOCK = 100_000
"""Readings fitted at a time, in whole series: enough to hide Python's overhead, few enough to keep memory small."""
_ENOUGH_AGES = 4
_LEAST_NOISE = 1e-4
"""As a share of the margin. In readings without any noise, the last digit would else pass for a jump."""
_DEFAULT_ALLOWANCE = KneeAllowance()


def fit_units(
    unit: ArrayLike,
    age: ArrayLike,
    value: ArrayLike,
    units: Units,
    censoring: ArrayLike | None = None,
    *,
    allowance: KneeAllowance = _DEFAULT_ALLOWANCE,
) -> UnitLives:
    """Forecast when each followed unit reaches a threshold, for many units of many series at once.

    Args:
        unit: For each reading, in any order, the row of `units` that it belongs to.
        age: The unit's age at that reading, counted from new, in any one age unit for each series.
        value: The reading. Several at one age are averaged. One without a finite age and value is ignored.
        units: Each unit's series, thresholds and confidence.
        censoring: 0 for a measured value, -1 for somewhere below `value`, 1 for somewhere above it.
        allowance: The room left for a knee that no reading shows yet.

    Returns:
        A row for each of `units`. A series' rows do not depend on any other series.

    >>> lives = fit_units([0] * 5, [0, 2, 4, 6, 8], [9.5, 9.1, 8.8, 8.3, 7.9], Units([0], lower=6.0))
    >>> [round(float(age[0])) for age in (lives.limit_age, lives.half_life_age, lives.limit_age_estimate)]
    [12, 13, 17]

    References: Whitmore (1995) and van Noortwijk (2009) for the wandering; API 570 for the inspectors' rates. The
    allowance for knees and the learning from sisters are this project's: see docs/unit-methods.md.
    """
    readings = [np.asarray(unit, np.int64), np.asarray(age, float), np.asarray(value, float)]
    readings.append(np.zeros(len(readings[0]), np.int8) if censoring is None else np.asarray(censoring, np.int8))
    if len({column.shape for column in readings}) > 1:
        raise ValueError("unit, age, value and censoring must be of one length")
    if ((readings[0] < 0) | (readings[0] >= len(units))).any():
        raise ValueError(f"unit must hold row numbers of the {len(units)} units")
    known = np.isfinite(readings[1]) & np.isfinite(readings[2])
    unit, age, value, censoring = readings if known.all() else (column[known] for column in readings)

    lives = _blank(units, np.bincount(unit, minlength=len(units)))
    by_series = np.argsort(units.series, kind="stable")
    by_series = by_series[lives.n[by_series] > 0]
    rank = np.zeros(len(units), np.int64)
    rank[by_series] = np.arange(len(by_series))
    order = in_order(rank[unit], age)
    ends = np.append(0, np.cumsum(lives.n[by_series]))
    starts = runs_of(units.series[by_series]).starts
    starts = starts[runs_of(ends[starts] // _BLOCK).starts]
    for first, last in pairwise([*starts, len(by_series)]):
        rows = order[ends[first] : ends[last]]
        at = by_series[first:last]
        raw = Histories(Segments(lives.n[at]), age[rows], value[rows])
        with np.errstate(all="ignore"):
            lives.put(at, _fit_block(raw, censoring[rows], units.take(at), allowance))
    return lives


def _blank(units: Units, n: Array) -> UnitLives:
    columns = {field.name: np.full(len(units), np.nan) for field in fields(UnitLives)}
    columns |= {name: column.copy() for name, column in units.columns().items() if name in columns}
    return UnitLives(**columns | {"n": n, "flags": np.zeros(len(n), np.int64), "p_decline": np.ones(len(n))})


def _fit_block(raw: Histories, censoring: Array, units: Units, allowance: KneeAllowance) -> UnitLives:
    lives = _blank(units, raw.runs.sizes)
    histories = record_readings(lives, raw, censoring)
    sisters = runs_of(units.series)
    scale = _scale(histories, units, sisters)
    rounding_sd = screening.resolution(histories, sisters, scale) / np.sqrt(12)
    least_noise = np.fmax(units.measurement_sd, np.maximum(rounding_sd, _LEAST_NOISE * scale))
    screened = screening.screen(histories, units, sisters, least_noise)
    lives = replace(lives, wild_age=screened.wild_age, jump_age=screened.jump_age)
    lives.mark(UnitFlag.WILD_READING, np.isfinite(screened.wild_age))
    lives.mark(UnitFlag.SAFE_JUMP, np.isfinite(screened.jump_age))
    lives.mark(UnitFlag.UNCONFIRMED_STEP, screened.unconfirmed)
    lives.mark(UnitFlag.RESTS_ON_LITTLE, screened.histories.runs.sizes < _ENOUGH_AGES)

    histories = with_as_built(screened.histories, units)
    followed = np.flatnonzero(histories.runs.sizes > 1)
    if len(followed) == len(units):
        return _fit_paths(lives, histories, units, scale, rounding_sd, allowance)
    if len(followed):
        part = (lives.take(followed), histories.take(followed), units.take(followed))
        lives.put(followed, _fit_paths(*part, scale[followed], rounding_sd[followed], allowance))
    once = np.flatnonzero(histories.runs.sizes == 1)
    lives.put(once, lend_rates(lives.take(once), lives.take(followed), allowance))
    return lives


def _scale(histories: Histories, units: Units, sisters: Segments) -> Array:
    """The size of each unit's margin when at its best, or failing that of its values. Always positive."""
    runs = histories.runs
    best = runs.max(np.abs(margin(histories.value, runs.repeat(units.lower), runs.repeat(units.upper))))
    size = runs.max(np.abs(histories.value))
    return np.where(best > 0, best, np.where(size > 0, size, 1))


def _fit_paths(
    lives: UnitLives, histories: Histories, units: Units, scale: Array, rounding_sd: Array, allowance: KneeAllowance
) -> UnitLives:
    """Fit units of two or more ages."""
    sisters = runs_of(units.series)
    own = fit_process(histories, sisters, scale, units.measurement_sd, rounding_sd)
    trends = fit_trends(histories, sisters, units, scale, rounding_sd)
    p_values = rate_p_values(trends, own, sisters)
    state = pool_rates(own, sisters)
    state = carried_forward(state, lives.last_age - histories.age[histories.last])
    rate_se = np.sqrt(state.rate_variance)
    age = np.maximum(lives.last_age, histories.span)
    knees, kneed = allow_for_knees(state.rate, rate_se, trends, p_values, age, allowance)
    lives.mark(UnitFlag.KNEE, kneed & np.isfinite(np.where(state.rate < 0, units.lower, units.upper)))
    never_reverses = ~histories.runs.max(histories.steps(histories.value) * histories.runs.repeat(state.rate) < 0)
    lives = replace(
        lives,
        **state.columns() | knees.columns(),
        never_reverses=never_reverses,
        proven_age=age,
        student_score=student_scores(state.df, units.confidence),
        p_decline=toward_a_threshold(p_values, units.lower, units.upper),
    ).solved()
    if len(sisters) == len(units):
        return lives
    side = np.where(trends.slope < 0, -1, 1)
    declines = belief(np.where(side < 0, p_values[-1], p_values[1])) > 0.9
    return learn_knees(lives, histories, side, declines & (np.abs(trends.slope) > 3 * trends.slope_se))
