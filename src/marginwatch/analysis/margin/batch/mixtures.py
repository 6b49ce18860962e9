"""Quantiles of many mixtures of normal distributions."""

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array

_MOST_STEPS = 80
"""Enough for halving alone. Most mixtures take three."""
_LAST_STEP = 1e-4
"""In standard deviations of the narrowest part. Halley's method leaves an error of about the cube of its step."""
_ROUNDING = 1e-14


def mixture_quantiles(weight: Array, mean: Array, sd: Array, level: Array) -> Array:
    """A quantile of each mixture, whose parts are a row of `weight`, `mean` and `sd`.

    The normal distribution is the costly part, so this takes Halley's steps, and drops each mixture once it is done.
    A step that would leave the bracket, or is not shrinking, gives way to a halving.
    """
    weight = np.ascontiguousarray(weight)
    mean, sd = (np.ascontiguousarray(np.where(weight > 1e-12, each, 1.0)) for each in (mean, sd))
    # The quantile lies between those of its parts; a part of little weight must not stretch that bracket.
    own = mean + special.ndtri(level)[:, None] * sd
    counts = weight > 1e-3 * (1 - level)[:, None]
    low = np.where(counts, own - 0.1 * sd, np.inf).min(axis=1)
    high = np.where(counts, own + 0.1 * sd, -np.inf).max(axis=1)
    close = _LAST_STEP * sd.min(axis=1)

    found = np.clip((weight * own).sum(axis=1), low, high)
    moved = high - low
    rows = np.flatnonzero(np.isfinite(moved))
    found[~np.isfinite(moved)] = np.nan
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        at = found[rows]
        excess, step = _halley_step(at, level[rows], *(each.take(rows, axis=0) for each in (weight, mean, sd)))
        low[rows] = below = np.where(excess <= 0, at, low[rows])
        high[rows] = above = np.where(excess <= 0, high[rows], at)
        sound = (at + step >= below) & (at + step <= above) & (np.abs(step) <= moved[rows])
        found[rows] = np.where(sound, at + step, np.sinh((np.arcsinh(below) + np.arcsinh(above)) / 2))
        change = np.abs(found[rows] - at)
        moved[rows] = np.where(sound, change / 2, above - below)
        rows = rows[change > np.maximum(close[rows] * sound, _ROUNDING * np.abs(at))]
    return found


def _halley_step(at: Array, level: Array, weight: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
    """By how much each mixture's distribution passes its level at `at`, and the step toward where it does not."""
    score = (at[:, None] - mean) / sd
    excess = (weight * special.ndtr(score)).sum(axis=1) - level
    densities = weight / sd * np.exp(np.maximum(-score * score / 2, -500))
    density = densities.sum(axis=1)
    newton = -excess / density * np.sqrt(2 * np.pi)
    bend = -(densities * score / sd).sum(axis=1) / density
    # Far out in a tail the correction would outweigh Newton's step, and could pass for convergence.
    return excess, newton / np.clip(1 + newton * bend / 2, 0.5, 2)
