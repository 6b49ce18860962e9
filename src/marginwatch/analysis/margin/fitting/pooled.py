"""Units measured once: least squares, with constant or growing scatter."""

from __future__ import annotations

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, apply, dot, gram, identity, invert, outer
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE, Estimate, constant, survey_misfit
from marginwatch.analysis.margin.fitting.sample import Sample

_REWEIGHTINGS = 5
_MOST_NOISE = 0.75
"""A declared gauge noise takes out at most this share of the scatter seen, in case it is overstated."""


def gauge_term(sample: Sample, variance: Array) -> Array:
    """The (negative) variance that a declared measurement noise takes out."""
    return -np.minimum(np.nan_to_num(sample.traits.known_noise), _MOST_NOISE * variance)


def fit_pooled(sample: Sample, design: Array) -> Estimate:
    series, size = sample.series, len(design)
    beta = series.mean(design * sample.rows.value)
    residuals = sample.rows.value - dot(design, series.repeat(beta))
    squares = series.sum(residuals * residuals)
    df = (series.sizes - size - np.maximum(series.sum(sample.rows.anchored) - 1, 0)).astype(float)
    variance = np.where(df >= 1, squares / df, np.nan)
    misfit, within = survey_misfit(sample, residuals, squares, df, size)
    return Estimate(
        beta=beta,
        covariance=identity(size) * (within * misfit / series.sizes),
        spread=constant(variance, size),
        spread_df=df,
        extra=constant(gauge_term(sample, variance), size),
        extra_df=np.full(len(sample), np.inf),
        deviance=series.sizes * np.log(squares / series.sizes + TINY_VARIANCE),
        residual=variance,
        residual_df=df,
        misfit=misfit,
    )


def fit_growing(sample: Sample, design: Array, frame: Array) -> Estimate:
    """Variance = base + growth * progress², as when each unit ages at its own rate but is seen only once."""
    series, size, value = sample.series, len(design), sample.rows.value
    progress = np.zeros((size, len(sample)))
    progress[0], progress[1] = frame[:, 0], 1 / frame[:, 1]
    terms = np.stack([np.ones_like(value), dot(design, series.repeat(progress)) ** 2])
    variance = np.ones_like(value)
    strays = series.repeat(fit_pooled(sample, design).misfit > 1) & (sample.survey_sizes[sample.survey_index] > 1)
    for _ in range(_REWEIGHTINGS):
        weighted = design / variance
        covariance = invert(gram(series, weighted, design))[0]
        beta = apply(covariance, series.sum(weighted * value))
        residuals = value - dot(design, series.repeat(beta))
        freedom = np.maximum(1 - dot(weighted, apply(series.repeat(covariance), design)), 1e-6)
        scored = terms * (freedom * ~sample.rows.anchored / variance**2)
        squares = residuals**2 / freedom
        if strays.any():
            squares = np.where(strays, _with_misfit_shared_out(sample, residuals), squares)
        information, moments = gram(series, scored, terms), series.sum(scored * squares)
        precision = invert(information + 1e-12 * information * identity(2))[0]
        base, growth = apply(precision, moments)
        base, growth = (
            np.where(growth < 0, moments[0] / information[0, 0], np.maximum(base, 0)),
            np.where(base < 0, moments[1] / information[1, 1], np.maximum(growth, 0)),
        )
        variance = series.repeat(base) + series.repeat(growth) * terms[1]
        variance += series.repeat(1e-4 * series.max(variance) + TINY_VARIANCE)
    df = (series.sizes - size - series.sum(sample.rows.anchored)).astype(float)
    # Both terms share one number of degrees of freedom: that of their sum, somewhat beyond the last age.
    ahead = np.stack([np.ones(len(sample)), 2 * series.max(terms[1])])
    spread_df = (base + growth * ahead[1]) ** 2 / dot(ahead, apply(precision, ahead))
    scaled = residuals / np.sqrt(variance) * ~sample.rows.anchored
    misfit, within = survey_misfit(sample, scaled, series.sum(scaled * scaled), df, size)
    return Estimate(
        beta=beta,
        covariance=invert(gram(series, design / variance, design))[0] * np.where(misfit > 1, within * misfit, 1),
        spread=constant(base, size) + growth * outer(progress, progress),
        spread_df=np.where(df >= 1, np.clip(spread_df, 1, df), np.nan),
        extra=constant(gauge_term(sample, base), size),
        extra_df=np.full(len(sample), np.inf),
        deviance=series.sum(np.log(variance) + residuals**2 / variance),
        residual=series.mean(variance),
        residual_df=df,
        misfit=misfit,
    )


def _with_misfit_shared_out(sample: Sample, residuals: Array) -> Array:
    """Squared residuals in which the surveys' straying counts equally everywhere, so that it cannot pass for growth."""
    means, sizes = sample.survey_means(residuals), sample.survey_sizes[sample.survey_index]
    return (residuals - means) ** 2 * sizes / (sizes - 1) + sample.series.repeat(sample.series.mean(means * means))
