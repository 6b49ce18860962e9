"""The further distance that a bound needs because rates of ageing may be skewed, or may differ unnoticed.

The bound of the averaged model is the `confidence` quantile of the posterior of the population's `coverage` quantile,
over normal and lognormal rates (Hoeting et al., 1999). What it needs beyond the normal model's bound is kept as a share
of the mean loss, and joins that bound as a root sum of squares, so that every other allowance stays in it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.mixtures import mixture_quantiles
from marginwatch.analysis.margin.bounds import Bounds
from marginwatch.analysis.margin.curves import Curves
from marginwatch.analysis.margin.envelope import Envelope
from marginwatch.analysis.margin.inputs import Options
from marginwatch.analysis.margin.rates import losses
from marginwatch.analysis.margin.rates.posterior import LOGNORMAL_PRIOR, Posterior, posteriors
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.summary import RATE_AGES, Diagnostic, Summary

_TREND_HINTED = 0.025
_TREND_SHOWN = 0.001
"""Rates can be skewed only if there is ageing. The allowance fades in between these levels of the test of decline."""
_WITHIN_UNITS_DISCOUNT = 2.0
"""Surveys that are off as a whole, and units that wander, overstate a change measured against the noise alone."""
_CONVINCING_ODDS = 3.0
_PLAINLY_SKEWED = 0.99
_FEWEST_OWN_PATHS = 3
_BLURRED = 1.0
"""Where noise hides each unit's own loss by more than this many mean losses, the readings themselves say more."""


def note_rate_allowance(residuals: Residuals, options: Options, summary: Summary) -> None:
    """Fill in the allowances of the series with `scatter = "auto"` that age."""
    best = residuals.curves
    strength = _evidence_of_ageing(residuals, summary)
    wanted = (options.scatter == "auto") & (options.bound == "tolerance") & (options.coverage > 0.5)
    at = np.flatnonzero(wanted & best.fitted & (strength > 0) & ~summary.logarithmic)
    if not len(at):
        return
    residuals = residuals.take(at)
    for part, seen, followed in _losses_seen(residuals):
        rows = at[part]
        curves = replace(residuals.curves.take(part), series=np.arange(len(part)))
        bound, estimate, skewed = _allowances(curves, seen, options.take(rows), summary.take(rows), followed)
        summary.fill(rows, rate_allowance=bound * strength[rows, None], rate_skew=estimate * strength[rows, None])
        summary.failed[rows[skewed > _PLAINLY_SKEWED]] |= Diagnostic.SKEWED_RATES


def _evidence_of_ageing(residuals: Residuals, summary: Summary) -> Array:
    """From 0 to 1. A few units whose rates differ say little of the mean rate, though each of them plainly ages."""
    best = residuals.curves
    first, second = (np.diff(column) for column in best.at(best.ends))
    noise = np.nan_to_num(best.residual_variance)[:, None]
    change, t = best.contrast(first, second, noise, summary.trend_inflation[:, None])
    p = special.stdtr(best.trend_df, -np.abs(t[:, 0]))
    against_noise = change / np.sqrt(noise * (first**2 + second**2) / residuals.sample.series.sizes[:, None])
    p_within = special.stdtr(best.residual_df, -np.abs(against_noise[:, 0]) / _WITHIN_UNITS_DISCOUNT)
    p = summary.multiplicity * np.where(residuals.sample.model.has_unit_paths, np.fmin(p, p_within), p)
    return np.clip(np.log(p / _TREND_HINTED) / np.log(_TREND_SHOWN / _TREND_HINTED), 0, 1)


def _losses_seen(residuals: Residuals) -> Iterator[tuple[Array, losses.Losses, bool]]:
    """The series whose units show their own losses, with those and True; then the others, with their readings'."""
    followed = residuals.sample.model.has_own_rates
    if followed.any():
        own = losses.of_own_paths(residuals)
        followed &= np.bincount(own.series, own.noise < _BLURRED**2, len(followed)) >= _FEWEST_OWN_PATHS
        if followed.any():
            yield np.flatnonzero(followed), own.of_series(followed), True
    if len(others := np.flatnonzero(~followed)):
        yield others, losses.of_readings(residuals.take(others)), False


def _allowances(
    best: Curves, seen: losses.Losses, options: Options, summary: Summary, followed: bool
) -> tuple[Array, ...]:
    """Those of the bound and of the estimate, [series, RATE_AGES], and the chance that the rates are skewed."""
    if_normal, averaged, log_bayes_factor = posteriors(seen, len(best), followed)
    z = special.ndtri(options.coverage)[:, None]
    levels = np.array([options.confidence, np.full(len(best), 0.5)])
    if followed:
        # Each unit's own start plays no part, so the share is the same at every age.
        progress = counts = np.ones((len(best), 1))
        twice = np.tile(np.arange(len(best)), 2)
        normal = _posterior_quantiles(if_normal, twice, np.ones(len(twice)), z, levels.ravel()).reshape(2, -1, 1) - 1
    else:
        start, end = best.mean(best.ends).T
        ages = best.span[:, None] * RATE_AGES
        progress = np.maximum((best.mean(ages) - start[:, None]) / (end - start)[:, None], 1e-3)
        found = Envelope(Bounds(replace(summary, curves=np.ones(len(best), int)), options, best), ages)
        normal = np.array([found.distance_ahead, z * found.sd]) / np.abs(end - start)[:, None]
        # At the ages measured, readings that show no sign of differing rates are believed: else doubt alone would turn
        # many a sound series red today. A small difference grows with age, so by twice the age it counts in full.
        evidence = np.clip(log_bayes_factor / np.log(_CONVINCING_ODDS), 0, 1)[:, None]
        counts = np.maximum(evidence, np.clip(RATE_AGES - 1, 0, 1))
    # The estimate moves only as far as the readings favour skewed rates more than the prior did.
    skewed = averaged.mean(averaged.lognormal)
    shown = np.maximum(skewed - LOGNORMAL_PRIOR, 0)[:, None] / (1 - LOGNORMAL_PRIOR)

    # The quantiles are slow, so those that would be multiplied by zero are left out.
    needed = np.array([counts > 0, counts * shown > 0])
    level, series, age = np.nonzero(needed)
    share = progress[series, age]
    wider = np.zeros(needed.shape)
    wider[needed] = _posterior_quantiles(averaged, series, share, z, levels[level, series]) - share
    bound, estimate = np.sqrt(np.maximum(np.maximum(wider, 0) ** 2 - normal**2, 0)) / progress
    bound *= counts
    return np.nan_to_num(bound), np.nan_to_num(np.minimum(estimate, bound) * shown), skewed


def _posterior_quantiles(posterior: Posterior, series: Array, progress: Array, z: Array, level: Array) -> Array:
    """Quantiles of the posterior of the loss that only a share Φ(-z) of the population passes.

    `series`, `progress` and `level` have an entry for each quantile wanted.
    """

    def extreme_loss(location: Array, scale: Array | float) -> Array:
        spread = posterior.spread * scale
        mean = np.where(posterior.lognormal, np.exp(np.minimum(location + spread**2 / 2, 50)), 1 + location)
        extreme = np.where(
            posterior.lognormal, np.exp(np.minimum(location + z * spread, 50)), 1 + location + z * spread
        )
        by_rate = progress[:, None] * (extreme - mean)[series]
        by_noise = (z * posterior.noise_sd * scale)[series]
        return posterior.offset[series] + progress[:, None] * mean[series] + np.sqrt(by_rate**2 + by_noise**2)

    centre = extreme_loss(posterior.location, 1.0)
    step = np.sqrt(posterior.location_variance)
    by_location = extreme_loss(posterior.location + step, 1.0) - centre
    by_scale = extreme_loss(posterior.location, np.exp(posterior.log_scale_sd)) - centre
    variance = posterior.offset_variance[series] + (2 * posterior.covariance / step)[series] * by_location
    sd = np.sqrt(np.maximum(variance + by_location**2 + by_scale**2, 1e-24))
    return mixture_quantiles(posterior.weight[series], centre, sd, level)
