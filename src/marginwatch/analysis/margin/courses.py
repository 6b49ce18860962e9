"""Whether units or lots keep to the course of their fleet. The mean can stand still while a few of them fail."""

from dataclasses import dataclass

import numpy as np
from scipy import special

DRIFT_LEVEL = 0.001
STRAY_LEVEL = 0.01
"""Both are for a whole series, however many groups it has."""
_FEWEST_TO_COMPARE = 5
# Against its own residuals, one wild reading among evenly spaced ones gives a slope of at most √3 standard errors.
_MORE_THAN_ONE_READING = 2.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Courses:
    """One entry a group: a straight line through its departures from the fleet's mean."""

    age: np.ndarray
    gap: np.ndarray
    """The line passes through this age and departure."""
    rate: np.ndarray
    drifts: np.ndarray
    """The rate is too great to be noise."""
    strays: np.ndarray
    """It is also far beyond the other groups' rates, so a normal spread does not allow for it."""


def own_courses(
    series: np.ndarray, group: np.ndarray, age: np.ndarray, departure: np.ndarray, level: float = DRIFT_LEVEL
) -> Courses:
    """`series` has an entry for each group, and the others one for each reading. Departures are of order 1 at most."""

    def by_group(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(group, values, len(series))

    with np.errstate(all="ignore"):
        n = by_group(None)
        middle, gap = by_group(age) / n, by_group(departure) / n
        x, y = age - middle[group], departure - gap[group]
        reach = by_group(x * x)
        # Two readings close together give a wild rate, with no residual to show it.
        far_apart = reach >= (np.bincount(series, reach) / np.bincount(series, reach > 0))[series] / 2
        judged = ((n > 2) | far_apart) & (reach > n * (_ROUNDING * middle) ** 2)
        rate = by_group(x * y) / reach
        left = by_group((y - rate[group] * x) ** 2)

        def by_series(values: np.ndarray) -> np.ndarray:
            return np.bincount(series, np.where(judged, values, 0))[series]

        groups, df = by_series(np.ones(len(series))), by_series(n - 2)
        signal = np.abs(rate) * np.sqrt(reach)
        p_drift = 2 * groups * special.stdtr(df, -signal / np.sqrt(by_series(left) / df + _ROUNDING**2))

        # Grubbs' test, as the distance from the other groups in their own standard deviations.
        apart = rate - by_series(rate) / groups
        own = apart**2 * groups / (groups - 1)
        t = np.sqrt(own * (groups - 2) / np.maximum(by_series(apart**2) - own, 0))
        p_apart = np.where(groups >= _FEWEST_TO_COMPARE, 2 * groups * special.stdtr(groups - 2, -t), 1)

        steady = (p_drift < level) & (signal > _MORE_THAN_ONE_READING * np.sqrt(left / (n - 2)))
        # With two readings a course cannot be told from one wild reading, so the worse is assumed.
        drifts = judged & np.where(n > 2, steady, (np.fmin(p_drift, p_apart) < level) & (signal > _ROUNDING))
        strays = drifts & (p_apart < STRAY_LEVEL)
    return Courses(middle, gap, rate, drifts, strays & (apart * rate > 0))
