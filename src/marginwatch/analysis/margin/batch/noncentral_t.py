"""A fast stand-in for `tolerance.regression_tolerance_bound`, whose noncentral t quantile is slow.

The exact bound's allowance beyond the fitted quantile is the root sum of squares of the allowances for the mean and
for the standard deviation, times a smooth factor of their ratio. That factor is interpolated here.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin import tolerance

_ANGLES = chebyshev.chebpts1(14)
_ROOTS = chebyshev.chebpts1(8)
_FEW_DF = 8.0
"""With fewer degrees of freedom the factor is computed; with more, interpolated in 1 / sqrt(df)."""
_MANY_DF = 2000.0
_LEAST_T = 0.25
_LARGE = 100
"""A noncentrality, over the root of the degrees of freedom."""
_NEWTON_STEPS = 2


def student_t(df: Array, confidence: Array | float) -> Array:
    """Student's t, kept off zero so that the ratio of the two allowances is defined at any confidence."""
    return np.maximum(special.stdtrit(df, confidence), _LEAST_T)


def factor_series(df: Array, confidence: Array) -> Array:
    """Chebyshev coefficients [terms, n] of the factor, for `exact_factor`."""
    series = np.empty((len(_ANGLES), len(df)))
    for level in set(confidence.tolist()):
        many = (confidence == level) & (df >= _FEW_DF)
        if many.any():
            root = 2 * (df[many] ** -0.5 - _MANY_DF**-0.5) / (_FEW_DF**-0.5 - _MANY_DF**-0.5) - 1
            series[:, many] = chebyshev.chebval(root, _across_df(float(level)))
        few = (confidence == level) & ~many
        rounded = np.round(df * 8) / 8
        for each in np.unique(rounded[few]):
            series[:, few & (rounded == each)] = _at_df(float(each), float(level))[:, None]
    return series


def exact_factor(series: Array, for_mean: Array, for_sd: Array) -> Array:
    return chebyshev.chebval(np.arctan2(for_mean, for_sd) * (4 / np.pi) - 1, series, tensor=False)


def quantile(df: float, noncentrality: Array, chance: float) -> Array:
    """That of the noncentral t. SciPy's search for it is slow at a large noncentrality, where it is hardly needed.

    T = (noncentrality + Z) / S is then all but noncentrality / S, whose quantile and density come from the chi-square.
    Newton's steps from there gain four digits each.
    """
    large = noncentrality > _LARGE * np.sqrt(df)
    found = np.empty(len(noncentrality))
    found[~large] = special.nctdtrit(df, noncentrality[~large], chance)
    half_chi_square = special.chdtri(df, chance) / 2
    t = noncentrality[large] * np.sqrt(df / 2 / half_chi_square)
    density = 2 * np.exp(df / 2 * np.log(half_chi_square) - half_chi_square - special.gammaln(df / 2)) / t
    for _ in range(_NEWTON_STEPS):
        t -= (special.nctdtr(df, noncentrality[large], t) - chance) / density
    found[large] = t
    return found


@lru_cache(maxsize=4096)
def _at_df(df: float, confidence: float) -> Array:
    # The factor is the same for every coverage, so it is taken one standard deviation below a mean of 0.
    angle = (_ANGLES + 1) * np.pi / 4
    for_sd = np.sqrt(tolerance.variance_limit(np.array(df), confidence)) - 1
    se_mean = np.tan(angle) * for_sd / student_t(np.array(df), confidence)
    allowance = se_mean * quantile(df, 1 / se_mean, confidence) - 1
    ratio = allowance * np.cos(angle) / for_sd
    # The noncentral t fails where the mean is all but known; the root sum of squares is then exact.
    return chebyshev.chebfit(_ANGLES, np.where(np.isfinite(ratio), ratio, 1), len(_ANGLES) - 1)


@lru_cache(maxsize=256)
def _across_df(confidence: float) -> Array:
    roots = _MANY_DF**-0.5 + (_ROOTS + 1) / 2 * (_FEW_DF**-0.5 - _MANY_DF**-0.5)
    return chebyshev.chebfit(_ROOTS, np.array([_at_df(root**-2, confidence) for root in roots]), len(_ROOTS) - 1)
