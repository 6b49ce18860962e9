"""Shapes and activation energies, which enter a path non-linearly, by profile likelihood.

The best value is found by narrowing a grid. Curves are then kept at values across its confidence interval, each with
the share of the confidence that it has used up, so that the worst of their bounds carries the doubt about the value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.acceleration import activation_limit, disagreement
from marginwatch.analysis.margin.fitting.arrays import Array
from marginwatch.analysis.margin.fitting.curves import Curves, fit_curves, in_order
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE
from marginwatch.analysis.margin.fitting.paths import SHAPE_RANGES, VARIED, Family
from marginwatch.analysis.margin.fitting.sample import Design, Sample

_GRID = np.linspace(0, 1, 9)
_CLOSER = np.array([-2, -1, 1, 2]) / 3
_NARROWINGS = 3
_STATIONS = np.sin(np.radians([-90, -60, -30, 30, 60, 90]))
_OWN_SHAPES_LEVEL = 0.01
_NEARBY = 1 / 8
_ROWS_AT_ONCE = 100_000
_NO_CURVES = Curves.empty()
_SHARED = {varied: family for family, varied in VARIED.items()}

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
    if shapes is not None:
        return _over_shape(sample, family, *shapes)
    if family not in SHAPE_RANGES:
        return _over_activation(sample, family, np.zeros(len(sample)))
    low, high = (np.full(len(sample), end) for end in SHAPE_RANGES[family])
    shared = _over_shape(sample, family, low, high)
    at = _differing_in_shape(sample, VARIED[family], shared.best)
    if not len(at):
        return shared
    own = _over_shape(sample.take(at), VARIED[family], low[at], high[at], shared.best.activation[at])
    better = np.zeros(len(sample), bool)
    better[at] = own.best.deviance < shared.best.deviance[at]
    best, others = (
        in_order([old.take(~better[old.owner]), replace(new, owner=at[new.owner]).take(better[at[new.owner]])])
        for old, new in ((shared.best, own.best), (shared.others, own.others))
    )
    return Candidate(best, others)


def _differing_in_shape(sample: Sample, varied: Family, shared: Curves) -> Array:
    """The series whose followed units clearly do not share one shape."""
    at = np.flatnonzero((sample.traits.design == Design.UNIT_PATHS) & np.isfinite(shared.deviance))
    if not len(at):
        return at
    plain = shared.take(at)
    own = fit_curves(sample.take(at), varied, plain.shape, plain.activation)
    df = plain.residual_df - own.residual_df
    gained = (plain.residual * plain.residual_df - own.residual * own.residual_df) / df
    return at[special.fdtrc(df, own.residual_df, gained / (own.residual + TINY_VARIANCE)) < _OWN_SHAPES_LEVEL]


def _over_shape(sample: Sample, family: Family, low: Array, high: Array, near: Array | None = None) -> Candidate:
    def inner(at: Array, shape: Array, stations: bool) -> Candidate:
        return _over_activation(sample.take(at), family, shape, None if near is None else near[at], stations)

    def trial(at: Array, shape: Array) -> Curves:
        return inner(at, shape, stations=False).best

    best, stations = _profile(sample, trial, low, high, between_units=family in VARIED.values())
    if not np.isnan(sample.traits.activation).any():
        return Candidate(best, stations)
    centres = in_order([best, stations])
    around = inner(centres.owner, centres.shape, stations=True).others
    around = replace(around, owner=centres.owner[around.owner], spent=around.spent + centres.spent[around.owner])
    return Candidate(best, in_order([stations, around.take(around.spent <= 1)]))


def _over_activation(
    sample: Sample, family: Family, shape: Array, near: Array | None = None, stations: bool = True
) -> Candidate:
    """Given `near`, the activation is the one close to it at which the stresses agree, not the likeliest."""
    unknown = np.isnan(sample.traits.activation)
    if not unknown.any():
        return Candidate(fit_curves(sample, family, shape, sample.traits.activation), _NO_CURVES)
    owner, known = np.flatnonzero(unknown), np.flatnonzero(~unknown)
    part = sample.take(owner)

    def trial(at: Array, activation: Array) -> Curves:
        return fit_curves(part.take(at), family, shape[owner[at]], activation)

    def compare(at: Array, activation: Array) -> Curves:
        return disagreement(part.take(at), _SHARED[family], shape[owner[at]], activation)

    limit = activation_limit(part)
    if near is None:
        best, around = _profile(part, trial, np.zeros(len(part)), limit, True, stations)
    else:
        low, high = (np.clip(near[owner] + side * _NEARBY * limit, 0, limit) for side in (-1, 1))
        best, around = _profile(part, compare, low, high, True, stations)
        best = trial(best.owner, best.activation)
        if len(around):
            around = replace(_try(part, trial, around.owner, around.activation), spent=around.spent)
            around = around.take(np.isfinite(around.deviance))
    parts = [replace(best, owner=owner)]
    if len(known):
        parts.append(replace(_over_activation(sample.take(known), family, shape[known]).best, owner=known))
    return Candidate(in_order(parts), replace(around, owner=owner[around.owner]))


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

    by_unit = between_units & (sample.traits.design >= Design.UNIT_LEVELS)
    count = np.where(by_unit, sample.traits.groups, sample.traits.readings)[:, None]
    centre = _vertex(places, np.expm1(np.minimum((found - found.min(axis=1, keepdims=True)) / count, 50)), step)
    best = _try(sample, trial, each, low + centre * (high - low))
    if not stations:
        return best, _NO_CURVES

    # The deviance becomes an F statistic, which is exact for a parameter that enters linearly.
    df = np.maximum(np.where(by_unit, best.spread_df, best.residual_df) - 1, 1)[:, None]
    count = np.where(sample.traits.design[:, None] >= Design.LOT_LEVELS, df + 2, count)
    allowed = np.maximum(special.stdtrit(df, sample.traits.confidence[:, None]), 1e-3) ** 2
    allowed *= np.clip(best.misfit, 1, sample.traits.readings / sample.traits.surveys)[:, None]

    def spent(deviance: Array) -> Array:
        excess = np.maximum(deviance - best.deviance[:, None], 0)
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
