"""What the tolerance bounds of some series rest on, whatever the age. `envelope` takes them to given ages."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import noncentral_t
from marginwatch.analysis.margin.batch.ranks import distinct_rows
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.curves import FADED_OUT, Curves
from marginwatch.analysis.margin.inputs import Options
from marginwatch.analysis.margin.models.registry import MODELS
from marginwatch.analysis.margin.summary import Summary
from marginwatch.analysis.margin.tolerance import variance_limit

LOWER = -1
UPPER = 1


@dataclass(frozen=True)
class Quantiles:
    """[curves, 1]: what each curve's degrees of freedom and the confidence make of its standard errors."""

    t: Array
    between_limit: Array
    within_upper_limit: Array
    within_lower_limit: Array
    factor_series: Array


class Bounds:
    """The bounds of series that all have a fit. What does not depend on age is worked out once.

    `more` is the number of further units imagined for each series, sampled like those at hand.
    """

    def __init__(self, summary: Summary, options: Options, curves: Curves, more: Array | None = None) -> None:
        self.summary = summary
        self.options = options
        self.curves = curves
        self.members = members = Segments(summary.curves.astype(np.int64))
        self.z = special.ndtri(options.coverage)[:, None]
        self.growth = np.ones(len(summary)) if more is None else 1 + more / summary.units
        growth = members.repeat(self.growth)
        self.confidence_left = np.sqrt(np.maximum(1 - curves.confidence_spent * growth, 0))[:, None]
        self.weight = np.clip((FADED_OUT - curves.deviance_excess * growth) / (FADED_OUT - 1), 0, 1)[:, None]
        self.weight[curves.confidence_spent * growth > 1 + 1e-9] = 0
        # However alike the lots, their population varies at least as much as the units within one do.
        model = MODELS.of(summary.model)
        floored = model.has_random_effects & ~model.follows_units & np.isnan(options.measurement_sd)
        self.least_variance = (members.repeat(floored) * np.fmax(curves.residual_variance, 0))[:, None]
        self.ranked = np.isfinite(summary.offsets[:, :1])
        self.has_rate_allowance = bool(summary.rate_allowance.any())
        z_confidence = special.ndtri(options.confidence)
        self.for_threshold = {
            LOWER: (-z_confidence * options.lower_sd)[:, None],
            UPPER: (z_confidence * options.upper_sd)[:, None],
        }

    def of_best_curves(self) -> "Bounds":
        """Without the other curves, which the estimates do not depend on."""
        return Bounds(replace(self.summary, curves=np.ones(len(self.summary), int)), self.options, self.best)

    @cached_property
    def best(self) -> Curves:
        return self.curves if len(self.curves) == len(self.summary) else self.curves.take(self.members.starts)

    @cached_property
    def start(self) -> Array:
        """Each curve's mean at age zero."""
        return self.curves.mean(np.zeros((len(self.curves), 1)))

    @cached_property
    def quantiles(self) -> Quantiles:
        """They are slow, and most curves share their degrees of freedom with many others."""
        curves = self.curves
        growth = self.members.repeat(self.growth)
        keys = (
            (curves.between_df + 1) * growth - 1,
            curves.within_df * growth,
            self.members.repeat(self.options.confidence),
        )
        example, kind = distinct_rows(*keys)
        df, within_df, confidence = (key[example] for key in keys)
        return Quantiles(
            t=noncentral_t.student_t(df, confidence)[kind, None],
            between_limit=variance_limit(df, confidence)[kind, None],
            within_upper_limit=variance_limit(within_df, confidence)[kind, None],
            within_lower_limit=variance_limit(within_df, 1 - confidence)[kind, None],
            factor_series=noncentral_t.factor_series(df, confidence).take(kind, axis=1)[..., None],
        )

    def for_each_curve(self, table: Array) -> Array:
        """[series, k] to [curves, k], with the curves adjacent in memory: NumPy is slow along a short axis."""
        return table if len(self.curves) == len(table) else self.members.repeat(table.T).T

    def of_best(self, table: Array) -> Array:
        """[curves, k] to [series, k]."""
        return table if len(self.summary) == len(table) else table.T.take(self.members.starts, axis=1).T

    def worst(self, limits: Array) -> Array:
        """The highest of each series' curves, where one that is fading out counts for only part of its lead."""
        own = self.for_each_curve(self.of_best(limits))
        lead = np.where(self.weight > 0, self.weight * (limits - own), 0)
        return self.members.max((own + lead).T).T
