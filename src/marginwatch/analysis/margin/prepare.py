"""From readings as given to a sample: what cannot be fitted is set aside, and the rest put in one canonical order."""

from dataclasses import replace

import numpy as np

from marginwatch.analysis.columns import Array, constant, run_starts
from marginwatch.analysis.margin import acceleration
from marginwatch.analysis.margin.batch.ranks import dense_rank, numbered_by_content, stable_order
from marginwatch.analysis.margin.batch.segments import Segments, runs_of
from marginwatch.analysis.margin.inputs import Options, Readings
from marginwatch.analysis.margin.models.registry import MODELS, choose_models
from marginwatch.analysis.margin.sample import Counts, Groups, Sample, ScaledReadings, SeriesFacts
from marginwatch.analysis.margin.summary import Obstacle, Summary
from marginwatch.analysis.margin.tolerance import distribution_free_size

_FEWEST_MEASURED = 3


def prepare(given: Readings, options: Options, summary: Summary) -> Sample:
    """The series are numbered from 0, in order, and none is empty. Counts, scales and obstacles go into `summary`."""
    series = runs_of(given.series)
    age, value, severity, side = _usable_columns(given, series, options, summary)
    survey = dense_rank(given.series, age, severity)
    content = dense_rank(survey, value, side)
    survey -= series.repeat(series.min(survey))
    content -= series.repeat(series.min(content))
    counts, model, group, lot = _grouping(given, series, survey, content)
    order = stable_order(group * (content.max() + 1) + content)
    groups = Segments(np.bincount(group))
    series_groups = Segments(np.bincount(given.series[order[groups.starts]]))
    lot = groups.min(lot.take(order))

    latest = np.where(series.repeat(series.sum(given.latest) > 0), given.latest, age == series.repeat(series.max(age)))
    fixed_start = _fixed_starts(series, age, value, side)
    readings = ScaledReadings(age, value, severity, side, survey, fixed_start, latest).take(order)
    moved = acceleration.severity_range(groups, readings.age, readings.severity) > 0
    typical = np.where(summary.logarithmic, np.exp(summary.centre), 1) * summary.scale
    facts = SeriesFacts(
        readings=series.sizes,
        groups=series_groups.sizes,
        lots=series_groups.max(lot) + 1,
        surveys=series.max(survey) + 1,
        model=model,
        confidence=options.confidence,
        auto_scatter=options.scatter == "auto",
        known_noise=np.minimum(options.measurement_sd / np.where(typical > 0, typical, np.nan), 1e6) ** 2,
        activation=np.where(series.max(np.abs(severity)) > 0, options.activation, 0),
        step_stress=(series_groups.sum(moved) > 0) & MODELS.of(model).follows_units,
    )
    summary.fill(units=counts.units, ages=facts.surveys, lots=facts.lots, censored=counts.censored, model=model)
    summary.fill(first_age=series.min(given.age), last_age=series.max(given.age))
    sample = Sample(readings, Groups(groups.sizes, lot), facts, MODELS)
    _note_shortfalls(sample, counts, options, summary)
    return sample


def _usable_columns(given: Readings, series: Segments, options: Options, summary: Summary) -> tuple[Array, ...]:
    """Age, scaled value, severity and side of censoring. A series with an impossible entry is noted, and blanked."""
    severity = constant(0.0, len(given))
    if np.isfinite(options.use_stress).any():
        severity = np.where(given.age > 0, acceleration.severity(options, given.series, given.stress), 0)
    value, side = _scaled_values(given, series, options, summary)
    faults = {
        Obstacle.NOT_FINITE: series.sum(~np.isfinite(given.age) | ~np.isfinite(given.value)) > 0,
        Obstacle.NEGATIVE_AGE: series.min(given.age) < 0,
        Obstacle.BAD_STRESS: series.sum(np.isnan(severity)) > 0,
        Obstacle.NOT_POSITIVE: (options.scatter == "lognormal") & ~summary.logarithmic,
    }
    summary.fill(obstacle=np.select(list(faults.values()), list(faults), Obstacle.NONE), needed=0)
    if not summary.obstacle.any():
        return given.age, value, severity, side
    faulty = series.repeat(summary.obstacle != Obstacle.NONE)
    return *(np.where(faulty, 0, column) for column in (given.age, value, severity)), side


def _scaled_values(given: Readings, series: Segments, options: Options, summary: Summary) -> tuple[Array, Array]:
    """The values and the side of their censoring on the model's scale, which is noted in `summary`."""
    negative = series.max(given.value) < 0
    one_sign = negative | (series.min(given.value) > 0)
    logarithmic = ((options.scatter == "lognormal") | (options.path == "exponential")) & one_sign
    # Turning a series so that its censoring is mostly from below gives its mirror image the very same draws.
    sign = np.where(np.where(logarithmic, negative, series.sum(given.censoring.astype(int)) > 0), -1.0, 1.0)
    value = given.value * series.repeat(sign)
    if logarithmic.any():
        value = np.where(series.repeat(logarithmic), np.log(np.abs(value)), value)
    low, high = series.min(value) / 2, series.max(value) / 2
    centre = low + high
    half_range = high - low
    varies = half_range > 1e-15 * np.abs(centre)
    summary.fill(sign=sign, logarithmic=logarithmic, centre=centre, scale=np.where(varies, half_range, 0))
    value = (value - series.repeat(centre)) / series.repeat(np.where(varies, half_range, np.inf))
    return value, np.sign(given.censoring) * series.repeat(sign.astype(np.int8))


def _fixed_starts(series: Segments, age: Array, value: Array, side: Array) -> Array:
    """Three or more equal readings at age zero, as when a change from new is recorded."""
    start = age == 0
    starts = series.sum(start)
    new = np.flatnonzero(start)
    at_start = Segments(starts[starts > 0])
    tied = (starts >= 3) & (series.sizes - starts >= 4)
    tied[starts > 0] &= (at_start.max(value[new]) == at_start.min(value[new])) & ~at_start.max(side[new] != 0)
    return start & series.repeat(tied)


def _grouping(given: Readings, series: Segments, survey: Array, content: Array) -> tuple[Counts, Array, Array, Array]:
    """Each series' counts and first model, and each reading's group and lot."""
    lot = np.zeros(len(given), np.int64)
    if (given.lot >= 0).any():
        lot = numbered_by_content(given.series, dense_rank(given.series, np.maximum(given.lot, -1)), content)
        lot -= series.repeat(series.min(lot))
    counts = Counts(
        readings=series.sizes,
        units=series.sizes,
        followed=np.zeros(len(series)),
        censored=series.sum(given.censoring != 0),
        lots=series.max(lot) + 1,
        balanced=np.zeros(len(series), bool),
    )
    unit = lot
    if (given.unit >= 0).any():
        unit = dense_rank(given.series, np.where(given.unit >= 0, given.unit, -1 - series.positions))
        units = Segments(series.max(unit) - series.min(unit) + 1)
        visits = _surveys_of_units(unit, survey)
        every_survey = units.min(visits) == series.max(survey) + 1
        balanced = every_survey & (units.sum(visits) == series.sizes)
        counts = replace(counts, units=units.sizes, followed=units.sum(visits > 1), balanced=balanced)
        unit = numbered_by_content(given.series, unit, content + (lot << 32))
        unit -= series.repeat(series.min(unit))
    model = choose_models(lambda each: each.suits(counts))
    group = np.where(series.repeat(MODELS.of(model).follows_units), unit, lot)
    return counts, model, group + series.repeat(Segments(series.max(group) + 1).starts), lot


def _surveys_of_units(unit: Array, survey: Array) -> Array:
    """In how many of its series' surveys each unit was read."""
    survey_bits = int(survey.max()).bit_length()
    visits = np.sort(unit << survey_bits | survey)
    return np.bincount(visits[run_starts(visits)] >> survey_bits)


def _note_shortfalls(sample: Sample, counts: Counts, options: Options, summary: Summary) -> None:
    """Note the first thing that each series has too little of, and how much more it needs."""
    stresses_differ = acceleration.severity_range(sample.series, sample.readings.age, sample.readings.severity) > 0
    for_ranks = distribution_free_size(options.coverage, options.confidence) * (options.bound == "distribution-free")
    shortfalls = {
        Obstacle.FEW_READINGS: np.maximum(options.min_readings, 2 + (sample.facts.surveys > 1)) - counts.readings,
        Obstacle.FEW_UNITS: options.min_units - counts.units,
        Obstacle.FEW_MEASURED: (counts.censored > 0) * (_FEWEST_MEASURED - counts.readings + counts.censored),
        Obstacle.ONE_STRESS: (np.isnan(sample.facts.activation) & ~stresses_differ) * options.min_readings,
    }
    for obstacle, missing in shortfalls.items():
        short = (summary.obstacle == Obstacle.NONE) & (missing > 0)
        summary.fill(short, obstacle=obstacle, needed=missing[short])
    missing = for_ranks - counts.units
    short = (missing > 0) & np.isin(summary.obstacle, (Obstacle.NONE, Obstacle.FEW_READINGS, Obstacle.FEW_UNITS))
    summary.fill(short, obstacle=Obstacle.FEW_FOR_RANKS, needed=np.maximum(missing, summary.needed)[short])
