"""Predictions at given ages, and the ages at which they reach the thresholds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array, Table
from marginwatch.analysis.margin.fitting.bounds import Bounder, Envelope
from marginwatch.analysis.margin.fitting.curves import linear_form, quadratic_form
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE

SOURCES = ("population", "ageing", "measurement", "inference", "extrapolation", "knowledge")
_RATE_STEP = 1e-4
_WITHIN = np.linspace(0, 1, 6)
_BEYOND = np.array([0.1, 0.25, 0.5, 1, 1.5, 2, 3, 5, 9, 20, 50, 200, 1000])
_HALVINGS, _SECANTS = 3, 9


@dataclass(frozen=True)
class Band(Table):
    """Arrays [series, k], in the readings' units."""

    mean: Array
    """The median, where the scatter is lognormal."""
    lower: Array
    upper: Array
    """The one-sided tolerance bounds."""


@dataclass(frozen=True)
class Prediction(Band):
    lower_estimate: Array
    upper_estimate: Array
    """The fitted quantiles, without confidence."""
    sd: Array
    """Of the population's true condition."""
    mean_se: Array
    share_past: Array
    """The fitted share of the population at or past a threshold."""
    rate: Array
    """The change of the mean in a unit of age."""
    p_falling: Array
    p_rising: Array
    """One-sided p values of the rate, allowing for the choice of path and for watching two thresholds."""
    shares: Array
    """[series, k, 6]: the share of each of `SOURCES` in the variance."""


@dataclass(frozen=True)
class Crossings(Table):
    """The first age at which a threshold is reached; infinite if not within a thousand times the last age."""

    bound: Array
    estimate: Array


def band(bounder: Bounder, ages: Array) -> Band:
    found = bounder(ages)
    return Band(found.mean, found.lower, found.upper)


def predict(bounder: Bounder, ages: Array, lower: Array, upper: Array) -> Prediction:
    summary, leading, found = bounder.summary, bounder.leading, bounder(ages)
    stretch = summary.stretch(found.mean)
    step = _RATE_STEP * leading.span[:, None]
    start = np.maximum(ages - step, 0)
    first, second = np.subtract(leading.at(np.maximum(ages, 0) + step), leading.at(start))
    change = summary.sign[:, None] * linear_form(leading.beta * [0, 1, 1], first, second)
    variance = quadratic_form(leading.covariance * [0, 0, 1, 0, 1, 1], first, second)
    variance += (
        linear_form(leading.lean * [0, 1, 1], first, second) ** 2 * found.sd**2 / (2 * leading.spread_df[:, None])
    )
    variance *= summary.trend_inflation[:, None]
    t = np.nan_to_num(change / np.sqrt(np.maximum(variance, 0) + TINY_VARIANCE * (first**2 + second**2)))
    tail = special.stdtr(leading.trend_df[:, None], -np.abs(t))
    looks = summary.looks[:, None] * np.where(np.isnan(lower) | np.isnan(upper), 1, 2)
    return Prediction(
        mean=found.mean,
        lower=found.lower,
        upper=found.upper,
        lower_estimate=found.lower_estimate,
        upper_estimate=found.upper_estimate,
        sd=found.sd * stretch,
        mean_se=np.sqrt(found.mean_variance) * stretch,
        share_past=_share_past(bounder, found, lower, upper),
        rate=change * stretch / (np.maximum(ages, 0) + step - start),
        p_falling=np.minimum(looks * np.where(t < 0, tail, 1 - tail), 1),
        p_rising=np.minimum(looks * np.where(t > 0, tail, 1 - tail), 1),
        shares=_shares(bounder, found, ages, lower, upper),
    )


def _share_past(bounder: Bounder, found: Envelope, lower: Array, upper: Array) -> Array:
    summary, options = bounder.summary, bounder.options
    sign, logarithmic = summary.sign[:, None], summary.logarithmic[:, None]
    total = np.zeros_like(found.mean)
    for side, threshold, doubt in ((-1, lower, options.lower_sd), (1, upper, options.upper_sd)):
        in_logs = sign * (
            np.log(np.maximum(sign * threshold, 0)) - summary.centre[:, None] - summary.scale[:, None] * found.centre
        )
        room = side * np.where(logarithmic, in_logs, threshold - found.mean)
        doubt = np.nan_to_num(doubt[:, None] / np.where(logarithmic, np.abs(threshold), 1), posinf=0)
        sd = np.hypot(found.sd * summary.scale[:, None], doubt)
        total += np.where(np.isnan(threshold), 0, np.where(sd > 0, special.ndtr(-room / sd), room <= 0))
    return np.minimum(total, 1)


def _shares(bounder: Bounder, found: Envelope, ages: Array, lower: Array, upper: Array) -> Array:
    """Split the variance of what is known about one unit's margin, on the side where that is least."""
    summary, options, leading = bounder.summary, bounder.options, bounder.leading
    low_side = np.nan_to_num(found.lower - lower, nan=np.inf) <= np.nan_to_num(upper - found.upper, nan=np.inf)
    growth = bounder.growth[bounder.members.starts]
    as_built = quadratic_form(leading.spread + leading.extra, *leading.at(summary.first_age[:, None]))
    population = np.clip(np.maximum(as_built, bounder.least_variance[bounder.members.starts]), 0, found.sd**2)
    seen = quadratic_form(leading.covariance, *leading.at(np.minimum(ages, leading.span[:, None]))) / growth
    seen = np.clip(seen, 0, found.mean_variance)
    level = np.minimum(leading.covariance[:, :1] / growth, seen)
    path = np.where(low_side == (summary.sign[:, None] > 0), found.below, found.above)
    threshold = np.where(low_side, options.lower_sd[:, None], options.upper_sd[:, None])
    stretch = summary.stretch(found.mean)
    parts = np.stack(
        np.broadcast_arrays(
            population,
            found.sd**2 - population + seen - level,
            np.nan_to_num(summary.noise)[:, None],
            level + (bounder.z * found.sd) ** 2 / (2 * leading.spread_df[:, None] * growth),
            found.mean_variance - seen + (path / np.maximum(special.ndtri(options.confidence), 1)[:, None]) ** 2,
            np.where(stretch > 0, np.minimum(threshold / stretch, 1e100) ** 2, threshold > 0),
        ),
        axis=-1,
    ).clip(0, 1e300)
    parts[..., 0] += TINY_VARIANCE
    return parts / parts.sum(axis=-1, keepdims=True)


def room(lower_limit: Array, upper_limit: Array, lower: Array, upper: Array) -> Array:
    """The distance left to the nearer threshold; infinite where there is none."""
    return np.nan_to_num(np.fmin(lower_limit - lower, upper - upper_limit), nan=np.inf, posinf=np.inf, neginf=-np.inf)


def crossings(bounder: Bounder, lower: Array, upper: Array, start: Array) -> Crossings:
    lower, upper, last = lower[:, None], upper[:, None], np.maximum(bounder.summary.last_age, start)[:, None]
    grid = np.hstack(
        [start[:, None] + _WITHIN * (last - start[:, None]), last + _BEYOND * bounder.leading.span[:, None]]
    )

    def both(ages: Array) -> Array:
        found = bounder(ages)
        limits = ((found.lower, found.upper), (found.lower_estimate, found.upper_estimate))
        return np.array([room(*pair, lower, upper) for pair in limits])

    rooms = both(grid)
    reached = rooms <= 0
    after = reached.argmax(axis=2)
    ends = np.stack([np.maximum(after - 1, 0), after], axis=2)
    ages = np.take_along_axis(np.broadcast_to(grid, rooms.shape), ends, axis=2)
    rooms = np.take_along_axis(rooms, ends, axis=2)
    roots = _root(lambda at: both(at.T)[[0, 1], :, [0, 1]], ages[..., 0], ages[..., 1], rooms[..., 0], rooms[..., 1])
    bound, estimate = np.where(reached.any(axis=2), roots, np.inf)
    return Crossings(np.minimum(bound, estimate), estimate)


def _root(function: Callable[[Array], Array], a: Array, b: Array, fa: Array, fb: Array) -> Array:
    """The Illinois method, after a few halvings, for brackets whose ends differ in sign or coincide."""
    for step in range(_HALVINGS + _SECANTS):
        share = 0.5 if step < _HALVINGS else np.clip(np.nan_to_num(fb / (fb - fa)), 0, 1)
        c = b + share * (a - b)
        fc = function(c)
        straddles = (fc <= 0) != (fb <= 0)
        a, fa = np.where(straddles, b, a), np.where(straddles, fb, fa if step < _HALVINGS else fa / 2)
        b, fb = c, fc
    return b
