"""From readings as given to a sample: what cannot be fitted is set aside, and the rest put in one canonical order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, Segments, Table, dense_rank
from marginwatch.analysis.margin.fitting.inputs import PATHS, SCATTERS, Readings
from marginwatch.analysis.margin.fitting.sample import Design, Groups, Rows, Sample, Traits
from marginwatch.analysis.margin.fitting.summary import Obstacle, Options, Summary

_FEWEST_MEASURED = 3


@dataclass(frozen=True)
class Given(Table):
    """`Readings` with every column present."""

    series: Array
    age: Array
    value: Array
    unit: Array
    lot: Array
    censoring: Array
    stress: Array
    latest: Array

    @classmethod
    def of(cls, readings: Readings, count: int) -> Given:
        series = np.asarray(readings.series, np.int64)

        def column(name: str, kind: type, default: float) -> Array:
            given = getattr(readings, name)
            values: Array = (
                np.broadcast_to(np.array(default, kind), series.shape) if given is None else np.asarray(given, kind)
            )
            if values.shape != series.shape or values.ndim != 1:
                raise ValueError(
                    f"{name} has the shape {values.shape}; it needs one entry for each of {series.size} readings"
                )
            return values

        if series.size and not 0 <= series.min() <= series.max() < count:
            raise ValueError(f"series must number the {count} settings from 0")
        return cls(
            series,
            column("age", float, np.nan),
            column("value", float, np.nan),
            column("unit", np.int64, -1),
            column("lot", np.int64, -1),
            column("censoring", np.int8, 0),
            column("stress", float, np.nan),
            column("latest", bool, False),
        )


def prepare(given: Given, options: Options, summary: Summary) -> Sample:
    """The series are numbered from 0, in order, and none is empty. Counts, scales and obstacles go into `summary`."""
    series, everyone = Segments(np.bincount(given.series)), np.arange(len(options))
    severity = np.zeros(len(given))
    if (options.acceleration >= 0).any():
        severity = np.where(given.age > 0, options.severity(given.series, given.stress), 0)
    value, side, obstacle = _scaled_values(given, series, options, summary)
    obstacle[series.sum(np.isnan(severity)) > 0] = Obstacle.BAD_STRESS
    obstacle[series.min(given.age) < 0] = Obstacle.NEGATIVE_AGE
    obstacle[series.sum(~np.isfinite(given.age) | ~np.isfinite(given.value)) > 0] = Obstacle.NOT_FINITE
    age = given.age
    if obstacle.any():
        age, value, severity = (np.where(series.repeat(obstacle) > 0, 0, column) for column in (age, value, severity))

    survey = dense_rank(given.series, age, severity)
    content = dense_rank(survey, value, side)
    survey -= series.repeat(series.min(survey))
    content -= series.repeat(series.min(content))
    design, group, lot, units = _grouping(given, series, survey, content)
    order = np.argsort(group * (content.max() + 1) + content)
    groups = Segments(np.bincount(group))
    lot = groups.min(lot[order])

    start = age == 0
    tied = series.max(np.where(start, value, -np.inf)) == series.min(np.where(start, value, np.inf))
    starts = series.sum(start)
    tied &= (starts >= 3) & (series.sizes - starts >= 4) & (series.sum(start & (side != 0)) == 0)
    latest = np.where(series.repeat(series.sum(given.latest) > 0), given.latest, age == series.repeat(series.max(age)))
    rows = Rows(age, value, severity, side, survey, start & series.repeat(tied), latest).take(order)

    aged = rows.age > 0
    harshest = series.max(np.where(aged, rows.severity, -np.inf))
    stresses_differ = harshest > series.min(np.where(aged, rows.severity, np.inf))
    raised = series.max(np.abs(rows.severity)) > 0
    counts = np.bincount(given.series[order][groups.starts])
    moved = groups.max(np.where(aged, rows.severity, -np.inf)) > groups.min(np.where(aged, rows.severity, np.inf))
    surveys, measured = series.max(survey) + 1, series.sum(side == 0)
    design = np.where((design == Design.POOLED) & (measured < series.sizes), Design.CENSORED, design)
    typical = np.where(summary.logarithmic, np.exp(summary.centre), 1) * summary.scale
    traits = Traits(
        readings=series.sizes,
        groups=counts,
        lots=Segments(counts).max(lot) + 1,
        surveys=surveys,
        design=design,
        confidence=options.confidence,
        known_noise=np.minimum(options.measurement_sd / np.where(typical > 0, typical, np.nan), 1e6) ** 2,
        activation=np.where(raised, options.activation, 0),
        stepped=(Segments(counts).sum(moved) > 0) & (design >= Design.UNIT_LEVELS),
    )

    shortfalls = (
        (Obstacle.FEW_READINGS, np.maximum(options.min_readings, 2 + (surveys > 1)) - series.sizes),
        (Obstacle.FEW_UNITS, options.min_units - units),
        (Obstacle.FEW_MEASURED, np.where(measured < series.sizes, _FEWEST_MEASURED - measured, 0)),
        (Obstacle.ONE_STRESS, np.where(np.isnan(traits.activation) & ~stresses_differ, options.min_readings, 0)),
    )
    for cause, missing in shortfalls:
        short = (obstacle == Obstacle.NONE) & (missing > 0)
        obstacle[short], summary.needed[short] = cause, missing[short]
    summary.fill(
        everyone,
        obstacle=obstacle,
        units=units,
        ages=surveys,
        lots=traits.lots,
        censored=series.sizes - measured,
        design=design,
        first_age=series.min(given.age),
        last_age=series.max(given.age),
    )
    return Sample(rows, Groups(groups.sizes, lot), traits)


def _scaled_values(given: Given, series: Segments, options: Options, summary: Summary) -> tuple[Array, Array, Array]:
    """The values and the side of their censoring on the model's scale, and the obstacles to getting there."""
    positive, negative = series.min(given.value) > 0, series.max(given.value) < 0
    lognormal = options.scatter == SCATTERS.index("lognormal")
    logarithmic = (lognormal | (options.path == PATHS.index("exponential"))) & (positive | negative)
    # Turning a series so that its censoring is mostly from below gives its mirror image the very same draws.
    sign = np.where(np.where(logarithmic, negative, series.sum(given.censoring.astype(int)) > 0), -1.0, 1.0)
    value = given.value * series.repeat(sign)
    if logarithmic.any():
        value = np.where(series.repeat(logarithmic), np.log(np.abs(value)), value)
    low, high = series.min(value), series.max(value)
    centre, half = low / 2 + high / 2, high / 2 - low / 2
    varies = half > 1e-15 * np.abs(centre)
    scale = np.where(varies, half, 0)
    summary.fill(np.arange(len(series)), sign=sign, logarithmic=logarithmic, centre=centre, scale=scale)
    value = (value - series.repeat(centre)) / series.repeat(np.where(varies, half, np.inf))
    side = np.sign(given.censoring) * series.repeat(sign.astype(np.int8))
    return value, side, np.where(lognormal & ~logarithmic, Obstacle.NOT_POSITIVE, Obstacle.NONE)


def _by_content(series: Array, labels: Array, content: Array) -> Array:
    """Renumber labels, which run from 0 without gaps, by what they hold, so that the caller's codes do not matter."""
    owner = np.zeros(labels.max() + 1, np.int64)
    owner[labels] = series
    scrambled = (content.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    digest = np.zeros(len(owner), np.uint64)
    np.add.at(digest, labels, (scrambled ^ (scrambled >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))
    number = np.empty(len(owner), np.int64)
    number[np.lexsort((digest, owner))] = np.arange(len(owner))
    return number[labels]


def _grouping(given: Given, series: Segments, survey: Array, content: Array) -> tuple[Array, Array, Array, Array]:
    """Each series' design, each reading's group and lot, and each series' number of units."""
    design, units = np.full(len(series), Design.POOLED), series.sizes
    lot = np.zeros(len(given), np.int64)
    if (given.lot >= 0).any():
        lot = _by_content(given.series, dense_rank(given.series, np.maximum(given.lot, -1)), content)
        lot -= series.repeat(series.min(lot))
    label = lot
    if (given.unit >= 0).any():
        unit = dense_rank(given.series, np.where(given.unit >= 0, given.unit, -1 - series.positions))
        units = series.max(unit) - series.min(unit) + 1
        of_series, sizes = Segments(units), np.bincount(unit)
        first, last = np.full(len(sizes), len(given)), np.zeros(len(sizes), np.int64)
        np.minimum.at(first, unit, survey)
        np.maximum.at(last, unit, survey)
        followed, repeated = of_series.sum(last > first), series.sizes - units
        telling = (repeated >= 0.1 * series.sizes) | (repeated - followed >= 6)
        design[(units >= 3) & (repeated >= 2) & telling] = Design.UNIT_LEVELS
        design[(followed >= 3) & telling] = Design.UNIT_PATHS
        unit = _by_content(given.series, unit, content + (lot << 32))
        label = np.where(series.repeat(design >= Design.UNIT_LEVELS), unit - series.repeat(series.min(unit)), lot)
    counts = series.max(label) + 1
    return design, label + series.repeat(np.cumsum(counts) - counts), lot, units
