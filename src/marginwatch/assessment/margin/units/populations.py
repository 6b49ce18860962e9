"""Whether a parameter's units are all that there are, or a sample of more."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from marginwatch.analysis.margin.unit_life import residuals_run_together
from marginwatch.assessment.margin.arrays import greatest, least
from marginwatch.assessment.margin.readings import NO_LABEL, ReadingTable
from marginwatch.assessment.margin.specifications import Specifications
from marginwatch.schemas.config.margin import Parameter


class Population(IntEnum):
    """What a parameter's readings speak for, and why. All but the first are measured populations."""

    SAMPLED = 0
    DECLARED = 1
    FEW_SERIALS = 2
    ONE_SERIES = 3
    """No serial, one reading at each age, and residuals that run together."""


def classify_populations(
    readings: ReadingTable, parameters: Sequence[Parameter], specs: Specifications
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each parameter's `Population`, whether it is one series without a serial, and whether that runs together."""
    count = len(parameters)
    declared = np.array([parameter.population or "" for parameter in parameters])
    unnamed = np.bincount(readings.owner[readings.label == NO_LABEL], minlength=count)
    named = np.bincount(readings.owner, minlength=count) - unnamed

    in_use = np.flatnonzero(readings.fitted & (named == 0)[readings.owner])
    owner, age, life = (column[in_use] for column in (readings.owner, readings.age, readings.life))
    repeats = (np.diff(owner) == 0) & (np.diff(age) == 0) & (np.diff(life) == 0)
    in_service = np.isnan(specs.use_stress)
    one_series = (named == 0) & in_service & (np.bincount(owner[1:][repeats], minlength=count) == 0)
    tested = readings.take(in_use[one_series[owner] & (life == 0) & (readings.censoring[in_use] == 0)])
    runs_together = residuals_run_together(tested.owner, tested.age, tested.value, count)

    rules = (
        (declared == "sampled", Population.SAMPLED),
        (declared == "measured", Population.DECLARED),
        # The specimens of an accelerated test are never the fleet, however few they are.
        ((named > 0) & (unnamed == 0) & in_service & _at_most_two_serials(readings, count), Population.FEW_SERIALS),
        (runs_together, Population.ONE_SERIES),
    )
    population = np.select([holds for holds, _ in rules], [kind for _, kind in rules], Population.SAMPLED)
    return population.astype(np.int8), one_series, runs_together


def _at_most_two_serials(readings: ReadingTable, count: int) -> np.ndarray:
    """Retired and defective units count too: a sample does not become the fleet by losing members."""
    label = (readings.label >> np.uint64(11)).astype(float)  # 53 bits are exact as a float
    first = least(readings.owner, label, count)
    last = greatest(readings.owner, label, count)
    third = (label != first[readings.owner]) & (label != last[readings.owner])
    return np.bincount(readings.owner[third], minlength=count) == 0
