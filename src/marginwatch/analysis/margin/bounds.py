"""Tolerance bounds at any age, from the stored curves. docs/margin-methods.md sets out the same equations.

For each plausible curve, with z the normal quantile of the coverage:

    bound = mean - z sd - F √((t se_mean)² + (z (sd_limit - sd))²) √(1 - confidence_spent)

`sd_limit` is from `tolerance.variance_sum_limit`, and F makes this equal `tolerance.regression_tolerance_bound` where
that is exact. With `scatter = "auto"`, an allowance from `rates` joins the distance from the mean, as a root sum of
squares. A series' bound is the worst of its curves'.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import noncentral_t
from marginwatch.analysis.margin.batch.matrices import linear_form, quadratic_form
from marginwatch.analysis.margin.batch.ranks import dense_rank
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.curves import FADED_OUT, Curves
from marginwatch.analysis.margin.inputs import Options
from marginwatch.analysis.margin.models.registry import MODELS
from marginwatch.analysis.margin.summary import RATE_AGES, Summary
from marginwatch.analysis.margin.tolerance import variance_limit, variance_sum_limit


@dataclass(frozen=True)
class Envelope:
    """Arrays [series, k]. The limits and the mean are in the readings' units; the rest on the model's scale."""

    mean: Array
    lower: Array
    upper: Array
    lower_estimate: Array
    upper_estimate: Array
    centre: Array
    sd: Array
    mean_variance: Array
    distance: Array
    """From the mean to the bound of the best curve's normal model, on the side toward which it ages."""
    for_rates: Array
    """[2, series, k]: the allowance for the spread of rates, below and above."""
    below: Array
    above: Array
    """How far the doubt about the path moves each bound beyond the best curve's own."""


class Bounds:
    """The bounds of series that all have a fit. What does not depend on age is worked out once.

    `more` is the number of further units imagined for each series, sampled like those at hand.
    """

    def __init__(self, summary: Summary, options: Options, curves: Curves, more: Array | None = None) -> None:
        self.summary = summary
        self.options = options
        self.curves = curves
        self.members = members = Segments(summary.curves.astype(np.int64))
        self.best = curves.take(members.starts)
        self.start = curves.mean(np.zeros((len(curves), 1)))
        self.z = special.ndtri(options.coverage)[:, None]
        self.growth = np.ones(len(summary)) if more is None else 1 + more / summary.units
        growth = members.repeat(self.growth)
        self.confidence_left = np.sqrt(np.maximum(1 - curves.confidence_spent * growth, 0))[:, None]
        self.weight = np.clip((FADED_OUT - curves.deviance_excess * growth) / (FADED_OUT - 1), 0, 1)[:, None]
        self.weight[curves.confidence_spent * growth > 1 + 1e-9] = 0
        # However alike the lots, their population varies at least as much as the units within one do.
        model = MODELS.of(summary.model)
        floored = model.has_random_effects & ~model.follows_units & np.isnan(options.measurement_sd)
        self.least_variance = (members.repeat(floored) * np.nan_to_num(curves.residual_variance))[:, None]

        # Quantiles are slow, and most curves share their degrees of freedom with many others.
        keys = ((curves.between_df + 1) * growth - 1, curves.within_df * growth, members.repeat(options.confidence))
        _, example, kind = np.unique(dense_rank(np.zeros(len(curves), int), *keys), True, True)
        df, within_df, confidence = (key[example] for key in keys)
        self.t = noncentral_t.student_t(df, confidence)[kind, None]
        self.between_limit = variance_limit(df, confidence)[kind, None]
        self.within_upper_limit = variance_limit(within_df, confidence)[kind, None]
        self.within_lower_limit = variance_limit(within_df, 1 - confidence)[kind, None]
        self.factor_series = noncentral_t.factor_series(df, confidence).take(kind, axis=1)[..., None]

    def at(self, ages: Array) -> Envelope:
        best = self.members.starts
        x = self.curves.at(self._for_each_curve(ages))
        centre = linear_form(self.curves.coefficients, *x)
        growth = self.members.repeat(self.growth)[:, None]
        mean_variance = np.maximum(quadratic_form(self.curves.covariance, *x), 0) / growth
        for_mean = self.t * np.sqrt(mean_variance)
        sd, sd_limit, chi_square_share = self._population_sd(*x)
        z = np.repeat(self.z, self.members.sizes, axis=0)

        def distance(sd_multiple: Array) -> Array:
            """From the mean to the bound, where an error in the sd moves the quantile by this multiple of it."""
            for_sd = np.abs(sd_multiple) * (sd_limit - sd)
            factor = 1 + chi_square_share * (noncentral_t.exact_factor(self.factor_series, for_mean, for_sd) - 1)
            allowance = np.maximum(factor, 0) * np.sqrt(for_mean * for_mean + for_sd * for_sd) * self.confidence_left
            return z * sd + allowance

        if self.curves.sd_regression.any():
            # With censoring, a sample that overstates the sd also moves the fitted mean, by this multiple.
            mean_moves = linear_form(self.curves.sd_regression, *x)
            below = distance(z - mean_moves)
            above = distance(z + mean_moves)
        else:
            below = above = distance(z)
        loss = centre - self.start
        distance_ahead = np.where(loss[best] < 0, below[best], above[best])
        estimates = np.array([self.z * sd[best]] * 2)
        for_rates = np.zeros(estimates.shape)
        if self.summary.rate_allowance.any():
            whole, shown = self._rate_shares(ages)
            losses = np.maximum(-loss, 0), np.maximum(loss, 0)
            share = self._for_each_curve(whole)
            below = _root_sum(below, share * losses[0])
            above = _root_sum(above, share * losses[1])
            for_rates = np.array([whole * lost[best] for lost in losses])
            estimates = _root_sum(estimates, np.array([shown * lost[best] for lost in losses]))
        lowest = -self._worst(below - centre)
        highest = self._worst(centre + above)
        limits = np.array([lowest, centre[best] - estimates[0], centre[best] + estimates[1], highest])
        if (ranked := np.isfinite(self.summary.offsets[:, 0])).any():
            found = self._from_order_statistics(
                centre, np.array([sd_limit, sd, sd, sd_limit])[:, best], for_mean * self.confidence_left
            )
            limits[:, ranked] = found[:, ranked]
        lower, lower_estimate, upper_estimate, upper = (
            self.summary.values(limit) for limit in np.where(self.summary.sign[:, None] < 0, limits[::-1], limits)
        )
        z_confidence = special.ndtri(self.options.confidence)[:, None]
        return Envelope(
            mean=self.summary.values(centre[best]),
            lower=_with_threshold_doubt(lower_estimate, lower, -z_confidence * self.options.lower_sd[:, None]),
            upper=_with_threshold_doubt(upper_estimate, upper, z_confidence * self.options.upper_sd[:, None]),
            lower_estimate=lower_estimate,
            upper_estimate=upper_estimate,
            centre=centre[best],
            sd=sd[best],
            mean_variance=mean_variance[best],
            distance=distance_ahead,
            for_rates=for_rates,
            below=centre[best] - below[best] - lowest,
            above=highest - centre[best] - above[best],
        )

    def _for_each_curve(self, table: Array) -> Array:
        """[series, k] to [curves, k], with the curves adjacent in memory: NumPy is slow along a short axis."""
        return self.members.repeat(table.T).T

    def _worst(self, limits: Array) -> Array:
        """The highest of each series' curves, where one that is fading out counts for only part of its lead."""
        own = self._for_each_curve(limits[self.members.starts])
        lead = np.where(self.weight > 0, self.weight * (limits - own), 0)
        return self.members.max((own + lead).T).T

    def _rate_shares(self, ages: Array) -> tuple[Array, Array]:
        """The allowance for the spread of rates, and the part that is shown, as shares [series, k] of the loss."""
        place = np.interp(ages / self.best.span[:, None], RATE_AGES, np.arange(len(RATE_AGES)))
        before = np.minimum(np.nan_to_num(place).astype(int), len(RATE_AGES) - 2)
        whole, shown = (
            np.take_along_axis(table, before, 1) + (place - before) * np.take_along_axis(np.diff(table), before, 1)
            for table in (self.summary.rate_allowance, self.summary.rate_skew)
        )
        return shown + (whole - shown) / np.sqrt(self.growth)[:, None], shown

    def _population_sd(self, first: Array, second: Array) -> tuple[Array, Array, Array]:
        """The sd, its upper confidence limit, and the share of that doubt which comes from the mean square between.

        The noncentral t is exact for one mean square, so its factor counts only for that share.
        """
        between = np.maximum(quadratic_form(self.curves.between, first, second), 0)
        within = quadratic_form(self.curves.within, first, second)
        between_limit = between * self.between_limit
        within_limit = within * np.where(within > 0, self.within_upper_limit, self.within_lower_limit)
        limit = variance_sum_limit(between, within, between_limit, within_limit)
        from_between = (between_limit - between) ** 2
        doubt = from_between + (within_limit - within) ** 2
        return (
            np.sqrt(np.maximum(between + within, self.least_variance)),
            np.sqrt(np.maximum(limit, self.least_variance)),
            np.divide(from_between, doubt, out=np.ones_like(doubt), where=doubt > 0),
        )

    def _from_order_statistics(self, centre: Array, sds: Array, for_mean: Array) -> Array:
        """The four limits with the extreme residuals, carried along the mean path, in place of normal quantiles."""
        best = self.members.starts
        limits = centre[best] + self.summary.offsets.T[:, :, None]
        # The distribution-free bound also allows for the doubt about the path, and for spread gained since.
        free = (self.options.bound == "distribution-free")[:, None]
        trending = free & (self.summary.ages > 1)[:, None]
        limits[0] -= np.where(trending, centre[best] + self._worst(for_mean - centre), 0)
        limits[3] += np.where(trending, self._worst(centre + for_mean) - centre[best], 0)
        last_sd, last_limit, _ = self._population_sd(*self.curves.at(self.members.repeat(self.best.span)[:, None]))
        gained = self.z * np.maximum(sds - np.array([last_limit, last_sd, last_sd, last_limit])[:, best], 0)
        return limits + np.array([-1, -1, 1, 1])[:, None, None] * np.where(free, gained, 0)


def _root_sum(a: Array, b: Array) -> Array:
    """As `np.hypot` in a third of the time. On the model's scale no square overflows."""
    return np.sqrt(a * a + b * b)


def _with_threshold_doubt(estimate: Array, bound: Array, allowance: Array) -> Array:
    """Doubt about where a threshold lies joins the doubt about the population, as a root sum of squares."""
    if not allowance.any():
        return bound
    return np.where(allowance == 0, bound, estimate + np.sign(allowance) * np.hypot(bound - estimate, allowance))
