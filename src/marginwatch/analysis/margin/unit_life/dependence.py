"""Whether a series without serials is one unit read again and again."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import runs_of
from marginwatch.analysis.margin.unit_life.histories import Histories, in_order
from marginwatch.analysis.margin.unit_life.scatter import local_squares

_FEWEST = 6
_LEVEL = 0.01
_LEVEL_FROM_A_CURVE = 0.05
_SMOOTH = 0.02
"""Scatter under this share of the whole change leaves a bound on a population nothing to add to that on one unit."""


@np.errstate(all="ignore")
def residuals_run_together(series: ArrayLike, age: ArrayLike, value: ArrayLike, count: int) -> Array:
    """For each of `count` series, whether it has one reading at each age and neighbours stray from the path together.

    Different units, each measured once, stray independently. This is the Durbin-Watson test of the residuals from a
    straight line, one-sided at 1%. A population that ages along a curve fails it too, so the residuals from a
    parabola must also run together, unless the series has next to no scatter.

    Args:
        series: Each reading's series, from 0 to `count` - 1, in any order.
        age: Its age.
        value: Its value.
        count: The number of series.

    >>> age = np.arange(30.0)
    >>> residuals_run_together([0] * 30, age, np.sin(age / 3), 1).tolist()
    [True]

    References: Durbin and Watson (1950).
    """
    series, age, value = np.asarray(series, np.int64), np.asarray(age, float), np.asarray(value, float)
    found = np.zeros(count, bool)
    if len(series):
        order = in_order(series, age)
        histories = Histories(runs_of(series[order]), age[order], value[order])
        runs = histories.runs
        eligible = (runs.sizes >= _FEWEST) & ~runs.max(histories.interval == 0)
        change = runs.max(histories.value) - runs.min(histories.value)
        smooth = local_squares(histories) / (runs.sizes - 2) < (_SMOOTH * change) ** 2
        from_line = durbin_watson_p(histories, degree=1) < _LEVEL
        from_curve = durbin_watson_p(histories, degree=2) < _LEVEL_FROM_A_CURVE
        found[series[order][histories.first]] = eligible & from_line & (from_curve | smooth)
    return found


def durbin_watson_p(histories: Histories, degree: int) -> Array:
    """The chance that independent errors give so small a Durbin-Watson statistic about a polynomial in age.

    It comes from a beta distribution with the statistic's exact mean and variance. NaN for an exact fit.
    """
    runs = histories.runs
    columns = _orthonormal_powers(histories, degree)
    value = runs.centre(histories.value)
    residuals = value - sum(column * runs.repeat(runs.sum(column * value)) for column in columns)
    squares = runs.sum(residuals**2)
    statistic = runs.sum(np.nan_to_num(histories.steps(residuals)) ** 2) / squares

    # With A the matrix of the statistic and M that of the residuals, these are the traces of MA and of its square.
    steps = [np.nan_to_num(histories.steps(column)) for column in columns]
    trace = 2 * (runs.sizes - 1) - sum(runs.sum(step**2) for step in steps)
    trace_of_square = 2 * (3 * runs.sizes - 4) - 2 * sum(runs.sum((step - np.roll(step, -1)) ** 2) for step in steps)
    trace_of_square += sum(runs.sum(one * other) ** 2 for one in steps for other in steps)
    df = runs.sizes - 1 - degree
    mean = trace / df
    variance = 2 * (trace_of_square - trace * mean) / (df * (df + 2))
    size = mean * (4 - mean) / variance - 1
    p = special.betainc(size * mean / 4, size * (1 - mean / 4), statistic / 4)
    return np.where(squares > 1e-20 * runs.sum(value**2), p, np.nan)


def _orthonormal_powers(histories: Histories, degree: int) -> list[Array]:
    runs = histories.runs
    columns: list[Array] = []
    for power in range(1, degree + 1):
        column = runs.centre(runs.centre(histories.age) ** power)
        column -= sum(earlier * runs.repeat(runs.sum(earlier * column)) for earlier in columns)
        columns.append(column / runs.repeat(np.sqrt(runs.sum(column**2))))
    return columns
