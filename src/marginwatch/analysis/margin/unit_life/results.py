"""The fitted lives of many units: independent of the date, and cheap to keep, split and join."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntFlag
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.batch.segments import runs_of
from marginwatch.analysis.margin.unit_life.batch import normal_quantile, student_quantile
from marginwatch.analysis.margin.unit_life.forecast import Outlook
from marginwatch.analysis.margin.unit_life.formulas import half_life_rule
from marginwatch.analysis.margin.unit_life.worst_unit import joint_scores, knee_factor

LEAST_SCORE = 1e-6
"""Keeps the chance of reaching a limit defined at a confidence of one half, where the bound is the median."""


class UnitFlag(IntFlag):
    """What a reader should know of a unit's forecast. `UnitLives.flags` holds their sum."""

    RESTS_ON_LITTLE = 1
    """It has under four ages, so its scatter is partly assumed or borrowed from its sisters."""
    SAFE_JUMP = 2
    """It jumped away from its threshold at `jump_age`, as after a repair. The jump is not taken for a rate."""
    WILD_READING = 4
    """The reading at `wild_age` left the path and the next came back. It is left out of the fit."""
    KNEE = 8
    """It now wears much faster than it did."""
    SISTER_KNEES = 16
    """Sisters that are further worn have sped up, which brings its forecast forward."""
    CENSORED = 32
    """Some of its readings lie beyond the gauge's range."""
    UNBOUNDED = 64
    """The latest does, toward a threshold, so the bound cannot show any margin."""
    PAST_LIMIT = 128
    """It has been read at or past a threshold."""
    UNCONFIRMED_STEP = 256
    """Its latest reading is far worse than its path. The forecast believes it; another reading would settle it."""


@dataclass(frozen=True)
class UnitBand(Columns):
    """Arrays [units, ages] in the readings' units. `lower` and `upper` are each a one-sided bound."""

    median: Array
    lower: Array
    upper: Array
    sd: Array
    """Of the forecast, without the allowance for a knee."""


@dataclass(frozen=True)
class UnitLives(Columns):
    """The result of `fit_units`, one row a unit. Rates are signed changes for each age unit; NaN is unknown."""

    series: Array
    lower: Array
    upper: Array
    lower_sd: Array
    upper_sd: Array
    confidence: Array
    n: Array
    last_age: Array
    last_value: Array
    rate_long: Array
    """From the first reading to the last."""
    rate_short: Array
    """Between the last two readings."""
    limit_age: Array
    """With `confidence`, the unit stays inside its thresholds until this age."""
    limit_age_estimate: Array
    """The median age at which it reaches one; infinite if it is heading for neither."""
    p_decline: Array
    """The p value of a move toward a threshold, corrected for every test made on its series."""
    flags: Array
    jump_age: Array
    wild_age: Array
    past_age: Array
    """The age of the first reading at or past a threshold."""
    noise_sd: Array
    # The state at `last_age`, from which `forecast.Outlook` works out all else.
    level: Array
    rate: Array
    bend: Array
    level_variance: Array
    covariance: Array
    rate_variance: Array
    diffusion: Array
    rate_diffusion: Array
    never_reverses: Array
    """1 where no reading has gone back on the one before, so that its wandering may be a gamma process; else 0."""
    falling_pace: Array
    rising_pace: Array
    """The rates, down and up, that a knee would multiply."""
    knee_at_once: Array
    knee_later: Array
    knee_exponent: Array
    proven_age: Array
    """The age up to which its path is known, and against which the time to a knee is judged."""
    df: Array
    student_score: Array

    @property
    def has_forecast(self) -> Array:
        """False for a unit with one age and no sister to lend it a rate."""
        return ~np.isnan(self.rate)

    @property
    def half_life_age(self) -> Array:
        """When inspectors would look again: see `formulas.half_life_rule`."""
        return half_life_rule(self.last_age, self.last_value, self.rate_long, self.rate_short, self.lower, self.upper)

    @np.errstate(all="ignore")
    def band(self, ages: ArrayLike) -> UnitBand:
        """Each unit's condition at `ages`, [k] or [units, k]. Ages before its last reading give the band at that one.

        The bound toward a threshold meets it at `limit_age`, and is never safer later than it is at the last reading.
        """
        time = self._times(ages)
        now = np.zeros(len(self))
        bounds = {}
        for side in (-1, 1):
            outlook = self.outlook(side)
            worst = np.maximum(outlook.worst_loss(time), outlook.worst_loss(now))
            worst = np.where(self._unbounded(side), np.maximum(worst, outlook.room), worst)
            spread = np.sqrt(outlook.allowance(time) ** 2 + outlook.normal_score**2 * outlook.slowing_variance(time))
            loss = np.where(np.isnan(outlook.room), outlook.loss(time) + spread, worst)
            bounds[side] = self.level + side * loss
        median = self.level + time * (self.rate + self.bend * time)
        return UnitBand(median.T, bounds[-1].T, bounds[1].T, np.sqrt(outlook.path_variance(time)).T)

    def chance(self, ages: ArrayLike) -> Array:
        """The chance [units, k] that each unit has reached a threshold by `ages`, [k] or [units, k].

        It is 1 - `confidence` at `limit_age`, and one half at `limit_age_estimate`.
        """
        return chance_of_score(self.scores(ages)[..., 0], self.df[:, None])

    @np.errstate(all="ignore")
    def scores(self, ages: ArrayLike, knee_shares: Sequence[float] = (1.0,)) -> Array:
        """Each `chance` as Student's t with `df`, [units, k, cases], with these shares of the allowance for a knee."""
        time = self._times(ages)
        found = np.full((len(knee_shares), *time.shape), np.nan)
        for side in self._watched_sides():
            outlook = self.outlook(side)
            today = outlook.score(np.zeros(len(self)))
            at = np.flatnonzero(self._unbounded(side))
            today[at] = np.maximum(today[at], -special.stdtrit(self.df[at], self.confidence[at]))
            cases = replace(outlook, pace=np.array(knee_shares)[:, None, None] * outlook.pace)
            found = np.fmax(found, np.maximum(cases.score(time), today))
        found[:, self.last_age + time >= self.past_age] = np.inf
        return found.T

    @np.errstate(all="ignore")
    def against(self, lower: ArrayLike, upper: ArrayLike) -> Self:
        """The same paths against other thresholds (NaN for none), with their limit ages worked out anew.

        A reading past a threshold still counts unless that threshold has been eased.
        """
        lower, upper = (np.full(len(self), np.asarray(limit, float)) for limit in (lower, upper))
        eased = (np.nan_to_num(lower, nan=-np.inf) < self.lower) | (np.nan_to_num(upper, nan=np.inf) > self.upper)
        is_past = (self.last_value <= lower) | (self.last_value >= upper)
        past_age = np.fmin(np.where(eased, np.nan, self.past_age), np.where(is_past, self.last_age, np.nan))
        flags = self.flags & ~int(UnitFlag.PAST_LIMIT) | np.isfinite(past_age) * int(UnitFlag.PAST_LIMIT)
        return replace(self, lower=lower, upper=upper, past_age=past_age, flags=flags).solved()

    @np.errstate(all="ignore")
    def together(self, age_now: ArrayLike | None = None) -> Self:
        """The same units, with bands and limit ages that hold for all the units of a series at once.

        The worst of their bands then bounds the worst unit, and the least `limit_age` the first to reach a limit.

        Args:
            age_now: Each unit's age on one common day. By default they are all of the same age.
        """
        ahead = np.nan_to_num(np.asarray(0.0 if age_now is None else age_now, float) - self.last_age)
        counted = np.flatnonzero(np.isfinite(self.limit_age) & np.isnan(self.past_age))
        counted = counted[np.argsort(self.series[counted], kind="stable")]
        units_in_it = runs_of(self.series[counted]).sizes
        counted = counted[np.repeat(units_in_it > 1, units_in_it)]
        joint = replace(self, **{name: column.copy() for name, column in self.columns().items()})
        if len(counted):
            joint.put(counted, self.take(counted)._jointly(ahead[counted]))
        return joint

    def _jointly(self, ahead: Array) -> Self:
        """For units in order of series. `ahead` is the time from each one's last reading to a common day."""
        sisters = runs_of(self.series)
        today = self.last_age + ahead
        first = today + sisters.repeat(sisters.min(self.limit_age - today))
        factor = knee_factor(self.chance(first[:, None])[:, 0], sisters, self.confidence)
        wider = replace(self, falling_pace=factor * self.falling_pace, rising_pace=factor * self.rising_pace).solved()
        outlooks = [wider.outlook(side) for side in (-1, 1)]
        score = joint_scores(outlooks, sisters, self.df, self.confidence, ahead, wider.limit_age - today)
        return replace(wider, student_score=np.maximum(score, self.student_score)).solved()

    def mark(self, flag: UnitFlag, where: Array) -> None:
        """Add a flag to some units, while they are being fitted."""
        self.flags[where] |= int(flag)

    def outlook(self, side: int) -> Outlook:
        """The paths as seen from the lower (-1) or the upper (1) threshold."""
        threshold, other = (self.lower, self.upper) if side < 0 else (self.upper, self.lower)
        rate = side * self.rate
        # Wear toward the other threshold is counted on. An improvement is not.
        improving = (rate < 0) & ~np.isnan(threshold) & np.isnan(other)
        return Outlook(
            room=side * (threshold - self.level),
            rate=np.where(improving, 0, rate),
            bend=np.where(improving, 0, side * self.bend),
            level_variance=self.level_variance,
            covariance=self.covariance,
            rate_variance=self.rate_variance,
            diffusion=self.diffusion,
            rate_diffusion=self.rate_diffusion,
            never_reverses=(rate > 0) & (self.never_reverses > 0),
            pace=self.falling_pace if side < 0 else self.rising_pace,
            knee_at_once=self.knee_at_once,
            knee_later=self.knee_later,
            knee_exponent=self.knee_exponent,
            threshold_variance=(self.lower_sd if side < 0 else self.upper_sd) ** 2,
            student_score=self.student_score,
            normal_score=np.maximum(normal_quantile(self.confidence), LEAST_SCORE),
            reflected_score=normal_quantile((1 + self.confidence) / 2),
            age=self.proven_age,
        )

    def solved(self) -> Self:
        """With the limit ages that follow from the state."""
        bound = np.full(len(self), np.nan)
        median = np.full(len(self), np.inf)
        for side in self._watched_sides():
            outlook = self.outlook(side)
            bound = np.fmin(bound, np.where(self._unbounded(side), 0, outlook.life_bound()))
            median = np.fmin(median, outlook.life_median())
        bound, median = (np.where(self.has_forecast, self.last_age + life, np.nan) for life in (bound, median))
        return replace(self, limit_age=np.fmin(bound, self.past_age), limit_age_estimate=np.fmin(median, self.past_age))

    def _watched_sides(self) -> list[int]:
        """Those on which any unit has a threshold."""
        return [side for side, threshold in ((-1, self.lower), (1, self.upper)) if not np.isnan(threshold).all()]

    def _unbounded(self, side: int) -> Array:
        room = side * ((self.lower if side < 0 else self.upper) - self.last_value)
        nearest = np.fmin(self.last_value - self.lower, self.upper - self.last_value)
        return (self.flags & int(UnitFlag.UNBOUNDED) > 0) & (room == nearest)

    def _times(self, ages: ArrayLike) -> Array:
        """The time since each unit's last reading, [k, units]."""
        return np.maximum(np.atleast_2d(np.asarray(ages, float)).T - self.last_age, 0)


def chance_of_score(score: Array, df: Array) -> Array:
    """A unit read past its limit has an infinite score, and needs no degrees of freedom."""
    return np.where(score == np.inf, 1.0, special.stdtr(df, score))


def student_scores(df: Array, confidence: Array) -> Array:
    return np.maximum(student_quantile(df, confidence), LEAST_SCORE)
