"""Ragged arrays: many runs of different lengths in one flat array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marginwatch.analysis.columns import Array


@dataclass(frozen=True)
class Segments:
    """Consecutive runs along the last axis of a flat array. None is empty."""

    sizes: Array

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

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
        return np.repeat(values, self.sizes, axis=-1)

    def elements(self, chosen: Array) -> Array:
        """The flat indices of the chosen segments, which may repeat."""
        part = Segments(self.sizes[chosen])
        return part.repeat(self.starts[chosen] - part.starts) + np.arange(part.sizes.sum())

    def running_sum(self, values: Array) -> Array:
        total = values.copy()
        step = 1
        while step < self.sizes.max():
            total[step:] += np.where(self.positions[step:] >= step, total[:-step], 0)
            step *= 2
        return total


def dense_rank(first: Array, *others: Array) -> Array:
    """Number the distinct rows 0, 1, ... in lexicographic order. `first` holds small non-negative integers."""
    key = _ranks(first.astype(np.int64))
    for column in others:
        if not len(column) or (column == column[0]).all():
            continue
        new_key = key[1:] != key[:-1]
        if (key[1:] >= key[:-1]).all() and (new_key | (column[1:] >= column[:-1])).all():
            key = np.r_[0, np.cumsum(new_key | (column[1:] != column[:-1]))]
        elif column.dtype.kind == "f" and np.isfinite(column).all():
            key = _ranks_within(key, column)
        else:
            rank = _ranks(column)
            key = _ranks(key * (int(rank.max()) + 1) + rank)
    return key


def _ranks_within(key: Array, values: Array) -> Array:
    """The ranks of finite values by `key` first. One sort of rows that are nearly in order is faster than two sorts."""
    low = values.min() / 2
    order = np.argsort(key + (values / 2 - low) / (values.max() / 2 - low + 1e-300) / 2, kind="stable")
    new_key = np.diff(key[order]) != 0
    ordered = values[order]
    if not (new_key | (ordered[1:] >= ordered[:-1])).all():  # the sum has lost their last digits
        order = np.lexsort((values, key))
        ordered = values[order]
    ranks = np.zeros(len(values), np.int64)
    ranks[order[1:]] = np.cumsum(new_key | (ordered[1:] != ordered[:-1]))
    return ranks


def _ranks(values: Array) -> Array:
    if values.dtype.kind == "i" and len(values) and int(values.max()) - int(values.min()) < 4 * len(values):
        shifted = values.astype(np.int64) - values.min()
        return (np.cumsum(np.minimum(np.bincount(shifted), 1)) - 1)[shifted]
    # Readings come series by series, and the stable sort is the one that profits from that.
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    ranks = np.zeros(len(values), np.int64)
    ranks[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).astype(np.int64))
    return ranks


def numbered_by_content(series: Array, labels: Array, content: Array) -> Array:
    """Renumber labels, which run from 0 without gaps, by what they hold, so that the caller's codes do not matter."""
    owner = np.zeros(labels.max() + 1, np.int64)
    owner[labels] = series
    scrambled = (content.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    digest = np.zeros(len(owner), np.uint64)
    np.add.at(digest, labels, (scrambled ^ (scrambled >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))
    number = np.empty(len(owner), np.int64)
    number[np.lexsort((digest, owner))] = np.arange(len(owner))
    return number[labels]


def blocks(sizes: Array, most: int) -> list[Array]:
    """The indices of consecutive segments, in blocks of about `most` elements."""
    return np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(np.cumsum(sizes) // most)) + 1)
