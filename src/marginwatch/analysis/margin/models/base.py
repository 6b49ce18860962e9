"""The interface of a degradation model: how the readings of a series scatter about a path and depend on each other."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.sample import Counts, Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE, extra_squares_are_significant

LACK_OF_FIT_LEVEL = 0.005
_CANCELLATION = 1e-10
_MOST_NOISE = 0.75
"""A declared gauge noise takes out at most this share of the scatter seen, in case it is overstated."""


@dataclass(frozen=True)
class Estimate:
    """A path fitted to each series; the series run along the last axis.

    With x the design matrix's row at some age, the mean there is x'(coefficients), with variance x'(covariance)x,
    and the population's variance is x'(between + within)x. Those two variance components are independent mean squares.

    Attributes:
        between: The mean square between units, or between lots, as it is seen: noise included.
        within: Negative where it takes measurement noise out, and positive for the units within a lot.
        unit_variance: The part of the population's variance that units measured once add about their path.
        deviance: Minus twice the log likelihood, less a constant that is the same for every path.
        residual_variance: Of readings about their own unit's, lot's or series' path.
        lack_of_fit: How many times more whole surveys stray from the path than chance allows; 1 unless significant.
        sd_regression: How the coefficients move with the estimated standard deviation; only censoring ties the two.
        trend_df: For tests of the coefficients, where that is not `between_df`.
    """

    coefficients: Array
    covariance: Array
    between: Array
    between_df: Array
    within: Array
    within_df: Array
    unit_variance: Array
    deviance: Array
    residual_variance: Array
    residual_df: Array
    lack_of_fit: Array
    sd_regression: Array | None = None
    trend_df: Array | None = None


class Model(ABC):
    """To add a model, subclass this in a file of its own and list it in `MODELS`.

    Attributes:
        description: The readings in words, with `{readings}`, `{units}` and `{lots}` filled in.
        replaces: The names of the simpler models that give way to it where both apply.
        has_random_effects: Each unit or lot has coefficients of its own.
        follows_units: Those groups are units, read more than once.
        has_own_rates: Each group has its own rate as well as its own level.
        is_balanced: Every group is read once in every survey.
        has_growing_scatter: The variance of a reading is x'(between)x, and not a constant.
        has_censored_likelihood: It takes censored readings as they are. Models with random effects get them imputed.
        is_least_squares: With a declared path, its bound is the textbook one.
    """

    name: str
    description = "{readings}"
    replaces: tuple[str, ...] = ()
    has_random_effects = False
    follows_units = False
    has_own_rates = False
    is_balanced = False
    has_growing_scatter = False
    has_censored_likelihood = False
    is_least_squares = False

    @property
    def has_unit_paths(self) -> bool:
        return self.follows_units and self.has_own_rates

    @abstractmethod
    def fit(self, sample: Sample, design: DesignMatrix) -> Estimate:
        """Fit one path to every series of the sample."""

    def suits(self, counts: Counts) -> Array:
        """Which series need this model because of how they were sampled, whatever their values."""
        return np.zeros(len(counts), bool)

    def is_shown_by(self, residuals: Residuals) -> Array:
        """Which series need this model because of the residuals that a simpler one leaves."""
        return np.zeros(len(residuals.sample), bool)


def gauge_variance(sample: Sample, variance: Array) -> Array:
    """The part of a variance that a declared measurement noise accounts for."""
    return np.minimum(np.fmax(sample.facts.known_noise, 0), _MOST_NOISE * variance)


def lack_of_fit(sample: Sample, residuals: Array, squares: Array, df: Array, terms: int) -> tuple[Array, Array]:
    """The lack-of-fit F ratio (1 unless significant), and the variance within surveys (Draper and Smith, 1998)."""
    between = sample.squares_between_surveys(residuals)
    between_df = sample.facts.surveys - terms
    within_df = df - between_df
    within = np.maximum(squares - between, 0) / within_df
    # Where each survey's readings are all equal, the subtraction leaves only rounding, which depends on the units.
    testable = (between_df >= 1) & (within_df >= 3) & (within > TINY_VARIANCE + _CANCELLATION * squares / within_df)
    significant = testable & extra_squares_are_significant(
        between, between_df, squares - between, within_df, LACK_OF_FIT_LEVEL
    )
    return np.where(significant, between / between_df / within, 1.0), np.where(significant, within, squares / df)
