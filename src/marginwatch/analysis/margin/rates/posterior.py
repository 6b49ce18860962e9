"""The posterior distribution of the units' rates of ageing, if they are normal and if they are lognormal.

A unit's rate over the fitted mean rate is 1 + x or exp(x), with x normal(location, spread). The lognormal model is
linearised about each unit's likeliest x (Lindstrom and Bates, 1990), which is exact where there is no noise. The
location, and the offset and noise of units measured once, then integrate out, and the spread is summed over a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.batch import variance_ratio
from marginwatch.analysis.margin.rates.losses import Losses

LOGNORMAL_PRIOR = 2 / 3
"""Real rates are more often skewed than not. The lognormal stands for the gamma and the like too."""
_WIDEST_SPREAD = 1.0
"""The prior fades out lognormal rates beyond this spread, where one unit in a thousand is 22 times as fast as most."""
_HIDDEN_SPREAD = 0.25
"""Where noise hides the spread the prior decides, and it then has this scale, so that doubt alone stays moderate."""
_PRIOR_MASS = np.pi / 2
"""About what the prior of units measured once sums to."""
_LEAST_RATE = 0.02
_LEAST_NOISE = 1e-12
_MODE_STEPS = 3
_REFINEMENTS = 2


@dataclass(frozen=True)
class Posterior(Columns):
    """[series, points]: at each point of a grid, its weight and the normal posterior of the other parameters."""

    log_prior: Array
    log_likelihood: Array
    lognormal: Array
    spread: Array
    noise_sd: Array
    """That of units measured once, which is part of the population's spread; 0 for followed units."""
    offset: Array
    location: Array
    offset_variance: Array
    covariance: Array
    location_variance: Array
    log_scale_sd: Array
    """The doubt about the logarithm of the spread and the noise together."""

    def pooled(self, other: "Posterior") -> "Posterior":
        return Posterior(**{name: np.hstack([own, getattr(other, name)]) for name, own in self.columns().items()})

    @property
    def log_weight(self) -> Array:
        return self.log_prior + self.log_likelihood

    @property
    def weight(self) -> Array:
        return special.softmax(self.log_weight, axis=1)

    def mean(self, values: Array) -> Array:
        return (self.weight * values).sum(axis=1)


def posteriors(losses: Losses, count: int, followed: bool) -> tuple[Posterior, Posterior, Array]:
    """For normal rates; for normal and lognormal rates together; and the log Bayes factor that rates differ at all."""
    at = losses.series
    noise = losses.noise + _LEAST_NOISE
    departure = losses.loss - losses.progress
    scatter = np.sqrt(np.bincount(at, departure**2 + noise, count) / np.bincount(at, None, count))
    normal, if_equal = _integrate(at, departure, losses.progress, noise, scatter, lognormal=False, followed=followed)

    spread = normal.mean(normal.spread)
    if not followed:
        noise = (normal.mean(normal.noise_sd) ** 2)[at] + _LEAST_NOISE
    centre = np.log(np.maximum(1 + normal.mean(normal.location), _LEAST_RATE)) - np.log1p(spread**2) / 2
    x = _likeliest(losses.loss - normal.mean(normal.offset)[at], losses.progress, noise, centre[at], spread[at])
    slope = losses.progress * np.exp(x)
    skewed = _integrate(at, losses.loss - slope * (1 - x), slope, noise, spread, lognormal=True, followed=followed)[0]
    averaged = normal.pooled(skewed)
    return normal, averaged, special.logsumexp(averaged.log_weight, axis=1) - np.log(_PRIOR_MASS) - if_equal


def _likeliest(loss: Array, progress: Array, noise: Array, centre: Array, spread: Array) -> Array:
    """The logarithm of each unit's most probable rate, by Gauss-Newton steps from the answer for normal rates."""
    gain = progress * spread**2 / (noise + (progress * spread) ** 2)
    x = np.log(np.maximum(1 + gain * (loss - progress), _LEAST_RATE))
    for _ in range(_MODE_STEPS):
        slope = progress * np.exp(x)
        gain = slope * spread**2 / (noise + (slope * spread) ** 2)
        x = np.maximum(np.minimum(centre + gain * (loss - slope * (1 - x + centre)), x + 1), np.log(_LEAST_RATE))
    return x


def _integrate(
    series: Array, response: Array, slope: Array, noise: Array, guess: Array, lognormal: bool, followed: bool
) -> tuple[Posterior, Array]:
    """The posterior of response = offset + slope * normal(location, spread) + noise, for spreads around `guess`.

    Also gives the log likelihood of next to no spread.
    """
    count = len(guess)
    weight = 1 / (noise + (slope * guess[series]) ** 2)
    products = [np.ones(len(series)), weight * slope**2, weight * slope * response, weight * response**2]
    if not followed:
        products += [weight, weight * slope, weight * response]
    sums = variance_ratio.sums_by_share(series, count, 1 - noise * weight, products)
    counts = sums[..., :1].copy()
    n = counts.sum(axis=1)
    log_variances = -np.bincount(series, np.log(weight), count)[:, None]
    noise_sd = np.sqrt(np.bincount(series, noise, count)[:, None] / n) * (not followed)

    def on_grid(log_ratio: Array) -> Posterior:
        """At spreads of exp(log_ratio) times the guess, relative to the noise."""
        ratio = np.exp(log_ratio)
        variances = variance_ratio.variances(ratio)
        precisions = 1 / variances
        xx, xy, yy, *for_offset = np.moveaxis(precisions @ sums[..., 1:], 2, 0)
        ones, x, y = for_offset or (np.ones_like(xx), 0 * xx, 0 * xx)
        determinant = ones * xx - x * x
        offset = (xx * y - x * xy) / determinant
        location = (ones * xy - x * y) / determinant
        squares = np.maximum(yy - offset * y - location * xy, 1e-12)
        scale = np.ones_like(squares) if followed else squares / (n - 2)
        spread = guess[:, None] * ratio * np.sqrt(scale)
        deviance = log_variances + (np.log(variances) @ counts)[..., 0] + np.log(determinant)
        deviance += squares if followed else (n - 2) * np.log(squares)
        # The prior is flat on the spread where noise hides it, and flat on its logarithm where it is plain to see.
        from_rates = ratio**2 * (precisions @ (counts * variance_ratio.SHARES[:, None]))[..., 0] / n
        prior = np.sqrt(from_rates if followed else from_rates * (1 - from_rates) + 1e-300)
        prior *= LOGNORMAL_PRIOR if lognormal else 1 - LOGNORMAL_PRIOR
        if lognormal:
            prior *= np.exp(-((spread / _WIDEST_SPREAD) ** 4) - (spread * (1 - from_rates) / _HIDDEN_SPREAD) ** 2)
        step = log_ratio[:, 1:2] - log_ratio[:, :1]
        return Posterior(
            log_prior=np.nan_to_num(np.log(step * prior), nan=-1e300, neginf=-1e300),
            log_likelihood=np.nan_to_num(-deviance / 2, nan=-1e300, neginf=-1e300),
            lognormal=np.full(spread.shape, lognormal),
            spread=spread,
            noise_sd=noise_sd * np.sqrt(scale),
            offset=offset,
            location=location,
            offset_variance=scale * xx / determinant * (not followed),
            covariance=-scale * x / determinant,
            location_variance=scale * ones / determinant,
            log_scale_sd=np.sqrt((step * from_rates) ** 2 / 12 + (0 if followed else 1 / (2 * (n - 2)))),
        )

    grid = variance_ratio.COARSE_GRID[None]
    found = coarse = on_grid(grid)
    for _ in range(_REFINEMENTS):
        grid = variance_ratio.finer_grid(grid, found.log_weight)
        found = on_grid(grid)
    return found, coarse.log_likelihood[:, 0]
