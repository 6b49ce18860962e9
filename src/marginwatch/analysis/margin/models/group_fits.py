"""The two stages of a random-coefficient fit: each group's own path, then the mean and spread of their coefficients.

A group is a followed unit or a lot. The spread comes from weighted moments, which are unbiased whatever the weights
and cannot fail to converge. With every unit measured at the same ages they are the plain mean and covariance of the
units' own fits. The weights let dropouts and single readings count for what they are worth.

References:
    Lu and Meeker (1993) for the two stages; Swamy (1970) for the moments.
"""

from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import matrices
from marginwatch.analysis.margin.batch.matrices import apply, dot, gram, identity, invert, outer, product
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE


@dataclass(frozen=True)
class OwnFits:
    """Each group's own least-squares path."""

    sums: Array
    """X'X."""
    coefficients: Array
    rank: Array
    residuals: Array

    @classmethod
    def of(cls, sample: Sample, x: Array, value: Array) -> "OwnFits":
        rows = sample.group_rows
        sums = np.empty((len(x), len(x), len(rows)))
        sums[0, 0] = rows.sizes  # The first column is all ones.
        sums[0, 1:] = sums[1:, 0] = rows.sum(x[1:])
        sums[1:, 1:] = gram(rows, x[1:], x[1:])
        coefficients, rank = matrices.least_squares(sums, matrices.moments_of(x, value, rows))
        return cls(sums, coefficients, rank, value - matrices.path_at(x, coefficients, rows))

    def effects(self, groups: Segments, mean: Array, between: Array, noise: Array) -> tuple[Array, Array]:
        """Each group's departure from the mean coefficients given its readings: the mean and the covariance."""
        prior = groups.repeat(between)
        covariance = product(prior, invert(identity(len(mean)) + product(self.sums, prior / groups.repeat(noise)))[0])
        scores = apply(self.sums, self.coefficients - groups.repeat(mean))
        return apply(covariance, scores) / groups.repeat(noise), covariance

    def deviance(self, sample: Sample, mean: Array, between: Array, squares: Array, noise: Array) -> Array:
        """Minus twice the log likelihood of the readings, with the groups' own coefficients integrated out."""
        groups = sample.series_groups
        noise = steadied_noise(noise, matrices.trace(between))
        inverse, determinant = invert(identity(len(mean)) + product(self.sums, groups.repeat(between / noise)))
        gap = self.coefficients - groups.repeat(mean)
        distance = groups.sum(dot(gap, apply(inverse, apply(self.sums, gap))))
        return sample.series.sizes * np.log(noise) + groups.sum(np.log(determinant)) + (squares + distance) / noise


def steadied_noise(noise: Array, spread: Array) -> Array:
    """The noise variance for a likelihood, kept above the rounding of the coefficients' total variance, `spread`."""
    return noise + 1e-9 * spread + TINY_VARIANCE


@dataclass(frozen=True)
class Moments:
    mean: Array
    covariance: Array
    """Of the mean."""
    observed: Array
    """The covariance of the groups' coefficients as seen, noise included."""
    per_noise: Array
    """The part of it that a residual variance of 1 would cause."""
    df: Array

    def where(self, chosen: Array, others: "Moments") -> "Moments":
        return Moments(**{name: np.where(chosen, own, getattr(others, name)) for name, own in vars(self).items()})


def moments(
    own: OwnFits, groups: Segments, noise: Array, guess: Array, total: Array, varying: int, ahead: Array
) -> Moments:
    """Match the weighted scatter of the groups' coefficients to its expectation, which is linear in their covariance.

    Args:
        noise, guess: The residual variance and the coefficients' covariance that the weights assume. With no noise,
            two readings a day apart would give a rate in full.
        total: The variance about the pooled path, which gives the scale of rounding.
        varying: How many of the coefficients differ between groups.
        ahead: The design matrix's row at the age for which the degrees of freedom are wanted.
    """
    terms = len(guess)
    floor = np.maximum(noise, 1e-5 * total)
    shrink = invert(identity(terms) * groups.repeat(floor) + product(own.sums, groups.repeat(guess)))[0]
    weights = product(shrink, own.sums)
    total_weight = groups.sum(weights)
    pooling = invert(total_weight)[0]
    mean = apply(pooling, groups.sum(apply(weights, own.coefficients)))
    scores = apply(weights, own.coefficients - groups.repeat(mean))
    from_noise = groups.sum(product(weights, shrink.swapaxes(0, 1)))

    # Symmetric matrices become vectors of their lower triangles, so that X -> sum of W X W is a matrix.
    row, column = matrices.TRIANGLES[terms]
    slot = np.zeros((terms, terms), int)
    slot[row, column] = slot[column, row] = np.arange(len(row))
    twice = np.where(row == column, 1.0, 2.0)[:, None]

    def sandwich(pairs: Array) -> Array:
        straight = pairs[slot[row[:, None], row], slot[column[:, None], column]]
        return (straight + pairs[slot[row[:, None], column], slot[column[:, None], row]]) * (twice / 2)

    through = sandwich(gram(groups, weights[row, column], weights[row, column]))
    centring = identity(len(row)) - product(through, sandwich(outer(pooling[row, column], pooling[row, column])))
    free = varying * (varying + 1) // 2
    target = outer(ahead, ahead)[row, column]
    right = [
        gram(groups, scores, scores)[row, column],
        apply(centring, from_noise[row, column]),
        apply(centring, total_weight[row, column]),
        target,
    ]
    solved = np.zeros((len(row), 4, len(noise)))
    solved[:free] = matrices.solve(product(centring, through)[:free, :free], np.stack(right, axis=1)[:free])
    observed, per_noise, assumed, variance = solved.swapaxes(0, 1)
    scatter = apply(through, observed - noise * per_noise)[slot] + noise * from_noise
    return Moments(
        mean=mean,
        covariance=matrices.positive_part(product(product(pooling, scatter), pooling)),
        observed=matrices.positive_part(observed[slot]),
        per_noise=per_noise[slot],
        df=np.minimum(dot(target * twice, assumed) ** 2 / dot(target * twice, variance), groups.sizes - 1),
    )
