"""Checks of the model's assumptions. They warn; no reading is ever left out."""

from __future__ import annotations

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.acceleration import activation_limit
from marginwatch.analysis.margin.fitting.arrays import Array, Segments, dot
from marginwatch.analysis.margin.fitting.estimate import MISFIT_LEVEL, TINY_VARIANCE
from marginwatch.analysis.margin.fitting.paths import KNEES
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design
from marginwatch.analysis.margin.fitting.summary import Doubt

_LEVEL = 0.005
"""Of each test, so that about one sound series in fifty gets a warning."""
_MODES_APART = 4.5
"""In standard deviations. Cutting a normal sample in two gives 2.7, a uniform one 3.5 and an exponential one 3.9."""


def check(left: Residuals) -> tuple[Array, Array]:
    """Each series' doubts, and its number of outliers."""
    sample, curves = left.sample, left.curves
    series, traits = sample.series, sample.traits
    censored = series.mean(sample.rows.censoring != 0)
    usable = ~sample.rows.anchored & (sample.rows.censoring == 0) & (np.abs(left.within) > 1e-12)
    odd, outliers, split = _distribution(series, left.within / left.sd, usable, curves.residual_df)
    odd &= (censored == 0) & (curves.residual_df >= 0.7 * series.sizes)
    split &= censored == 0

    followed = traits.design >= Design.UNIT_LEVELS
    if followed.any():
        groups = sample.series_groups
        last = np.stack([np.ones(len(sample)), *(column[:, 0] for column in curves.at(curves.span[:, None]))])
        condition = dot(left.own.coefficients, groups.repeat(last))
        # Only units whose own path is about as well known as the best one's are comparable.
        whole = (left.own.rank == groups.repeat(groups.max(left.own.rank))) & groups.repeat(followed)
        whole &= sample.group_rows.max(left.age) >= 0.75
        of_units = _distribution(groups, condition, whole, groups.sum(whole) - 1.0)
        odd, outliers, split = odd | of_units[0], outliers + of_units[1], split | of_units[2]

    activation = curves.activation / activation_limit(sample)
    found = {
        Doubt.NON_NORMAL: odd,
        Doubt.OUTLIERS: outliers > 0,
        Doubt.SECOND_MODE: split,
        Doubt.LACK_OF_FIT: (curves.misfit > 1) | _bends(left),
        Doubt.KNEE: np.isin(curves.family, KNEES),
        Doubt.GROWING_SCATTER: traits.design == Design.GROWING,
        Doubt.NO_SCATTER: series.max(np.abs(left.raw)) < 1e-9,
        Doubt.NOISE_UNKNOWN: followed & (curves.residual_df < 1) & np.isnan(traits.known_noise),
        Doubt.FEW_LOTS: traits.lots == 2,
        Doubt.HEAVY_CENSORING: censored > 0.5,
        Doubt.WEAK_ACCELERATION: np.isnan(traits.activation) & ((activation < 0.005) | (activation > 0.995)),
    }
    return np.sum([where * int(doubt) for doubt, where in found.items()], axis=0), outliers


def _bends(left: Residuals) -> Array:
    """Whether residuals follow the square of the path, which shows a wrong path even where no age is repeated."""
    series = left.sample.series
    bend = left.design[1] ** 2
    for column in left.design:
        bend = bend - column * series.repeat(series.mean(bend * column))
    scaled, df = left.within / left.sd, left.curves.residual_df - 1
    size, squares = series.sum(bend * bend), series.sum(scaled * scaled)
    explained = series.sum(bend * scaled) ** 2 / size
    p = special.fdtrc(1, df, explained * df / np.maximum(squares - explained, 0))
    testable = (
        (size > 1e-9) & (left.curves.residual > 100 * TINY_VARIANCE) & (left.sample.traits.design != Design.GROWING)
    )
    return testable & (p < MISFIT_LEVEL)


def _distribution(runs: Segments, values: Array, usable: Array, df: Array) -> tuple[Array, Array, Array]:
    """Whether each run is not normal, how many outliers it has, and whether it has a second mode."""
    n = runs.sum(usable).astype(float)
    values = np.where(usable, values, 0)
    centred = (values - runs.repeat(runs.sum(values) / n)) * usable
    square = centred * centred
    variance = runs.sum(square) / n
    varies = variance > 1e-16
    skewness, kurtosis = runs.sum(square * centred) / n / variance**1.5, runs.sum(square * square) / n / variance**2
    odd = varies & (n >= 15) & (_omnibus(n, skewness, kurtosis) < _LEVEL / 2)

    # Grubbs' limit on the largest residual, as a share of the sum of squares.
    t = special.stdtrit(np.maximum(np.minimum(df, n - 1) - 1, 1), 1 - _LEVEL / 2 / n)
    limit = np.where(varies & (df >= 4), variance * (n - 1) * t * t / (np.minimum(df, n - 1) - 1 + t * t), np.inf)
    outliers = runs.sum(square > runs.repeat(limit))

    split = np.zeros(len(runs), bool)
    for k in np.flatnonzero(varies & (n >= 12) & (odd | (kurtosis - skewness**2 < 1.5))):
        rows = slice(runs.starts[k], runs.starts[k] + runs.sizes[k])
        split[k] = _has_two_modes(np.sort(centred[rows][usable[rows]]))
    return odd, outliers, split


def _omnibus(n: Array, skewness: Array, kurtosis: Array) -> Array:
    """The p value of D'Agostino and Pearson's test of normality."""
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    shape = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (shape - 1)) - 1
    from_skewness = np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)
    x = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) * np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2))
    from_kurtosis = (1 - 2 / (9 * a) - np.cbrt((1 - 2 / a) / (1 + x * np.sqrt(2 / (a - 4))))) * np.sqrt(4.5 * a)
    return np.exp(-(from_skewness**2 + from_kurtosis**2) / 2)


def _has_two_modes(ordered: Array) -> bool:
    """Cut centred values where that explains most, and ask whether the parts are far apart with little between."""
    n = len(ordered)
    below = np.arange(1, n)
    explained = np.cumsum(ordered)[:-1] ** 2 * n / (below * (n - below))
    cut = int(explained.argmax()) + 1
    low, high = ordered[:cut].mean(), ordered[cut:].mean()
    within = np.sqrt(max(ordered @ ordered - explained[cut - 1], 0) / (n - 2))
    between = np.count_nonzero(np.abs(ordered - (low + high) / 2) < (high - low) / 8)
    smaller = min(cut, n - cut)
    apart = high - low > (_MODES_APART + 20 / n) * within
    return bool(apart and smaller >= max(3, 0.03 * n) and between < smaller / 4)
