"""Followed units that are all read once in every survey. Their random-coefficient fit then has a closed form.

Every unit has the same design matrix, whose columns are orthonormal. So the weights of `group_fits` cancel, and leave
the plain mean and covariance of the units' own coefficients (Lu and Meeker, 1993).
"""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import matrices
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.models.base import Estimate, lack_of_fit
from marginwatch.analysis.margin.models.followed_units import UnitPaths
from marginwatch.analysis.margin.models.group_fits import steadied_noise
from marginwatch.analysis.margin.models.random_coefficients import FEWEST_LOTS, LEAST_SCATTER
from marginwatch.analysis.margin.sample import Counts, Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE


class BalancedUnitPaths(UnitPaths):
    """It gives the numbers of `UnitPaths`, in a fraction of the time. A model that replaces one must name both."""

    name = "balanced-unit-paths"
    replaces = (*UnitPaths.replaces, UnitPaths.name)
    is_balanced = True

    def suits(self, counts: Counts) -> Array:
        return super().suits(counts) & counts.balanced & (counts.lots < FEWEST_LOTS)

    def fit(self, sample: Sample, design: DesignMatrix) -> Estimate:
        units = sample.series_groups
        rows = sample.group_rows
        surveys = sample.facts.surveys
        terms = len(design.columns)
        own = matrices.moments_of(design.columns, sample.readings.value, rows) / rows.sizes
        residuals = sample.readings.value - matrices.path_at(design.columns, own, rows)
        squares = sample.series.sum(residuals * residuals)
        df = np.maximum(units.sizes * (surveys - terms), 0).astype(float)
        ratio, pure_error = lack_of_fit(sample, residuals, squares, df, terms)
        noise = np.where(df >= 1, pure_error, np.fmax(sample.facts.known_noise, 0))

        mean = units.mean(own)
        gaps = own - units.repeat(mean)
        between_df = units.sizes - 1.0
        observed = matrices.gram(units, gaps, gaps) / between_df
        # The likelihood splits into one term for each principal axis of the coefficients' spread.
        seen = matrices.eigenvalues(observed)
        true_spread = np.maximum(seen - noise / surveys, 0)
        total = (squares + surveys * between_df * seen.sum(axis=0)) / sample.series.sizes + TINY_VARIANCE
        scatter = steadied_noise(np.where(df >= 1, squares / df, LEAST_SCATTER * total), true_spread.sum(axis=0))
        widening = 1 + surveys * true_spread / scatter
        distance = surveys * between_df * (seen / widening).sum(axis=0)
        deviance = sample.series.sizes * np.log(scatter) + units.sizes * np.log(widening).sum(axis=0)
        return Estimate(
            coefficients=mean,
            covariance=observed / units.sizes + matrices.identity(terms) * (noise * (ratio - 1) / sample.series.sizes),
            between=observed,
            between_df=between_df,
            within=matrices.identity(terms) * (-noise / surveys),
            within_df=np.where(df >= 1, df, np.inf),
            unit_variance=np.zeros(len(sample)),
            deviance=deviance + (squares + distance) / scatter,
            residual_variance=np.where(df >= 1, squares / df, np.nan),
            residual_df=df,
            lack_of_fit=ratio,
        )
