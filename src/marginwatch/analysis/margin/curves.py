"""Fitted paths, as rows of a table. A series' bound is the worst of several of them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.batch.matrices import linear_form, quadratic_form
from marginwatch.analysis.margin.batch.registry import Attributes
from marginwatch.analysis.margin.design_matrix import PathColumns
from marginwatch.analysis.margin.paths import PATHS
from marginwatch.analysis.margin.significance import TINY_VARIANCE

FADED_OUT = 1.5
"""Between a `deviance_excess` of 1 and this, a path fades out of the bound, so that no one reading can drop it."""
_STEP = 1e-3
WIDTHS = {"basis": 5, "coefficients": 3, "sd_regression": 3, "covariance": 6, "between": 6, "within": 6, "moved": 2}


@dataclass(frozen=True)
class Curves(Columns):
    """The fields that `Estimate` and `DesignMatrix` also have mean the same; matrices are kept as lower triangles."""

    series: Array
    path_code: Array
    shape: Array
    activation: Array
    span: Array
    basis: Array
    coefficients: Array
    covariance: Array
    between: Array
    between_df: Array
    within: Array
    within_df: Array
    unit_variance: Array
    sd_regression: Array
    deviance: Array
    """Infinite where the path could not be fitted."""
    residual_variance: Array
    residual_df: Array
    lack_of_fit: Array
    trend_df: Array
    """For tests of the coefficients: surveys that stray count as one reading each."""
    moved: Array
    """By how many standard errors the shape, and the activation, lie from their best values."""
    confidence_spent: Array
    """The share of the confidence region's squared radius that this uses up."""
    deviance_excess: Array
    """How far this path trails the best one, as a share of what would rule it out."""
    straight_from: Array
    """The scaled age beyond which the path goes straight on; 0 if it never does."""

    def __getstate__(self) -> dict[str, Array]:
        """Without what `at` has cached, which holds functions that cannot be pickled."""
        return self.columns()

    @classmethod
    def zeros(cls, n: int) -> Self:
        kinds = {"series": np.int64, "path_code": np.int8}
        shapes = {f.name: (n, WIDTHS[f.name]) if f.name in WIDTHS else (n,) for f in fields(cls)}
        return cls(**{name: np.zeros(shape, kinds.get(name, float)) for name, shape in shapes.items()})

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """Join tables and sort by series, keeping each series' curves in the order given."""
        curves = cls.concatenate([part for part in parts if len(part)] or parts[:1])
        in_order = (curves.series[1:] >= curves.series[:-1]).all()
        return curves if in_order else curves.take(np.argsort(curves.series, kind="stable"))

    @property
    def path(self) -> Attributes:
        """Each curve's path: `curves.path.is_knee` is an array."""
        return PATHS.of(self.path_code)

    @property
    def fitted(self) -> Array:
        return np.isfinite(self.deviance)

    @property
    def has_slope(self) -> Array:
        """[curves, 2]: whether the path has its first, and its second, column of age."""
        return self.basis[:, [1, 4]] != 0

    @property
    def ends(self) -> Array:
        """[curves, 2]: age zero and the last age."""
        return self.span[:, None] * [0, 1]

    def renumbered(self, series: Array) -> Self:
        """Curves of a part of a sample, as curves of the whole; `series` says which part."""
        return replace(self, series=series[self.series]) if len(self) else self

    def of_series(self, wanted: Array) -> Self:
        kept = wanted[self.series]
        return self if kept.all() else self.take(kept)

    def by_series(self, values: Array, count: int, otherwise: float) -> Array:
        """One value for each curve, laid out over all `count` series."""
        full = np.full(count, otherwise, float)
        full[self.series] = values
        return full

    def at(self, ages: Array) -> tuple[Array, Array]:
        """The design matrix's two columns at ages [curves, k]."""
        # The work is done with the curves along the last axis, since NumPy is slow along a short one.
        scaled = np.ascontiguousarray(np.maximum(ages.T, 0) / self.span)
        first, second = self._columns.at(scaled)
        rows, start, tangents = self._straight_on
        if len(rows):
            beyond = scaled.take(rows, axis=1) - start
            for column, (level, slope) in zip((first, second), tangents, strict=True):
                column[:, rows] = np.where(beyond > 0, level + slope * beyond, column.take(rows, axis=1))
        return first.T, second.T

    @cached_property
    def _columns(self) -> PathColumns:
        return PathColumns(self.path_code, self.shape, self.basis)

    @cached_property
    def _straight_on(self) -> tuple[Array, Array, list[tuple[Array, Array]]]:
        """The curves that go straight on, from which scaled age, and each column's level and slope there."""
        rows = np.flatnonzero(self.straight_from)
        start = self.straight_from[rows]
        if not len(rows):
            return rows, start, []
        near = PathColumns(self.path_code[rows], self.shape[rows], self.basis[rows]).at(
            np.array([start, start + _STEP])
        )
        return rows, start, [(level, (later - level) / _STEP) for level, later in near]

    def mean(self, ages: Array) -> Array:
        return linear_form(self.coefficients, *self.at(ages))

    def contrast(self, first: Array, second: Array, variance: Array, inflation: Array | int = 1) -> tuple[Array, Array]:
        """A combination [curves, k] of the two slopes, and its t statistic. `variance` is the population's."""
        size = linear_form(self.coefficients * [0, 1, 1], first, second)
        error = quadratic_form(self.covariance * [0, 0, 1, 0, 1, 1], first, second)
        if self.sd_regression.any():
            through_sd = linear_form(self.sd_regression * [0, 1, 1], first, second)
            error += through_sd**2 * variance / (2 * self.between_df[:, None])
        return size, size / np.sqrt(np.maximum(error * inflation, 0) + TINY_VARIANCE * (first**2 + second**2))

    def term_test(self, term: int) -> tuple[Array, Array]:
        """The sign and two-sided p value of the coefficient of the path's first (0) or second (1) column of age."""
        ones = np.ones((len(self), 1))
        weights = (0 * ones, ones) if term else (ones, -self.basis[:, [3]] * self.basis[:, [4]])
        size, t = self.contrast(weights[0], weights[1], np.fmax(self.residual_variance, 0)[:, None])
        p = 2 * special.stdtr(self.trend_df, -np.abs(t[:, 0]))
        return np.sign(size[:, 0]), np.where(self.fitted & np.isfinite(p), p, 1)

    def squares_gained(self, simpler: Self) -> tuple[Array, Array]:
        """The sum of squares that these curves explain beyond simpler ones, and its degrees of freedom."""
        gained = simpler.residual_variance * simpler.residual_df - self.residual_variance * self.residual_df
        return gained, simpler.residual_df - self.residual_df


@dataclass(frozen=True)
class Plausible:
    """The curves that the bounds of some series allow for."""

    best: Curves
    """One for each series. Its deviance is infinite where nothing could be fitted."""
    others: Curves

    def renumbered(self, series: Array) -> "Plausible":
        return Plausible(self.best.renumbered(series), self.others.renumbered(series))

    def replaced(self, where: Array, new: "Plausible") -> "Plausible":
        """With the curves of `new` for some series."""
        best = Curves.joined(self.best.of_series(~where), new.best.of_series(where))
        return Plausible(best, Curves.joined(self.others.of_series(~where), new.others.of_series(where)))
