"""The time that a fault takes to show as a failure."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from marginwatch.errors import InputError

DRAWS = 2000
"""Plausible distributions that stand for the doubt left by a fit."""
CERTAIN_HAZARD = 700.0
"""A cumulative hazard past which survival is zero in floating point."""


class Life(ABC):
    @abstractmethod
    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        """-ln(1 - F(t))."""

    @abstractmethod
    def hazard_draws(self, times: np.ndarray) -> np.ndarray:
        """Plausible cumulative hazards, [DRAWS, times]; one row where there is no doubt."""

    @abstractmethod
    def quantile(self, share: float) -> float | None:
        """The time by which this share has failed."""

    def failed_by(self, times: ArrayLike) -> np.ndarray:
        """F(t)."""
        return -np.expm1(-self.cumulative_hazard(times))


@dataclass(frozen=True, eq=False)
class ParametricLife(Life):
    distribution: Literal["weibull", "exponential", "lognormal"]
    shape: float
    """Weibull's, 1 for the exponential, or the standard deviation of the log life."""
    scale: float
    """The characteristic life, or the lognormal's median."""
    draws: np.ndarray | None = field(default=None, repr=False)
    """Plausible pairs of shape and log scale, [2, DRAWS]."""

    def __post_init__(self) -> None:
        if not (0 < self.shape < np.inf and 0 < self.scale < np.inf):
            raise InputError(f"A life needs a positive, finite shape and scale, not {self.shape} and {self.scale}.")

    def _hazard(self, times: ArrayLike, shape: np.ndarray | float, log_scale: np.ndarray | float) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            relative = np.log(np.asarray(times, dtype=float)) - log_scale
            if self.distribution == "lognormal":
                return np.minimum(-special.log_ndtr(-relative / shape), CERTAIN_HAZARD)
            return np.minimum(np.exp(shape * relative), CERTAIN_HAZARD)

    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        return self._hazard(times, self.shape, np.log(self.scale))

    def hazard_draws(self, times: np.ndarray) -> np.ndarray:
        if self.draws is None:
            return self.cumulative_hazard(times)[None]
        return self._hazard(times, *self.draws[:, :, None])

    def quantile(self, share: float) -> float:
        lognormal = self.distribution == "lognormal"
        relative = self.shape * special.ndtri(share) if lognormal else np.log(-np.log1p(-share)) / self.shape
        return self.scale * float(np.exp(min(relative, CERTAIN_HAZARD)))


@dataclass(frozen=True, eq=False)
class KaplanMeierLife(Life):
    """Past the longest record the estimate says nothing, so the average hazard so far is carried on."""

    times: np.ndarray
    """Every recorded time, rising."""
    failed: np.ndarray
    at_risk: np.ndarray

    def _stretch(self, times: np.ndarray) -> np.ndarray:
        return np.maximum(times / self.times[-1], 1)

    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        times = np.asarray(times, dtype=float)
        with np.errstate(divide="ignore"):
            steps = np.r_[0.0, np.cumsum(-np.log1p(-np.minimum(self.failed / self.at_risk, 1)))]
        return np.minimum(steps[np.searchsorted(self.times, times, "right")] * self._stretch(times), CERTAIN_HAZARD)

    def hazard_draws(self, times: np.ndarray) -> np.ndarray:
        """Gamma draws with the mean and variance of the Nelson-Aalen sum, plus half a failure as in Jeffreys' prior."""
        passed = np.searchsorted(self.times, times, "right")
        half = 1 / self.at_risk[np.minimum(passed, len(self.times) - 1)]
        mean = np.r_[0.0, np.cumsum(self.failed / self.at_risk)][passed] + half / 2
        variance = np.r_[0.0, np.cumsum(self.failed / self.at_risk**2)][passed] + half**2 / 2
        draws = np.random.default_rng(0).gamma(mean**2 / variance, variance / mean, (DRAWS, len(times)))
        return np.minimum(draws * self._stretch(times) * (times > 0), CERTAIN_HAZARD)

    def quantile(self, share: float) -> float | None:
        reached = self.times[self.failed_by(self.times) >= share - 1e-12]
        return float(reached[0]) if len(reached) else None


def weibull(shape: float, scale: float) -> ParametricLife:
    return ParametricLife("weibull", shape, scale)


def exponential(mean: float) -> ParametricLife:
    return ParametricLife("exponential", 1.0, mean)


def lognormal(log_sd: float, median: float) -> ParametricLife:
    return ParametricLife("lognormal", log_sd, median)
