"""Predictions at given ages, and the ages at which they reach the thresholds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.batch import search
from marginwatch.analysis.margin.batch.matrices import quadratic_form
from marginwatch.analysis.margin.bounds import LOWER, UPPER, Bounds
from marginwatch.analysis.margin.envelope import Envelope
from marginwatch.analysis.margin.significance import TINY_VARIANCE

SOURCES = ("population", "ageing", "measurement", "inference", "extrapolation", "knowledge")
_RATE_STEP = 1e-4
_WITHIN = np.linspace(0, 1, 6)
_BEYOND = np.array([0.1, 0.25, 0.5, 1, 1.5, 2, 3, 5, 9, 20, 50, 200, 1000])


@dataclass(frozen=True)
class Band(Columns):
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
class Crossings(Columns):
    """The first age at which a threshold is reached; infinite if not within a thousand times the last age."""

    bound: Array
    estimate: Array


def band(bounds: Bounds, ages: Array) -> Band:
    found = Envelope(bounds, ages)
    return Band(found.mean, found.bound(LOWER), found.bound(UPPER))


def predict(bounds: Bounds, ages: Array, lower: Array, upper: Array) -> Prediction:
    summary = bounds.summary
    best = bounds.best
    found = Envelope(bounds, ages)
    derivative = summary.derivative(found.mean)
    before = np.maximum(ages - _RATE_STEP * best.span[:, None], 0)
    after = np.maximum(ages, 0) + _RATE_STEP * best.span[:, None]
    first, second = summary.sign[:, None] * np.subtract(best.at(after), best.at(before))
    change, t = best.contrast(first, second, found.sd**2, summary.trend_inflation[:, None])
    t = np.nan_to_num(t)
    tail = special.stdtr(best.trend_df[:, None], -np.abs(t))
    onward = change * summary.long_term_rate[:, None] > 0
    tail = np.where(onward, np.fmin(tail, summary.every_unit_p[:, None]), tail)
    multiplicity = summary.multiplicity[:, None] * np.where(np.isnan(lower) | np.isnan(upper), 1, 2)
    lowest = found.bound(LOWER)
    highest = found.bound(UPPER)
    low_side = np.nan_to_num(lowest - lower, nan=np.inf) <= np.nan_to_num(upper - highest, nan=np.inf)
    return Prediction(
        mean=found.mean,
        lower=lowest,
        upper=highest,
        lower_estimate=found.estimate(LOWER),
        upper_estimate=found.estimate(UPPER),
        sd=found.sd * derivative,
        mean_se=np.sqrt(found.mean_variance) * derivative,
        share_past=_share_past(bounds, found, lower, upper),
        rate=change * derivative / (after - before),
        p_falling=np.minimum(multiplicity * np.where(t < 0, tail, 1 - tail), 1),
        p_rising=np.minimum(multiplicity * np.where(t > 0, tail, 1 - tail), 1),
        shares=_shares(bounds, found, ages, low_side),
    )


def _share_past(bounds: Bounds, found: Envelope, lower: Array, upper: Array) -> Array:
    summary = bounds.summary
    sign = summary.sign[:, None]
    logarithmic = summary.logarithmic[:, None]
    log_mean = summary.centre[:, None] + summary.scale[:, None] * found.centre
    total = np.zeros_like(found.mean)
    for side, threshold, doubt in ((-1, lower, bounds.options.lower_sd), (1, upper, bounds.options.upper_sd)):
        in_logs = sign * (np.log(np.maximum(sign * threshold, 0)) - log_mean)
        room = side * np.where(logarithmic, in_logs, threshold - found.mean)
        doubt = np.nan_to_num(doubt[:, None] / np.where(logarithmic, np.abs(threshold), 1), posinf=0)
        sd = np.hypot(found.sd * summary.scale[:, None], doubt)
        total += np.where(np.isnan(threshold), 0, np.where(sd > 0, special.ndtr(-room / sd), room <= 0))
    return np.minimum(total, 1)


def _shares(bounds: Bounds, found: Envelope, ages: Array, low_side: Array) -> Array:
    """Split the variance of what is known about one unit's margin, on the side where that is least."""
    summary = bounds.summary
    options = bounds.options
    best = bounds.best
    growth = bounds.growth[:, None]
    as_built = quadratic_form(best.between + best.within, *best.at(summary.first_age[:, None]))
    population = np.clip(np.maximum(as_built, bounds.least_variance[bounds.members.starts]), 0, found.sd**2)
    seen = quadratic_form(best.covariance, *best.at(np.minimum(ages, best.span[:, None]))) / growth
    seen = np.clip(seen, 0, found.mean_variance)
    level = np.minimum(best.covariance[:, :1] / growth, seen)
    side = np.where(low_side, LOWER, UPPER)
    path = found.for_path(side)
    for_rates = found.for_rates(side)
    threshold = np.where(low_side, options.lower_sd[:, None], options.upper_sd[:, None])
    derivative = summary.derivative(found.mean)
    variances = {
        "population": population + TINY_VARIANCE,
        "ageing": found.sd**2 - population + seen - level + (for_rates / np.maximum(bounds.z, 1)) ** 2,
        "measurement": np.nan_to_num(summary.noise)[:, None],
        "inference": level + (bounds.z * found.sd) ** 2 / (2 * best.between_df[:, None] * growth),
        "extrapolation": found.mean_variance - seen + (path / special.ndtri(options.confidence).clip(1)[:, None]) ** 2,
        "knowledge": np.where(derivative > 0, np.minimum(threshold / derivative, 1e100) ** 2, threshold > 0),
    }
    parts = np.stack(np.broadcast_arrays(*map(variances.__getitem__, SOURCES)), axis=-1).clip(0, 1e300)
    return parts / parts.sum(axis=-1, keepdims=True)


def room(limit: Callable[[int], Array], lower: Array, upper: Array) -> Array:
    """The distance left to the nearer threshold; infinite where there is none. `limit` gives that on each side."""
    left = np.full(lower.shape, np.inf)
    if not np.isnan(lower).all():
        left = np.fmin(left, limit(LOWER) - lower)
    if not np.isnan(upper).all():
        left = np.fmin(left, upper - limit(UPPER))
    return left


def crossings(bounds: Bounds, lower: Array, upper: Array, start: Array) -> Crossings:
    last = np.maximum(bounds.summary.last_age, start)[:, None]
    grid = np.hstack([start[:, None] + _WITHIN * (last - start[:, None]), last + _BEYOND * bounds.best.span[:, None]])
    grid = np.asfortranarray(grid)
    thresholds = (lower[:, None], upper[:, None])
    on_grid = Envelope(bounds, grid)
    best = bounds.of_best_curves()
    bound = _first_without(
        lambda ages: room(Envelope(bounds, ages).bound, *thresholds), grid, room(on_grid.bound, *thresholds)
    )
    estimate = _first_without(
        lambda ages: room(Envelope(best, ages).estimate, *thresholds), grid, room(on_grid.estimate, *thresholds)
    )
    return Crossings(np.minimum(bound, estimate), estimate)


def _first_without(room_at: Callable[[Array], Array], grid: Array, rooms: Array) -> Array:
    """The first age with no room, refined from the `rooms` on a grid of ages [series, k]."""
    rooms = np.broadcast_to(rooms, grid.shape)
    reached = rooms <= 0
    each = np.arange(len(grid))
    after = each, reached.argmax(axis=1)
    before = each, np.maximum(after[1] - 1, 0)
    ends = (grid[before], grid[after], rooms[before], rooms[after])
    return np.where(reached[after], search.root(lambda age: room_at(age[:, None])[:, 0], *ends), np.inf)
