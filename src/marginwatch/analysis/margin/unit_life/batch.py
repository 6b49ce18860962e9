"""Speed, and no statistics: `formulas.wandering_line_forecast` as a Kalman filter, and summaries of many runs."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments, blocks, runs_of
from marginwatch.analysis.margin.unit_life.histories import Histories

_STATES_AT_ONCE = 2400
"""Few enough for the filter's arrays to stay in the processor's cache."""
_STATES_OF_A_SCHEDULE = 3
"""The filter's variances take about so many times the room of one unit's means."""


@dataclass(frozen=True)
class Filtered:
    """Arrays [models, units]: the state at the last reading. `squares` and `log_determinant` make the likelihood."""

    level: Array
    rate: Array
    squares: Array
    level_variance: Array
    covariance: Array
    rate_variance: Array
    log_determinant: Array


def kalman_filter(runs: Segments, interval: Array, value: Array, weight: Array, models: Array) -> Filtered:
    """Filter units of two or more readings under each row of `models`: noise, diffusion and rate diffusion.

    A reading's noise variance is divided by its `weight`.
    """
    found = np.empty((7, len(models), len(runs)))
    longest_first = np.argsort(-runs.sizes, kind="stable")
    schedule = _schedules(runs, interval, weight)[longest_first]
    states = 1 + _STATES_OF_A_SCHEDULE * (np.diff(schedule, prepend=-1) != 0)
    for block in blocks(states, _STATES_AT_ONCE):
        units = longest_first[block]
        alike = runs_of(schedule[block])
        found[:, :, units] = _filter(runs.starts[units], runs.sizes[units], alike, interval, value, weight, models)
    return Filtered(*found)


def _schedules(runs: Segments, interval: Array, weight: Array) -> Array:
    """A number for each unit, which is that of the unit before if both were read at the same intervals and weights."""
    before = np.arange(len(interval)) - runs.repeat(runs.sizes)
    differs = interval != interval.take(before, mode="clip")
    differs[runs.starts] = np.diff(runs.sizes, prepend=0) != 0
    differs |= weight != weight.take(before, mode="clip")
    return np.cumsum(runs.max(differs))


def _filter(
    starts: Array, sizes: Array, alike: Segments, interval: Array, value: Array, weight: Array, models: Array
) -> Array:
    """Variances do not depend on the values read, so they are worked out once for each run of units `alike`."""
    noise, diffusion, rate_diffusion = models.T[:, :, None]
    state = np.zeros((7, len(models), len(starts)))
    means = state[:3]
    variances = np.zeros((4, len(models), len(alike)))
    # With nothing known of the line, the first two readings give the state exactly.
    means[0] = value[starts + 1]
    means[1] = (value[starts + 1] - value[starts]) / interval[starts + 1]
    first = starts[alike.starts]
    step = interval[first + 1]
    first_noise = noise / weight[first]
    second_noise = noise / weight[first + 1]
    variances[0] = second_noise
    variances[1] = second_noise / step
    variances[2] = (first_noise + second_noise + diffusion * step) / step**2 + rate_diffusion * step / 3

    for position in range(2, sizes[0]):
        rows = first[sizes[alike.starts] > position] + position
        level_variance, covariance, rate_variance, log_determinant = variances[:, :, : len(rows)]
        step = interval[rows]
        rate_wander = rate_diffusion * step
        level_variance += step * (2 * covariance + diffusion + step * (rate_variance + rate_wander / 3))
        covariance += step * (rate_variance + rate_wander / 2)
        rate_variance += rate_wander
        reading_noise = noise / weight[rows]
        total = level_variance + reading_noise

        shared = Segments(alike.sizes[: len(rows)])
        rows = starts[sizes > position] + position
        level, rate, squares = means[:, :, : len(rows)]
        level += rate * interval[rows]
        error = value[rows] - level
        scaled_error = error / _for_each_unit(total, shared, len(rows))
        level += _for_each_unit(level_variance, shared, len(rows)) * scaled_error
        rate += _for_each_unit(covariance, shared, len(rows)) * scaled_error
        squares += error * scaled_error

        rate_variance -= covariance * covariance / total
        kept = reading_noise / total
        level_variance *= kept
        covariance *= kept
        log_determinant += np.log(total)
    state[3:] = alike.repeat(variances)
    return state


def _for_each_unit(table: Array, alike: Segments, units: int) -> Array:
    return table if len(alike) == units else alike.repeat(table)


def sum_of_rows(rows: Array) -> Array:
    """Always in the same order. NumPy adds up a lone column differently, which would change a lone unit's last bits."""
    return reduce(np.add, rows)


def medians(runs: Segments, values: Array) -> Array:
    """The median of each run, ignoring NaN; NaN where it holds nothing else."""
    found = np.empty(len(runs))
    counts = runs.sum(~np.isnan(values))
    for alike, table in runs.tables(values):
        ordered = np.sort(table, axis=1)
        count = counts[alike]
        rows = np.arange(len(alike))
        found[alike] = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return found


def block_means(histories: Histories, block: Array) -> tuple[Histories, Array]:
    """The mean age and value of each unit's runs of equal `block`, and the number of readings in each."""
    owner = histories.runs.repeat(np.arange(len(histories)))
    alike = runs_of(owner, block)
    runs = Segments(np.bincount(owner[alike.starts]))
    return Histories(runs, alike.mean(histories.age), alike.mean(histories.value)), alike.sizes


def student_quantile(df: Array, chance: Array) -> Array:
    """Student's t, worked out once for each run of units that need the same."""
    alike = runs_of(df, chance)
    return alike.repeat(special.stdtrit(df[alike.starts], chance[alike.starts]))


def normal_quantile(chance: Array) -> Array:
    """The same for the normal distribution."""
    alike = runs_of(chance)
    return alike.repeat(special.ndtri(chance[alike.starts]))
