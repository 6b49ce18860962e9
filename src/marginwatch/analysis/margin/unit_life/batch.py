"""Speed, and no statistics: `formulas.wandering_line_forecast` as a Kalman filter, and summaries of many runs."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments, runs_of
from marginwatch.analysis.margin.unit_life.histories import Histories

_UNITS_AT_ONCE = 600
"""Few enough for the filter's arrays to stay in the processor's cache."""


@dataclass(frozen=True)
class Filtered:
    """Arrays [models, units]: the state at the last reading, and the two terms of the likelihood."""

    level: Array
    rate: Array
    level_variance: Array
    covariance: Array
    rate_variance: Array
    squares: Array
    log_determinant: Array


def kalman_filter(runs: Segments, interval: Array, value: Array, weight: Array, models: Array) -> Filtered:
    """Filter units of two or more readings under each row of `models`: noise, diffusion and rate diffusion.

    A reading's noise variance is divided by its `weight`.
    """
    found = np.empty((7, len(models), len(runs)))
    longest_first = np.argsort(-runs.sizes, kind="stable")
    for start in range(0, len(runs), _UNITS_AT_ONCE):
        units = longest_first[start : start + _UNITS_AT_ONCE]
        found[:, :, units] = _filter(runs.starts[units], runs.sizes[units], interval, value, weight, models)
    return Filtered(*found)


def _filter(starts: Array, sizes: Array, interval: Array, value: Array, weight: Array, models: Array) -> Array:
    noise, diffusion, rate_diffusion = models.T[:, :, None]
    # With nothing known of the line, the first two readings give the state exactly.
    step = interval[starts + 1]
    first_noise = noise / weight[starts]
    second_noise = noise / weight[starts + 1]
    state = np.zeros((7, len(models), len(starts)))
    state[0] = value[starts + 1]
    state[1] = (value[starts + 1] - value[starts]) / step
    state[2] = second_noise
    state[3] = second_noise / step
    state[4] = (first_noise + second_noise + diffusion * step) / step**2 + rate_diffusion * step / 3

    for position in range(2, sizes[0]):
        rows = starts[sizes > position] + position
        level, rate, level_variance, covariance, rate_variance, squares, log_determinant = state[:, :, : len(rows)]
        step = interval[rows]
        rate_wander = rate_diffusion * step
        level += rate * step
        level_variance += step * (2 * covariance + diffusion + step * (rate_variance + rate_wander / 3))
        covariance += step * (rate_variance + rate_wander / 2)
        rate_variance += rate_wander

        reading_noise = noise / weight[rows]
        total = level_variance + reading_noise
        error = value[rows] - level
        scaled_error = error / total
        level += level_variance * scaled_error
        rate += covariance * scaled_error
        rate_variance -= covariance * covariance / total
        kept = reading_noise / total
        level_variance *= kept
        covariance *= kept
        squares += error * scaled_error
        log_determinant += np.log(total)
    return state


def sum_of_rows(rows: Array) -> Array:
    """Always in the same order. NumPy adds up a lone column differently, which would change a lone unit's last bits."""
    return reduce(np.add, rows)


def medians(runs: Segments, values: Array) -> Array:
    """The median of each run, ignoring NaN; NaN where it holds nothing else."""
    found = np.empty(len(runs))
    by_size = np.argsort(runs.sizes, kind="stable")
    for alike in np.split(by_size, runs_of(runs.sizes[by_size]).starts[1:]):
        ordered = np.sort(values[runs.starts[alike, None] + np.arange(runs.sizes[alike[0]])], axis=1)
        count = (~np.isnan(ordered)).sum(axis=1)
        rows = np.arange(len(alike))
        found[alike] = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return found


def block_means(histories: Histories, block: Array) -> tuple[Histories, Array]:
    """The mean age and value of each unit's runs of equal `block`, and the number of readings in each."""
    owner = histories.runs.repeat(np.arange(len(histories)))
    blocks = runs_of(owner, block)
    runs = Segments(np.bincount(owner[blocks.starts]))
    return Histories(runs, blocks.mean(histories.age), blocks.mean(histories.value)), blocks.sizes


def student_quantile(df: Array, chance: Array) -> Array:
    """Student's t, worked out once for each run of units that need the same."""
    alike = runs_of(df, chance)
    return alike.repeat(special.stdtrit(df[alike.starts], chance[alike.starts]))
