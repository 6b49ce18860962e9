"""What the report needs to draw each parameter. It is not stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import edges_of
from marginwatch.analysis.margin.batch.segments import Segments

BAND_POINTS = 24
PLAIN, DEFECTIVE, BELOW, ABOVE = range(4)


@dataclass(frozen=True)
class Charts:
    """Parameter `i` of the document owns the readings `offsets[i]:offsets[i + 1]` and row `i` of each band."""

    offsets: np.ndarray
    age: np.ndarray
    """In the parameter's age unit; for an accelerated test, the equivalent age at the use condition."""
    value: np.ndarray
    unit: np.ndarray
    """A code for the serial within its parameter, or -1."""
    mark: np.ndarray
    """PLAIN, DEFECTIVE, BELOW or ABOVE."""
    band_age: np.ndarray
    """`[parameters, BAND_POINTS]` like the three below, rising from 0. NaN where unknown."""
    band_mean: np.ndarray
    band_lower: np.ndarray
    band_upper: np.ndarray

    @classmethod
    def empty(cls) -> "Charts":
        readings = [np.empty(0, dtype) for dtype in (float, float, np.int32, np.int8)]
        return cls(np.zeros(1, np.int64), *readings, *[np.empty((0, BAND_POINTS))] * 4)

    @classmethod
    def concatenate(cls, parts: Sequence["Charts"]) -> "Charts":
        """The charts of several shards, in their order."""
        parts = [cls.empty(), *parts]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
        return cls(**columns | {"offsets": edges_of(np.concatenate([np.diff(part.offsets) for part in parts]))})

    def take(self, parameters: np.ndarray) -> "Charts":
        counts = np.diff(self.offsets)
        rows = Segments(counts).elements(parameters)
        readings = (column[rows] for column in (self.age, self.value, self.unit, self.mark))
        bands = (band[parameters] for band in (self.band_age, self.band_mean, self.band_lower, self.band_upper))
        return Charts(edges_of(counts[parameters]), *readings, *bands)
