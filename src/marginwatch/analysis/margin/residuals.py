"""The residuals of each reading from its series' curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import apply, dot, from_triangles, path_at
from marginwatch.analysis.margin.batch.segments import Segments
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
        return _Refitted(sample, curves, self, where) if where.any() else self

    @cached_property
    def design(self) -> Array:
        """[3, readings], with zeros where a path has fewer columns."""
        series = self.sample.series
        columns = np.zeros((3, len(self.sample.readings)))
        columns[0] = 1
        basis = self.curves.basis.T
        for path, at in PATHS.present(self.curves.path_code):
            rows = series.elements(at) if len(at) < len(series) else slice(None)
            own = Segments(series.sizes[at])
            raw = path.columns(self.age[rows], own.repeat(self.curves.shape[at]) if path.shape else self.curves.shape)
            if len(raw) == 1:
                columns[1][rows] = (raw[0] - own.repeat(basis[0, at])) * own.repeat(basis[1, at])
            elif raw:
                columns[1][rows], columns[2][rows] = orthonormal(raw, own.repeat(basis[:, at]))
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
        variance = np.nan_to_num(self.curves.residual_variance)
        sd = series.repeat(np.sqrt(variance + TINY_VARIANCE))
        growing = self.sample.model.has_growing_scatter
        if growing.any():
            at = series.elements(np.flatnonzero(growing))
            between = np.repeat(from_triangles(self.curves.between[growing]), series.sizes[growing], axis=-1)
            least = np.repeat(1e-4 * variance[growing], series.sizes[growing])
            sd[at] = np.sqrt(dot(self.design[:, at], apply(between, self.design[:, at])) + least + TINY_VARIANCE)
        return sd

    @cached_property
    def marginal(self) -> Array:
        """From the population's mean path, taking a censored reading at its expected value."""
        censored = self.sample.model.has_censored_likelihood
        if not censored.any():
            return self.raw
        side = self.sample.readings.censoring * self.sample.series.repeat(censored)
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


@dataclass(frozen=True)
class _Refitted(Residuals):
    """Each costly table is that of `earlier`, with the `changed` series worked out again."""

    earlier: Residuals
    changed: Array

    def refitted(self, sample: Sample, curves: Curves, where: Array) -> Residuals:
        return _Refitted(sample, curves, self.earlier, self.changed | where) if where.any() else self

    @cached_property
    def design(self) -> Array:
        return _with(self.earlier.design, self._rows, self._part.design)

    @cached_property
    def raw(self) -> Array:
        return _with(self.earlier.raw, self._rows, self._part.raw)

    @cached_property
    def own_fits(self) -> OwnFits:
        earlier = self.earlier.own_fits
        part = self._part.own_fits
        groups = self.sample.series_groups.elements(np.flatnonzero(self.changed))
        return OwnFits(
            sums=_with(earlier.sums, groups, part.sums),
            coefficients=_with(earlier.coefficients, groups, part.coefficients),
            rank=_with(earlier.rank, groups, part.rank),
            residuals=_with(earlier.residuals, self._rows, part.residuals),
        )

    @cached_property
    def _part(self) -> Residuals:
        return Residuals(self.sample, self.curves).take(np.flatnonzero(self.changed))

    @cached_property
    def _rows(self) -> Array:
        return self.sample.series.elements(np.flatnonzero(self.changed))


def _with(whole: Array, places: Array, part: Array) -> Array:
    changed = whole.copy()
    changed[..., places] = part
    return changed
