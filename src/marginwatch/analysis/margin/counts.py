"""How many of some units will have reached a limit, from each one's chance of it."""

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Counts:
    """One entry a group of units. `unknown` are those without a chance: they count in `upper` alone."""

    expected: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    unknown: np.ndarray


def count_bounds(group: np.ndarray, chance: np.ndarray, confidence: np.ndarray) -> Counts:
    """The expected number of units that reach a limit, and a one-sided bound on each side of it.

    The mean is the sum of the chances. Sisters share their doubt about the future to an unknown degree, so each bound
    is the wider of two. If all err together, the count passes the number of units with a chance over 1 - confidence
    no more often than that. If they are independent, the count is Poisson-binomial. It is bounded by two binomials,
    whose tails are no lighter: of the unlikely units that do reach a limit, and of the likely ones that do not.

    Args:
        group: For each unit, its place in `confidence`.
        chance: For each unit, from 0 to 1, or NaN.
        confidence: For each group, of each bound.

    Returns:
        The counts of each group.

    Example:
        >>> found = count_bounds(np.zeros(4, int), np.array([1.0, 0.5, 0.05, 0.0]), np.array([0.9]))
        >>> float(found.expected[0]), int(found.lower[0]), int(found.upper[0])
        (1.55, 1, 2)

    References:
        Hoeffding (1956), On the distribution of the number of successes in independent trials.
    """

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values, len(confidence))

    unknown = total(np.isnan(chance))
    chance = np.nan_to_num(chance)
    level = confidence[group]
    likely = chance > 0.5
    failing = [_binomial(each, total(~likely), total(chance * ~likely)) for each in (1 - confidence, confidence)]
    lasting = [_binomial(each, total(likely), total((1 - chance) * likely)) for each in (1 - confidence, confidence)]
    lower = np.minimum(total(likely) - lasting[1] + failing[0], total(chance >= level))
    upper = np.maximum(total(likely) - lasting[0] + failing[1], total(chance > 1 - level))
    return Counts(total(chance), lower.astype(int), (upper + unknown).astype(int), unknown.astype(int))


def _binomial(level: np.ndarray, trials: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The quantile of the binomial distribution with this mean."""
    chance = mean / np.maximum(trials, 1)
    found = np.zeros(len(level))
    some = ~((1 - chance) ** trials >= level)
    found[some] = np.ceil(special.bdtrik(level[some], trials[some], chance[some]))
    return found
