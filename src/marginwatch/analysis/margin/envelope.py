"""Tolerance bounds at any age, from the stored curves. docs/margin-methods.md sets out the same equations.

For each plausible curve, with z the normal quantile of the coverage:

    bound = mean - z sd - F √((t se_mean)² + (z (sd_limit - sd))²) √(1 - confidence_spent)

`sd_limit` is from `tolerance.variance_sum_limit`, and F makes this equal `tolerance.regression_tolerance_bound` where
that is exact. With `scatter = "auto"`, an allowance from `rates` joins the distance from the mean, as a root sum of
squares. A series' bound is the worst of its curves'.
"""

from functools import cached_property

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import noncentral_t
from marginwatch.analysis.margin.batch.matrices import linear_form, quadratic_form
from marginwatch.analysis.margin.bounds import Bounds
from marginwatch.analysis.margin.summary import RATE_AGES
from marginwatch.analysis.margin.tolerance import variance_sum_limit


class Envelope:
    """The bounds at some ages, [series, k]. A search needs few of these figures, so each waits until it is asked for.

    The mean, the bounds and the estimates are in the readings' units, and the rest on the model's scale. A `side` is
    `LOWER` or `UPPER`, as the readings have it. Private tables have a row for each curve.
    """

    def __init__(self, bounds: Bounds, ages: Array) -> None:
        curves = bounds.curves
        self._bounds = bounds
        self._ages = ages
        self._x = curves.at(bounds.for_each_curve(ages))
        self._centre = linear_form(curves.coefficients, *self._x)
        self._between = np.maximum(quadratic_form(curves.between, *self._x), 0)
        self._within = quadratic_form(curves.within, *self._x)
        self._sd = np.sqrt(np.maximum(self._between + self._within, bounds.least_variance))
        self.centre = bounds.of_best(self._centre)
        self.sd = bounds.of_best(self._sd)

    @cached_property
    def mean(self) -> Array:
        return self._bounds.summary.values(self.centre)

    @property
    def mean_variance(self) -> Array:
        return self._bounds.of_best(self._mean_variance)

    @property
    def distance_ahead(self) -> Array:
        """From the mean to the bound of the best curve's normal model, on the side toward which it ages."""
        return self._bounds.of_best(self._normal_distance(np.where(self._change < 0, -1.0, 1.0)))

    def bound(self, side: int) -> Array:
        bounds = self._bounds
        direction = self._direction(side)
        limit = self._limit(direction)[0]
        if bounds.ranked.any():
            limit = np.where(bounds.ranked, self._ranked_bound(direction), limit)
        bound = bounds.summary.values(limit)
        allowance = bounds.for_threshold[side]
        if not allowance.any():
            return bound
        # Doubt about where a threshold lies joins the doubt about the population, as a root sum of squares.
        estimate = self.estimate(side)
        return np.where(allowance == 0, bound, estimate + np.sign(allowance) * np.hypot(bound - estimate, allowance))

    def estimate(self, side: int) -> Array:
        """The fitted quantile, without confidence."""
        bounds = self._bounds
        direction = self._direction(side)
        distance = bounds.z * self.sd
        if bounds.has_rate_allowance:
            distance = _root_sum(distance, self._shown_share * self._loss(direction))
        limit = self.centre + direction * distance
        if bounds.ranked.any():
            limit = np.where(bounds.ranked, self._ranked_estimate(direction), limit)
        return bounds.summary.values(limit)

    def for_rates(self, side: Array) -> Array:
        """The allowance for the spread of rates."""
        return self._whole_share * self._loss(self._direction(side))

    def for_path(self, side: Array) -> Array:
        """How far the doubt about the path moves the bound beyond the best curve's own."""
        direction = self._direction(side)
        limit, distance = self._limit(direction)
        return direction * (limit - self.centre) - self._bounds.of_best(distance)

    def _direction(self, side: Array | int) -> Array:
        """The side on the model's scale, which is upside down for some series."""
        return side * self._bounds.summary.sign[:, None]

    def _limit(self, direction: Array) -> tuple[Array, Array]:
        """The worst of the curves' bounds, and each curve's distance from its mean to its own."""
        bounds = self._bounds
        each = bounds.for_each_curve(direction)
        distance = self._normal_distance(each)
        if bounds.has_rate_allowance:
            loss = np.maximum(each * self._change, 0)
            distance = _root_sum(distance, bounds.for_each_curve(self._whole_share) * loss)
        return direction * bounds.worst(each * self._centre + distance), distance

    def _normal_distance(self, direction: Array) -> Array:
        curves = self._bounds.curves
        if not curves.sd_regression.any():
            return self._even_distance
        # With censoring, a sample that overstates the sd also moves the fitted mean, by this multiple.
        return self._distance(direction * linear_form(curves.sd_regression, *self._x))

    @cached_property
    def _even_distance(self) -> Array:
        return self._distance(0.0)

    def _distance(self, mean_moves: Array | float) -> Array:
        """From the mean to the bound, where an error in the sd moves the quantile by z + `mean_moves` times itself."""
        bounds = self._bounds
        z = bounds.for_each_curve(bounds.z)
        sd_limit, chi_square_share = self._sd_limit
        for_mean = self._for_mean
        for_sd = np.abs(z + mean_moves) * (sd_limit - self._sd)
        factor = 1 + chi_square_share * (
            noncentral_t.exact_factor(bounds.quantiles.factor_series, for_mean, for_sd) - 1
        )
        return z * self._sd + np.maximum(factor, 0) * _root_sum(for_mean, for_sd) * bounds.confidence_left

    @cached_property
    def _mean_variance(self) -> Array:
        bounds = self._bounds
        growth = bounds.members.repeat(bounds.growth)[:, None]
        return np.maximum(quadratic_form(bounds.curves.covariance, *self._x), 0) / growth

    @property
    def _for_mean(self) -> Array:
        return self._bounds.quantiles.t * np.sqrt(self._mean_variance)

    @cached_property
    def _sd_limit(self) -> tuple[Array, Array]:
        """The sd's upper confidence limit, and the share of that doubt which comes from the mean square between.

        The noncentral t is exact for one mean square, so its factor counts only for that share.
        """
        quantiles = self._bounds.quantiles
        between = self._between
        within = self._within
        between_limit = between * quantiles.between_limit
        within_limit = within * np.where(within > 0, quantiles.within_upper_limit, quantiles.within_lower_limit)
        limit = variance_sum_limit(between, within, between_limit, within_limit)
        from_between = (between_limit - between) ** 2
        doubt = from_between + (within_limit - within) ** 2
        return np.sqrt(np.maximum(limit, self._bounds.least_variance)), np.where(doubt > 0, from_between / doubt, 1)

    @cached_property
    def _change(self) -> Array:
        return self._centre - self._bounds.start

    def _loss(self, direction: Array) -> Array:
        """How far the best curve's mean has moved that way since age zero."""
        return np.maximum(direction * self._bounds.of_best(self._change), 0)

    @cached_property
    def _whole_share(self) -> Array:
        """The allowance for the spread of rates, as a share [series, k] of the loss."""
        whole = self._between_rate_ages(self._bounds.summary.rate_allowance)
        return self._shown_share + (whole - self._shown_share) / np.sqrt(self._bounds.growth)[:, None]

    @cached_property
    def _shown_share(self) -> Array:
        """The part of it that the readings show."""
        return self._between_rate_ages(self._bounds.summary.rate_skew)

    def _between_rate_ages(self, table: Array) -> Array:
        cell, share = self._among_rate_ages
        before = table.take(cell)
        return (before + share * (table.take(cell + 1) - before)).T

    @cached_property
    def _among_rate_ages(self) -> tuple[Array, Array]:
        """[k, series]: the flat index in a table [series, RATE_AGES] before each age, and how far on that lies."""
        span = self._bounds.curves.span[self._bounds.members.starts]
        place = np.interp(self._ages.T / span, RATE_AGES, np.arange(len(RATE_AGES)))
        before = np.fmin(place, len(RATE_AGES) - 2).astype(int)
        return before + len(RATE_AGES) * np.arange(len(span)), place - before

    def _ranked_bound(self, direction: Array) -> Array:
        """With an extreme residual, carried along the mean path, in place of the normal quantile."""
        bounds = self._bounds
        limit = self.centre + np.where(direction < 0, bounds.summary.offsets[:, :1], bounds.summary.offsets[:, 3:])
        # The distribution-free bound also allows for the doubt about the path, and for spread gained since.
        free = (bounds.options.bound == "distribution-free")[:, None]
        furthest = bounds.worst(
            bounds.for_each_curve(direction) * self._centre + self._for_mean * bounds.confidence_left
        )
        limit += direction * np.where(free & (bounds.summary.ages > 1)[:, None], furthest - direction * self.centre, 0)
        gained = bounds.of_best(self._sd_limit[0] - Envelope(bounds, bounds.best.span[:, None])._sd_limit[0])
        return limit + direction * np.where(free, bounds.z * np.maximum(gained, 0), 0)

    def _ranked_estimate(self, direction: Array) -> Array:
        bounds = self._bounds
        limit = self.centre + np.where(direction < 0, bounds.summary.offsets[:, 1:2], bounds.summary.offsets[:, 2:3])
        free = (bounds.options.bound == "distribution-free")[:, None]
        gained = self.sd - Envelope(bounds, bounds.best.span[:, None]).sd
        return limit + direction * np.where(free, bounds.z * np.maximum(gained, 0), 0)


def _root_sum(a: Array, b: Array) -> Array:
    """As `np.hypot` in a third of the time. On the model's scale no square overflows."""
    return np.sqrt(a * a + b * b)
