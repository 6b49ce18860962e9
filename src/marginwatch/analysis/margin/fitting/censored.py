"""Units measured once, some beyond a limit of detection: the censored normal (Tobit) likelihood."""

from __future__ import annotations

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array, dot, gram, identity, outer, solve
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE, Estimate, constant
from marginwatch.analysis.margin.fitting.pooled import fit_pooled, gauge_term
from marginwatch.analysis.margin.fitting.sample import Sample

_NEWTON_STEPS = 40
_LARGEST_PRECISION = 1e5


def fit_censored(sample: Sample, design: Array) -> Estimate:
    series, size = sample.series, len(design)
    side = sample.rows.censoring
    measured = series.sum(side == 0)
    hidden = np.flatnonzero(side)
    # In terms of beta / sd and 1 / sd the likelihood is concave (Olsen), so Newton's method finds the one maximum.
    terms = np.concatenate([-design, sample.rows.value[None]])
    start = fit_pooled(sample, design)
    theta = np.concatenate([start.beta, np.ones((1, len(sample)))]) / np.sqrt(start.residual + 1e-6)
    moving = np.ones(len(sample), bool)
    for _ in range(_NEWTON_STEPS):
        score = dot(terms, series.repeat(theta))
        pull, weight, likelihood = -score, np.ones_like(score), -score * score / 2
        beyond = -side[hidden] * score[hidden]
        likelihood[hidden] = special.log_ndtr(beyond)
        hazard = np.exp(-beyond * beyond / 2 - likelihood[hidden]) / np.sqrt(2 * np.pi)
        pull[hidden], weight[hidden] = -side[hidden] * hazard, np.clip(hazard * (hazard + beyond), 0, 1)
        gradient, information = series.sum(terms * pull), gram(series, terms * weight, terms)
        gradient[-1] += measured / theta[-1]
        information[-1, -1] += measured / theta[-1] ** 2
        information += 1e-13 * information * identity(size + 1)
        step = solve(information, gradient[:, None])[:, 0]
        moving &= (dot(step, gradient) > 1e-18) & (theta[-1] < _LARGEST_PRECISION)
        if not moving.any():
            break
        theta = np.where(moving, theta + step / np.maximum(1, -2 * step[-1] / theta[-1]), theta)

    sd, beta = 1 / theta[-1], theta[:-1] / theta[-1]
    joint = solve(information, np.broadcast_to(identity(size + 1), information.shape))
    slope = joint[:-1, -1] / joint[-1, -1]
    # Maximum likelihood ignores the coefficients' degrees of freedom; without censoring this restores least squares.
    effective = theta[-1] ** 2 / (2 * joint[-1, -1])
    df = effective * (1 - size / measured)
    correction = np.where(measured > size, effective / df, np.nan)
    variance = sd * sd * correction
    lean = (beta - slope) / sd
    return Estimate(
        beta=beta + lean * (np.sqrt(variance) - sd),
        covariance=variance * (joint[:-1, :-1] - outer(slope, slope) * joint[-1, -1]),
        spread=constant(variance, size),
        spread_df=np.maximum(df, 1),
        extra=constant(gauge_term(sample, variance), size),
        extra_df=np.full(len(sample), np.inf),
        deviance=measured * np.log(sd * sd + TINY_VARIANCE) - 2 * series.sum(likelihood),
        residual=variance,
        residual_df=(measured - size).astype(float),
        misfit=np.ones(len(sample)),
        lean=lean,
    )
