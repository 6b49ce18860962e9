"""Shapes and activation energies, which enter a path non-linearly, by profile likelihood.

The best value is found by narrowing a grid. Curves are then kept at values across its confidence interval, each with
the share of the confidence that it has used up, so that the worst of their bounds carries the doubt about the value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array
from marginwatch.analysis.margin.fitting.curves import Curves, fit_curves, in_order
from marginwatch.analysis.margin.fitting.paths import SHAPE_RANGES, Family
from marginwatch.analysis.margin.fitting.sample import Design, Sample

_GRID = np.linspace(0, 1, 9)
_CLOSER = np.array([-2, -1, 1, 2]) / 3
_NARROWINGS = 3
_STATIONS = np.sin(np.radians([-90, -60, -30, 30, 60, 90]))
_WIDEST_ACCELERATION = 16.0
"""The logarithm of the largest factor sought between the mildest and the harshest stress."""
_ROWS_AT_ONCE = 200_000

Trial = Callable[[Array, Array], Curves]
"""Fits the series at the given indices, each with its own value of the parameter."""


@dataclass(frozen=True)
class Candidate:
    """One family fitted to some series."""

    best: Curves
    """One for each series."""
    others: Curves
    """Those across the confidence interval of the shape and activation, if either was fitted."""


def fit_family(sample: Sample, family: Family, shapes: tuple[Array, Array] | None = None) -> Candidate:
    """`shapes` gives each series' own range to search, in place of the family's."""
    n, activation = len(sample), sample.traits.activation
    if shapes is None and family in SHAPE_RANGES:
        shapes = np.full(n, SHAPE_RANGES[family][0]), np.full(n, SHAPE_RANGES[family][1])
    if shapes is None:
        return _over_activation(sample, family, np.zeros(n))
    if not np.isnan(activation).any():
        best, stations = _profile(
            sample, lambda at, shape: fit_curves(sample.take(at), family, shape, activation[at]), *shapes, False
        )
        return Candidate(best, stations)

    best, stations = _profile(
        sample, lambda at, shape: _over_activation(sample.take(at), family, shape, False).best, *shapes, False
    )
    centres = in_order([best, stations])
    around = _over_activation(sample.take(centres.owner), family, centres.shape).others
    around = replace(around, owner=centres.owner[around.owner], spent=around.spent + centres.spent[around.owner])
    return Candidate(best, in_order([stations, around.take(around.spent <= 1)]))


def activation_limit(sample: Sample) -> Array:
    aged, severity = sample.rows.age > 0, sample.rows.severity
    harshest = sample.series.max(np.where(aged, severity, -np.inf))
    return _WIDEST_ACCELERATION / (harshest - sample.series.min(np.where(aged, severity, np.inf)))


def _over_activation(sample: Sample, family: Family, shape: Array, stations: bool = True) -> Candidate:
    unknown = np.isnan(sample.traits.activation)
    parts, others = [], []
    if not unknown.all():
        at = np.flatnonzero(~unknown)
        parts.append(replace(fit_curves(sample.take(at), family, shape[at], sample.traits.activation[at]), owner=at))
        others.append(parts[0].take(at[:0]))
    if unknown.any():
        owner = np.flatnonzero(unknown)
        part = sample.take(owner)
        best, around = _profile(
            part,
            lambda at, activation: fit_curves(part.take(at), family, shape[owner[at]], activation),
            np.zeros(len(part)),
            activation_limit(part),
            between_units=True,
            stations=stations,
        )
        parts.append(replace(best, owner=owner))
        others.append(replace(around, owner=owner[around.owner]))
    return Candidate(parts[0] if len(parts) == 1 else in_order(parts), in_order(others))


def _try(sample: Sample, trial: Trial, at: Array, values: Array) -> Curves:
    batch = np.cumsum(sample.traits.readings[at]) // _ROWS_AT_ONCE
    pieces = np.split(np.arange(len(at)), np.flatnonzero(np.diff(batch)) + 1)
    return replace(Curves.concatenate([trial(at[piece], values[piece]) for piece in pieces]), owner=at)


def _profile(
    sample: Sample, trial: Trial, low: Array, high: Array, between_units: bool, stations: bool = True
) -> tuple[Curves, Curves]:
    n, each = len(sample), np.arange(len(sample))

    def deviances(places: Array) -> Array:
        values = low[:, None] + places * (high - low)[:, None]
        return _try(sample, trial, np.repeat(each, places.shape[1]), values.ravel()).deviance.reshape(n, -1)

    places = np.tile(_GRID, (n, 1))
    found, step = deviances(places), _GRID[1]
    for _ in range(_NARROWINGS):
        closer = np.clip(places[each, _least(found), None] + step * _CLOSER, 0, 1)
        places, found, step = np.hstack([places, closer]), np.hstack([found, deviances(closer)]), step / 3

    grouped = sample.traits.design >= Design.LOT_LEVELS
    count = np.where(between_units & (sample.traits.design >= Design.UNIT_LEVELS), sample.traits.groups, 0)
    count = np.where(count > 0, count, sample.traits.readings)[:, None]
    centre = _vertex(places, np.expm1(np.minimum((found - found.min(axis=1, keepdims=True)) / count, 50)), step)
    best = _try(sample, trial, each, low + centre * (high - low))
    if not stations:
        return best, best.take(each[:0])

    df = np.maximum(np.where(grouped & (not between_units), best.residual_df, best.spread_df) - 1, 1)[:, None]
    allowed = np.maximum(special.stdtrit(df, sample.traits.confidence[:, None]), 1e-3) ** 2
    if not between_units:
        count = np.where(grouped[:, None], np.maximum(best.residual_df[:, None], 1), count)

    def spent(deviance: Array) -> Array:
        excess = np.maximum(deviance - best.deviance[:, None], 0) / best.misfit[:, None]
        return np.nan_to_num(df * np.expm1(np.minimum(excess / count, 50)) / allowed, nan=1e30)

    targets = _stations(places - centre[:, None], np.sqrt(spent(found))) + centre[:, None]
    at = np.repeat(each, len(_STATIONS))
    around = _try(sample, trial, at, (low[:, None] + targets * (high - low)[:, None]).ravel())
    around = replace(around, spent=np.minimum(spent(around.deviance.reshape(n, -1)), 1).ravel())
    distinct = (np.abs(np.diff(targets, prepend=-1)) > 1e-9) & (np.abs(targets - centre[:, None]) > 1e-9)
    sound = np.isfinite(around.deviance) & np.isfinite(best.deviance)[at] & distinct.ravel()
    return best, around.take(sound)


def _least(deviances: Array) -> Array:
    """The first of the values that tie for least, so that rounding does not decide where nothing else does."""
    return np.argmax(deviances <= deviances.min(axis=1, keepdims=True) + 1e-7, axis=1)


def _vertex(places: Array, loss: Array, step: float) -> Array:
    """The least point of the parabola through the best place and its neighbours."""
    each = np.arange(len(places))
    middle = places[each, _least(loss * 1e3)]
    left, centre, right = (
        loss[each, np.abs(places - (middle + side * step)[:, None]).argmin(axis=1)] for side in (-1, 0, 1)
    )
    bend = left - 2 * centre + right
    shift = np.where(bend > 1e-10, np.clip((left - right) / (2 * bend), -0.5, 0.5), 0)
    return np.where((middle > 0) & (middle < 1), np.clip(middle + step * shift, 0, 1), middle)


def _stations(offsets: Array, distances: Array) -> Array:
    """The furthest offset on either side at which the root of the spent confidence passes each station's level."""
    each, zero = np.arange(len(offsets)), np.zeros((len(offsets), 1))
    offsets, distances = np.hstack([offsets, zero]), np.hstack([distances, zero])
    found = []
    for station in _STATIONS:
        outward = offsets * np.sign(station)
        inner = np.where(distances <= abs(station), outward, -np.inf).argmax(axis=1)
        beyond = np.where(outward > outward[each, inner, None] + 1e-12, outward, np.inf)
        outer = np.where(np.isfinite(beyond).any(axis=1), beyond.argmin(axis=1), inner)
        rise = distances[each, outer] - distances[each, inner]
        share = np.where(rise > 0, (abs(station) - distances[each, inner]) / rise, 0)
        found.append(offsets[each, inner] + share * (offsets[each, outer] - offsets[each, inner]))
    return np.column_stack(found)
