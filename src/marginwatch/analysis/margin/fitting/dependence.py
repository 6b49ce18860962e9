"""Whether readings of units measured once are as simple as they look: lots may differ, and scatter may grow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array, least_squares
from marginwatch.analysis.margin.fitting.choice import Choice
from marginwatch.analysis.margin.fitting.curves import Curves
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE
from marginwatch.analysis.margin.fitting.knee import follow_knees
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design

POOLING_LEVEL = 0.25
"""Lots are pooled only when far from significantly different, as in drug stability studies."""
GROWTH_LEVEL = 0.02


def better_designs(left: Residuals, falls: Array, rises: Array) -> Array:
    """`falls` and `rises` say in which directions a knee would be followed."""
    design = left.sample.traits.design.copy()
    at = np.flatnonzero((design == Design.POOLED) & (scatter_growth(left) < GROWTH_LEVEL))
    if len(at):
        # A knee leaves large residuals at the last ages too, and must not be mistaken for scatter.
        part = Residuals(left.sample.take(at), replace(left.curves.take(at), owner=np.arange(len(at))))
        turned = follow_knees(part, Choice(part.curves, Curves.empty()), falls[at], rises[at])
        design[at[scatter_growth(Residuals(part.sample, turned.leading)) < GROWTH_LEVEL]] = Design.GROWING
    in_lots = (design <= Design.CENSORED) & (left.sample.traits.groups >= 3)
    if in_lots.any():
        levels, rates = lot_differences(left)
        design = np.where(in_lots & (levels < POOLING_LEVEL), Design.LOT_LEVELS, design)
        design = np.where(in_lots & (rates < POOLING_LEVEL), Design.LOT_PATHS, design)
    return np.where(np.isfinite(left.curves.deviance), design, left.sample.traits.design)


def scatter_growth(left: Residuals) -> Array:
    """The one-sided p value of the size of the residuals rising along the path (Glejser's test)."""
    series, counts = left.sample.series, ~left.sample.rows.anchored
    n = series.sum(counts)
    # Surveys that stray from the path as a whole are not scatter.
    scatter = left.marginal - left.sample.survey_means(left.marginal) * series.repeat(left.curves.misfit > 1)
    size, progress = (
        (column - series.repeat(series.sum(column * counts) / n)) * counts
        for column in (np.abs(scatter), left.design[1])
    )
    squares = series.sum(size * size)
    r = series.sum(size * progress) / np.sqrt(squares * series.sum(progress * progress))
    p = special.stdtr(n - 2, -r * np.sqrt((n - 2) / np.maximum(1 - r * r, 1e-12)))
    return np.where((n >= 10) & (squares > n * TINY_VARIANCE) & np.isfinite(p), p, 1)


def lot_differences(left: Residuals) -> tuple[Array, Array]:
    """The p values of the lots differing in level and in rate, by analysis of covariance."""
    sample = left.sample
    rows, lots, n = sample.group_rows, sample.series_groups, sample.series.sizes
    moments = rows.sum(left.design[:2] * left.marginal)
    coefficients, rank = least_squares(left.own.sums[:2, :2], moments)
    total = sample.series.sum(left.marginal**2)
    levels = lots.sum(moments[0] ** 2 / rows.sizes)
    rates = lots.sum((coefficients * moments).sum(axis=0)) - levels
    sloped = lots.sum(rank == 2)

    def p_value(squares: Array, df: Array, rest: Array, rest_df: Array) -> Array:
        p = special.fdtrc(df, rest_df, np.maximum(squares, 0) / df / (np.maximum(rest, 0) / rest_df + TINY_VARIANCE))
        return np.where((df >= 1) & (rest_df >= 2) & np.isfinite(p), p, 1)

    slope_in_lots = np.minimum(sloped, 1)
    slopes = (left.curves.frame[:, [1, 4]] != 0).sum(axis=1)
    level_df = lots.sizes - 1 - slopes * (1 - slope_in_lots)
    return (
        p_value(levels, level_df, total - levels, n - lots.sizes - slope_in_lots),
        np.where(sloped >= 3, p_value(rates, sloped - 1, total - levels - rates, n - lots.sizes - sloped), 1),
    )
