"""The `serials` table: a row for each followed unit of each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from marginwatch.analysis.margin.unit_life import UnitFlag, UnitLives
from marginwatch.assessment.margin.arrays import DAYS_A_YEAR, calendar_days
from marginwatch.assessment.margin.state import CurrentState
from marginwatch.assessment.serials import in_order_of_need
from marginwatch.pile import Pile

STATES = ("past", "declining", "steady", "unknown")
NOTES = {
    UnitFlag.RESTS_ON_LITTLE: "rests on few readings",
    UnitFlag.KNEE: "its rate has risen",
    UnitFlag.SISTER_KNEES: "allows for the knees of its sisters",
    UnitFlag.SAFE_JUMP: "jumped to the safe side, as after a repair",
    UnitFlag.WILD_READING: "has a wild reading",
    UnitFlag.UNCONFIRMED_STEP: "last read far worse than its path: read it again",
    UnitFlag.UNBOUNDED: "last read beyond a limit of detection",
}


@dataclass(frozen=True, repr=False)
class Serials:
    """The units in service, as a table and with what is needed to draw and to count them. Each has a row a unit."""

    table: pd.DataFrame
    lives: UnitLives
    code: np.ndarray
    """Its `Charts.unit`."""
    score: np.ndarray
    """`[units, horizons, 2]`: as `UnitLives.scores`, with the allowance for a knee and without it."""

    @cached_property
    def order(self) -> np.ndarray:
        """The rows in order of need."""
        return in_order_of_need(self.table)

    @classmethod
    def of(cls, state: CurrentState, horizons: Sequence[float]) -> "Serials":
        units = state.units
        lives = units.followed.lives
        years = np.array(horizons, float)
        usage = np.where(years == 0, 0, years * state.clock.rate[units.followed.owner, None])
        ages = units.age[:, None] + usage
        known = lives.has_forecast[:, None] & ~np.isnan(ages)
        score = lives.scores(np.nan_to_num(ages), knee_shares=(1, 0))
        score[~known] = np.nan
        score[units.crossed] = np.inf
        listed = ~units.followed.facts.stand_in
        table = _table(state)
        if listed.all():
            return cls(table, lives, units.followed.facts.code, score)
        table = table[listed].reset_index(drop=True)
        return cls(table, lives.take(listed), units.followed.facts.code[listed], score[listed])


class SerialPile:
    """`Serials` that come shard by shard."""

    def __init__(self, most_bytes: float) -> None:
        self._texts: list[pd.DataFrame] = []
        self._order: list[str] = []
        self._figures = Pile(most_bytes / 2)
        self._lives = Pile(most_bytes)

    def add(self, part: Serials) -> None:
        figures = part.table.select_dtypes(["number", "datetime"])
        self._order = list(part.table.columns)
        self._texts.append(pd.DataFrame({name: part.table[name] for name in self._order if name not in figures}))
        self._figures.add({name: figures[name].to_numpy() for name in figures.columns})
        self._lives.add(part.lives.columns() | {"code": part.code, "score": part.score})

    def whole(self) -> Serials | None:
        if not self._texts:
            return None
        columns = dict(pd.concat(self._texts, ignore_index=True).items()) | self._figures.columns()
        table = pd.DataFrame({name: columns[name] for name in self._order}, copy=False)
        lives = self._lives.columns()
        code = lives.pop("code")
        score = lives.pop("score")
        return Serials(table, UnitLives(**lives), code, score)


def _table(state: CurrentState) -> pd.DataFrame:
    units = state.units
    lives = units.followed.lives
    facts = units.followed.facts
    owner = units.followed.owner
    rate = state.clock.rate[owner]

    def text(choices: Sequence[str | None], chosen: np.ndarray) -> pd.api.extensions.ExtensionArray:
        return pd.array(choices, dtype="str").take(chosen)

    def of_parameter(key: str) -> pd.api.extensions.ExtensionArray:
        return text([getattr(parameter, key) for parameter in state.parameters], owner)

    def age_and_date(name: str, age: np.ndarray, ending: str = "") -> dict[str, np.ndarray]:
        days = state.today + (age - units.age) / rate * DAYS_A_YEAR
        return {
            f"{name}_age{ending}": np.where(np.isinf(age), np.nan, age),
            f"{name}_date{ending}": calendar_days(days),
        }

    condition = np.select([units.crossed, units.declining, lives.has_forecast], range(3), 3)
    flags, combination = np.unique(lives.flags, return_inverse=True)
    notes = ["; ".join(note for flag, note in NOTES.items() if each & flag) or None for each in flags.tolist()]
    return pd.DataFrame(
        {
            "subsystem": of_parameter("subsystem"),
            "parameter": of_parameter("name"),
            "serial": pd.array(facts.serial, dtype="str"),
            "n": lives.n.astype(np.int64),
            "last_age": lives.last_age,
            "last_value": lives.last_value - facts.last_season,
            "rate_long": lives.rate_long,
            "rate_short": lives.rate_short,
            **age_and_date("limit", lives.limit_age),
            **age_and_date("limit", lives.limit_age_estimate, "_estimate"),
            **age_and_date("next_inspection", next_inspection_ages(state)),
            **age_and_date("half_life", lives.half_life_age),
            "state": text(STATES, condition),
            "note": text(notes, combination),
            "age_now": units.age,
            "last_date": calendar_days(facts.last_day),
            "lower": lives.lower,
            "upper": lives.upper,
            "initial": facts.own_initial,
            "units": of_parameter("units"),
            "age_unit": of_parameter("age_unit"),
        },
        copy=False,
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
