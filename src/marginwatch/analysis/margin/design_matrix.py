"""A path's columns at the readings, made orthonormal so that fits stay well conditioned at any age unit.

A `basis`, [series, 5], holds what that takes: the first column's mean and scale, then the second's mean, overlap with
the first, and scale. A column that adds nothing has a scale of NaN, and one that the path lacks a scale of 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.paths import PATHS, Path


@dataclass(frozen=True)
class DesignMatrix:
    path: Path
    shape: Array
    columns: Array
    """[terms, readings]: ones, then uncorrelated columns with a mean square of 1 in each series."""
    basis: Array
    span: Array
    """The last age of each series, by which its ages are scaled."""

    @classmethod
    def of(cls, path: Path, shape: Array, age: Array, series: Segments) -> "DesignMatrix":
        last = series.max(age)
        span = np.where(last > 0, last, 1.0)
        raw = path.columns(age / series.repeat(span), series.repeat(shape) if path.shape else shape)
        columns = np.empty((len(raw) + 1, len(age)))
        columns[0] = 1
        basis = np.zeros((len(series), 5))
        for k, column in enumerate(raw):
            basis[:, 2 * k] = mean = series.mean(column)
            centred = np.subtract(column, series.repeat(mean), out=columns[k + 1])
            if k:
                basis[:, 3] = overlap = series.mean(centred * columns[1])
                centred -= series.repeat(overlap) * columns[1]
            size = np.sqrt(series.mean(centred * centred))
            basis[:, 1 + 3 * k] = scale = np.where(size > 1e-13 * np.abs(mean), 1 / size, np.nan)
            centred *= series.repeat(scale)
        return cls(path, shape, columns, basis, span)

    def at(self, age: float) -> Array:
        """[terms, series]: the columns at one scaled age."""
        ones = np.ones(len(self.span))
        raw = (*self.path.columns(age * ones, self.shape), 0 * ones, 0 * ones)
        return np.array([ones, *orthonormal(raw, self.basis.T)])[: len(self.columns)]


class PathColumns:
    """The two orthonormal columns of many rows' paths, zero where a path has fewer, to be had at any ages."""

    def __init__(self, path_code: Array, shape: Array, basis: Array) -> None:
        self._by_path = [(path, rows, shape[rows]) for path, rows in PATHS.present(path_code)]
        self._basis = np.ascontiguousarray(basis.T)

    def at(self, age: Array) -> tuple[Array, Array]:
        """At scaled ages [k, rows]."""
        raw = np.zeros((2, *age.shape))
        for path, rows, shape in self._by_path:
            for column, values in zip(raw, path.columns(age.take(rows, axis=1), shape), strict=False):
                column[:, rows] = values
        return orthonormal(raw, self._basis)


def orthonormal(raw: Sequence[Array] | Array, basis: Array) -> tuple[Array, Array]:
    mean, scale, second_mean, overlap, second_scale = basis
    first = (raw[0] - mean) * scale
    return first, (raw[1] - second_mean - overlap * first) * second_scale
