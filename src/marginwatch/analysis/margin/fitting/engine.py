"""The order of the work, from readings to fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marginwatch.analysis.margin.fitting import imputation, paths, ranks
from marginwatch.analysis.margin.fitting.arrays import Array, Segments
from marginwatch.analysis.margin.fitting.checks import check
from marginwatch.analysis.margin.fitting.choice import AUTO, Choice, choose_paths
from marginwatch.analysis.margin.fitting.curves import Curves, in_order, linear_form
from marginwatch.analysis.margin.fitting.dependence import better_designs
from marginwatch.analysis.margin.fitting.fits import Fits
from marginwatch.analysis.margin.fitting.inputs import BOUNDS, PATHS, Readings, Settings
from marginwatch.analysis.margin.fitting.knee import follow_knees
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.prepare import Given, prepare
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design, Sample
from marginwatch.analysis.margin.fitting.summary import Doubt, Obstacle, Options, Summary

_BLOCK = 250_000
"""Readings fitted at a time: enough to hide Python's overhead, few enough to keep memory small."""
_RECENT = 1 / 3
_FAMILIES = np.array([AUTO if path == "auto" else Family[path.upper()] for path in PATHS])


def fit_many(readings: Readings, settings: Sequence[Settings]) -> Fits:
    """Fit every series. One that cannot be fitted gets a status and a reason, and has no effect on the others."""
    options, given = Options.of(settings), Given.of(readings, len(settings))
    summary = Summary.blank(len(settings))
    summary.n[:] = np.bincount(given.series, minlength=len(settings))
    summary.fill(np.arange(len(settings)), obstacle=np.array(Obstacle.FEW_READINGS), needed=options.min_readings)
    present = np.flatnonzero(summary.n)
    rows, order = Segments(summary.n[present].astype(np.int64)), np.argsort(given.series, kind="stable")
    # Like with like: a block of one design needs no copying to sort its series out.
    has_units = np.bincount(given.series, given.unit >= 0, len(settings))[present] > 0
    queue = np.argsort(has_units, kind="stable")
    parts = [Curves.empty()]
    for block in np.split(queue, np.flatnonzero(np.diff(np.cumsum(rows.sizes[queue]) // _BLOCK)) + 1):
        if len(block):
            at, part = present[block], given.take(order[rows.elements(block)])
            part = replace(part, series=np.repeat(np.arange(len(block)), rows.sizes[block]))
            found = summary.take(at)
            found.needed[:] = 0
            with np.errstate(all="ignore"):
                curves = _fit_block(part, options.take(at), found)
            summary.fill(at, **found.columns())
            parts.append(replace(curves, owner=at[curves.owner]))
    return Fits(summary, options, in_order(parts))


def _fit_block(given: Given, options: Options, summary: Summary) -> Curves:
    sample = prepare(given, options, summary)
    missing = ranks.distribution_free_size(options.coverage, options.confidence) - summary.units
    short = (options.bound == BOUNDS.index("distribution-free")) & (missing > 0)
    short &= summary.obstacle < Obstacle.FEW_MEASURED
    summary.fill(short, obstacle=np.array(Obstacle.FEW_FOR_RANKS), needed=np.maximum(missing, summary.needed)[short])
    at = np.flatnonzero(summary.obstacle == Obstacle.NONE)
    if not len(at):
        return Curves.empty()
    found = summary.take(at)
    curves = _fit_sample(sample.take(at), options.take(at), found)
    summary.fill(at, **found.columns())
    return replace(curves, owner=at[curves.owner])


def _refit(sample: Sample, wanted: Array, choice: Choice, where: Array) -> Choice:
    """Choose the paths of some series again."""
    if not where.any():
        return choice
    at = np.flatnonzero(where)
    new = choose_paths(sample.take(at), wanted[at])
    leading, others = (
        in_order([old.take(~where[old.owner]), replace(fresh, owner=at[fresh.owner])])
        for old, fresh in ((choice.leading, new.leading), (choice.others, new.others))
    )
    return Choice(leading, others)


def _fit_sample(sample: Sample, options: Options, summary: Summary) -> Curves:
    wanted = _FAMILIES[options.path]
    wanted = np.where((wanted == Family.EXPONENTIAL) & summary.logarithmic, Family.LINEAR, wanted)
    wanted = np.where(sample.traits.surveys == 1, Family.LEVEL, wanted)
    choice = choose_paths(sample, wanted)
    # A path with more terms than the ages can settle gives way to `auto`.
    simpler = ~np.isfinite(choice.leading.deviance) & (wanted > Family.LINEAR)
    wanted = np.where(simpler, AUTO, wanted)
    choice = _refit(sample, wanted, choice, simpler)

    left, watched = Residuals(sample, choice.leading), _watched_turns(options, summary)
    design = better_designs(left, *watched)
    changed = design != sample.traits.design
    if changed.any():
        refined = _refit(sample.with_design(design), wanted, choice, changed)
        lost = changed & ~np.isfinite(refined.leading.deviance)
        sample = sample.with_design(np.where(lost, sample.traits.design, design))
        choice = _refit(sample, wanted, refined, lost)
    drawn = (summary.censored > 0) & (sample.traits.design >= Design.LOT_LEVELS)
    if drawn.any():
        sample, choice = _complete(sample, wanted, choice, drawn)
    if (changed | drawn).any():
        left = Residuals(sample, choice.leading)

    turned = follow_knees(left, choice, *watched)
    if np.isin(turned.leading.family, paths.KNEES).any():
        left = Residuals(sample, turned.leading)
    _summarise(left, options, summary, wanted)
    summary.doubts[simpler] |= Doubt.SIMPLER_PATH

    curves = _textbook(sample, in_order([turned.leading, turned.others]), turned.leading, wanted, summary)
    fitted = np.isfinite(turned.leading.deviance)
    curves = curves.take(fitted[curves.owner])
    summary.curves[:] = np.bincount(curves.owner, minlength=len(sample))
    summary.obstacle[~fitted] = Obstacle.NO_FIT
    return imputation.discount(sample, curves) if drawn.any() else curves


def _watched_turns(options: Options, summary: Summary) -> tuple[Array, Array]:
    """Whether a turn down, and a turn up, on the model's scale is followed: toward a threshold, or both without any."""
    low, high = ~np.isnan(options.lower), ~np.isnan(options.upper)
    low, high = (options.knee > 0) & (low | ~high), (options.knee > 0) & (high | ~low)
    return np.where(summary.sign > 0, low, high), np.where(summary.sign > 0, high, low)


def _textbook(sample: Sample, curves: Curves, leading: Curves, wanted: Array, summary: Summary) -> Curves:
    """A declared path through independent readings gets the plain regression bound, even where surveys stray from it.

    Their straying still counts against the trend's significance, and gets a warning.
    """
    plain = (wanted != AUTO) & (sample.traits.design == Design.POOLED)
    textbook = (curves.residual / sample.traits.readings[curves.owner])[:, None] * [1, 0, 1, 0, 0, 1]
    restored = (plain[curves.owner] & (curves.misfit > 1))[:, None] & (curves.covariance > 0)
    inflation = leading.covariance[:, 0] * sample.traits.readings / leading.residual
    summary.trend_inflation[:] = np.where(plain & (leading.misfit > 1), inflation, 1)
    return replace(curves, covariance=np.where(restored, textbook, curves.covariance))


def _complete(sample: Sample, wanted: Array, choice: Choice, drawn: Array) -> tuple[Sample, Choice]:
    """Draw the censored readings. Readings stuck at a limit look like a bend, so `auto` starts from a line."""
    at = np.flatnonzero(drawn)
    rows = sample.series.elements(at)
    limits, value = sample.rows.value[rows], sample.rows.value.copy()
    choice = _refit(sample, np.where(wanted == AUTO, Family.LINEAR, wanted), choice, drawn & (wanted == AUTO))
    for _ in range(2):
        value[rows] = imputation.impute(sample.take(at), limits, choice.leading.take(at))
        sample = sample.with_values(value.copy())
        choice = _refit(sample, wanted, choice, drawn)
    return sample, choice


def _summarise(left: Residuals, options: Options, summary: Summary, wanted: Array) -> None:
    sample, leading = left.sample, left.curves
    series, traits = sample.series, sample.traits
    doubts, outliers = check(left)
    followed = traits.design >= Design.UNIT_LEVELS
    doubts |= np.where(
        (summary.units < summary.n) & (summary.ages > 1) & (traits.design != Design.UNIT_PATHS), Doubt.FEW_FOLLOWED, 0
    )
    knee = np.isin(leading.family, paths.KNEES)
    searched = np.isin(leading.family, paths.SHAPED) | np.isnan(traits.activation)
    first = series.min(left.age)
    accelerated = traits.activation != 0
    summary.fill(
        np.arange(len(sample)),
        design=traits.design,
        doubts=doubts,
        outliers=outliers,
        first_age=np.where(accelerated, first * leading.span, summary.first_age),
        last_age=np.where(accelerated, leading.span, summary.last_age),
        noise=np.where(followed & (leading.residual_df >= 1), leading.residual, traits.known_noise),
        looks=np.where((wanted == AUTO) & (leading.family != Family.LINEAR), 3.0, 1.0 + searched),
        knee_age=np.where(knee, paths.knee_age(leading.shape) * leading.span, np.nan),
        activation=np.where(accelerated, leading.activation, np.nan),
    )
    summary.long_term_rate[:], summary.recent_rate[:] = _rates(left, summary, first, knee)
    if (minimum := options.bound == BOUNDS.index("minimum")).any():
        summary.offsets[minimum] = ranks.latest_extremes(left)[minimum]
    if (free := options.bound == BOUNDS.index("distribution-free")).any():
        summary.offsets[free] = ranks.order_statistics(left, options.coverage, options.confidence)[free]


def _rates(left: Residuals, summary: Summary, first: Array, knee: Array) -> tuple[Array, Array]:
    """The mean rate over all ages, and that since the knee or else over the last third (at least two ages)."""
    series, leading = left.sample.series, left.curves
    before = series.max(np.where(left.age < 1, left.age, 0))
    since = np.where(knee, paths.knee_age(leading.shape), np.minimum(1 - _RECENT * (1 - first), before))
    recent = left.age >= series.repeat(since - 1e-9)
    centred = (left.age - series.repeat(series.sum(left.age * recent) / series.sum(recent))) * recent
    drift = np.where(knee, 0, np.nan_to_num(series.sum(centred * left.within) / series.sum(centred * centred)))
    ages = np.column_stack([first, since, np.ones(len(first))]) * leading.span[:, None]
    means = summary.values(linear_form(leading.beta, *leading.at(ages)))
    chords = np.where(summary.ages[:, None] > 1, (means[:, 2:] - means[:, :2]) / (ages[:, 2:] - ages[:, :2]), 0)
    return chords[:, 0], chords[:, 1] + summary.sign * summary.stretch(means)[:, 2] * drift / leading.span
