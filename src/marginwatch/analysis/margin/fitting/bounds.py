"""Tolerance bounds at any age, from the stored curves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting import factors
from marginwatch.analysis.margin.fitting.arrays import Array, Segments, dense_rank
from marginwatch.analysis.margin.fitting.curves import Curves, linear_form, quadratic_form
from marginwatch.analysis.margin.fitting.inputs import BOUNDS
from marginwatch.analysis.margin.fitting.sample import Design
from marginwatch.analysis.margin.fitting.summary import Options, Summary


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
    below: Array
    above: Array
    """How far the doubt about the path moves each bound beyond the leading curve's own."""


class Bounder:
    """Bounds series that all have a fit. What does not depend on age is worked out once.

    `more` is the number of further units imagined for each series, sampled like those at hand.
    """

    def __init__(self, summary: Summary, options: Options, curves: Curves, more: Array | None = None) -> None:
        self.summary, self.options, self.curves = summary, options, curves
        self.members = members = Segments(summary.curves.astype(np.int64))
        self.leading = curves.take(members.starts)
        self.z = special.ndtri(options.coverage)[:, None]
        growth = np.ones(len(curves)) if more is None else members.repeat(1 + more / summary.units)
        self.growth = growth[:, None]
        self.reach = np.sqrt(np.maximum(1 - curves.spent * growth, 0))[:, None]
        self.dropped = (np.maximum(curves.spent, curves.lag) * growth > 1 + 1e-9)[:, None]
        in_lots = np.isin(summary.design, (Design.LOT_LEVELS, Design.LOT_PATHS))
        self.least_variance = np.where(members.repeat(in_lots), np.nan_to_num(curves.residual), 0)[:, None]
        self.least_variance *= np.isnan(members.repeat(options.measurement_sd))[:, None]

        df, extra_df = (curves.spread_df + 1) * growth - 1, curves.extra_df * growth
        confidence = members.repeat(options.confidence)
        kind = dense_rank(np.zeros(len(df), int), df, extra_df, confidence)
        example = np.zeros(kind.max() + 1, int)
        example[kind] = np.arange(len(kind))
        df, extra_df, confidence = df[example], extra_df[example], confidence[example]
        self.t = factors.mean_allowance(df, confidence)[kind, None]
        self.spread_rise = factors.variance_limit(df, confidence)[kind, None] - 1
        self.extra_rise = factors.variance_limit(extra_df, confidence)[kind, None] - 1
        self.extra_fall = 1 - factors.variance_limit(extra_df, 1 - confidence)[kind, None]
        self.correction = factors.correction_series(df, confidence)[:, kind, None]

    def __call__(self, ages: Array) -> Envelope:
        curves, lead = self.curves, self.members.starts
        columns = curves.at(np.repeat(ages, self.members.sizes, axis=0))
        centre = linear_form(curves.beta, *columns)
        mean_variance = np.maximum(quadratic_form(curves.covariance, *columns), 0) / self.growth
        spread, extra = np.maximum(quadratic_form(curves.spread, *columns), 0), quadratic_form(curves.extra, *columns)
        # The upper confidence limit of a sum of mean squares, by the modified large-sample method.
        from_spread = (spread * self.spread_rise) ** 2
        rise = from_spread + (extra * np.where(extra > 0, self.extra_rise, self.extra_fall)) ** 2
        sd = np.sqrt(np.maximum(spread + extra, self.least_variance))
        for_sd = np.sqrt(np.maximum(spread + extra + np.sqrt(rise), self.least_variance)) - sd
        for_mean = self.t * np.sqrt(mean_variance)
        purity = np.divide(from_spread, rise, out=np.ones_like(rise), where=rise > 0)
        z = np.repeat(self.z, self.members.sizes, axis=0)

        def distance(multiple: Array) -> Array:
            allowance = np.abs(multiple) * for_sd
            exact = 1 + purity * (factors.correction(self.correction, for_mean, allowance) - 1)
            radius = np.sqrt(for_mean * for_mean + allowance * allowance) * np.maximum(exact, 0) * self.reach
            return np.where(self.dropped, -np.inf, z * sd + radius)

        if curves.lean.any():
            lean = linear_form(curves.lean, *columns)
            low, high = centre - distance(z - lean), centre + distance(z + lean)
        else:
            width = distance(z)
            low, high = centre - width, centre + width
        lowest, highest = np.minimum.reduceat(low, lead), np.maximum.reduceat(high, lead)
        limits = np.array([lowest, centre[lead] - self.z * sd[lead], centre[lead] + self.z * sd[lead], highest])
        if (self.options.bound != BOUNDS.index("tolerance")).any():
            self._from_order_statistics(limits, centre, sd[lead], for_mean * self.reach)
        lower, lower_estimate, upper_estimate, upper = (
            self.summary.values(limit) for limit in np.where(self.summary.sign[:, None] < 0, limits[::-1], limits)
        )
        doubt = special.ndtri(self.options.confidence)[:, None]
        return Envelope(
            mean=self.summary.values(centre[lead]),
            lower=_widened(lower_estimate, lower, -doubt * self.options.lower_sd[:, None]),
            upper=_widened(upper_estimate, upper, doubt * self.options.upper_sd[:, None]),
            lower_estimate=lower_estimate,
            upper_estimate=upper_estimate,
            centre=centre[lead],
            sd=sd[lead],
            mean_variance=mean_variance[lead],
            below=low[lead] - lowest,
            above=highest - high[lead],
        )

    def _from_order_statistics(self, limits: Array, centre: Array, sd: Array, for_mean: Array) -> None:
        """Carry the extreme residuals along the mean path, in place of the normal quantiles."""
        lead, last = self.members.starts, self.leading.at(self.leading.span[:, None])
        then = np.sqrt(np.maximum(quadratic_form(self.leading.spread + self.leading.extra, *last), 0))
        wider = self.z * np.maximum(sd - then, 0)
        ranked = centre[lead] + self.summary.offsets.T[:, :, None]
        free = (self.options.bound == BOUNDS.index("distribution-free"))[:, None]
        trending = free & (self.summary.ages > 1)[:, None]
        ranked[0] -= np.where(trending, centre[lead] - np.minimum.reduceat(centre - for_mean, lead), 0)
        ranked[3] += np.where(trending, np.maximum.reduceat(centre + for_mean, lead) - centre[lead], 0)
        ranked += np.array([-1, -1, 1, 1])[:, None, None] * np.where(free, wider, 0)
        chosen = self.options.bound != BOUNDS.index("tolerance")
        limits[:, chosen] = ranked[:, chosen]


def _widened(estimate: Array, bound: Array, allowance: Array) -> Array:
    """Doubt about where a threshold lies joins the doubt about the population."""
    if not allowance.any():
        return bound
    return np.where(allowance == 0, bound, estimate + np.sign(allowance) * np.hypot(bound - estimate, allowance))
