"""Units that are read more than once."""

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.models.random_coefficients import RandomCoefficients
from marginwatch.analysis.margin.sample import Counts


class UnitLevels(RandomCoefficients):
    """Units were measured repeatedly, but too few at different ages to show how their rates differ."""

    name = "unit-levels"
    description = "{readings} of {units}, each with its own level"
    replaces = ("least-squares", "censored")
    follows_units = True
    random_terms = 1

    def suits(self, counts: Counts) -> Array:
        return (counts.units >= 3) & (counts.readings - counts.units >= 2) & _repeats_matter(counts)


class UnitPaths(RandomCoefficients):
    name = "unit-paths"
    description = "{readings} of {units} followed over time, each with its own path"
    replaces: tuple[str, ...] = ("least-squares", "censored", "unit-levels")
    follows_units = True
    has_own_rates = True
    random_terms = 3

    def suits(self, counts: Counts) -> Array:
        return (counts.followed >= 3) & _repeats_matter(counts)


def _repeats_matter(counts: Counts) -> Array:
    """A few chance repeats in a large sample tell nothing of how units differ."""
    repeats = counts.readings - counts.units
    return (repeats >= 0.1 * counts.readings) | (repeats - counts.followed >= 6)
