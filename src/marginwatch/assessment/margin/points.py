"""The readings of each parameter as its chart shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marginwatch.analysis.columns import Stretches, edges_of
from marginwatch.analysis.margin.results import Fits
from marginwatch.assessment.margin.charts import ABOVE, BELOW, DEFECTIVE, PLAIN
from marginwatch.assessment.margin.readings import ReadingTable


@dataclass(frozen=True)
class Points:
    """`counts` has one entry a parameter. The rest have one a reading, as in `Charts`."""

    counts: np.ndarray
    age: np.ndarray
    value: np.ndarray
    unit: np.ndarray
    mark: np.ndarray

    @classmethod
    def of(cls, readings: ReadingTable, fits: Fits) -> "Points":
        if fits.accelerated.any():
            readings = _on_the_service_clock(readings, fits)
        kinds = [readings.defective, readings.censoring < 0, readings.censoring > 0]
        mark = np.select(kinds, np.array([DEFECTIVE, BELOW, ABOVE], np.int8), np.int8(PLAIN))
        return cls(np.bincount(readings.owner, minlength=len(fits)), readings.age, readings.value, readings.unit, mark)

    @classmethod
    def spliced(cls, parts: Sequence["Points"], stretches: Stretches) -> "Points":
        """As `Columns.spliced`, for stretches of parameters."""
        pieces = []
        for number, own in stretches:
            part = parts[number]
            rows = slice(part.edges[own.start], part.edges[own.stop])
            pieces.append((part.counts[own], part.age[rows], part.value[rows], part.unit[rows], part.mark[rows]))
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    @cached_property
    def edges(self) -> np.ndarray:
        return edges_of(self.counts)


def _on_the_service_clock(readings: ReadingTable, fits: Fits) -> ReadingTable:
    """Move the readings of accelerated tests to the ages in service that they stand for, where the bands are drawn."""
    tested = np.flatnonzero(fits.accelerated[readings.owner])
    part = readings.take(tested)
    age = readings.age.copy()
    order = np.arange(len(readings.age))
    age[tested] *= fits.acceleration_factor(part.owner, part.stress)
    order[tested] = tested[np.lexsort((age[tested], part.owner))]
    return replace(readings, age=age).take(order)
