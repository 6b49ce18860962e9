"""One curve for each series, with a given path, shape and activation, by the series' own model."""

from dataclasses import replace

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.matrices import TRIANGLES, outer
from marginwatch.analysis.margin.curves import WIDTHS, Curves
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.models.base import Estimate, Model
from marginwatch.analysis.margin.paths import PATHS, Path
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE

_FEWEST_SURVEYS_DF = 4
"""With fewer, a plain decline along a slightly wrong path could never be significant."""


def fit_curves(sample: Sample, path: Path, shape: Array, activation: Array) -> Curves:
    models = list(sample.models.present(sample.facts.model))
    if len(models) == 1:
        return _fit_alike(sample, models[0][0], path, shape, activation)
    return Curves.joined(
        *(_fit_alike(sample.take(at), model, path, shape[at], activation[at]).renumbered(at) for model, at in models)
    )


def _fit_alike(sample: Sample, model: Model, path: Path, shape: Array, activation: Array) -> Curves:
    design = DesignMatrix.of(path, shape, sample.use_ages(activation), sample.series)
    found = model.fit(sample, design)
    if path.shared:
        found = _without_last_term(found)
    terms = len(design.columns)
    count = len(sample)
    coefficients = _padded(found.coefficients, WIDTHS["coefficients"])
    covariance, between, within = (
        _padded(matrix[TRIANGLES[terms]], WIDTHS["covariance"])
        for matrix in (found.covariance, found.between, found.within)
    )
    sound = np.isfinite(np.concatenate([coefficients, covariance, between, within], axis=1)).all(axis=1)
    sound &= np.isfinite(found.between_df) & np.isfinite(found.deviance) & (sample.facts.surveys >= terms)
    surveys_df = np.where(found.lack_of_fit > 1, np.maximum(sample.facts.surveys - terms, _FEWEST_SURVEYS_DF), np.inf)
    return Curves(
        series=np.arange(count),
        path_code=np.full(count, PATHS.code(path), np.int8),
        shape=shape,
        activation=activation,
        span=design.span,
        basis=design.basis,
        coefficients=coefficients,
        covariance=covariance,
        between=between,
        between_df=found.between_df,
        within=within,
        within_df=found.within_df,
        unit_variance=found.unit_variance,
        sd_regression=_padded(
            np.zeros((0, count)) if found.sd_regression is None else found.sd_regression, WIDTHS["sd_regression"]
        ),
        deviance=np.where(sound, found.deviance, np.inf),
        residual_variance=found.residual_variance,
        residual_df=found.residual_df,
        lack_of_fit=found.lack_of_fit,
        trend_df=np.fmin(found.between_df if found.trend_df is None else found.trend_df, surveys_df),
        moved=np.zeros((count, WIDTHS["moved"])),
        confidence_spent=np.zeros(count),
        deviance_excess=np.zeros(count),
        straight_from=np.zeros(count),
    )


def _padded(entries: Array, width: int) -> Array:
    """[series, width] from [entries, series], with zeros for the terms that the path lacks."""
    table = np.zeros((entries.shape[1], width))
    table[:, : len(entries)] = entries.T
    return table


def _without_last_term(found: Estimate) -> Estimate:
    """Hold the last coefficient's mean at zero, while units still differ in it: the shape already stands for it."""
    last = found.coefficients[-1]
    link = found.covariance[:, -1]
    variance = found.covariance[-1, -1] + TINY_VARIANCE
    return replace(
        found,
        coefficients=found.coefficients - link * last / variance,
        covariance=found.covariance - outer(link, link) / variance,
        deviance=found.deviance + (found.between_df + 1) * np.log1p(last**2 / variance / found.between_df),
    )
