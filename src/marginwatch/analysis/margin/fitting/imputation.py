"""Censored readings of followed units and lots, by stochastic EM: draw them from the fit, fit again, and repeat.

The draws are a fixed sequence indexed by position within the series, so the result is reproducible.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array, apply, dot, positive_part
from marginwatch.analysis.margin.fitting.curves import Curves, fit_curves, full_matrix
from marginwatch.analysis.margin.fitting.estimate import constant
from marginwatch.analysis.margin.fitting.grouped import own_fits, unit_effects
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design, Sample

_SWEEPS = 20
_GOLDEN = (np.sqrt(5) - 1) / 2


def impute(sample: Sample, limits: Array, curves: Curves) -> Array:
    """The sample's values, with the censored ones drawn beyond their `limits` along each series' curve."""
    value = sample.rows.value.copy()
    sound = np.isfinite(curves.deviance)
    for family in np.unique(curves.family[sound]):
        at = np.flatnonzero(sound & (curves.family == family))
        rows = sample.series.elements(at)
        value[rows] = _sweep(sample.take(at), limits[rows], curves.take(at), Family(family))
    return value


def discount(sample: Sample, curves: Curves) -> Curves:
    """Drawn readings hold less information than measured ones."""
    drawn = sample.series.mean(sample.rows.censoring != 0) * (sample.traits.design >= Design.LOT_LEVELS)
    kept = 1 - drawn[curves.owner]
    return replace(
        curves,
        covariance=curves.covariance / kept[:, None],
        spread_df=np.maximum(curves.spread_df * kept, 1),
        extra_df=np.maximum(curves.extra_df * kept, 1),
    )


def _uniforms(positions: Array, draw: int) -> Array:
    """Evenly spread within a series, in an order that changes with each draw."""
    offset, stride = np.random.default_rng(draw).random(2)
    return np.clip((offset + positions * (_GOLDEN + np.floor(97 * stride) * _GOLDEN)) % 1, 1e-3, 1 - 1e-3)


def _sweep(sample: Sample, limits: Array, curves: Curves, family: Family) -> Array:
    series, side = sample.series, sample.rows.censoring
    design = Residuals(sample, curves).design
    in_lots = sample.traits.design <= Design.LOT_PATHS
    for sweep in range(_SWEEPS):
        noise = np.nan_to_num(curves.residual, nan=1e-3) + 1e-6
        spread = full_matrix(curves.spread, 3)
        between = positive_part(spread + full_matrix(curves.extra, 3) - constant(noise * in_lots, 3))
        own = own_fits(sample, design, sample.rows.value)
        effects, covariance = unit_effects(sample, own, curves.beta.T, between, noise)
        normals = special.ndtri([_uniforms(sample.series_groups.positions, 4 * sweep + k) for k in range(3)])
        coefficients = sample.series_groups.repeat(curves.beta.T) + effects + apply(_cholesky(covariance), normals)
        mean, sd = dot(design, sample.group_rows.repeat(coefficients)), series.repeat(np.sqrt(noise))
        tail = special.log_ndtr(side * (mean - limits) / sd) + np.log(_uniforms(series.positions, 4 * sweep + 3))
        drawn = mean - side * sd * special.ndtri_exp(tail)
        sample = sample.with_values(np.where((side != 0) & np.isfinite(drawn), drawn, sample.rows.value))
        curves = fit_curves(sample, family, curves.shape, curves.activation)
    return sample.rows.value


def _cholesky(matrix: Array) -> Array:
    root, rest = np.zeros_like(matrix), matrix.copy()
    for k in range(len(matrix)):
        root[k:, k] = np.where(rest[k, k] > 1e-14, rest[k:, k] / np.sqrt(np.abs(rest[k, k])), 0)
        rest -= root[:, None, k] * root[None, :, k]
    return root
