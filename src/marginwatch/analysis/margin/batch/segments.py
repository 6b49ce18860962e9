"""Ragged arrays: many runs of different lengths in one flat array."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marginwatch.analysis.columns import Array, run_starts


@dataclass(frozen=True)
class Segments:
    """Consecutive runs along the last axis of a flat array. None is empty."""

    sizes: Array

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Array:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def positions(self) -> Array:
        """Each element's place within its own segment."""
        return np.arange(self.sizes.sum()) - self.repeat(self.starts)

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1, dtype=np.int64 if values.dtype == bool else None)

    def mean(self, values: Array) -> Array:
        return self.sum(values) / self.sizes

    def max(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.starts, axis=-1)

    def min(self, values: Array) -> Array:
        return np.minimum.reduceat(values, self.starts, axis=-1)

    def first(self, marked: Array) -> Array:
        """The flat index of each segment's first marked element, or of its last element where none is marked."""
        return np.minimum(self.min(np.where(marked, np.arange(len(marked)), len(marked))), self.starts + self.sizes - 1)

    def centre(self, values: Array) -> Array:
        """Each element less the mean of its segment."""
        return values - self.repeat(self.mean(values))

    def repeat(self, values: Array) -> Array:
        return values.repeat(self.sizes, axis=-1)

    def elements(self, chosen: Array) -> Array:
        """The flat indices of the chosen segments, which may repeat."""
        sizes = self.sizes[chosen]
        indices = (self.starts[chosen] + sizes - sizes.cumsum()).repeat(sizes)
        indices += np.arange(len(indices))
        return indices

    def tables(self, values: Array) -> Iterator[tuple[Array, Array]]:
        """The segments of each size in turn, and their values as a table with a row for each."""
        by_size = np.argsort(self.sizes, kind="stable")
        for alike in np.split(by_size, run_starts(self.sizes[by_size]))[1:]:
            own = values if len(alike) == len(self) else values.take(self.elements(alike))
            yield alike, own.reshape(len(alike), -1)

    def running_sum(self, values: Array) -> Array:
        total = values.copy()
        step = 1
        while step < self.sizes.max():
            total[step:] += np.where(self.positions[step:] >= step, total[:-step], 0)
            step *= 2
        return total


def runs_of(*keys: Array) -> Segments:
    """The runs over which all the sorted keys stay the same."""
    starts = run_starts(*keys)
    return Segments(np.append(starts[1:], len(keys[0]))[: len(starts)] - starts)


def blocks(sizes: Array, most: int) -> list[Array]:
    """The indices of consecutive segments, in blocks of about `most` elements."""
    if sizes.sum() < most:
        return [np.arange(len(sizes))]
    return np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(np.cumsum(sizes) // most)) + 1)
