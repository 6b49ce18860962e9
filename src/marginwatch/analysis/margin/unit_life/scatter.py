"""What sister units say of a unit's scatter, which a few readings of its own cannot show."""

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.unit_life.batch import medians
from marginwatch.analysis.margin.unit_life.histories import Histories

_MOST_DF = 8
"""The most weight that all its sisters have in a unit's scatter, in readings. Units may differ in it."""
_ROUGHEST = 25
"""A unit counts for no more than this multiple of its sisters' median variance, which a knee would far exceed."""
FEW_DF = 3
_DF = np.arange(1, 61)
_PLAUSIBLE = _DF / special.chdtri(_DF, [[0.01], [0.99]])
"""The 1% and 99% confidence limits of a variance over its estimate, from one degree of freedom on."""


def sisters_variance(squares: Array, df: Array, sisters: Segments) -> tuple[Array, Array]:
    """The variance that each unit's sisters show, without it, and the degrees of freedom that this is worth.

    `squares` is [units], or [models, units] with the plainest model first.
    """
    own = np.where(df > 0, np.atleast_2d(squares)[0] / df, np.nan)
    capped = squares * np.fmin(_ROUGHEST * sisters.repeat(medians(sisters, own)) / own, 1)
    others_df = sisters.repeat(sisters.sum(df)) - df
    others = np.maximum(sisters.repeat(sisters.sum(capped)) - capped, 0)
    return others / np.maximum(others_df, 1), np.minimum(others_df, _MOST_DF)


def within_reason(borrowed: Array, squares: Array, df: Array) -> Array:
    """The sisters' variance, held to what the unit's own readings allow: it may be at another stage of life."""
    least, most = _PLAUSIBLE[:, np.clip(df, 1, len(_DF)) - 1]
    return np.where(df > 0, np.clip(borrowed, least * squares / df, most * squares / df), borrowed)


def local_squares(histories: Histories) -> Array:
    """Each unit's sum of squared gaps between a reading and the line through its two neighbours.

    Each is scaled to have the variance of the noise. Unlike residuals from one line, they hardly feel a bend.
    """
    before = histories.interval
    after = np.roll(before, -1)
    change = histories.steps(histories.value)
    gaps = (change * after - np.roll(change, -1) * before) ** 2 / (2 * (before**2 + before * after + after**2))
    return histories.runs.sum(np.where(np.isnan(gaps), 0, gaps))


def noise_at_most(histories: Histories, sisters: Segments) -> tuple[Array, Array]:
    """The noise variance if all sisters had one rate, and its degrees of freedom.

    Units read twice leave no residuals, yet their changes cannot agree better than the noise allows. Both are zero
    where residuals show the noise, and the degrees of freedom also where the sisters are too few.
    """
    needed = sisters.repeat(sisters.sum(histories.runs.sizes - 2)) < FEW_DF
    if not needed.any():
        return np.zeros(len(needed)), np.zeros(len(needed), int)
    change = histories.value[histories.last] - histories.value[histories.first]
    surprise = change - sisters.repeat(medians(sisters, change / histories.span)) * histories.span
    variance, df = sisters_variance(surprise**2 / 2, np.ones(len(change), int), sisters)
    # One degree of freedom went on the median rate.
    df = np.minimum(sisters.repeat(sisters.sizes) - 2, df)
    return np.where(needed, variance * (df + 1) / np.maximum(df, 1), 0), np.where(needed & (df >= FEW_DF), df, 0)
