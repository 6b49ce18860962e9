"""Readings that are not the unit's ageing: censored values, wild readings and repairs."""

from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.unit_life.batch import medians
from marginwatch.analysis.margin.unit_life.histories import Histories, margin
from marginwatch.analysis.margin.unit_life.inputs import Units
from marginwatch.analysis.margin.unit_life.scatter import sisters_variance

_MEDIAN_TO_SD = 1.4826
_MEDIAN_VARIANCE = np.pi / 2
_SUSPECT_STEP = 4.0
_LARGE_STEP = np.array([np.inf, 64, 14, 8, 6, 5])
"""In standard deviations of a step, by degrees of freedom: about Student's t at 0.25%, and 5 at least."""
_SHARE_OF_A_REPAIR = 0.25
"""A lesser share of the unit's whole range is recovery that comes and goes, as in a rested battery."""
_UNSEEN_RESOLUTION = 0.02
"""The share of its margin that a gauge which has never moved is taken to miss."""


@dataclass(frozen=True)
class Screened:
    """The readings to fit, and for each unit the age of its latest wild reading and jump (NaN for none)."""

    histories: Histories
    wild_age: Array
    jump_age: Array
    unconfirmed: Array
    """Whether the last reading is a large step toward a threshold."""


def worse_than_read(value: Array, censoring: Array, lower: Array, upper: Array) -> Array:
    """Censored readings whose truth lies somewhere toward the nearer threshold."""
    return (censoring != 0) & (margin(value, lower, upper) == np.where(censoring < 0, value - lower, upper - value))


def usable(histories: Histories, censored: Array, unsafe: Array) -> Array:
    """Which readings to fit at face value.

    Of a run censored on the safe side only the last is kept, since a flat start would understate the rate. One
    censored on the unsafe side is dropped if the unit was read again. A unit never seen to move keeps all.
    """
    runs = histories.runs
    dropped = censored & (unsafe | np.roll(censored, -1))
    dropped[histories.last] = False
    return ~dropped | runs.repeat(runs.max(histories.value) == runs.min(histories.value))


def resolution(histories: Histories, sisters: Segments, scale: Array) -> Array:
    """The gauge's step for each unit: the least change that any sister shows, if some readings repeat exactly."""
    runs = histories.runs
    change = np.abs(histories.steps(histories.value))
    moved = change > 1e-9 * runs.repeat(scale)
    least = sisters.min(runs.min(np.where(moved, change, np.inf)))
    repeats = sisters.sum(runs.sum(~moved) - 1) > 0
    step = sisters.repeat(np.where(repeats, least, 0))
    return np.where(np.isinf(step), _UNSEEN_RESOLUTION * scale, step)


def screen(histories: Histories, units: Units, sisters: Segments, least_noise: Array) -> Screened:
    """Set wild readings aside, and take jumps to the safe side out of the history so that they are not extended."""
    surprise, large = _surprises(histories, sisters, least_noise)
    wild = _wild(histories, surprise, large)
    wild_age = _latest(histories, wild)
    if wild.any():
        histories = histories.keeping(~wild)
        surprise, large = _surprises(histories, sisters, least_noise)

    jumps = _safe_jumps(histories, units, surprise, large)
    jump_age = _latest(histories, jumps)
    last = histories.last
    room_before, room = (margin(histories.value[rows], units.lower, units.upper) for rows in (last - 1, last))
    unconfirmed = large[last] & ~large[last - 1] & (room < room_before) & ~jumps[last]
    if jumps.any():
        # A jump at the last reading may be a wild one, so it earns nothing until another reading confirms it.
        confirmed = jumps.copy()
        confirmed[histories.last] = False
        so_far = histories.runs.running_sum(np.where(confirmed, surprise, 0))
        to_come = histories.runs.repeat(so_far[histories.last]) - so_far
        histories = histories.with_values(histories.value + to_come).keeping(confirmed | ~jumps)
    return Screened(histories, wild_age, jump_age, unconfirmed)


def _surprises(histories: Histories, sisters: Segments, least_noise: Array) -> tuple[Array, Array]:
    """Each step less what the unit's median rate explains, and whether that is too large to be scatter."""
    runs = histories.runs
    change = histories.steps(histories.value)
    surprise = change - runs.repeat(medians(runs, change / histories.interval)) * histories.interval
    # A long interval has more time to wander, and multiplies the error of a rate taken from short ones.
    stretch = np.maximum(histories.interval / runs.repeat(medians(runs, histories.interval)), 1)
    size = np.abs(surprise) / np.sqrt(stretch + _MEDIAN_VARIANCE * (stretch**2 - 1) / runs.repeat(runs.sizes - 1))
    least_sd = np.sqrt(2) * least_noise
    rough_sd = np.fmax(_MEDIAN_TO_SD * medians(runs, size), least_sd)
    ordinary = size <= _SUSPECT_STEP * runs.repeat(rough_sd)

    # A median of few steps is often far too small, so the suspects are judged against all the other steps.
    squares = runs.sum(np.where(ordinary, size, 0) ** 2)
    df = np.maximum(runs.sum(ordinary) - 1, 0)
    borrowed, borrowed_df = sisters_variance(squares, df, sisters)
    sd = np.fmax(np.sqrt(np.fmax(squares / np.maximum(df, 1), borrowed)), least_sd)
    limit = sd * _LARGE_STEP[np.minimum(df + borrowed_df, len(_LARGE_STEP) - 1)]
    return surprise, ~ordinary & (size > runs.repeat(limit))


def _wild(histories: Histories, surprise: Array, large: Array) -> Array:
    """A large step that the next one undoes. The last reading is never wild: it may be the start of a knee."""
    following = np.roll(surprise, -1)
    undone = np.abs(surprise + following) < np.maximum(np.abs(surprise), np.abs(following)) / 2
    wild = large & np.roll(large, -1) & undone
    # The sound reading between two wild ones looks wild too.
    return wild & ~(np.roll(wild, 1) & np.roll(wild, -1))


def _safe_jumps(histories: Histories, units: Units, surprise: Array, large: Array) -> Array:
    """Large steps to the safe side that do not merely end a short dip."""
    runs = histories.runs
    value = histories.value
    at = np.flatnonzero(large)
    if not len(at):
        return large
    unit = np.searchsorted(runs.starts, at, "right") - 1
    before_dip = np.maximum(at - np.maximum(runs.sizes[unit] // 20, 1), runs.starts[unit])
    direction = np.sign(surprise[at])
    gained = np.minimum(direction * (value[at] - value[at - 1]), direction * (value[at] - value[before_dip]))
    stepped, place = np.unique(unit, return_inverse=True)
    own = histories.take(stepped)
    # A coarse gauge can tick down twice and up once, and leave no scatter to compare that with.
    usual_step = medians(own.runs, np.abs(own.steps(own.value)))[place]
    extent = (own.runs.max(own.value) - own.runs.min(own.value))[place]
    marked = (gained > 1.5 * usual_step) & (np.abs(surprise[at]) > _SHARE_OF_A_REPAIR * extent)
    marked &= ~(large[at - 1] & (direction * surprise[at - 1] < 0))

    lower = units.lower[unit]
    upper = units.upper[unit]
    # Between two thresholds, a return to about where the unit began is safe, even if that is nearer the other one.
    start = value[runs.starts[unit]]
    restored = np.isfinite(lower + upper) & (np.abs(value[at] - start) < np.abs(value[at - 1] - start) / 2)
    jumps = np.zeros(len(large), bool)
    jumps[at] = marked & (restored | (margin(value[at], lower, upper) > margin(value[at - 1], lower, upper)))
    return jumps


def _latest(histories: Histories, marked: Array) -> Array:
    if not marked.any():
        return np.full(len(histories), np.nan)
    age = histories.runs.max(np.where(marked, histories.age, -np.inf))
    return np.where(np.isinf(age), np.nan, age)
