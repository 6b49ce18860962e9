"""Margin that is lost at the edge of the population, which a trend in the mean does not show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marginwatch.analysis.margin.batch.ranks import dense_rank
from marginwatch.analysis.margin.judgement import first_exhausted
from marginwatch.analysis.margin.results import Fits
from marginwatch.analysis.margin.summary import Status
from marginwatch.analysis.margin.unit_slopes import UnitSlopes, unit_slopes
from marginwatch.assessment.margin.arrays import greatest
from marginwatch.assessment.margin.readings import NO_LABEL, ReadingTable
from marginwatch.assessment.margin.specifications import Specifications

_STEPS = 32
_TICKS_BY_CHANCE = 2.5
_SPARSE_TREND_LEVEL = 0.05
_AHEAD = np.concatenate([np.linspace(0, 1, 20, endpoint=False), np.geomspace(1, 1000, 300)])


@dataclass(frozen=True)
class Outliers:
    """One entry a parameter. An outlier is a unit or lot that heads for a threshold apart from the rest."""

    widens: np.ndarray
    """The units grow apart, beyond chance."""
    outlier: np.ndarray
    """[parameters, 3]: an age, the outlier's departure from the mean then, and its rate of departure. NaN for none."""
    zero_margin: np.ndarray
    """When the outlier reaches its threshold."""
    warnings: dict[int, str]


def outlier_values(outlier: np.ndarray, ages: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each parameter's outlier will be: if it heads down, and if it heads up."""
    age, gap, rate = outlier.T[:, :, None]
    value = mean + gap + rate * (ages - age)
    return np.where(rate < 0, value, np.nan), np.where(rate > 0, value, np.nan)


def find_outliers(fits: Fits, specs: Specifications, readings: ReadingTable, wanted: np.ndarray) -> Outliers:
    """Examine the `wanted` parameters: their units where these are followed, and else their lots."""
    count = len(fits)
    grows = fits.scatter_grows.copy()
    found = Outliers(grows, np.full((count, 3), np.nan), np.full(count, np.inf), {})
    wanted = wanted & (fits.status == Status.OK) & ~fits.one_age & ~fits.accelerated
    rows = np.flatnonzero(wanted[readings.owner] & readings.representative & (readings.censoring == 0))
    label = np.where(fits.followed[readings.owner[rows]], readings.serial[rows], readings.lot[rows])
    rows = rows[label != NO_LABEL]
    if not len(rows):
        return found
    owner = readings.owner[rows]
    age = readings.age[rows]
    value = readings.value[rows]
    group = dense_rank(owner, pd.factorize(label[label != NO_LABEL], sort=True)[0])
    series = np.empty(group.max() + 1, np.int64)
    series[group] = owner
    scale = np.maximum(greatest(owner, np.abs(value), count), 1e-300)
    slopes = unit_slopes(series, group, age, (value - _mean_at(fits, owner, age)) / scale[owner])
    drifts = slopes.drifts.copy()
    for at in np.flatnonzero(drifts & (np.bincount(group) == 2)).tolist():
        # On a coarse gauge one tick stands out from a fleet of none, and two readings leave no residual to say so.
        tick = np.diff(np.unique(value[owner == series[at]])).min(initial=np.inf)
        drifts[at] = np.ptp(value[group == at]) > _TICKS_BY_CHANCE * tick
    found.widens[series[drifts]] = True

    threshold = np.where(slopes.rate < 0, specs.lower[series], specs.upper[series])
    # One unit of the sample says nothing against a bound that leaves out a greater share than that.
    matters = np.bincount(series)[series] * (1 - fits.options.coverage[series]) < 1
    for at in np.flatnonzero(slopes.strays & drifts & matters & ~np.isnan(threshold)).tolist():
        index = int(series[at])
        line, crossing = _outlier_line(fits.take([index]), slopes, at, scale[index], threshold[at])
        if crossing < found.zero_margin[index]:
            found.outlier[index] = line
            found.zero_margin[index] = crossing
            last = np.flatnonzero(group == at)[-1]
            found.warnings[index] = (
                f"One {'unit' if fits.followed[index] else 'lot'}, last read as {value[last]:.5g} at age "
                f"{age[last]:.4g}, is leaving the rest and would reach the threshold at age {crossing:.4g}. "
                "The bound is kept no safer than its own trend. Inspect it, and mark it defective if it is."
            )
    return found


def sparse_trends(fits: Fits, specs: Specifications, readings: ReadingTable) -> dict[int, str]:
    """Warnings for readings that are too few for a bound, yet plainly head for a threshold."""
    rows = (fits.status == Status.SPARSE)[readings.owner] & readings.representative & (readings.censoring == 0)
    if not rows.any():
        return {}
    owner = readings.owner[rows]
    value = readings.value[rows]
    scale = np.fmax(greatest(owner, np.abs(value), len(fits)), 1e-300)
    lines = unit_slopes(np.arange(len(fits)), owner, readings.age[rows], value / scale[owner], _SPARSE_TREND_LEVEL)
    with np.errstate(all="ignore"):
        crossing = lines.age + (np.where(lines.rate < 0, specs.lower, specs.upper) / scale - lines.gap) / lines.rate
    return {
        index: f"The readings head for the threshold: a straight line through them reaches it at age "
        f"{crossing[index]:.4g}, and the worst unit would be there sooner."
        for index in np.flatnonzero(lines.drifts & (crossing > 0)).tolist()
    }


def _outlier_line(fit: Fits, slopes: UnitSlopes, at: int, scale: float, threshold: float) -> tuple[np.ndarray, float]:
    line = np.array([slopes.age[at], slopes.gap[at] * scale, slopes.rate[at] * scale])
    ages = line[0] + _AHEAD[None] * fit.last_age
    down, up = outlier_values(line[None], ages, fit.mean(ages))
    return line, first_exhausted(ages[0], np.fmin(down - threshold, threshold - up)[0])


def _mean_at(fits: Fits, owner: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The fitted mean at each reading, from a table whose steps are shortest where paths bend most."""
    row = dense_rank(owner)
    present = np.flatnonzero(np.bincount(owner))
    ages = fits.last_age[present, None] * np.linspace(0, 1, _STEPS + 1) ** 2
    means = fits.take(present).mean(ages)
    step = np.minimum((_STEPS * np.sqrt(age / fits.last_age[owner])).astype(int), _STEPS - 1)
    share = (age - ages[row, step]) / (ages[row, step + 1] - ages[row, step])
    return means[row, step] + share * (means[row, step + 1] - means[row, step])
