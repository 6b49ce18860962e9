"""The published tests that choose and check a model, each stated once."""

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array

TINY_VARIANCE = 1e-20
"""Values are scaled to span -1..1, so anything smaller is rounding."""


def extra_squares_p(gained: Array, gained_df: Array | int, rest: Array, rest_df: Array) -> Array:
    """The p value of the F test that further terms explain the sum of squares `gained` (Draper and Smith, 1998)."""
    return special.fdtrc(gained_df, rest_df, _f_ratio(gained, gained_df, rest, rest_df))


def extra_squares_are_significant(gained: Array, gained_df: Array, rest: Array, rest_df: Array, level: float) -> Array:
    """Whether `extra_squares_p` is below a `level` of 1% or less.

    The F distribution is slow, so it is not asked about ratios that even a known variance would give more often.
    """
    ratio = _f_ratio(gained, gained_df, rest, rest_df)
    significant = ratio > 1 + 2 * np.sqrt(2 / gained_df)
    if significant.any():
        significant[significant] = (
            special.fdtrc(gained_df[significant], rest_df[significant], ratio[significant]) < level
        )
    return significant


def _f_ratio(gained: Array, gained_df: Array | int, rest: Array, rest_df: Array) -> Array:
    return np.maximum(gained, 0) / gained_df / (np.maximum(rest, 0) / rest_df + TINY_VARIANCE)


def correlation_p(r: Array, n: Array) -> Array:
    """The one-sided p value of a correlation of r or more among n pairs, by t = r √((n - 2) / (1 - r²))."""
    return special.stdtr(n - 2, -r * np.sqrt((n - 2) / np.maximum(1 - r * r, 1e-12)))


def grubbs_t(n: Array, df: Array, level: float) -> Array:
    """The residual, in standard errors from the fit to the others, that one of n passes with the chance `level`."""
    return special.stdtrit(np.maximum(df - 1, 1), 1 - level / 2 / n)


def grubbs_limit(n: Array, df: Array, level: float) -> Array:
    """The same limit as a squared residual over the mean square of all n (Grubbs, 1969)."""
    t = grubbs_t(n, df, level)
    return (n - 1) * t * t / (df - 1 + t * t)


def normality_p(n: Array, skewness: Array, kurtosis: Array) -> Array:
    """The p value of the omnibus test of normality (D'Agostino and Pearson, 1973). A normal kurtosis is 3."""
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    shape = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (shape - 1)) - 1
    from_skewness = np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)
    x = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) * np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2))
    from_kurtosis = (1 - 2 / (9 * a) - np.cbrt((1 - 2 / a) / (1 + x * np.sqrt(2 / (a - 4))))) * np.sqrt(4.5 * a)
    return np.exp(-(from_skewness**2 + from_kurtosis**2) / 2)
