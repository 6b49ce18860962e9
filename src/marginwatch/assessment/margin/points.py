"""The readings of each parameter as its chart shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from marginwatch.analysis.margin.fitting import Fits
from marginwatch.assessment.margin.charts import ABOVE, BELOW, DEFECTIVE, PLAIN
from marginwatch.assessment.margin.population import Sample


@dataclass(frozen=True)
class Points:
    """`counts` has one entry a parameter. The rest have one a reading, as in `Charts`."""

    counts: np.ndarray
    age: np.ndarray
    value: np.ndarray
    unit: np.ndarray
    mark: np.ndarray

    @classmethod
    def of(cls, sample: Sample, fits: Fits) -> "Points":
        if fits.accelerated.any():
            sample = _on_the_service_clock(sample, fits)
        kinds = [sample.defective, sample.censoring < 0, sample.censoring > 0]
        mark = np.select(kinds, np.array([DEFECTIVE, BELOW, ABOVE], np.int8), np.int8(PLAIN))
        return cls(np.bincount(sample.owner, minlength=len(fits)), sample.age, sample.value, sample.unit, mark)

    @classmethod
    def gathered(cls, parts: Sequence["Points"], part: np.ndarray, row: np.ndarray) -> "Points":
        """As `Learnt.gathered`. Neighbours mostly stay neighbours, so the readings are copied in long stretches."""
        edges = [np.r_[0, np.cumsum(each.counts)] for each in parts]
        breaks = np.flatnonzero(np.r_[True, (np.diff(part) != 0) | (np.diff(row) != 1), True]).tolist()
        stretches = []
        for start, stop in pairwise(breaks):
            own, first, end = parts[part[start]], row[start], row[stop - 1] + 1
            span = slice(*edges[part[start]][[first, end]])
            stretches.append((own.counts[first:end], own.age[span], own.value[span], own.unit[span], own.mark[span]))
        return cls(*map(np.concatenate, zip(*stretches, strict=True)))


def _on_the_service_clock(sample: Sample, fits: Fits) -> Sample:
    """Move the readings of accelerated tests to the ages in service that they stand for, where the bands are drawn."""
    tested = np.flatnonzero(fits.accelerated[sample.owner])
    part, age, order = sample.take(tested), sample.age.copy(), np.arange(len(sample.age))
    age[tested] *= fits.acceleration_factor(part.owner, part.stress)
    order[tested] = tested[np.lexsort((age[tested], part.owner))]
    return replace(sample, age=age).take(order)
