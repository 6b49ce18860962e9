"""Ragged arrays, tables of arrays and stacks of small matrices.

Every operation treats each segment or matrix alone and in a fixed order, so that a series gets the same bits
whatever else is in the batch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TRIANGLES = {size: np.tril_indices(size) for size in (1, 2, 3)}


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

    def repeat(self, values: Array) -> Array:
        return np.repeat(values, self.sizes, axis=-1)

    def elements(self, chosen: Array) -> Array:
        """The flat indices of the chosen segments, which may repeat."""
        part = Segments(self.sizes[chosen])
        return part.repeat(self.starts[chosen] - part.starts) + np.arange(part.sizes.sum())

    def running_sum(self, values: Array) -> Array:
        total, step = values.copy(), 1
        while step < self.sizes.max():
            total[step:] += np.where(self.positions[step:] >= step, total[:-step], 0)
            step *= 2
        return total


@dataclass(frozen=True)
class Table:
    """A dataclass whose fields are arrays with one row each along the first axis."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def columns(self) -> dict[str, Array]:
        return dict(vars(self))

    def take(self, rows: Array) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def dense_rank(first: Array, *others: Array) -> Array:
    """Number the distinct rows 0, 1, ... in lexicographic order. `first` holds small non-negative integers."""
    key = first.astype(np.int64)
    for column in others:
        if (column == column[0]).all():
            continue
        rank = _ranks(column)
        distinct = int(rank.max()) + 1
        if key.max() > 2**62 // distinct:
            key = _ranks(key)
        key = key * distinct + rank
    return _ranks(key)


def _ranks(values: Array) -> Array:
    if values.dtype.kind == "i" and int(values.max()) - int(values.min()) < 4 * len(values):
        shifted = values.astype(np.int64) - values.min()
        return (np.cumsum(np.bincount(shifted) > 0) - 1)[shifted]
    order = np.argsort(values)
    ordered, ranks = values[order], np.zeros(len(values), np.int64)
    ranks[order[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    return ranks


# Stacks of matrices have the shape [p, p, n] and vectors [p, n]: for p of 2 or 3, whole-array arithmetic on each
# entry is several times faster than numpy's batched linear algebra.


def dot(a: Array, b: Array) -> Array:
    total = a[0] * b[0]
    for k in range(1, len(a)):
        total += a[k] * b[k]
    return total


def apply(matrix: Array, vector: Array) -> Array:
    return dot(matrix.swapaxes(0, 1), vector)


def product(a: Array, b: Array) -> Array:
    return dot(a.swapaxes(0, 1)[:, :, None], b[:, None])


def outer(a: Array, b: Array) -> Array:
    return a[:, None] * b[None]


def identity(size: int) -> Array:
    return np.eye(size)[:, :, None]


def trace(matrix: Array) -> Array:
    return sum((matrix[k, k] for k in range(1, len(matrix))), matrix[0, 0])


def gram(segments: Segments, a: Array, b: Array) -> Array:
    """The sums of a_i b_j in each segment, where these are known to be symmetric."""
    sums = np.empty((len(a), len(a), len(segments)))
    for i in range(len(a)):
        for j in range(i + 1):
            sums[i, j] = sums[j, i] = segments.sum(a[i] * b[j])
    return sums


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and the determinant. A singular matrix gives non-finite entries, never an exception."""
    size = len(matrix)
    if size == 1:
        return 1 / matrix, matrix[0, 0]
    if size == 2:
        adjugate = np.array([[matrix[1, 1], -matrix[0, 1]], [-matrix[1, 0], matrix[0, 0]]])
    else:
        adjugate = np.empty_like(matrix)
        for i in range(3):
            for j in range(3):
                a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                adjugate[j, i] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    determinant = dot(matrix[0], adjugate[:, 0])
    return adjugate / determinant, determinant


def least_squares(sums: Array, moments: Array) -> tuple[Array, Array]:
    """Solve normal equations, giving zero to each column that adds nothing to those before it. Also gives the rank."""
    size = len(sums)
    reduced, right = sums.copy(), moments.copy()
    pivots = np.zeros_like(right)
    for k in range(size):
        np.divide(1, reduced[k, k], out=pivots[k], where=reduced[k, k] > 1e-10 * (sums[k, k] + sums[0, 0]))
        for i in range(k + 1, size):
            factor = reduced[i, k] * pivots[k]
            reduced[i, k:] -= factor * reduced[k, k:]
            right[i] -= factor * right[k]
    for k in reversed(range(size)):
        for j in range(k + 1, size):
            right[k] -= reduced[k, j] * right[j]
        right[k] *= pivots[k]
    return right, (pivots > 0).sum(axis=0)


def solve(matrix: Array, right: Array) -> Array:
    """Solve larger systems, [q, q, n] against [q, r, n], near enough positive definite to need no pivoting."""
    size = len(matrix)
    both = np.concatenate([matrix, right], axis=1)
    for k in range(size):
        row = both[k, k:] / both[k, k]
        both[:, k:] -= both[:, k, None] * row
        both[k, k:] = row
    return both[:, size:]


def positive_part(matrix: Array) -> Array:
    """The nearest matrix without negative eigenvalues."""
    if len(matrix) == 1:
        return np.maximum(matrix, 0)
    if len(matrix) == 2:
        middle = trace(matrix) / 2
        gap = np.hypot(matrix[0, 0] - middle, matrix[1, 0])
        largest_only = (matrix - identity(2) * (middle - gap)) * np.maximum(middle + gap, 0) / (2 * gap + 1e-300)
        return np.where(middle >= gap, matrix, np.where(middle + gap > 0, largest_only, 0))
    minors = np.array([matrix[0, 0], invert(matrix[:2, :2])[1], invert(matrix)[1]])
    at = np.flatnonzero((minors <= 0).any(axis=0) & np.isfinite(matrix).all(axis=(0, 1)))
    values, vectors = np.linalg.eigh(np.moveaxis(matrix[..., at], -1, 0))
    vectors, nearest = np.moveaxis(vectors, 0, -1), matrix.copy()
    nearest[..., at] = product(vectors * np.maximum(values.T, 0), vectors.swapaxes(0, 1))
    return nearest
