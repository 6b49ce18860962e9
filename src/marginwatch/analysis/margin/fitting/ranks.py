"""Bounds from order statistics: the sample minimum, and Wilks' distribution-free bound."""

from __future__ import annotations

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array, Segments
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design


def distribution_free_size(coverage: Array | float, confidence: Array | float) -> Array:
    """The fewest units whose extreme is a one-sided tolerance bound whatever their distribution."""
    return np.ceil(np.log1p(-np.asarray(confidence)) / np.log(coverage) - 1e-9)


def latest_extremes(left: Residuals) -> Array:
    """Offsets [n, 4] from the mean path to the worst readings of the latest survey."""
    series, latest = left.sample.series, left.sample.rows.latest
    low, high = series.min(np.where(latest, left.raw, np.inf)), series.max(np.where(latest, left.raw, -np.inf))
    return np.column_stack([low, low, high, high])


def order_statistics(left: Residuals, coverage: Array, confidence: Array) -> Array:
    """Offsets [n, 4] to the residuals that bound and estimate the quantiles. A unit counts once, at its worst."""
    sample = left.sample
    by_unit = sample.series.repeat(sample.traits.design >= Design.UNIT_LEVELS)
    starts = ~by_unit | (sample.group_rows.positions == 0)
    units, counts = Segments(np.diff(np.flatnonzero(starts), append=len(starts))), Segments(sample.series.sum(starts))
    owner, n = counts.repeat(np.arange(len(sample))), counts.repeat(counts.sizes)
    holds = special.bdtrc(counts.positions, n, 1 - coverage[owner]) >= confidence[owner] - 1e-12
    bound = np.maximum(counts.sum(holds), 1) - 1
    estimate = np.maximum(bound, np.ceil(counts.sizes * (1 - coverage) - 1e-9).astype(int) - 1)
    low, high = units.min(left.raw), -units.max(left.raw)
    low, high = low[np.lexsort((low, owner))], -high[np.lexsort((high, owner))]
    first = counts.starts
    return np.column_stack([low[first + bound], low[first + estimate], high[first + estimate], high[first + bound]])
