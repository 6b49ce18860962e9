"""A recent turn toward a threshold takes over the forecast instead of being averaged into the long-term rate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, dot, least_squares
from marginwatch.analysis.margin.fitting.choice import OVERWHELMING, Choice, Contest, overstatement, term_significance
from marginwatch.analysis.margin.fitting.curves import fit_curves, in_order
from marginwatch.analysis.margin.fitting.paths import Family, knee_age
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design

_SLOWING = (Family.SQRT, Family.LOG, Family.VARIED_LOG, Family.SATURATING, Family.SQRT_LINEAR)
_SLOWING_IF_NEGATIVE = (Family.POWER, Family.VARIED_POWER, Family.EXPONENTIAL, Family.VARIED_EXPONENTIAL)
_EARLIEST, _LATEST = 0.25, 0.97
"""The part of the ages observed in which a knee is sought: before it lies the old rate, after it the new."""
_SCREEN = 2.2
_LEVEL = 0.001
_LEVEL_BETWEEN_UNITS = 0.02
"""Few units give a test little power, so they must also show the turn overwhelmingly within themselves."""
_BETTER = 5.0
"""The gain in deviance by which a knee must beat a path that already bends."""


def follow_knees(left: Residuals, choice: Choice, falls: Array, rises: Array) -> Choice:
    """`falls` and `rises` say in which directions a turn of each series would matter."""
    sample, leading = left.sample, choice.leading
    earliest, latest = _places(left)
    suspect = (falls | rises) & np.isfinite(leading.deviance) & np.isfinite(latest) & (leading.residual_df >= 4)
    suspect &= sample.traits.activation == 0
    if not suspect.any():
        return choice
    shapes = np.log(1 - latest), np.log(1 - earliest)
    score, likeliest = _screen(left, *shapes, falls, rises)
    suspect &= score > _SCREEN

    contest, slowing = Contest(sample), np.isin(leading.family, _SLOWING)
    slowing |= np.isin(leading.family, _SLOWING_IF_NEGATIVE) & (leading.shape < 0)
    for family, where in ((Family.KNEE, suspect & ~slowing), (Family.SQRT_KNEE, suspect & slowing)):
        if where.any():
            # The search costs some thirty fits, so one fit at the likeliest place must show promise first.
            trial = fit_curves(sample.take(np.flatnonzero(where)), family, likeliest[where], np.zeros(where.sum()))
            where[where] = term_significance(trial, 1)[1] < np.where(score[where] > 3, 0.2, 0.005)
        if not where.any():
            continue
        found = contest.fit(family, where, (shapes[0][where], shapes[1][where]))
        knee, plain = found.best, leading.take(where)
        sign, p = term_significance(knee, 1)
        followed = sample.traits.design[where] == Design.UNIT_PATHS
        dispersion = overstatement(sample, plain, knee)
        gain = (plain.deviance - knee.deviance) / dispersion
        shown = (p < _LEVEL) | followed & (p < _LEVEL_BETWEEN_UNITS) & (gain > OVERWHELMING)
        turned = shown & (gain > _BETTER) & np.where(sign < 0, falls[where], rises[where])
        limit = contest.spread(knee, np.where(turned, knee.deviance + OVERWHELMING * dispersion, np.inf), np.inf)
        replaced = np.isfinite(limit)
        others = in_order(
            [choice.others, choice.leading.take(replaced), found.others.take(replaced[found.others.owner])]
        )
        is_knee = others.family == family
        others = replace(others, lag=np.where(replaced[others.owner] & ~is_knee, 1.0, others.lag))
        choice = Choice(
            leading=in_order([choice.leading.take(~replaced), knee.take(turned)]),
            others=others.take(is_knee | (others.deviance <= limit[others.owner])),
        )
    return choice


def _places(left: Residuals) -> tuple[Array, Array]:
    """The earliest and latest scaled age of a knee; NaN where there are too few ages for one."""
    series, age = left.sample.series, left.age
    first, before = series.min(age), series.max(np.where(age < 1, age, -np.inf))
    # One reading alone is an outlier; it takes two to make a knee.
    two_before = series.max(np.where(age < series.repeat(before), age, -np.inf))
    latest = np.minimum(np.where(series.sum(age == 1) >= 2, before, two_before), first + _LATEST * (1 - first))
    latest = np.where(latest > first, latest, np.nan)
    return np.minimum(first + _EARLIEST * (1 - first), latest), latest


def _screen(left: Residuals, latest: Array, earliest: Array, falls: Array, rises: Array) -> tuple[Array, Array]:
    """The largest score of a turn at three places between these shapes, and its shape. Spares most the search."""
    sample, series, rows = left.sample, left.sample.series, left.sample.group_rows
    grouped = sample.traits.design >= Design.LOT_LEVELS
    weighted = left.within / left.sd
    shapes, scores = np.array([earliest + share * (latest - earliest) for share in (0.15, 0.55, 1.0)]), []
    for shape in shapes:
        hinge = np.maximum(left.age - series.repeat(knee_age(shape)), 0)
        moments = rows.sum(left.design * hinge)
        pooled = sample.series_groups.sum(moments)
        explained = dot(pooled, pooled) / series.sizes
        if grouped.any():
            own = sample.series_groups.sum(dot(least_squares(left.own.sums, moments)[0], moments))
            explained = np.where(grouped, own, explained)
        score = series.sum(weighted * hinge) / np.sqrt(series.sum(hinge * hinge) - explained)
        # A few residuals cannot give a large score, since the knee itself inflates their spread.
        score = np.nan_to_num(
            score / np.sqrt(np.maximum(1 - score * score / left.curves.residual_df, 1e-6)), posinf=0, neginf=0
        )
        scores.append(np.maximum(-score * falls, score * rises))
    return np.max(scores, axis=0), shapes[np.argmax(scores, axis=0), np.arange(len(sample))]
