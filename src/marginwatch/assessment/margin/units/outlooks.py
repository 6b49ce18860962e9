"""What today's date adds to the fit of each followed unit."""

from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import Columns
from marginwatch.assessment.margin.arrays import DAYS_A_YEAR, calendar_days
from marginwatch.assessment.margin.state import CurrentState

STATES = ("past", "declining", "steady", "unknown")


@dataclass(frozen=True)
class UnitOutlooks(Columns):
    """One entry a unit. All but the last two are columns of the `serials` table."""

    age_now: np.ndarray
    limit_date: np.ndarray
    limit_date_estimate: np.ndarray
    next_inspection_age: np.ndarray
    next_inspection_date: np.ndarray
    half_life_date: np.ndarray
    state: np.ndarray
    """Its place in `STATES`."""
    score: np.ndarray
    """`[units, horizons, 2]`: as `UnitLives.scores`, with the allowance for a knee and without it."""

    @classmethod
    def of(cls, state: CurrentState, horizons: np.ndarray) -> "UnitOutlooks":
        units = state.units
        lives = units.followed.lives
        rate = state.clock.rate[units.followed.owner]

        def date_of(age: np.ndarray) -> np.ndarray:
            return calendar_days(state.today + (age - units.age) / rate * DAYS_A_YEAR)

        ages = units.age[:, None] + np.where(horizons == 0, 0, horizons * rate[:, None])
        score = lives.scores(np.nan_to_num(ages), knee_shares=(1, 0))
        score[~lives.has_forecast[:, None] | np.isnan(ages)] = np.nan
        score[units.crossed] = np.inf
        next_inspection = next_inspection_ages(state)
        return cls(
            age_now=units.age,
            limit_date=date_of(lives.limit_age),
            limit_date_estimate=date_of(lives.limit_age_estimate),
            next_inspection_age=next_inspection,
            next_inspection_date=date_of(next_inspection),
            half_life_date=date_of(lives.half_life_age),
            state=np.select([units.crossed, units.declining, lives.has_forecast], range(3), 3).astype(np.int8),
            score=score,
        )


def next_inspection_ages(state: CurrentState) -> np.ndarray:
    """Half-way from each unit's last reading to its `limit_age`, or sooner if the interval says so."""
    lives = state.units.followed.lives
    specs = state.specs
    owner = state.units.followed.owner
    usual = np.where(lives.has_forecast, 1, 0.5) * specs.knowledge_years[owner]
    longest = (
        np.where(np.isnan(specs.inspect_every[owner]), usual, specs.inspect_every[owner]) * state.clock.rate[owner]
    )
    longest = np.where(np.isnan(longest) & (lives.last_age > 0), lives.last_age, longest)
    return lives.last_age + np.fmin(np.maximum(lives.limit_age - lives.last_age, 0) / 2, longest)
