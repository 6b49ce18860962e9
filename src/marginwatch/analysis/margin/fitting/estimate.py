"""What every model returns, and what they share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array
from marginwatch.analysis.margin.fitting.sample import Sample

_CANCELLATION = 1e-10
TINY_VARIANCE = 1e-20
"""Values span -1..1, so anything smaller is rounding."""
MISFIT_LEVEL = 0.005


@dataclass(frozen=True)
class Estimate:
    """A path fitted to each series; the series run along the last axis.

    With x the design at some age, the mean there is x'beta, with variance x'(covariance)x, and the population's
    variance is x'(spread + extra)x. Those two terms are independent mean squares; the second is negative where it
    takes out measurement noise.
    """

    beta: Array
    covariance: Array
    spread: Array
    spread_df: Array
    extra: Array
    extra_df: Array
    deviance: Array
    residual: Array
    """The variance of readings about their own unit's, lot's or series' path."""
    residual_df: Array
    misfit: Array
    """How many times more whole surveys stray from the path than chance allows; 1 unless that is significant."""
    lean: Array | None = None
    """How the coefficients move with the estimate of the standard deviation; only censoring ties the two."""
    trend_df: Array | None = None
    """For tests of the coefficients, where that is not `spread_df`."""


def constant(variance: Array, size: int) -> Array:
    """The matrix of a variance that is the same at every age."""
    matrix = np.zeros((size, size, len(variance)))
    matrix[0, 0] = variance
    return matrix


def survey_misfit(sample: Sample, residuals: Array, squares: Array, df: Array, size: int) -> tuple[Array, Array]:
    """The lack-of-fit test. Gives the ratio of mean squares (1 unless significant) and the variance within surveys."""
    totals = np.bincount(sample.survey_index, residuals)
    between = sample.series_surveys.sum(totals * totals / sample.survey_sizes)
    between_df = sample.traits.surveys - size
    within_df = df - between_df
    within = np.maximum(squares - between, 0) / within_df
    ratio = between / between_df / within
    # Where each survey's readings are all equal, the subtraction leaves only rounding, which depends on the units.
    testable = (between_df >= 1) & (within_df >= 3) & (within > TINY_VARIANCE + _CANCELLATION * squares / within_df)
    significant = testable & (special.fdtrc(between_df, within_df, ratio) < MISFIT_LEVEL)
    return np.where(significant, ratio, 1.0), np.where(significant, within, squares / df)
