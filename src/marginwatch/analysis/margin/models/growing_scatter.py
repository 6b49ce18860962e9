"""Units measured once, each ageing at its own rate: variance = base + growth * progress², by weighted least squares."""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import apply, corner, dot, gram, identity, invert, outer
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.models.base import Estimate, Model, gauge_variance, lack_of_fit
from marginwatch.analysis.margin.models.least_squares import LeastSquares
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE, correlation_p

_LEVEL = 0.02
_LEVEL_WITHOUT_AGEING = 0.0005
"""For `scatter = "auto"` where the mean shows no trend: a healthy series is tested after every survey, for decades."""
_REWEIGHTINGS = 5


class GrowingScatter(Model):
    name = "growing-scatter"
    replaces = ("least-squares",)
    has_growing_scatter = True

    def is_shown_by(self, residuals: Residuals) -> Array:
        """Glejser's (1969) test: the size of the residuals rises along the path."""
        sample = residuals.sample
        series = sample.series
        counted = ~sample.readings.fixed_start
        n = series.sum(counted)
        # Surveys that stray from the path as a whole are not scatter.
        scatter = residuals.marginal.copy()
        if len(strays := np.flatnonzero(residuals.curves.lack_of_fit > 1)):
            rows = series.elements(strays)
            scatter[rows] -= sample.take(strays).survey_means(scatter[rows])
        size, progress = (
            (column - series.repeat(series.sum(column * counted) / n)) * counted
            for column in (np.abs(scatter), residuals.design[1])
        )
        squares = series.sum(size * size)
        r = series.sum(size * progress) / np.sqrt(squares * series.sum(progress * progress))
        ages = residuals.curves.term_test(0)[1] < _LEVEL_WITHOUT_AGEING
        level = np.where(sample.facts.auto_scatter & ~ages, _LEVEL_WITHOUT_AGEING, _LEVEL)
        return (n >= 10) & (squares > n * TINY_VARIANCE) & (correlation_p(r, n) < level)

    def fit(self, sample: Sample, design: DesignMatrix) -> Estimate:
        series = sample.series
        x = design.columns
        terms = len(x)
        counted = ~sample.readings.fixed_start
        progress = np.zeros((terms, len(sample)))  # The path's first column, before it was made orthonormal.
        progress[:2] = design.basis[:, 0], 1 / design.basis[:, 1]
        variance = np.ones(len(sample.readings))
        regressors = np.stack([variance, dot(x, series.repeat(progress)) ** 2])
        strays = series.repeat(LeastSquares().fit(sample, design).lack_of_fit > 1)
        strays &= sample.survey_sizes[sample.survey_index] > 1
        for _ in range(_REWEIGHTINGS):
            weighted = x / variance
            covariance = invert(gram(series, weighted, x))[0]
            coefficients = apply(covariance, series.sum(weighted * sample.readings.value))
            residuals = sample.readings.value - dot(x, series.repeat(coefficients))
            freedom = np.maximum(1 - dot(weighted, apply(series.repeat(covariance), x)), 1e-6)  # 1 - leverage
            squares = residuals**2 / freedom
            if strays.any():
                squares = np.where(strays, _with_lack_of_fit_shared_out(sample, residuals), squares)
            base, growth, precision = _variance_line(sample, regressors, squares, freedom * counted / variance**2)
            variance = series.repeat(base) + series.repeat(growth) * regressors[1]
            variance += series.repeat(1e-4 * series.max(variance) + TINY_VARIANCE)

        df = (series.sizes - terms - series.sum(~counted)).astype(float)
        # Both terms share one number of degrees of freedom: that of their sum, somewhat beyond the last age.
        ahead = np.stack([np.ones(len(sample)), 2 * series.max(regressors[1])])
        between_df = (base + growth * ahead[1]) ** 2 / dot(ahead, apply(precision, ahead))
        scaled = residuals / np.sqrt(variance) * counted
        ratio, pure_error = lack_of_fit(sample, scaled, series.sum(scaled * scaled), df, terms)
        gauge = gauge_variance(sample, base)
        return Estimate(
            coefficients=coefficients,
            covariance=invert(gram(series, x / variance, x))[0] * np.where(ratio > 1, pure_error * ratio, 1),
            between=corner(base, terms) + growth * outer(progress, progress),
            between_df=np.where(df >= 1, np.clip(between_df, 1, df), np.nan),
            within=corner(-gauge, terms),
            within_df=np.full(len(sample), np.inf),
            unit_variance=base - gauge,
            deviance=series.sum(np.log(variance) + residuals**2 / variance),
            residual_variance=series.mean(variance),
            residual_df=df,
            lack_of_fit=ratio,
        )


def _variance_line(sample: Sample, regressors: Array, squares: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Regress squared residuals on 1 and progress², with neither coefficient negative. Also gives their precision."""
    information = gram(sample.series, regressors * weight, regressors)
    moments = sample.series.sum(regressors * weight * squares)
    precision = invert(information + 1e-12 * information * identity(2))[0]
    base, growth = apply(precision, moments)
    return (
        np.where(growth < 0, moments[0] / information[0, 0], np.maximum(base, 0)),
        np.where(base < 0, moments[1] / information[1, 1], np.maximum(growth, 0)),
        precision,
    )


def _with_lack_of_fit_shared_out(sample: Sample, residuals: Array) -> Array:
    """Squared residuals in which the surveys' straying counts equally everywhere, so that it cannot pass for growth."""
    means = sample.survey_means(residuals)
    sizes = sample.survey_sizes[sample.survey_index]
    return (residuals - means) ** 2 * sizes / (sizes - 1) + sample.series.repeat(sample.series.mean(means * means))
