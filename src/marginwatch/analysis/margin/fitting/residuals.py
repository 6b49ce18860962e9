"""What is left of each reading once its series' curve is taken away."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array, apply, dot
from marginwatch.analysis.margin.fitting.curves import Curves, full_matrix
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE
from marginwatch.analysis.margin.fitting.grouped import OwnFits, own_fits
from marginwatch.analysis.margin.fitting.paths import Family, columns, in_frame
from marginwatch.analysis.margin.fitting.sample import Design, Sample


@dataclass(frozen=True)
class Residuals:
    sample: Sample
    curves: Curves
    """One for each series."""

    @cached_property
    def design(self) -> Array:
        """[3, rows], with zeros where a path has fewer columns."""
        series, curves = self.sample.series, self.curves
        raw = np.zeros((2, len(self.sample.rows)))
        for family in map(Family, np.unique(curves.family)):
            at = np.flatnonzero(curves.family == family)
            rows = series.elements(at) if len(at) < len(curves) else slice(None)
            for k, column in enumerate(columns(family, self.age[rows], np.repeat(curves.shape[at], series.sizes[at]))):
                raw[k, rows] = column
        return np.stack([np.ones(raw.shape[1]), *in_frame(raw, series.repeat(curves.frame.T))])

    @cached_property
    def age(self) -> Array:
        """At the use condition, with 1 for the last."""
        return self.sample.use_ages(self.curves.activation) / self.sample.series.repeat(self.curves.span)

    @cached_property
    def raw(self) -> Array:
        """From the population's mean path, taking a censored reading at its limit."""
        return self.sample.rows.value - dot(self.design, self.sample.series.repeat(self.curves.beta.T))

    @cached_property
    def sd(self) -> Array:
        """The standard deviation of a reading about its own unit's, lot's or series' path."""
        series = self.sample.series
        variance = series.repeat(np.nan_to_num(self.curves.residual))
        growing = self.sample.traits.design == Design.GROWING
        if growing.any():
            at = series.elements(np.flatnonzero(growing))
            spread = np.repeat(full_matrix(self.curves.spread[growing], 3), series.sizes[growing], axis=-1)
            variance[at] = dot(self.design[:, at], apply(spread, self.design[:, at])) + 1e-4 * variance[at]
        return np.sqrt(variance + TINY_VARIANCE)

    @cached_property
    def marginal(self) -> Array:
        """From the population's mean path, taking a censored reading at its expected value."""
        side = self.sample.rows.censoring * self.sample.series.repeat(self.sample.traits.design == Design.CENSORED)
        if not side.any():
            return self.raw
        beyond = -side * self.raw / self.sd
        hazard = np.exp(-beyond * beyond / 2 - special.log_ndtr(beyond)) / np.sqrt(2 * np.pi)
        return np.where(side != 0, side * self.sd * hazard, self.raw)

    @cached_property
    def own(self) -> OwnFits:
        return own_fits(self.sample, self.design, self.sample.rows.value)

    @cached_property
    def within(self) -> Array:
        """From the path of the reading's own unit or lot, where there is one."""
        grouped = self.sample.traits.design >= Design.LOT_LEVELS
        if not grouped.any():
            return self.marginal
        return np.where(self.sample.series.repeat(grouped), self.own.residuals, self.marginal)
