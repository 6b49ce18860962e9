"""A recent turn toward a threshold takes over the forecast instead of being averaged into the long-term rate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, dot, least_squares
from marginwatch.analysis.margin.fitting.choice import OVERWHELMING, Choice, Contest, term_significance, wander
from marginwatch.analysis.margin.fitting.curves import in_order
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.residuals import Residuals
from marginwatch.analysis.margin.fitting.sample import Design

_SLOWING = (Family.SQRT, Family.LOG, Family.SATURATING, Family.SQRT_LINEAR)
_EARLIEST = 0.25
"""The first quarter of the ages observed sets the old rate, and holds no knee."""
_SCREEN = 2.0
_LEVEL = 0.002
_LEVEL_BETWEEN_UNITS = 0.02
"""Few units give a test little power, so they must also show the turn overwhelmingly within themselves."""
_BETTER = 5.0
"""The gain in deviance by which a knee must beat a path that already bends."""


def follow_knees(left: Residuals, choice: Choice, falls: Array, rises: Array) -> Choice:
    """`falls` and `rises` say in which directions a turn of each series would matter."""
    sample, leading, series = left.sample, choice.leading, left.sample.series
    first = series.min(left.age)
    final = series.sum(left.age == 1)
    before = series.max(np.where(left.age < 1, left.age, -np.inf))
    # One reading alone is an outlier; it takes two to make a knee.
    latest = np.where(final >= 2, before, series.max(np.where(left.age < series.repeat(before), left.age, -np.inf)))
    earliest = np.minimum(first + _EARLIEST * (1 - first), latest)
    suspect = (falls | rises) & np.isfinite(leading.deviance) & (latest > first) & (leading.residual_df >= 4)
    suspect &= series.max(np.abs(sample.rows.severity)) == 0
    if not suspect.any():
        return choice
    suspect &= _screen(left, np.where(suspect, earliest, 0), np.where(suspect, latest, 0), falls, rises)

    contest, slowing = Contest(sample), np.isin(leading.family, _SLOWING)
    for family, where in ((Family.KNEE, suspect & ~slowing), (Family.SQRT_KNEE, suspect & slowing)):
        if not where.any():
            continue
        found = contest.fit(family, where, (np.log(1 - latest[where]), np.log(1 - earliest[where])))
        knee, plain = found.best, leading.take(where)
        sign, p = term_significance(knee, 1)
        followed = sample.traits.design[where] == Design.UNIT_PATHS
        dispersion = np.maximum(wander(sample, plain, knee), knee.misfit)
        gain = (plain.deviance - knee.deviance) / dispersion
        shown = (p < _LEVEL) | followed & (p < _LEVEL_BETWEEN_UNITS) & (gain > OVERWHELMING)
        turned = shown & (gain > _BETTER) & np.where(sign < 0, falls[where], rises[where])
        limit = contest.spread(knee, np.where(turned, knee.deviance + OVERWHELMING * dispersion, np.inf), np.inf)
        replaced = np.isfinite(limit)
        old = choice.leading.take(replaced)
        others = in_order([choice.others, old, found.others.take(replaced[found.others.owner])])
        is_knee = others.family == family
        others = replace(others, lag=np.where(replaced[others.owner] & ~is_knee, 1.0, others.lag))
        choice = replace(
            choice,
            leading=in_order([choice.leading.take(~replaced), knee.take(turned)]),
            others=others.take(is_knee | (others.deviance <= limit[others.owner])),
        )
    return choice


def _screen(left: Residuals, earliest: Array, latest: Array, falls: Array, rises: Array) -> Array:
    """A score test at three knots, which spares most series the search."""
    sample, series, rows = left.sample, left.sample.series, left.sample.group_rows
    grouped = sample.traits.design >= Design.LOT_LEVELS
    weighted = left.within / left.sd
    suspect = np.zeros(len(sample), bool)
    for share in (0.0, 0.6, 1.0):
        knot = 1 - (1 - earliest) ** (1 - share) * (1 - latest) ** share
        hinge = np.maximum(left.age - series.repeat(knot), 0)
        moments = rows.sum(left.design * hinge)
        pooled = sample.series_groups.sum(moments)
        explained = dot(pooled, pooled) / series.sizes
        if grouped.any():
            own = sample.series_groups.sum(dot(least_squares(left.own.sums, moments)[0], moments))
            explained = np.where(grouped, own, explained)
        score = series.sum(weighted * hinge) / np.sqrt(series.sum(hinge * hinge) - explained)
        # A few residuals cannot give a large score, since the knee itself inflates their spread.
        score /= np.sqrt(np.maximum(1 - score * score / left.curves.residual_df, 1e-6))
        suspect |= falls & (score < -_SCREEN) | rises & (score > _SCREEN)
    return suspect
