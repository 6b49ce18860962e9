"""What each unit, or lot, shows of its own rate of ageing."""

from dataclasses import dataclass, replace

import numpy as np

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.batch.matrices import apply, dot, identity, invert
from marginwatch.analysis.margin.residuals import Residuals

_UNKNOWN_NOISE = 0.1
"""The share of the losses' variance taken as noise where units are read only twice. With none, one unit that seems
to improve would rule skewed rates out."""


@dataclass(frozen=True)
class Losses(Columns):
    """One row a unit: loss = offset + progress * rate + noise, in units of the mean loss by the last age.

    A unit measured once gives its loss from the fitted start. Its own start is then part of the noise, so the offset
    and the size of the noise are unknown. A followed unit gives the loss along its own path, with a known noise.
    """

    series: Array
    loss: Array
    progress: Array
    noise: Array
    """A variance; only relative for units measured once."""

    def of_series(self, chosen: Array) -> "Losses":
        """The rows of the series marked, which are numbered anew."""
        part = self.take(chosen[self.series])
        return replace(part, series=(np.cumsum(chosen) - 1)[part.series])


def of_readings(residuals: Residuals) -> Losses:
    start, end = residuals.curves.mean(residuals.curves.ends).T
    series = residuals.sample.series
    readings = residuals.sample.readings
    total = series.repeat(end - start)
    progress = (readings.value - residuals.raw - series.repeat(start)) / total
    noise = series.repeat(series.mean(residuals.marginal**2)) / total**2
    owner = series.repeat(np.arange(len(series)))
    return Losses(owner, progress + residuals.marginal / total, progress, noise).take(~readings.fixed_start)


def of_own_paths(residuals: Residuals) -> Losses:
    """Only units read often enough to have a path of their own give a row."""
    groups = residuals.sample.series_groups
    curves = residuals.curves
    own = residuals.own_fits
    start, end = curves.mean(curves.ends).T
    first, second = curves.at(curves.ends)
    contrast = groups.repeat(np.array([0 * start, np.diff(first)[:, 0], np.diff(second)[:, 0]]) / (end - start))
    unused = groups.repeat(np.array([0 * start, *~curves.has_slope.T]))
    covariance = invert(own.sums + identity(3) * unused)[0]
    noise = np.where(curves.residual_df >= 1, curves.residual_variance, residuals.sample.facts.known_noise)
    loss = dot(contrast, own.coefficients)
    noise = groups.repeat(noise) * dot(contrast, apply(covariance, contrast))
    whole = own.rank + unused.sum(axis=0) == 3
    scatter = groups.sum(np.where(whole, loss - 1, 0) ** 2) / groups.sum(whole)
    noise = np.where(np.isnan(noise), _UNKNOWN_NOISE * groups.repeat(scatter), noise)
    return Losses(groups.repeat(np.arange(len(groups))), loss, np.ones(len(loss)), noise).take(whole)
