"""The residuals of each reading from its series' curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import apply, dot, from_triangles, path_at
from marginwatch.analysis.margin.curves import Curves
from marginwatch.analysis.margin.design_matrix import orthonormal
from marginwatch.analysis.margin.models.group_fits import OwnFits
from marginwatch.analysis.margin.paths import PATHS
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE


@dataclass(frozen=True)
class Residuals:
    sample: Sample
    curves: Curves
    """One for each series."""

    def take(self, at: Array) -> "Residuals":
        if (sample := self.sample.take(at)) is self.sample:
            return self
        return Residuals(sample, replace(self.curves.take(at), series=np.arange(len(at))))

    def refitted(self, sample: Sample, curves: Curves, where: Array) -> "Residuals":
        """Those of a sample and curves that differ from these only in the series marked, which are mostly few."""
        if not where.any():
            return self
        found = Residuals(sample, curves)
        at = np.flatnonzero(where)
        part = found.take(at)
        rows = sample.series.elements(at)
        known = {name: _with(getattr(self, name), rows, getattr(part, name)) for name in ("age", "design", "raw")}
        vars(found).update(known)  # where `cached_property` looks first
        if sample.model.has_random_effects.any():
            groups = sample.series_groups.elements(at)
            vars(found)["own_fits"] = OwnFits(
                sums=_with(self.own_fits.sums, groups, part.own_fits.sums),
                coefficients=_with(self.own_fits.coefficients, groups, part.own_fits.coefficients),
                rank=_with(self.own_fits.rank, groups, part.own_fits.rank),
                residuals=_with(self.own_fits.residuals, rows, part.own_fits.residuals),
            )
        return found

    @cached_property
    def design(self) -> Array:
        """[3, readings], with zeros where a path has fewer columns."""
        series = self.sample.series
        columns = np.zeros((3, len(self.sample.readings)))
        columns[0] = 1
        raw = columns[1:]
        for path, at in PATHS.present(self.curves.path_code):
            rows = series.elements(at) if len(at) < len(series) else slice(None)
            shape = np.repeat(self.curves.shape[at], series.sizes[at])
            for k, column in enumerate(path.columns(self.age[rows], shape)):
                raw[k, rows] = column
        raw[0], raw[1] = orthonormal(raw, series.repeat(self.curves.basis.T))
        return columns

    @cached_property
    def age(self) -> Array:
        """At the use condition, with 1 for the last."""
        return self.sample.use_ages(self.curves.activation) / self.sample.series.repeat(self.curves.span)

    @cached_property
    def raw(self) -> Array:
        """From the population's mean path, taking a censored reading at its limit."""
        return self.sample.readings.value - path_at(self.design, self.curves.coefficients.T, self.sample.series)

    @cached_property
    def sd(self) -> Array:
        """The standard deviation of a reading about its own unit's, lot's or series' path."""
        series = self.sample.series
        variance = series.repeat(np.nan_to_num(self.curves.residual_variance))
        growing = self.sample.model.has_growing_scatter
        if growing.any():
            at = series.elements(np.flatnonzero(growing))
            between = np.repeat(from_triangles(self.curves.between[growing]), series.sizes[growing], axis=-1)
            variance[at] = dot(self.design[:, at], apply(between, self.design[:, at])) + 1e-4 * variance[at]
        return np.sqrt(variance + TINY_VARIANCE)

    @cached_property
    def marginal(self) -> Array:
        """From the population's mean path, taking a censored reading at its expected value."""
        side = self.sample.readings.censoring * self.sample.series.repeat(self.sample.model.has_censored_likelihood)
        if not side.any():
            return self.raw
        beyond = -side * self.raw / self.sd
        hazard = np.exp(-beyond * beyond / 2 - special.log_ndtr(beyond)) / np.sqrt(2 * np.pi)
        return np.where(side != 0, side * self.sd * hazard, self.raw)

    @cached_property
    def own_fits(self) -> OwnFits:
        return OwnFits.of(self.sample, self.design, self.sample.readings.value)

    @cached_property
    def within(self) -> Array:
        """From the path of the reading's own unit or lot, where there is one."""
        grouped = self.sample.model.has_random_effects
        if not grouped.any():
            return self.marginal
        if grouped.all():
            return self.own_fits.residuals
        return np.where(self.sample.series.repeat(grouped), self.own_fits.residuals, self.marginal)

    @cached_property
    def standardised(self) -> Array:
        return self.within / self.sd


def _with(whole: Array, places: Array, part: Array) -> Array:
    changed = whole.copy()
    changed[..., places] = part
    return changed
