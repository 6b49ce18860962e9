"""The order of the work, from readings to fits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from marginwatch.analysis.columns import Array, constant
from marginwatch.analysis.margin import imputation, order_statistics, paths
from marginwatch.analysis.margin.batch.ranks import stable_order
from marginwatch.analysis.margin.batch.segments import Segments, blocks
from marginwatch.analysis.margin.changepoint import follow_knees
from marginwatch.analysis.margin.curves import Curves, Plausible
from marginwatch.analysis.margin.diagnostics import diagnose
from marginwatch.analysis.margin.inputs import Options, Readings, options_of
from marginwatch.analysis.margin.models.base import Model
from marginwatch.analysis.margin.models.registry import MODELS, choose_models
from marginwatch.analysis.margin.paths import PATHS
from marginwatch.analysis.margin.prepare import prepare
from marginwatch.analysis.margin.rates.allowance import note_rate_allowance
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.results import Fits
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.selection import AUTO, doubt_further_slowing, select_paths
from marginwatch.analysis.margin.summary import Diagnostic, Obstacle, Summary
from marginwatch.analysis.margin.trend import note_trend
from marginwatch.analysis.margin.wild_reading import draw_in_wild_readings
from marginwatch.schemas.fit_settings import Settings

_BLOCK = 250_000
"""Readings fitted at a time: enough to hide Python's overhead, few enough to keep memory small."""


def fit_many(readings: Readings, settings: Sequence[Settings]) -> Fits:
    """Fit the ageing of many parameters at once, with the same numbers as `fit_margin` gives each alone.

    Args:
        readings: Those of every series.
        settings: One for each series.

    Returns:
        The fits. A series that cannot be fitted gets a status and a reason, and has no effect on the others.

    Example:
        >>> readings = Readings([0] * 6, age=[0, 2, 4, 6, 8, 10], value=[9.6, 9.3, 9.2, 8.8, 8.7, 8.3])
        >>> fits = fit_many(readings, [Settings(lower=6.0, path="linear"), Settings(upper=1.0)])
        >>> fits.path(0), fits.reason(1)
        ('linear', '0 readings, where a fit needs 5')

    References:
        docs/margin-methods.md gives the models and the bound's equations.
    """
    options = options_of(settings)
    given = readings.completed(len(settings))
    if (given.series[1:] < given.series[:-1]).any():
        given = given.take(stable_order(given.series))
    edges = np.searchsorted(given.series, np.arange(len(settings) + 1))
    rows = Segments(np.diff(edges))
    has_units = np.diff(np.searchsorted(np.flatnonzero(given.unit >= 0), edges)) > 0
    summary = Summary.blank(len(settings))
    summary.fill(n=rows.sizes, obstacle=Obstacle.FEW_READINGS, needed=options.min_readings)
    parts = [Curves.zeros(0)]
    for at in _blocks_alike(rows.sizes, has_units):
        part = replace(given, series=constant(0, len(given))).take(rows.elements(at))
        part = replace(part, series=np.repeat(np.arange(len(at)), rows.sizes[at]))
        found = summary.take(at)
        parts.append(_fit_block(part, options.take(at), found).renumbered(at))
        summary.put(at, found)
    return Fits(summary, options, Curves.joined(*parts))


def _blocks_alike(sizes: Array, has_units: Array) -> Iterator[Array]:
    """Like with like, since a block of one model needs no copying to sort its series out."""
    for alike in (~has_units, has_units):
        queue = np.flatnonzero(alike & (sizes > 0))
        if len(queue):
            total = int(sizes[queue].sum())
            even_size = total // math.ceil(total / _BLOCK) + 1
            yield from (queue[block] for block in blocks(sizes[queue], even_size))


@np.errstate(all="ignore")
def _fit_block(given: Readings, options: Options, summary: Summary) -> Curves:
    sample = prepare(given, options, summary)
    at = np.flatnonzero(summary.obstacle == Obstacle.NONE)
    if not len(at):
        return Curves.zeros(0)
    found = summary.take(at)
    curves = _fit_sample(sample.take(at), options.take(at), found)
    summary.put(at, found)
    return curves.renumbered(at)


def _fit_sample(sample: Sample, options: Options, summary: Summary) -> Curves:
    declared = _declared_paths(sample, options, summary)
    plausible = select_paths(sample, declared)
    # A path with more terms than the ages can settle gives way to `auto`.
    too_rich = ~plausible.best.fitted & ~np.isin(declared, (AUTO, PATHS.code(paths.LINEAR), PATHS.code(paths.LEVEL)))
    summary.failed[too_rich] |= Diagnostic.SIMPLER_PATH
    declared[too_rich] = AUTO
    plausible = _reselect(sample, declared, plausible, too_rich)

    residuals = Residuals(sample, plausible.best)
    wild, value = draw_in_wild_readings(_without_free_shapes(residuals, declared), options, summary)
    if wild.any():
        summary.failed[wild] |= Diagnostic.WILD_READING
        sample = sample.with_values(value)
        plausible = _reselect(sample, declared, plausible, wild)
        residuals = residuals.refitted(sample, plausible.best, wild)
    turns = _watched_turns(options, summary)
    model = _models_shown(residuals, turns)
    if (changed := model != sample.facts.model).any():
        plausible = _reselect(sample.with_models(model), declared, plausible, changed)
        unfitted = changed & ~plausible.best.fitted
        sample = sample.with_models(np.where(unfitted, sample.facts.model, model))
        plausible = _reselect(sample, declared, plausible, unfitted)
    if (imputed := (summary.censored > 0) & sample.model.has_random_effects).any():
        sample, plausible = _impute(sample, declared, plausible, imputed)
    residuals = residuals.refitted(sample, plausible.best, changed | imputed)
    plausible = follow_knees(residuals, plausible, turns)
    residuals = residuals.refitted(sample, plausible.best, plausible.best.path.is_knee)

    _summarise(residuals, options, summary, declared == AUTO)
    note_rate_allowance(residuals, options, summary)
    plausible = doubt_further_slowing(plausible, declared == AUTO)
    curves = Curves.joined(plausible.best, plausible.others).of_series(plausible.best.fitted)
    curves = _textbook_covariance(sample, curves, (declared != AUTO) & sample.model.is_least_squares)
    summary.fill(curves=np.bincount(curves.series, minlength=len(sample)))
    summary.obstacle[~plausible.best.fitted] = Obstacle.NO_FIT
    return imputation.discount(sample, curves) if imputed.any() else curves


def _declared_paths(sample: Sample, options: Options, summary: Summary) -> Array:
    declared = np.full(len(sample), AUTO)
    for path in paths.DECLARABLE:
        declared[options.path == path.name] = PATHS.code(path)
    declared[(options.path == "exponential") & summary.logarithmic] = PATHS.code(paths.LINEAR)
    declared[sample.facts.surveys == 1] = PATHS.code(paths.LEVEL)
    return declared


def _reselect(sample: Sample, declared: Array, plausible: Plausible, where: Array) -> Plausible:
    """Select the paths of some series again."""
    if not where.any():
        return plausible
    at = np.flatnonzero(where)
    return plausible.replaced(where, select_paths(sample.take(at), declared[at]).renumbered(at))


def _without_free_shapes(residuals: Residuals, declared: Array) -> Residuals:
    """A chosen path that is rich enough to bend to one wild reading would hide it, so there a line stands in."""
    best = residuals.curves
    rich = (declared == AUTO) & (best.path.is_blend | best.path.shape.astype(bool))
    lines = np.full(len(best), PATHS.code(paths.LINEAR))
    simple = _reselect(residuals.sample, lines, Plausible(best, Curves.zeros(0)), rich).best
    return residuals.refitted(residuals.sample, simple, rich)


def _watched_turns(options: Options, summary: Summary) -> Array:
    """[series, 2]: whether a turn down, and up, on the model's scale is toward a threshold; both if there is none."""
    sides = ~np.isnan(np.column_stack([options.lower, options.upper]))
    sides = (sides | ~sides[:, ::-1]) & (options.knee > 0)[:, None]
    return np.where(summary.sign[:, None] > 0, sides, sides[:, ::-1])


def _models_shown(residuals: Residuals, turns: Array) -> Array:
    """Each series' model, once the residuals have had their say."""
    sample = residuals.sample

    def applies(model: Model) -> Array:
        shown = np.isin(sample.model.name, model.replaces) & residuals.curves.fitted
        if shown.any():
            shown &= model.is_shown_by(residuals)
        if model.has_growing_scatter and shown.any():
            # A knee leaves large residuals at the last ages too, and must not be mistaken for scatter.
            part = residuals.take(np.flatnonzero(shown))
            turned = follow_knees(part, Plausible(part.curves, Curves.zeros(0)), turns[shown])
            shown[shown] = model.is_shown_by(Residuals(part.sample, turned.best))
        return shown | (sample.facts.model == MODELS.code(model))

    return choose_models(applies)


def _impute(sample: Sample, declared: Array, plausible: Plausible, where: Array) -> tuple[Sample, Plausible]:
    """Draw the censored readings. Readings stuck at a limit look like a bend, so `auto` starts from a line."""
    at = np.flatnonzero(where)
    rows = sample.series.elements(at)
    limits = sample.readings.value[rows]
    plausible = _reselect(sample, np.full(len(sample), PATHS.code(paths.LINEAR)), plausible, where & (declared == AUTO))
    for _ in range(2):
        value = sample.readings.value.copy()
        value[rows] = imputation.impute(sample.take(at), limits, plausible.best.take(at))
        sample = sample.with_values(value)
        plausible = _reselect(sample, declared, plausible, where)
    return sample, plausible


def _textbook_covariance(sample: Sample, curves: Curves, where: Array) -> Curves:
    """A declared path through independent readings gets the plain regression bound, even where surveys stray from it.

    Their straying still counts against the trend's significance, and gets a warning.
    """
    textbook = (curves.residual_variance / sample.facts.readings[curves.series])[:, None] * [1, 0, 1, 0, 0, 1]
    restored = (where[curves.series] & (curves.lack_of_fit > 1))[:, None] & (curves.covariance > 0)
    return replace(curves, covariance=np.where(restored, textbook, curves.covariance))


def _summarise(residuals: Residuals, options: Options, summary: Summary, auto: Array) -> None:
    sample = residuals.sample
    best = residuals.curves
    diagnose(residuals, summary)
    note_trend(residuals, summary, auto)
    accelerated = sample.facts.activation != 0
    noise_is_seen = sample.model.follows_units & (best.residual_df >= 1)
    summary.fill(
        model=sample.facts.model,
        first_age=np.where(accelerated, sample.series.min(residuals.age) * best.span, summary.first_age),
        last_age=np.where(accelerated, best.span, summary.last_age),
        noise=np.where(noise_is_seen, best.residual_variance, sample.facts.known_noise),
        knee_age=np.where(best.path.is_knee, paths.knee_age(best.shape) * best.span, np.nan),
        activation=np.where(accelerated, best.activation, np.nan),
    )
    if (minimum := options.bound == "minimum").any():
        summary.offsets[minimum] = order_statistics.latest_extremes(residuals)[minimum]
    if (free := options.bound == "distribution-free").any():
        summary.offsets[free] = order_statistics.ranked_residuals(residuals, options.coverage, options.confidence)[free]
