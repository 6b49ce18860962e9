"""Followed units and lots: each group has its own coefficients, drawn from one population.

The spread of those coefficients comes from weighted moments, which are unbiased whatever the weights and cannot fail
to converge. With every unit measured at the same ages they are the plain mean and covariance of the units' own fits.
The weights let dropouts and single readings count for what they are worth.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import (
    TRIANGLES,
    Array,
    Segments,
    apply,
    dot,
    gram,
    identity,
    invert,
    least_squares,
    outer,
    positive_part,
    product,
    solve,
    trace,
)
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE, Estimate, constant, survey_misfit
from marginwatch.analysis.margin.fitting.pooled import gauge_term
from marginwatch.analysis.margin.fitting.sample import Design, Sample

_EVENING = 0.5
"""Weights lean this much toward equal, since a few units say little about which deserve more."""
_GLIMPSE = 0.05
_ENOUGH_DF = 5
"""With fewer degrees of freedom, the residuals alone can put the noise at next to nothing."""


@dataclass(frozen=True)
class OwnFits:
    """Each group's own least-squares path."""

    sums: Array
    coefficients: Array
    rank: Array
    residuals: Array


@dataclass(frozen=True)
class _Moments:
    beta: Array
    covariance: Array
    observed: Array
    """The spread of the groups' coefficients as seen, noise included."""
    noise: Array
    """The part of it that a residual variance of 1 would cause."""
    df: Array


def own_fits(sample: Sample, design: Array, value: Array) -> OwnFits:
    rows = sample.group_rows
    sums = gram(rows, design, design)
    coefficients, rank = least_squares(sums, rows.sum(design * value))
    return OwnFits(sums, coefficients, rank, value - dot(design, rows.repeat(coefficients)))


def fit_grouped(sample: Sample, design: Array, ahead: Array, kind: Design) -> Estimate:
    """`ahead` is the design somewhat beyond the last age, where the degrees of freedom matter most."""
    series, groups, size = sample.series, sample.series_groups, len(design)
    varying = min(size, {Design.UNIT_PATHS: 3, Design.LOT_PATHS: 2}.get(kind, 1))
    mask = (
        constant(np.ones(1), size) if varying == 1 else np.pad(np.ones((varying,) * 2), (0, size - varying))[..., None]
    )
    # Working from the pooled path keeps rounding small for groups with too few ages to have a path of their own.
    pooled = series.mean(design * sample.rows.value)
    departures = sample.rows.value - dot(design, series.repeat(pooled))
    own = own_fits(sample, design, departures)
    squares = series.sum(own.residuals * own.residuals)
    df = (series.sizes - groups.sum(own.rank)).astype(float)
    misfit, within = survey_misfit(sample, own.residuals, squares, df, size)
    residual = np.where(df >= 1, within, np.nan_to_num(sample.traits.known_noise))

    total = series.mean(departures * departures) + TINY_VARIANCE
    if kind == Design.UNIT_PATHS:
        alike = groups.max(own.sums) == groups.min(own.sums)
        uneven = ~alike.all(axis=(0, 1))
    else:
        uneven = np.ones(len(sample), bool)
    working, scant = residual, uneven & (df < _ENOUGH_DF) & (size > 1)
    scant &= (df >= 1) | np.isnan(sample.traits.known_noise)
    if scant.any():
        blend = (df * residual + (_ENOUGH_DF - df) * _noise_at_most(sample, design, departures)) / _ENOUGH_DF
        working = np.where(scant, np.fmax(blend, residual), residual)
        if kind < Design.UNIT_LEVELS:
            residual = working  # Within a lot it is spread between units, which the bound must not lose.
    found = _moments(own, groups, working, identity(size) * mask * total, total, varying, ahead)
    # Where each group is seen for a moment of its life, its own rate says little and would only unsettle the weights.
    glimpsed = (size > 1) & (varying > 1) & (_share_of_ages_within(sample, own) < _GLIMPSE)
    if (reweighed := uneven & ~glimpsed).any():
        guess = positive_part(found.observed - (1 - _EVENING) * working * found.noise) * mask
        guess += identity(size) * mask * (1e-3 * trace(guess) + 1e-6 * total)
        again = _moments(own, groups, working, guess, total, varying, ahead)
        found = _Moments(
            *(np.where(reweighed, new, old) for new, old in zip(*map(_parts, (again, found)), strict=True))
        )

    extra = -residual * found.noise
    between = positive_part(found.observed + extra)
    if kind == Design.UNIT_PATHS:
        extra *= ~glimpsed  # Nor can the noise be taken out of such rates without losing the bound's confidence.
    if kind in (Design.LOT_LEVELS, Design.LOT_PATHS):
        extra += constant(residual + gauge_term(sample, residual), size)
    identified = groups.sum(own.rank >= varying) >= np.minimum(3, groups.sizes)
    scatter = np.where(df >= 1, squares / df, np.maximum(1e-3 * total, working * scant))
    estimate = Estimate(
        beta=found.beta,
        covariance=found.covariance + identity(size) * (residual * (misfit - 1) / series.sizes),
        spread=found.observed,
        spread_df=np.where(identified, np.maximum(found.df, 1), np.nan),
        extra=extra,
        extra_df=np.where(df >= 1, df, np.inf),
        deviance=_deviance(sample, own, found.beta, between, squares, scatter),
        residual=np.where(df >= 1, squares / df, np.nan),
        residual_df=df,
        misfit=misfit,
    )
    if kind in (Design.UNIT_LEVELS, Design.UNIT_PATHS) and (sample.traits.lots >= 3).any():
        estimate = _allow_for_lots(sample, own, estimate, between, residual + 1e-6 * total, ahead)
    # The trend then rests on comparing groups of different ages, however little is known of their spread of rates.
    independent = np.where(sample.traits.lots >= 3, np.minimum(sample.traits.lots, groups.sizes), groups.sizes)
    trend_df = np.where(glimpsed, np.maximum(estimate.spread_df, independent - size), estimate.spread_df)
    return replace(estimate, beta=pooled + estimate.beta, trend_df=trend_df)


def _share_of_ages_within(sample: Sample, own: OwnFits) -> Array:
    """How much of the variance of the path's first column lies within groups."""
    between = sample.series_groups.sum(own.sums[0, 1:2].sum(axis=0) ** 2 / own.sums[0, 0])
    return 1 - between / sample.series.sizes


def _noise_at_most(sample: Sample, design: Array, departures: Array) -> Array:
    """The scatter of units about their own levels, chiefly of those read close together, whose rates matter least."""
    rows, groups = sample.group_rows, sample.series_groups
    scatter, reach = (rows.sum((column - rows.repeat(rows.mean(column))) ** 2) for column in (departures, design[1]))
    df = rows.sizes - 1
    weight = 1 / (reach / np.maximum(df, 1) + groups.repeat(groups.sum(reach) / groups.sum(df)) / 2) ** 2
    return groups.sum(weight * scatter) / groups.sum(weight * df)


def _parts(moments: _Moments) -> tuple[Array, ...]:
    return moments.beta, moments.covariance, moments.observed, moments.noise, moments.df


def _moments(
    own: OwnFits, groups: Segments, working: Array, guess: Array, total: Array, varying: int, ahead: Array
) -> _Moments:
    """Match the weighted scatter of the groups' coefficients to its expectation, which is linear in their spread.

    `working` is the noise assumed. Were it nil, two readings a day apart would give a rate in full.
    """
    size = len(guess)
    floor = np.maximum(working, 1e-5 * total)
    shrink = invert(identity(size) * groups.repeat(floor) + product(own.sums, groups.repeat(guess)))[0]
    weights = product(shrink, own.sums)
    total_weight = groups.sum(weights)
    pooling = invert(total_weight)[0]
    beta = apply(pooling, groups.sum(apply(weights, own.coefficients)))
    scores = apply(weights, own.coefficients - groups.repeat(beta))
    noise = groups.sum(product(weights, shrink.swapaxes(0, 1)))

    # Symmetric matrices become vectors of their lower triangles, so that X -> sum of W X W is a matrix.
    row, column = TRIANGLES[size]
    slot = np.zeros((size, size), int)
    slot[row, column] = slot[column, row] = np.arange(len(row))
    twice = np.where(row == column, 1.0, 2.0)[:, None]

    def sandwich(pairs: Array) -> Array:
        i, j, k, m = row[:, None], column[:, None], row[None], column[None]
        return (pairs[slot[i, k], slot[j, m]] + pairs[slot[i, m], slot[j, k]]) * (twice / 2)

    through = sandwich(gram(groups, weights[row, column], weights[row, column]))
    centring = identity(len(row)) - product(through, sandwich(outer(pooling[row, column], pooling[row, column])))
    free = varying * (varying + 1) // 2
    target = outer(ahead, ahead)[row, column]
    right = [
        gram(groups, scores, scores)[row, column],
        apply(centring, noise[row, column]),
        apply(centring, total_weight[row, column]),
        target,
    ]
    solved = np.zeros((len(row), 4, len(working)))
    solved[:free] = solve(product(centring, through)[:free, :free], np.stack(right, axis=1)[:free])
    observed, per_noise, assumed, variance = solved.swapaxes(0, 1)
    scatter = apply(through, observed - working * per_noise)[slot] + working * noise
    return _Moments(
        beta=beta,
        covariance=positive_part(product(product(pooling, scatter), pooling)),
        observed=positive_part(observed[slot]),
        noise=per_noise[slot],
        df=np.minimum(dot(target * twice, assumed) ** 2 / dot(target * twice, variance), groups.sizes - 1),
    )


def _deviance(sample: Sample, own: OwnFits, beta: Array, between: Array, squares: Array, residual: Array) -> Array:
    """Minus twice the log likelihood of the readings, with the groups' own coefficients integrated out."""
    groups, size = sample.series_groups, len(beta)
    residual = residual + 1e-9 * trace(between) + TINY_VARIANCE
    inverse, determinant = invert(identity(size) + product(own.sums, groups.repeat(between / residual)))
    gap = own.coefficients - groups.repeat(beta)
    distance = groups.sum(dot(gap, apply(inverse, apply(own.sums, gap))))
    return sample.series.sizes * np.log(residual) + groups.sum(np.log(determinant)) + (squares + distance) / residual


def unit_effects(sample: Sample, own: OwnFits, beta: Array, between: Array, residual: Array) -> tuple[Array, Array]:
    """Each group's departure from the mean coefficients given its readings: the mean and the covariance."""
    groups = sample.series_groups
    prior = groups.repeat(between)
    gain = product(prior, invert(identity(len(beta)) + product(own.sums, prior / groups.repeat(residual)))[0])
    return apply(gain, apply(own.sums, own.coefficients - groups.repeat(beta))) / groups.repeat(residual), gain


def _allow_for_lots(
    sample: Sample, own: OwnFits, estimate: Estimate, between: Array, residual: Array, ahead: Array
) -> Estimate:
    """Units of one lot resemble each other, so there are fewer independent ones than there seem to be."""
    groups, lots = sample.series_groups, Segments(sample.traits.lots)
    prior = between + _EVENING * estimate.spread
    effects = dot(unit_effects(sample, own, estimate.beta, prior, residual)[0], groups.repeat(ahead))
    effects -= groups.repeat(groups.mean(effects))
    index = sample.groups.lot + groups.repeat(lots.starts)
    sizes, n, k = np.bincount(index), groups.sizes, lots.sizes
    all_squares = groups.sum(effects * effects)
    lot_squares = lots.sum(np.bincount(index, effects) ** 2 / sizes)
    among, inside = lot_squares / (k - 1), (all_squares - lot_squares) / (n - k)
    typical = (n - lots.sum(sizes * sizes) / n) / (k - 1)
    first, second = among / typical, inside * (1 - 1 / typical)
    seen = all_squares / (n - 1)
    matters = (k >= 3) & (n > k) & (among > inside) & (seen > TINY_VARIANCE)
    # Satterthwaite's rule overrates few lots; it is applied to a lot variance one standard error above the estimate.
    high = first * (1 + np.sqrt(2 / (k - 1))) ** 2
    df = (high + second) ** 2 / (high**2 / (k - 1) + second**2 / (n - k))
    return replace(
        estimate,
        covariance=estimate.covariance * np.where(matters, among / seen, 1),
        spread=estimate.spread * np.where(matters, (first + second) / seen, 1),
        spread_df=np.where(matters, np.minimum(df, estimate.spread_df), estimate.spread_df),
    )
