"""Fitted paths, as rows of a table. A series' bound is the worst of several of them."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from marginwatch.analysis.margin.fitting import paths
from marginwatch.analysis.margin.fitting.arrays import TRIANGLES, Array, Table, outer
from marginwatch.analysis.margin.fitting.censored import fit_censored
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE, Estimate
from marginwatch.analysis.margin.fitting.grouped import fit_grouped
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.pooled import fit_growing, fit_pooled
from marginwatch.analysis.margin.fitting.sample import Design, Sample

_AHEAD = 1.5
_FEWEST_SURVEYS_DF = 4
"""With fewer, a plain decline along a slightly wrong path could never be significant."""


@dataclass(frozen=True)
class Curves(Table):
    """The fields that `Estimate` also has mean the same; its matrices are kept as their lower triangles."""

    owner: Array
    """The series."""
    family: Array
    shape: Array
    activation: Array
    span: Array
    """The last age, at the use condition."""
    frame: Array
    beta: Array
    covariance: Array
    spread: Array
    spread_df: Array
    extra: Array
    extra_df: Array
    lean: Array
    deviance: Array
    """Infinite where the path could not be fitted."""
    residual: Array
    residual_df: Array
    misfit: Array
    trend_df: Array
    """For tests of the coefficients: surveys that stray count as one reading each."""
    spent: Array
    """The share of the confidence region's squared radius used up by leaving the best shape or activation."""
    lag: Array
    """How far this family trails the leading one, as a share of what would rule it out."""

    @classmethod
    def empty(cls) -> Curves:
        widths = {"frame": (5,), "beta": (3,), "lean": (3,), "covariance": (6,), "spread": (6,), "extra": (6,)}
        types = {"owner": np.int64, "family": np.int8}
        return cls(**{f.name: np.empty((0, *widths.get(f.name, ())), types.get(f.name, float)) for f in fields(cls)})

    def at(self, ages: Array) -> tuple[Array, Array]:
        """The design's two columns at ages [curves, k]."""
        return paths.framed(self.family, self.shape, self.frame, np.maximum(ages, 0) / self.span[:, None])


def linear_form(vectors: Array, first: Array, second: Array) -> Array:
    a, b, c = vectors.T[:, :, None]
    return a + b * first + c * second


def quadratic_form(triangles: Array, first: Array, second: Array) -> Array:
    aa, ab, bb, ac, bc, cc = triangles.T[:, :, None]
    return aa + first * (2 * ab + bb * first) + second * (2 * (ac + bc * first) + cc * second)


def full_matrix(triangles: Array, size: int) -> Array:
    matrix = np.empty((3, 3, len(triangles)))
    matrix[TRIANGLES[3]] = matrix[TRIANGLES[3][::-1]] = triangles.T
    return matrix[:size, :size]


def design_of(sample: Sample, family: Family, shape: Array, activation: Array) -> tuple[Array, Array, Array]:
    """The orthonormal design at the readings, its frame and the span of ages."""
    series = sample.series
    age = sample.use_ages(activation)
    span = series.max(age)
    span = np.where(span > 0, span, 1.0)
    raw = paths.columns(family, age / series.repeat(span), series.repeat(shape) if family in paths.SHAPED else shape)
    return *paths.orthonormal(raw, series), span


def fit_curves(sample: Sample, family: Family, shape: Array, activation: Array) -> Curves:
    """One curve for each series, with the given shape and activation."""
    kinds = np.unique(sample.traits.design)
    parts = []
    for kind in kinds:
        owner = np.flatnonzero(sample.traits.design == kind)
        parts.append(_fit_alike(sample.take(owner), Design(kind), family, shape[owner], activation[owner], owner))
    return parts[0] if len(parts) == 1 else in_order(parts)


def in_order(parts: list[Curves]) -> Curves:
    """Join tables and sort by series, keeping each series' curves in the order given."""
    curves = Curves.concatenate(parts)
    return curves.take(np.argsort(curves.owner, kind="stable"))


def _estimate(sample: Sample, kind: Design, family: Family, shape: Array, design: Array, frame: Array) -> Estimate:
    if kind == Design.CENSORED:
        return fit_censored(sample, design)
    if kind == Design.GROWING:
        return fit_growing(sample, design, frame)
    if kind == Design.POOLED:
        return fit_pooled(sample, design)
    ones = np.ones((len(sample), 1))
    ahead = np.stack([ones, *paths.framed(np.full(len(sample), family), shape, frame, _AHEAD * ones)])
    found = fit_grouped(sample, design, ahead[: len(design), :, 0], kind)
    return _without_last_term(found) if family in paths.VARIED.values() else found


def _without_last_term(found: Estimate) -> Estimate:
    """Hold the last coefficient's mean at zero, while units still differ in it: the shape already stands for it."""
    link, variance = found.covariance[:, -1], found.covariance[-1, -1] + TINY_VARIANCE
    return replace(
        found,
        beta=found.beta - link * found.beta[-1] / variance,
        covariance=found.covariance - outer(link, link) / variance,
        deviance=found.deviance + (found.spread_df + 1) * np.log1p(found.beta[-1] ** 2 / variance / found.spread_df),
    )


def _fit_alike(sample: Sample, kind: Design, family: Family, shape: Array, activation: Array, owner: Array) -> Curves:
    design, frame, span = design_of(sample, family, shape, activation)
    found = _estimate(sample, kind, family, shape, design, frame)
    n, size = len(sample), len(design)

    def padded(rows: Array, width: int) -> Array:
        table = np.zeros((n, width))
        table[:, : len(rows)] = rows.T
        return table

    beta = padded(found.beta, 3)
    covariance, spread, extra = (
        padded(matrix[TRIANGLES[size]], 6) for matrix in (found.covariance, found.spread, found.extra)
    )
    sound = np.isfinite(np.column_stack([beta, covariance, spread, extra, found.spread_df, found.deviance])).all(axis=1)
    surveys_df = np.maximum(sample.traits.surveys - size, _FEWEST_SURVEYS_DF)
    trend_df = found.spread_df if found.trend_df is None else found.trend_df
    return Curves(
        owner=owner,
        family=np.full(n, family, np.int8),
        shape=shape,
        activation=activation,
        span=span,
        frame=frame,
        beta=beta,
        covariance=covariance,
        spread=spread,
        spread_df=found.spread_df,
        extra=extra,
        extra_df=found.extra_df,
        lean=np.zeros((n, 3)) if found.lean is None else padded(found.lean, 3),
        deviance=np.where(sound & (sample.traits.surveys >= size), found.deviance, np.inf),
        residual=found.residual,
        residual_df=found.residual_df,
        misfit=found.misfit,
        trend_df=np.fmin(trend_df, np.where(found.misfit > 1, surveys_df, np.inf)),
        spent=np.zeros(n),
        lag=np.zeros(n),
    )
