"""Checks of the model's assumptions. They warn; no reading is ever left out."""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.acceleration import largest_activation
from marginwatch.analysis.margin.batch.matrices import dot
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.models.base import LACK_OF_FIT_LEVEL
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.significance import TINY_VARIANCE, extra_squares_p, grubbs_limit, normality_p
from marginwatch.analysis.margin.summary import Diagnostic, Summary

_LEVEL = 0.005
"""Of each test, so that about one sound series in fifty gets a warning."""
_MODES_APART = 4.5
"""In standard deviations. Cutting a normal sample in two gives 2.7, a uniform one 3.5 and an exponential one 3.9."""


def diagnose(residuals: Residuals, summary: Summary) -> None:
    """Note each series' failed diagnostics, and its number of outliers."""
    sample = residuals.sample
    curves = residuals.curves
    series = sample.series
    readings = sample.readings
    censored = series.mean(readings.censoring != 0)
    usable = ~readings.fixed_start & (readings.censoring == 0) & (np.abs(residuals.within) > 1e-12)
    non_normal, outliers, split = _distribution(series, residuals.standardised, usable, curves.residual_df)
    non_normal &= (censored == 0) & (curves.residual_df >= 0.7 * series.sizes)
    split &= censored == 0
    if sample.model.follows_units.any():
        non_normal_units, outlying_units, split_units = _distribution_of_units(residuals)
        non_normal |= non_normal_units
        outliers += outlying_units
        split |= split_units

    activation = curves.activation / largest_activation(series, readings.age, readings.severity)
    noise_unknown = (curves.residual_df < 1) & np.isnan(sample.facts.known_noise)
    found = {
        Diagnostic.NON_NORMAL: non_normal,
        Diagnostic.OUTLIERS: outliers > 0,
        Diagnostic.SECOND_MODE: split,
        Diagnostic.LACK_OF_FIT: (curves.lack_of_fit > 1) | _bends(residuals),
        Diagnostic.KNEE: curves.path.is_knee,
        Diagnostic.GROWING_SCATTER: sample.model.has_growing_scatter,
        Diagnostic.NO_SCATTER: series.max(np.abs(residuals.raw)) < 1e-9,
        Diagnostic.NOISE_UNKNOWN: sample.model.follows_units & noise_unknown,
        Diagnostic.FEW_LOTS: sample.facts.lots == 2,
        Diagnostic.HEAVY_CENSORING: censored > 0.5,
        Diagnostic.WEAK_ACCELERATION: np.isnan(sample.facts.activation) & ((activation < 0.005) | (activation > 0.995)),
        Diagnostic.FEW_FOLLOWED: (summary.units < summary.n) & (summary.ages > 1) & ~sample.model.has_unit_paths,
    }
    summary.fill(outliers=outliers, failed=summary.failed | sum(where * int(each) for each, where in found.items()))


def _distribution_of_units(residuals: Residuals) -> tuple[Array, Array, Array]:
    """As `_distribution`, for the followed units' own conditions at the last age."""
    sample = residuals.sample
    groups = sample.series_groups
    own = residuals.own_fits
    last = np.hstack([np.ones((len(sample), 1)), *residuals.curves.at(residuals.curves.span[:, None])]).T
    # Only units whose own path is about as well known as the best one's are comparable.
    whole = (own.rank == groups.repeat(groups.max(own.rank))) & groups.repeat(sample.model.follows_units)
    whole &= sample.group_rows.max(residuals.age) >= 0.75
    return _distribution(groups, dot(own.coefficients, groups.repeat(last)), whole, groups.sum(whole) - 1.0)


def _bends(residuals: Residuals) -> Array:
    """Whether residuals follow the square of the path, which shows a wrong path even where no age is repeated."""
    series = residuals.sample.series
    bend = residuals.design[1] ** 2
    for column in residuals.design:
        bend = bend - column * series.repeat(series.mean(bend * column))
    standardised = residuals.standardised
    size = series.sum(bend * bend)
    explained = series.sum(bend * standardised) ** 2 / size
    p = extra_squares_p(explained, 1, series.sum(standardised**2) - explained, residuals.curves.residual_df - 1)
    testable = (size > 1e-9) & (residuals.curves.residual_variance > 100 * TINY_VARIANCE)
    return testable & ~residuals.sample.model.has_growing_scatter & (p < LACK_OF_FIT_LEVEL)


def _distribution(runs: Segments, values: Array, usable: Array, df: Array) -> tuple[Array, Array, Array]:
    """Whether each run is not normal, how many outliers it has, and whether it has a second mode."""
    n = runs.sum(usable).astype(float)
    values = np.where(usable, values, 0)
    centred = (values - runs.repeat(runs.sum(values) / n)) * usable
    square = centred * centred
    variance = runs.sum(square) / n
    varies = variance > 1e-16
    skewness = runs.sum(square * centred) / n / variance**1.5
    kurtosis = runs.sum(square * square) / n / variance**2
    non_normal = varies & (n >= 15) & (normality_p(n, skewness, kurtosis) < _LEVEL / 2)
    limit = np.where(varies & (df >= 4), variance * grubbs_limit(n, np.minimum(df, n - 1), _LEVEL), np.inf)

    split = np.zeros(len(runs), bool)
    for k in np.flatnonzero(varies & (n >= 12) & (non_normal | (kurtosis - skewness**2 < 1.5))):
        rows = slice(runs.starts[k], runs.starts[k] + runs.sizes[k])
        split[k] = _has_two_modes(np.sort(centred[rows][usable[rows]]))
    return non_normal, runs.sum(square > runs.repeat(limit)), split


def _has_two_modes(ordered: Array) -> bool:
    """Cut centred values where that explains most, and ask whether the parts are far apart with little between."""
    n = len(ordered)
    below = np.arange(1, n)
    explained = np.cumsum(ordered)[:-1] ** 2 * n / (below * (n - below))
    cut = int(explained.argmax()) + 1
    gap = ordered[cut:].mean() - ordered[:cut].mean()
    within = np.sqrt(max(ordered @ ordered - explained[cut - 1], 0) / (n - 2))
    between = np.count_nonzero(np.abs(ordered - ordered[:cut].mean() - gap / 2) < gap / 8)
    smaller = min(cut, n - cut)
    return bool(gap > (_MODES_APART + 20 / n) * within and smaller >= max(3, 0.03 * n) and between < smaller / 4)
