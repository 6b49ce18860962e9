"""Units measured once, with the same scatter at every age: ordinary least squares."""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import corner, identity, moments_of, path_at
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.models.base import Estimate, Model, gauge_variance, lack_of_fit
from marginwatch.analysis.margin.sample import Counts, Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE


class LeastSquares(Model):
    name = "least-squares"
    is_least_squares = True

    def suits(self, counts: Counts) -> Array:
        return np.ones(len(counts), bool)

    def fit(self, sample: Sample, design: DesignMatrix) -> Estimate:
        series = sample.series
        terms = len(design.columns)
        coefficients = moments_of(design.columns, sample.readings.value, series) / series.sizes  # It is orthonormal.
        residuals = sample.readings.value - path_at(design.columns, coefficients, series)
        squares = series.sum(residuals * residuals)
        df = (series.sizes - terms - np.maximum(series.sum(sample.readings.fixed_start) - 1, 0)).astype(float)
        variance = np.where(df >= 1, squares / df, np.nan)
        ratio, pure_error = lack_of_fit(sample, residuals, squares, df, terms)
        gauge = gauge_variance(sample, variance)
        return Estimate(
            coefficients=coefficients,
            covariance=identity(terms) * (pure_error * ratio / series.sizes),
            between=corner(variance, terms),
            between_df=df,
            within=corner(-gauge, terms),
            within_df=np.full(len(sample), np.inf),
            unit_variance=variance - gauge,
            deviance=series.sizes * np.log(squares / series.sizes + TINY_VARIANCE),
            residual_variance=variance,
            residual_df=df,
            lack_of_fit=ratio,
        )
