"""Units measured once, from lots that differ. The bound then covers lots not yet seen."""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import least_squares
from marginwatch.analysis.margin.models.random_coefficients import RandomCoefficients
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.significance import extra_squares_p

_POOLING_LEVEL = 0.25
"""Lots are pooled only when far from significantly different, as in drug stability studies (ICH Q1E)."""


class LotLevels(RandomCoefficients):
    name = "lot-levels"
    description = "{readings} from {lots} lots, each lot with its own level"
    replaces = ("least-squares", "growing-scatter", "censored")
    random_terms = 1

    def is_shown_by(self, residuals: Residuals) -> Array:
        return _lots_differ(residuals)[0]


class LotPaths(RandomCoefficients):
    name = "lot-paths"
    description = "{readings} from {lots} lots, each lot with its own level and rate"
    replaces = (*LotLevels.replaces, "lot-levels")
    has_own_rates = True
    random_terms = 2

    def is_shown_by(self, residuals: Residuals) -> Array:
        return _lots_differ(residuals)[1]


def _lots_differ(residuals: Residuals) -> tuple[Array, Array]:
    """Whether three or more lots differ in level, and whether in rate, by analysis of covariance."""
    sample = residuals.sample
    lots = sample.series_groups
    testable = (lots.sizes >= 3) & ~sample.model.follows_units
    if not testable.any():
        return testable, testable
    moments = sample.group_rows.sum(residuals.design[:2] * residuals.marginal)
    coefficients, rank = least_squares(residuals.own_fits.sums[:2, :2], moments)
    total = sample.series.sum(residuals.marginal**2)
    levels = lots.sum(moments[0] ** 2 / sample.group_rows.sizes)
    rates = lots.sum((coefficients * moments).sum(axis=0)) - levels
    sloped = lots.sum(rank == 2)

    def differ(squares: Array, df: Array, rest: Array, rest_df: Array) -> Array:
        return testable & (df >= 1) & (rest_df >= 2) & (extra_squares_p(squares, df, rest, rest_df) < _POOLING_LEVEL)

    slope_in_lots = np.minimum(sloped, 1)
    slopes = residuals.curves.has_slope.sum(axis=1)
    within_df = sample.series.sizes - lots.sizes
    return (
        differ(levels, lots.sizes - 1 - slopes * (1 - slope_in_lots), total - levels, within_df - slope_in_lots),
        differ(rates, sloped - 1, total - levels - rates, within_df - sloped) & (sloped >= 3),
    )
