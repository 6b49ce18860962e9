"""The `serials` table: a row for each followed unit of each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from marginwatch.analysis.columns import Columns
from marginwatch.analysis.margin.unit_life import UnitFlag, UnitLives
from marginwatch.assessment.margin.arrays import calendar_days
from marginwatch.assessment.margin.units.fits import FollowedUnits
from marginwatch.assessment.margin.units.outlooks import STATES, UnitOutlooks
from marginwatch.assessment.serials import by_need
from marginwatch.pile import Pile
from marginwatch.schemas.document.parameters import ParameterEntry

NOTES = {
    UnitFlag.RESTS_ON_LITTLE: "rests on few readings",
    UnitFlag.KNEE: "its rate has risen",
    UnitFlag.SISTER_KNEES: "allows for the knees of its sisters",
    UnitFlag.SAFE_JUMP: "jumped to the safe side, as after a repair",
    UnitFlag.WILD_READING: "has a wild reading",
    UnitFlag.UNCONFIRMED_STEP: "last read far worse than its path: read it again",
    UnitFlag.UNBOUNDED: "last read beyond a limit of detection",
}


@dataclass(frozen=True)
class ShownFacts(Columns):
    """The fields of `UnitFacts` that the table and the work list need."""

    code: np.ndarray
    last_day: np.ndarray
    last_season: np.ndarray
    own_initial: np.ndarray


@dataclass(frozen=True, repr=False)
class Serials:
    """The units in service. Each of `parameters` owns the next `counts` rows of the other fields."""

    parameters: Sequence[ParameterEntry]
    counts: np.ndarray
    serial: np.ndarray
    facts: ShownFacts
    lives: UnitLives
    outlooks: UnitOutlooks

    @classmethod
    def of(
        cls, parameters: Sequence[ParameterEntry], outlooks: UnitOutlooks, units: FollowedUnits, own: slice
    ) -> "Serials":
        """`own` is where the parameters lie among those of `units`."""
        start = int(units.starts[own.start])
        rows = slice(start, start + len(outlooks))
        facts = ShownFacts(**{field.name: getattr(units.facts, field.name)[rows] for field in fields(ShownFacts)})
        every = cls(parameters, units.counts.n[own], units.facts.serial[rows], facts, units.lives.take(rows), outlooks)
        stand_in = units.facts.stand_in[rows]
        return every._only(~stand_in) if stand_in.any() else every

    def _only(self, kept: np.ndarray) -> "Serials":
        counts = np.bincount(self.owner[kept], minlength=len(self.counts))
        tables = self.facts.take(kept), self.lives.take(kept), self.outlooks.take(kept)
        return Serials(self.parameters, counts, self.serial[kept], *tables)

    @cached_property
    def owner(self) -> np.ndarray:
        """Each row's place in `parameters`."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def order(self) -> np.ndarray:
        """The rows in order of need."""
        outlooks = self.outlooks
        past = outlooks.state == STATES.index("past")
        return by_need(past, outlooks.limit_date, outlooks.age_now, _finite(self.lives.limit_age))

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.table_of(np.arange(len(self.serial)))

    def table_of(self, chosen: np.ndarray) -> pd.DataFrame:
        """These rows of `table`, without the cost of the others."""
        is_one_stretch = len(chosen) > 0 and (np.diff(chosen) == 1).all()
        rows = slice(chosen[0], chosen[-1] + 1) if is_one_stretch else chosen
        lives = self.lives.take(rows)
        facts = self.facts.take(rows)
        outlooks = self.outlooks.take(rows)
        places, owner = np.unique(self.owner[rows], return_inverse=True)
        owners: list[Any] = [self.parameters[place] for place in places.tolist()]

        def of_parameter(key: str) -> pd.api.extensions.ExtensionArray:
            return _text([entry[key] for entry in owners], owner)

        flags, combination = np.unique(lives.flags, return_inverse=True)
        notes = ["; ".join(note for flag, note in NOTES.items() if each & flag) or None for each in flags.tolist()]
        columns = {
            "subsystem": of_parameter("subsystem"),
            "parameter": of_parameter("name"),
            "serial": pd.array(self.serial[rows], dtype="str"),
            "n": lives.n.astype(np.int64),
            "last_age": lives.last_age,
            "last_value": lives.last_value - facts.last_season,
            "rate_long": lives.rate_long,
            "rate_short": lives.rate_short,
            "limit_age": _finite(lives.limit_age),
            "limit_date": outlooks.limit_date,
            "limit_age_estimate": _finite(lives.limit_age_estimate),
            "limit_date_estimate": outlooks.limit_date_estimate,
            "next_inspection_age": _finite(outlooks.next_inspection_age),
            "next_inspection_date": outlooks.next_inspection_date,
            "half_life_age": _finite(lives.half_life_age),
            "half_life_date": outlooks.half_life_date,
            "state": _text(STATES, outlooks.state),
            "note": _text(notes, combination),
            "age_now": outlooks.age_now,
            "last_date": calendar_days(facts.last_day),
            "lower": lives.lower,
            "upper": lives.upper,
            "initial": facts.own_initial,
            "units": of_parameter("units"),
            "age_unit": of_parameter("age_unit"),
        }
        return pd.DataFrame(columns, copy=False)


class SerialPile:
    """`Serials` that come part by part."""

    def __init__(self, most_bytes: float) -> None:
        self._in_memory = Pile()
        self._facts = Pile(most_bytes / 8)
        self._lives = Pile(most_bytes)
        self._outlooks = Pile(most_bytes / 2)

    def add(self, part: Serials) -> None:
        self._in_memory.add({"counts": part.counts, "serial": part.serial})
        self._facts.add(part.facts.columns())
        self._lives.add(part.lives.columns())
        self._outlooks.add(part.outlooks.columns())

    def whole(self, parameters: Sequence[ParameterEntry]) -> Serials | None:
        if not parameters:
            return None
        return Serials(
            parameters,
            facts=ShownFacts(**self._facts.columns()),
            lives=UnitLives(**self._lives.columns()),
            outlooks=UnitOutlooks(**self._outlooks.columns()),
            **self._in_memory.columns(),
        )


def _finite(ages: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(ages), np.nan, ages)


def _text(choices: Sequence[str | None], chosen: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(choices, dtype="str").take(chosen)
