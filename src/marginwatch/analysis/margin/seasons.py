"""A yearly cycle in dated readings, which would pass for a decline or hide one.

The cycle is one sine wave a year, fitted beside the trend to each month's mean (harmonic regression). Months, not
readings, are the evidence, so neither a large survey nor daily readings can overstate it.
"""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import dot, gram, least_squares
from marginwatch.analysis.margin.batch.ranks import dense_rank
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.index import clearance
from marginwatch.analysis.margin.significance import extra_squares_p

_YEAR = 365.25
_LEVEL = 0.002
_LEVEL_UNREPEATED = 1e-6
"""Until a season has been seen again, a cycle is hard to tell from a bend, so it must be plain."""
_LEAST_YEARS = 0.9
_REPEATED_YEARS = 1.5
_FEWEST_MONTHS = 7
_LEAST_SPREAD = 0.1
"""Of the readings' places on the circle of the year. Surveys that keep to the same few weeks show no cycle."""


@np.errstate(all="ignore")
def to_worst_season(series: Array, unit: Array, age: Array, day: Array, value: Array, limits: Array) -> Array:
    """What to add to each reading to bring it to the worst time of year; 0 where its series shows no cycle.

    Args:
        series: Each reading's series, numbered from 0.
        unit: A code of its unit, whose own level is allowed for; the same code for all that have none.
        age, day, value: Its age, its date in days and its value.
        limits: [series, 2], the lower and upper thresholds or NaN. The worst season is the one toward the threshold
            that the trend brings nearest within as long again as has been seen.
    """
    shift = np.zeros(len(series))
    rows = _candidates(series, day)
    if not len(rows):
        return shift
    present, owner = np.unique(series[rows], return_inverse=True)
    runs = Segments(np.bincount(owner))
    angle = 2 * np.pi * day[rows] / _YEAR
    scaled = (age[rows] - runs.repeat(runs.min(age[rows]))) / runs.repeat(runs.max(age[rows]) - runs.min(age[rows]))
    columns = np.array([np.nan_to_num(scaled), np.sin(angle), np.cos(angle), np.nan_to_num(scaled) ** 2, value[rows]])
    months, means = _monthly_means(owner, unit[rows], day[rows], columns)

    with_cycle, terms = _fit(months, means[:4], means[4])
    without = _fit(months, means[[0, 3]], means[4])[0]
    residuals = means[4] - dot(means[:4], months.repeat(with_cycle))
    rest = months.sum(residuals**2)
    gained = months.sum((means[4] - dot(means[[0, 3]], months.repeat(without))) ** 2) - rest
    repeated = runs.max(day[rows]) - runs.min(day[rows]) >= _REPEATED_YEARS * _YEAR
    # A knee or a wandering path fits a wave in part, but leaves residuals that run together and so count for less.
    correlation = np.nan_to_num(months.sum(residuals * np.roll(residuals, 1) * (months.positions > 0)) / rest).clip(
        0, 1
    )
    df = months.sizes * (1 - correlation) / (1 + correlation) - terms - 1
    shown = extra_squares_p(gained, 2, rest, df) < np.where(repeated, _LEVEL, _LEVEL_UNREPEATED)
    shown &= (months.sizes >= _FEWEST_MONTHS) & (months.mean(means[1] ** 2 + means[2] ** 2) > _LEAST_SPREAD)

    waves = np.where(repeated, with_cycle[1:3], _fit(months, means[:3], means[4])[0][1:3])
    cycle = dot(columns[1:3], runs.repeat(waves))
    rate = with_cycle[0] + with_cycle[3]
    ahead = (runs.mean(value[rows] - cycle) + rate * [[0.5], [1.5]]).T
    lower, upper = limits[present].T[:, :, None]
    low_is_worst = clearance(ahead, ahead, lower, upper).min(axis=1) == (ahead - lower).min(axis=1)
    worst = np.where(low_is_worst, runs.min(cycle), runs.max(cycle))
    shift[rows] = np.where(runs.repeat(shown), runs.repeat(worst) - cycle, 0)
    return shift


def _candidates(series: Array, day: Array) -> Array:
    """The readings, in order of series and date, of the series that are dated throughout and span about a year."""
    undated = np.isnan(day)
    if undated.all():
        return np.zeros(0, int)
    rows = np.flatnonzero(np.bincount(series, undated)[series] == 0)
    if not len(rows):
        return rows
    rows = rows[np.lexsort((day[rows], series[rows]))]
    runs = Segments(np.unique(series[rows], return_counts=True)[1])
    return rows[runs.repeat(runs.max(day[rows]) - runs.min(day[rows]) >= _LEAST_YEARS * _YEAR)]


def _monthly_means(series: Array, unit: Array, day: Array, columns: Array) -> tuple[Segments, Array]:
    """Each series' months, and each column's mean in them, after each unit's own mean is taken out."""
    group = dense_rank(series, unit)
    group = dense_rank(series, np.where(np.bincount(group)[group] > 2, group, -1))
    month = dense_rank(series, np.floor(day / _YEAR * 12).astype(np.int64))
    centred = [column - (np.bincount(group, column) / np.bincount(group))[group] for column in columns]
    rows = Segments(np.bincount(month))
    return Segments(np.bincount(series[rows.starts])), rows.mean(np.array(centred))


def _fit(months: Segments, x: Array, y: Array) -> tuple[Array, Array]:
    return least_squares(gram(months, x, x), months.sum(x * y))
