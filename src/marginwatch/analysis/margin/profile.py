"""Shapes and activation energies, which enter a path non-linearly, by profile likelihood.

Besides the best value, curves are kept at values across its confidence interval, each with the share of the
confidence that it has used up, so that the worst of their bounds carries the doubt about the value.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.acceleration import largest_activation
from marginwatch.analysis.margin.batch import search
from marginwatch.analysis.margin.batch.matrices import invert
from marginwatch.analysis.margin.batch.segments import blocks
from marginwatch.analysis.margin.curve_fitting import fit_curves
from marginwatch.analysis.margin.curves import Curves, Plausible
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.models.group_fits import OwnFits
from marginwatch.analysis.margin.paths import UNIT_SHAPES, Path
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE, extra_squares_p

_ACROSS_INTERVAL = np.sin(np.radians([-90, -60, -30, 30, 60, 90]))
_OWN_SHAPES_LEVEL = 0.01
_NEARBY = 1 / 8
_READINGS_AT_ONCE = 100_000
_NO_CURVES = Curves.zeros(0)

Trial = Callable[[Array, Array], Curves]
"""Fits the series at the given indices, each with its own value of the parameter."""


def fit_path(sample: Sample, path: Path, where: Array, shapes: tuple[Array, Array] | None = None) -> Plausible:
    """Fit the series marked in `where`. `shapes` gives each one's own range to search, in place of the path's."""
    at = np.flatnonzero(where)
    part = sample.take(at)
    if shapes is not None:
        return _over_shape(part, path, shapes[0][at], shapes[1][at]).renumbered(at)
    if path.shape is None:
        return _over_activation(part, path, np.zeros(len(at))).renumbered(at)
    low, high = (np.full(len(at), end) for end in path.shape.searched)
    found = _over_shape(part, path, low, high)
    if len(vary := _differing_in_shape(part, UNIT_SHAPES[path], found.best)):
        own = _over_shape(part.take(vary), UNIT_SHAPES[path], low[vary], high[vary], found.best.activation[vary])
        own = own.renumbered(vary)
        found = found.replaced(own.best.by_series(own.best.deviance, len(at), np.inf) < found.best.deviance, own)
    return found.renumbered(at)


def _differing_in_shape(sample: Sample, unit_shapes: Path, shared: Curves) -> Array:
    """The series whose followed units clearly do not share one shape."""
    at = np.flatnonzero(sample.model.has_unit_paths & shared.fitted)
    if not len(at):
        return at
    own = fit_curves(sample.take(at), unit_shapes, shared.shape[at], shared.activation[at])
    p = extra_squares_p(*own.squares_gained(shared.take(at)), own.residual_variance * own.residual_df, own.residual_df)
    return at[p < _OWN_SHAPES_LEVEL]


def _over_shape(sample: Sample, path: Path, low: Array, high: Array, near: Array | None = None) -> Plausible:
    def at_shape(at: Array, shape: Array, interval: bool = False) -> Plausible:
        return _over_activation(sample.take(at), path, shape, None if near is None else near[at], interval)

    found = _profile(sample, lambda at, shape: at_shape(at, shape).best, low, high, path.shared is not None, column=0)
    if not np.isnan(sample.facts.activation).any():
        return found
    centres = Curves.joined(found.best, found.others)
    around = at_shape(centres.series, centres.shape, interval=True).others
    spent = around.confidence_spent + centres.confidence_spent[around.series]
    around = replace(around, confidence_spent=spent, moved=around.moved + centres.moved[around.series])
    return Plausible(found.best, Curves.joined(found.others, around.renumbered(centres.series).take(spent <= 1)))


def _over_activation(
    sample: Sample, path: Path, shape: Array, near: Array | None = None, interval: bool = True
) -> Plausible:
    """Given `near`, the activation is the one close to it at which the stresses agree, not the likeliest."""
    known = np.flatnonzero(~np.isnan(sample.facts.activation))
    if len(known) == len(sample):
        return Plausible(fit_curves(sample, path, shape, sample.facts.activation), _NO_CURVES)
    unknown = np.flatnonzero(np.isnan(sample.facts.activation))
    part = sample.take(unknown)

    def trial(at: Array, activation: Array) -> Curves:
        return fit_curves(part.take(at), path, shape[unknown[at]], activation)

    def compare(at: Array, activation: Array) -> Curves:
        return _disagreement(part.take(at), path.shared or path, shape[unknown[at]], activation)

    limit = largest_activation(part.series, part.readings.age, part.readings.severity)
    if near is None:
        found = _profile(part, trial, np.zeros(len(part)), limit, True, 1, interval)
    else:
        low, high = (np.clip(near[unknown] + side * _NEARBY * limit, 0, limit) for side in (-1, 1))
        agreed = _profile(part, compare, low, high, True, 1, interval)
        around = agreed.others
        if len(around):
            refitted = _try(part, trial, around.series, around.activation)
            around = replace(refitted, confidence_spent=around.confidence_spent, moved=around.moved)
        found = Plausible(trial(agreed.best.series, agreed.best.activation), around.take(around.fitted))
    found = found.renumbered(unknown)
    if not len(known):
        return found
    declared = _over_activation(sample.take(known), path, shape[known]).best.renumbered(known)
    return Plausible(Curves.joined(found.best, declared), found.others)


def _disagreement(sample: Sample, path: Path, shape: Array, activation: Array) -> Curves:
    """Curves whose deviance says only how far the followed units' amounts of ageing still depend on their stress.

    Where units differ in shape, the bend of each one's path is a poor guide to its speed: the likelihood's answer
    then swings with what is assumed about the noise. Comparing the stresses with each other assumes nothing about it.
    """
    groups = sample.series_groups
    curves = fit_curves(sample, path, shape, activation)
    design = DesignMatrix.of(path, shape, sample.use_ages(activation), sample.series)
    own = OwnFits.of(sample, design.columns, sample.readings.value)
    between = np.maximum(curves.between[:, 2] + curves.within[:, 2], 0) + TINY_VARIANCE
    variance = groups.repeat(between) + groups.repeat(curves.residual_variance) * invert(own.sums)[0][1, 1]
    weight = np.where(own.rank == 2, 1 / variance, 0)
    aged = np.maximum(sample.group_rows.sum(sample.readings.age > 0), 1)
    amount, severity = (
        column - groups.repeat(groups.sum(weight * column) / groups.sum(weight))
        for column in (own.coefficients[1], sample.group_rows.sum(sample.readings.severity) / aged)
    )
    explained = groups.sum(weight * amount * severity) ** 2 / groups.sum(weight * severity**2)
    deviance = -groups.sizes * np.log1p(-explained / groups.sum(weight * amount**2))
    return replace(curves, deviance=np.where(np.isfinite(deviance + curves.deviance), deviance, np.inf))


def _try(sample: Sample, trial: Trial, at: Array, values: Array) -> Curves:
    parts = [trial(at[block], values[block]) for block in blocks(sample.facts.readings[at], _READINGS_AT_ONCE)]
    return replace(Curves.concatenate(parts), series=at)


def _profile(
    sample: Sample, trial: Trial, low: Array, high: Array, between_units: bool, column: int, interval: bool = True
) -> Plausible:
    """Profile one parameter from `low` to `high`: the shape (`column` 0 of `Curves.moved`) or the activation (1)."""
    n = len(sample)

    def at_places(places: Array) -> Curves:
        values = low[:, None] + places * (high - low)[:, None]
        return _try(sample, trial, np.repeat(np.arange(n), places.shape[1]), values.ravel())

    def squares_excess(deviance: Array, least: Array, count: Array) -> Array:
        return np.expm1(np.minimum(np.maximum(deviance - least[:, None], 0) / count[:, None], 50))

    places, deviances = search.narrow_grid(lambda places: at_places(places).deviance.reshape(n, -1), n)
    by_unit = between_units & sample.model.follows_units
    count = np.where(by_unit, sample.facts.groups, sample.facts.readings)
    centre = search.vertex(places, squares_excess(deviances, deviances.min(axis=1), count))[:, None]
    best = at_places(centre)
    if not interval:
        return Plausible(best, _NO_CURVES)

    # The deviance becomes a t statistic, which is exact for a parameter that enters linearly.
    df = np.maximum(np.where(by_unit, best.between_df, best.residual_df) - 1, 1)
    count = np.where(sample.model.has_random_effects, df + 2, count)
    dispersion = np.clip(best.lack_of_fit, 1, sample.facts.readings / sample.facts.surveys)
    allowed = np.maximum(special.stdtrit(df, sample.facts.confidence), 1e-3)[:, None]

    def t_statistic(deviance: Array) -> Array:
        squared = (df / dispersion)[:, None] * squares_excess(deviance, best.deviance, count)
        return np.sqrt(np.nan_to_num(squared, nan=1e30))

    distances = t_statistic(deviances) / allowed
    offsets = search.furthest_within(places - centre, distances, _ACROSS_INTERVAL)
    around = at_places(centre + offsets)
    t = t_statistic(around.deviance.reshape(n, -1))
    around.moved[:, column] = (np.sign(offsets) * t).ravel()
    around.confidence_spent[:] = np.minimum((t / allowed) ** 2, 1).ravel()
    distinct = (np.abs(np.diff(offsets, prepend=-2)) > 1e-9) & (np.abs(offsets) > 1e-9)
    return Plausible(best, around.take(around.fitted & best.fitted[around.series] & distinct.ravel()))
