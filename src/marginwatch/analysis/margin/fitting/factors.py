"""Tolerance factors.

A bound lies beyond the fitted quantile by a radius: the root sum of squares of the confidence allowances for the mean
and for the standard deviation. For ordinary regression the exact radius comes from the noncentral t, and differs from
that sum by a smooth factor of their ratio. The factor is interpolated, since the noncentral t is slow.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array

_ANGLES = chebyshev.chebpts1(14)
_ROOTS = chebyshev.chebpts1(8)
_FEW, _MANY = 8.0, 2000.0
"""Below the first number of degrees of freedom the factor is computed; above, interpolated in 1 / sqrt(df)."""
_LEAST_T = 0.25


def tolerance_factor(n: ArrayLike, coverage: ArrayLike, confidence: ArrayLike) -> Array:
    """The k for which, with `confidence`, at least `coverage` of a normal population lies above mean - k sd."""
    size, z = np.asarray(n, float), special.ndtri(np.asarray(coverage))
    return special.nctdtrit(size - 1, z * np.sqrt(size), np.asarray(confidence)) / np.sqrt(size)


def mean_allowance(df: Array, confidence: Array | float) -> Array:
    """Student's t, kept off zero so that the ratio of the two allowances is defined at any confidence."""
    return np.maximum(special.stdtrit(df, confidence), _LEAST_T)


def variance_limit(df: Array, chance: Array | float) -> Array:
    """The multiple of a mean square that the true variance stays below with this chance."""
    finite = np.where(np.isfinite(df), df, 1)
    return np.where(np.isfinite(df), finite / special.chdtri(finite, chance), 1)


def correction_series(df: Array, confidence: Array) -> Array:
    """Chebyshev coefficients [terms, n] of the exact radius over the approximate, for `correction`."""
    series = np.empty((len(_ANGLES), len(df)))
    for level in np.unique(confidence):
        many = (confidence == level) & (df >= _FEW)
        if many.any():
            root = 2 * (df[many] ** -0.5 - _MANY**-0.5) / (_FEW**-0.5 - _MANY**-0.5) - 1
            series[:, many] = chebyshev.chebval(root, _across_df(float(level)))
        few = (confidence == level) & ~many
        rounded = np.round(df * 8) / 8
        for each in np.unique(rounded[few]):
            series[:, few & (rounded == each)] = _at_df(float(each), float(level))[:, None]
    return series


def correction(series: Array, for_mean: Array, for_sd: Array) -> Array:
    return chebyshev.chebval(np.arctan2(for_mean, for_sd) * (4 / np.pi) - 1, series, tensor=False)


@lru_cache(maxsize=4096)
def _at_df(df: float, confidence: float) -> Array:
    # The factor is the same for every coverage, so the normal quantile is taken as 1.
    angle, degrees = (_ANGLES + 1) * np.pi / 4, np.array(df)
    for_sd = np.sqrt(variance_limit(degrees, confidence)) - 1
    error = np.tan(angle) * for_sd / mean_allowance(degrees, confidence)
    exact = error * special.nctdtrit(df, 1 / error, confidence) - 1
    ratio = exact * np.cos(angle) / for_sd
    # The noncentral t fails where the mean is all but known; the approximation is then exact.
    return chebyshev.chebfit(_ANGLES, np.where(np.isfinite(ratio), ratio, 1), len(_ANGLES) - 1)


@lru_cache(maxsize=256)
def _across_df(confidence: float) -> Array:
    roots = _MANY**-0.5 + (_ROOTS + 1) / 2 * (_FEW**-0.5 - _MANY**-0.5)
    return chebyshev.chebfit(_ROOTS, np.array([_at_df(root**-2, confidence) for root in roots]), len(_ROOTS) - 1)
