"""What a unit learns from the spread of its sisters' rates."""

from dataclasses import fields, replace

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments, runs_of
from marginwatch.analysis.margin.unit_life.inputs import KneeAllowance
from marginwatch.analysis.margin.unit_life.process import State
from marginwatch.analysis.margin.unit_life.results import UnitLives, student_scores

_FEWEST = 3
"""Fewer units cannot show a spread of rates."""


def pool_rates(state: State, sisters: Segments) -> State:
    """Draw each rate toward its sisters' mean as far as noise, and not the units, explains their spread.

    This is the empirical Bayes estimate, but a unit that stands out keeps a spread wide enough to explain it.
    """
    count = sisters.repeat(sisters.sizes)
    mean, between, mean_variance = _rate_population(state, sisters)
    gap = state.rate - mean
    prior = np.maximum(between + mean_variance, gap**2 - state.rate_variance)
    pull = np.where(count >= _FEWEST, state.rate_variance / (state.rate_variance + prior), 0)
    # The level was estimated with the rate, and moves with it.
    slope = state.covariance / state.rate_variance
    return replace(
        state,
        level=state.level - pull * gap * slope,
        rate=state.rate - pull * gap,
        level_variance=np.maximum(state.level_variance - pull * slope * state.covariance, state.level_variance / 2),
        covariance=state.covariance * (1 - pull),
        rate_variance=state.rate_variance * (1 - pull),
    )


def lend_rates(lives: UnitLives, followed: UnitLives, allowance: KneeAllowance) -> UnitLives:
    """Give units of one age the rates of their followed sisters, where they have some."""
    if not len(followed):
        return lives.solved()
    sisters = runs_of(followed.series)
    series = followed.series[sisters.starts]
    nearest = np.minimum(np.searchsorted(series, lives.series), len(series) - 1)
    states = State(**{field.name: getattr(followed, field.name) for field in fields(State)})
    state = _typical_state(states, sisters).take(nearest)
    rate = np.where(series[nearest] == lives.series, state.rate, np.nan)
    state = replace(state, level=np.where(np.isnan(rate), np.nan, lives.last_value), rate=rate)
    # The sisters vouch for the mean rate only as far as they have been followed.
    age = np.maximum(lives.last_age, sisters.mean(followed.last_age)[nearest])
    wear_pace = {name: sisters.mean(getattr(followed, name))[nearest] for name in ("falling_pace", "rising_pace")}
    return replace(
        lives,
        **state.columns() | wear_pace,
        bend=np.zeros(len(lives)),
        never_reverses=np.zeros(len(lives)),
        proven_age=age,
        knee_at_once=np.full(len(lives), allowance.at_once),
        knee_later=np.full(len(lives), allowance.later),
        knee_exponent=np.full(len(lives), allowance.time_exponent),
        student_score=student_scores(state.df, lives.confidence),
    ).solved()


def _typical_state(state: State, sisters: Segments) -> State:
    """For each series, the state of a further unit that has been read once. Its level is left at zero."""
    mean, between, mean_variance = (column[sisters.starts] for column in _rate_population(state, sisters))
    rate = np.where(sisters.sizes >= _FEWEST, mean, np.nan)
    noise_variance = sisters.mean(state.noise_sd**2)
    return State(
        level=np.zeros(len(sisters)),
        rate=rate,
        level_variance=noise_variance,
        covariance=np.zeros(len(sisters)),
        rate_variance=between + mean_variance,
        diffusion=sisters.mean(state.diffusion),
        rate_diffusion=sisters.mean(state.rate_diffusion),
        noise_sd=np.sqrt(noise_variance),
        df=np.minimum(np.maximum(sisters.sizes - 1, 1), sisters.max(state.df)),
    )


def _rate_population(state: State, sisters: Segments) -> tuple[Array, Array, Array]:
    """For each unit: its series' mean rate, the variance between true rates, and the variance of that mean."""
    df = np.maximum(sisters.sizes - 1, 1)
    # Units with brief histories have wild rates, and must not rule the mean.
    spread = sisters.sum(sisters.centre(state.rate) ** 2) / df
    weight = 1 / (state.rate_variance + sisters.repeat(spread))
    total = sisters.sum(weight)
    mean = sisters.repeat(sisters.sum(weight * state.rate) / total)
    seen = sisters.sum(weight * (state.rate - mean) ** 2) / total * sisters.sizes / df
    noise = sisters.sum(weight * state.rate_variance) / total
    # One standard error above the estimate, which is often zero by chance.
    between = np.maximum(seen - noise, 0) + np.sqrt(2 / df) * np.maximum(seen, noise)
    return mean, sisters.repeat(between), sisters.repeat(np.maximum(seen, noise) / sisters.sizes)
