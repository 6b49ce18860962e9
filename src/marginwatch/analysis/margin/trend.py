"""The rate of ageing, and what its test of significance must allow for."""

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin import paths
from marginwatch.analysis.margin.batch.mixtures import mixture_quantiles
from marginwatch.analysis.margin.rates.losses import of_own_paths
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.summary import Summary

_RECENT = 1 / 3
_MOST_LOOKS = 4.0
_SURVEY_OFFSETS = np.array([0, 0.125, 0.25, 0.5, 1])
_OFFSET_PRIOR = np.array([0.15, 0.1, 0.15, 0.4, 0.2])
"""The sizes that whole surveys may be off by, in standard deviations of a reading, and their prior chances."""
_FEW_UNITS = 12
_USUAL_LEVEL = 0.025


def note_trend(residuals: Residuals, summary: Summary, auto: Array) -> None:
    """Note each series' rates, and the multiplicity and inflation of its test. `auto` marks paths that were chosen."""
    sample = residuals.sample
    best = residuals.curves
    searched = best.path.shape.astype(bool) | np.isnan(sample.facts.activation)
    strays = ~auto & sample.model.is_least_squares & (best.lack_of_fit > 1)
    looks = independent_looks(sample.facts.surveys)
    inflation = np.where(best.lack_of_fit > 1, 1, _for_survey_offsets(residuals, _USUAL_LEVEL / looks))
    long_term_rate, recent_rate = _rates(residuals, summary)
    summary.fill(
        multiplicity=looks * np.where(auto & (best.path.name != "linear"), len(paths.SIMPLE), 1.0 + searched),
        trend_inflation=np.where(
            strays, best.covariance[:, 0] * sample.facts.readings / best.residual_variance, inflation
        ),
        every_unit_p=_every_unit_p(residuals),
        long_term_rate=long_term_rate,
        recent_rate=recent_rate,
    )


def independent_looks(surveys: Array) -> Array:
    """A series is tested again after each survey. Later tests mostly repeat earlier ones, so they count for less."""
    return np.clip(np.log(surveys), 1, _MOST_LOOKS)


def _for_survey_offsets(residuals: Residuals, level: Array) -> Array:
    """The factor on the rate's variance that keeps a test at `level`, though whole surveys may be off by a little.

    The lack-of-fit test finds only large offsets. Each smaller size is weighed by the likelihood of its F ratio.
    """
    sample = residuals.sample
    best = residuals.curves
    surveys = sample.series_surveys
    between = sample.squares_between_surveys(residuals.within)[:, None]
    within = np.maximum(sample.series.sum(residuals.within**2)[:, None] - between, 1e-6 * between)
    between_df = np.minimum(surveys.sizes - 1 - best.has_slope.sum(axis=1), best.residual_df)[:, None]
    size = (surveys.sum(sample.survey_sizes**2) / sample.series.sizes)[:, None]
    ratio = 1 + size * _SURVEY_OFFSETS**2
    deviance = between_df * np.log(ratio) + best.residual_df[:, None] * np.log(within + between / ratio)
    weight = special.softmax(np.log(_OFFSET_PRIOR) - np.nan_to_num(deviance, neginf=0) / 2, axis=1)
    share = np.minimum(best.residual_variance / sample.series.sizes / best.covariance[:, 2], 1)[:, None]
    sd = np.sqrt(1 + np.nan_to_num(share) * (ratio / (1 + _SURVEY_OFFSETS**2) - 1))
    return (mixture_quantiles(weight, 0 * sd, sd, 1 - level) / special.ndtri(1 - level)) ** 2


def _every_unit_p(residuals: Residuals) -> Array:
    """Three units whose rates differ cannot show the population's mean rate, yet each may plainly be ageing."""
    model = residuals.sample.model
    best = residuals.curves
    at = np.flatnonzero(model.has_unit_paths & (best.residual_df >= 3) & (residuals.sample.facts.groups <= _FEW_UNITS))
    p = np.full(len(best), np.nan)
    if len(at):
        part = residuals.take(at)
        own = of_own_paths(part)
        weakest = np.full(len(at), np.inf)
        np.minimum.at(weakest, own.series, own.loss / np.sqrt(own.noise * part.curves.lack_of_fit[own.series]))
        p[at] = np.where(
            np.bincount(own.series, minlength=len(at)) >= 3, special.stdtr(best.residual_df[at], -weakest), np.nan
        )
    return p


def _rates(residuals: Residuals, summary: Summary) -> tuple[Array, Array]:
    """The mean rate over all ages, and that since the knee or else over the last third (at least two ages)."""
    series = residuals.sample.series
    best = residuals.curves
    age = residuals.age
    first = series.min(age)
    last_third = np.minimum(1 - _RECENT * (1 - first), series.max(np.where(age < 1, age, 0)))
    since = np.where(best.path.is_knee, paths.knee_age(best.shape), last_third)
    recent = age >= series.repeat(since - 1e-9)
    centred = (age - series.repeat(series.sum(age * recent) / series.sum(recent))) * recent
    drift = np.nan_to_num(series.sum(centred * residuals.within) / series.sum(centred * centred)) * ~best.path.is_knee
    ages = np.column_stack([first, since, np.ones(len(first))]) * best.span[:, None]
    means = summary.values(best.mean(ages))
    chords = np.where(summary.ages[:, None] > 1, (means[:, 2:] - means[:, :2]) / (ages[:, 2:] - ages[:, :2]), 0)
    return chords[:, 0], chords[:, 1] + summary.sign * summary.derivative(means)[:, 2] * drift / best.span
