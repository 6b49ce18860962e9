"""A unit's condition at any time after its last reading, and the time at which that reaches a threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.unit_life.formulas import first_passage_factor, gamma_tail_factor

_SLOWING = 0.4
"""The standard deviation of a slowing down, as a share of the loss forecast. It shapes only the band's safe side."""
_NEAREST = 1e-7
_FARTHEST = 1e4
"""The search for a crossing covers these multiples of the unit's age."""
_HALVINGS = 30
_MOST_SPEED_UP = 10
_STATED_AT = special.ndtri(0.9)
"""The knee allowance is stated at 90% confidence, and scales with the normal score."""


@dataclass(frozen=True)
class Outlook(Columns):
    """Each unit's path toward one of its thresholds. `time` counts from its last reading; a loss is toward it."""

    room: Array
    """The present distance to the threshold; NaN where there is none."""
    rate: Array
    bend: Array
    level_variance: Array
    covariance: Array
    rate_variance: Array
    diffusion: Array
    rate_diffusion: Array
    never_reverses: Array
    pace: Array
    knee_at_once: Array
    knee_later: Array
    knee_exponent: Array
    threshold_variance: Array
    student_score: Array
    normal_score: Array
    reflected_score: Array
    age: Array

    def loss(self, time: Array) -> Array:
        """The median loss."""
        return time * (self.rate + self.bend * time)

    def path_variance(self, time: Array) -> Array:
        """What the readings leave in doubt, and the wandering to come."""
        drift = np.maximum(self.rate, 0) * np.sqrt(time / (self.diffusion + 1e-300))
        tail = first_passage_factor(drift, self.normal_score, self.reflected_score)
        if self.never_reverses.any():
            skewness = self.never_reverses * 2 / np.maximum(drift, 1)
            tail = np.maximum(tail, gamma_tail_factor(skewness, self.normal_score))
        diffusion = self.diffusion * tail**2
        growth = 2 * self.covariance + diffusion + time * (self.rate_variance + time * self.rate_diffusion / 3)
        return self.level_variance + time * growth

    def knee_sd(self, time: Array) -> Array:
        """Of the further loss if the unit speeds up. See `KneeAllowance`."""
        speed_up = self.knee_at_once + self.knee_later * (time / self.age) ** self.knee_exponent
        return self.pace / _STATED_AT * time * np.minimum(speed_up, _MOST_SPEED_UP)

    def shared_variance(self, time: Array) -> Array:
        """The doubts that sister units have in common: a knee to come, and where the threshold lies."""
        return self.knee_sd(time) ** 2 + self.threshold_variance

    def allowance(self, time: Array) -> Array:
        """How far the bound lies beyond the median."""
        path = self.student_score**2 * self.path_variance(time)
        return np.sqrt(path + self.normal_score**2 * self.shared_variance(time))

    def worst_loss(self, time: Array) -> Array:
        """The bound on the loss."""
        return self.loss(time) + self.allowance(time)

    def slowing_variance(self, time: Array) -> Array:
        return (_SLOWING * self.loss(time)) ** 2

    def score(self, time: Array) -> Array:
        """Student's t for the chance of having reached the threshold. Its scale is wider on the early side."""
        left = self.room - self.loss(time)
        early = left * self.student_score / self.allowance(time)
        steady = self.level_variance + time * (2 * self.covariance + self.diffusion + time * self.rate_variance)
        late = left / np.sqrt(steady + self.threshold_variance + self.slowing_variance(time))
        return -np.where(left > 0, early, late)

    def life_bound(self) -> Array:
        """The time at which the bound reaches the threshold; NaN where there is none."""
        life = first_time(lambda time: self.worst_loss(time) >= self.room, self.age)
        life = np.where(self.worst_loss(np.zeros(len(self))) >= self.room, 0, life)
        return np.where(np.isnan(self.room), np.nan, life)

    def life_median(self) -> Array:
        """The time at which the median reaches the threshold; infinite if it never does."""
        life = 2 * self.room / (self.rate + np.sqrt(self.rate**2 + 4 * self.bend * self.room))
        return np.where(self.room <= 0, 0, np.where((self.rate > 0) & (life < _FARTHEST * self.age), life, np.inf))


def first_time(has_come: Callable[[Array], Array], age: Array) -> Array:
    """Just before each unit's `has_come` turns true, by halving on a logarithmic scale."""
    time = _NEAREST * age
    factor = _FARTHEST / _NEAREST
    for _ in range(_HALVINGS):
        factor = np.sqrt(factor)
        trial = time * factor
        time = np.where(has_come(trial), time, trial)
    return time
