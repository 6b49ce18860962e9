"""Roots and minima of many functions of one variable at once, in a bounded number of steps."""

from collections.abc import Callable

import numpy as np

from marginwatch.analysis.columns import Array

_HALVINGS = 3
_SECANTS = 9
_SETTLED = 1e-13
"""A root is left alone once a step moves it by less than this share of itself, and of its first bracket."""
_GRID = np.linspace(0, 1, 9)
_CLOSER = np.array([-2, -1, 1, 2]) / 3
_NARROWINGS = 3
_TRIALS_AT_ONCE = 200


def root(function: Callable[[Array], Array], a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
    """The Illinois method, after a few halvings, for brackets whose ends differ in sign or coincide."""
    moving = np.ones(b.shape, bool)
    width = np.abs(a - b)
    for step in range(_HALVINGS + _SECANTS):
        share = 0.5 if step < _HALVINGS else np.minimum(np.fmax(at_b / (at_b - at_a), 0), 1)
        move = np.where(moving, share * (a - b), 0)
        c = b + move
        moving = np.abs(move) > _SETTLED * np.minimum(np.abs(b), width)
        if step == _HALVINGS + _SECANTS - 1 or not moving.any():
            break
        at_c = function(c)
        straddles = (at_c <= 0) != (at_b <= 0)
        a = np.where(straddles, b, a)
        at_a = np.where(straddles, at_b, at_a if step < _HALVINGS else at_a / 2)
        b = c
        at_b = at_c
    return c


def least_whole_number(suffices: Callable[[Array], Array], count: int, most: int) -> Array:
    """For each of `count` searches, the least number that suffices, by halving from 0 to `most`, a power of two.

    `suffices` judges numbers [count, k]. A call costs much the same for a few as for one, so a few searches ask in one
    call about all that their next few halvings could come to. The halvings, and so the answers, are the same.
    """
    each = np.arange(count)
    too_few = np.zeros(count, int)
    while most > 1:
        parts = min(2 ** max((_TRIALS_AT_ONCE // count).bit_length() - 1, 1), most)
        most //= parts
        enough = suffices(too_few[:, None] + most * np.arange(1, parts))
        passed = np.zeros(count, int)
        while parts := parts // 2:
            passed += np.where(enough[each, passed + parts - 1], 0, parts)
        too_few += most * passed
    return too_few + 1


def narrow_grid(function: Callable[[Array], Array], count: int) -> tuple[Array, Array]:
    """The places [count, k] in 0..1 tried on the way to each function's minimum, and the values there."""
    places = np.tile(_GRID, (count, 1))
    values = function(places)
    for narrowing in range(_NARROWINGS):
        closer = np.clip(places[np.arange(count), _least(values), None] + _GRID[1] / 3**narrowing * _CLOSER, 0, 1)
        places = np.hstack([places, closer])
        values = np.hstack([values, function(closer)])
    return places, values


def vertex(places: Array, values: Array) -> Array:
    """The least point of the parabola through the best place of `narrow_grid` and its neighbours."""
    each = np.arange(len(places))
    step = _GRID[1] / 3**_NARROWINGS
    middle = places[each, _least(values * 1e3)]
    left, centre, right = (
        values[each, np.abs(places - (middle + side * step)[:, None]).argmin(axis=1)] for side in (-1, 0, 1)
    )
    bend = left - 2 * centre + right
    shift = np.where(bend > 1e-10, np.clip((left - right) / (2 * bend), -0.5, 0.5), 0)
    return np.where((middle > 0) & (middle < 1), np.clip(middle + step * shift, 0, 1), middle)


def furthest_within(offsets: Array, distances: Array, levels: Array) -> Array:
    """[n, levels]: the furthest offset, on the side of each level's sign, at which the distance passes its size."""
    each = np.arange(len(offsets))[:, None]
    offsets, distances = (np.hstack([table, np.zeros((len(table), 1))]) for table in (offsets, distances))
    outward = offsets[:, None] * np.sign(levels)[:, None]
    within = np.where(distances[:, None] <= np.abs(levels)[:, None], outward, -np.inf)
    inner = within.argmax(axis=2)
    beyond = np.where(outward > np.take_along_axis(outward, inner[..., None], axis=2) + 1e-12, outward, np.inf)
    outer = np.where(np.isfinite(beyond).any(axis=2), beyond.argmin(axis=2), inner)
    rise = distances[each, outer] - distances[each, inner]
    share = np.where(rise > 0, (np.abs(levels) - distances[each, inner]) / rise, 0)
    return offsets[each, inner] + share * (offsets[each, outer] - offsets[each, inner])


def _least(values: Array) -> Array:
    """The first of the values that tie for least, so that rounding does not decide where nothing else does."""
    return np.argmax(values <= values.min(axis=1, keepdims=True) + 1e-7, axis=1)
