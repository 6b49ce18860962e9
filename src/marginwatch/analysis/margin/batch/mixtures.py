"""Quantiles of many mixtures of normal distributions."""

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import search

_MOST_STEPS = 3
_LAST_STEP = 1e-4
"""In standard deviations of the narrowest part. Halley's method leaves an error of about the cube of its step."""
_ROUNDING = 1e-13


def mixture_quantiles(weight: Array, mean: Array, sd: Array, level: Array) -> Array:
    """A quantile of each mixture, whose parts are a row of `weight`, `mean` and `sd`.

    The normal distribution is the costly part, so a few of Halley's steps are tried first, which settle most.
    Mixtures that it does not settle, and those with a part as narrow as rounding, are searched within a bracket.
    """
    weight = np.ascontiguousarray(weight)
    mean, sd = (np.ascontiguousarray(np.where(weight > 1e-12, each, 1.0)) for each in (mean, sd))
    # The quantile lies between those of its parts; a part of little weight must not stretch that bracket.
    own = mean + special.ndtri(level)[:, None] * sd
    counts = weight > 1e-3 * (1 - level)[:, None]
    low = np.where(counts, own - 0.1 * sd, np.inf).min(axis=1)
    high = np.where(counts, own + 0.1 * sd, -np.inf).max(axis=1)

    def of(rows: Array) -> list[Array]:
        return [each.take(rows, axis=0) for each in (weight, mean, sd, level)]

    found = np.clip((weight * own).sum(axis=1), low, high)
    close = _LAST_STEP * sd.min(axis=1)
    settled = np.zeros(len(level), bool)
    rows = np.flatnonzero(close > _ROUNDING * np.abs(found))
    for _ in range(_MOST_STEPS):
        if len(rows):
            step = _halley_step(found[rows], *of(rows))
            found[rows] = np.clip(found[rows] + step, low[rows], high[rows])
            settled[rows] = np.abs(step) < close[rows]
            rows = rows[~settled[rows]]
    if len(rest := np.flatnonzero(~settled)):
        found[rest] = _within(low[rest], high[rest], *of(rest))
    return found


def _within(low: Array, high: Array, weight: Array, mean: Array, sd: Array, level: Array) -> Array:
    """The search runs on the scale of arcsinh, since the parts may lie orders of magnitude apart."""

    def excess(place: Array) -> Array:
        return (weight * special.ndtr((np.sinh(place)[:, None] - mean) / sd)).sum(axis=1) - level

    ends = (np.arcsinh(low), np.arcsinh(high))
    return np.sinh(search.root(excess, ends[0], ends[1], *map(excess, ends)))


def _halley_step(at: Array, weight: Array, mean: Array, sd: Array, level: Array) -> Array:
    score = (at[:, None] - mean) / sd
    excess = (weight * special.ndtr(score)).sum(axis=1) - level
    densities = weight / sd * np.exp(np.maximum(-score * score / 2, -500))
    density = densities.sum(axis=1)
    newton = -excess / density * np.sqrt(2 * np.pi)
    bend = -(densities * score / sd).sum(axis=1) / density
    # Far out in a tail the correction would outweigh Newton's step, and could pass for convergence.
    return newton / np.clip(1 + newton * bend / 2, 0.5, 2)
