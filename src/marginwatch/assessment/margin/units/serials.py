"""The `serials` table: a row for each followed unit of each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from marginwatch.analysis.margin.unit_life import UnitFlag, UnitLives
from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.margin.arrays import calendar_days
from marginwatch.assessment.margin.conclusions import Conclusions
from marginwatch.assessment.margin.fit_results import FitResults
from marginwatch.assessment.margin.units.fits import UnitFacts
from marginwatch.assessment.margin.units.outlooks import STATES, UnitOutlooks
from marginwatch.assessment.serials import by_need
from marginwatch.memory import release_pages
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


@dataclass(frozen=True, repr=False)
class Serials:
    """The units in service. All but `parameters` have a row a unit."""

    parameters: Sequence[ParameterEntry]
    owner: np.ndarray
    """Its parameter's place."""
    facts: Spliced[UnitFacts]
    lives: Spliced[UnitLives]
    outlooks: Spliced[UnitOutlooks]

    @classmethod
    def of(
        cls, parameters: Sequence[ParameterEntry], conclusions: Spliced[Conclusions], fits: Spliced[FitResults]
    ) -> "Serials":
        followed = [part.units for part in fits.parts]
        counts = [units.counts.n for units in followed]
        owner = np.repeat(np.arange(len(parameters)), fits.within(counts).values())
        facts = fits.members([units.facts for units in followed], counts)
        made = conclusions.parts
        outlooks = conclusions.members([part.outlooks for part in made], [part.unit_counts for part in made])
        listed = ~facts.column("stand_in")
        release_pages()
        facts = facts.only(listed)
        lives = facts.within([units.lives for units in followed])
        return cls(parameters, owner[listed], facts, lives, outlooks.only(listed))

    @classmethod
    def concatenate(cls, parts: Sequence["Serials"]) -> "Serials":
        firsts = accumulate((len(part.parameters) for part in parts), initial=0)
        return cls(
            [entry for part in parts for entry in part.parameters],
            np.concatenate([part.owner + first for part, first in zip(parts, firsts, strict=False)]),
            Spliced.concatenate([part.facts for part in parts]),
            Spliced.concatenate([part.lives for part in parts]),
            Spliced.concatenate([part.outlooks for part in parts]),
        )

    def most_in_need(self, count: int) -> np.ndarray:
        """The first rows in order of need."""
        past = self.outlooks.column("state") == STATES.index("past")
        dates = self.outlooks.column("limit_date")
        rows = np.arange(len(past))
        days = dates.view(np.int64)
        if np.count_nonzero(dated := ~np.isnat(dates)) > count:  # so that a fleet need not be sorted for its first few
            rows = np.flatnonzero(past | dated & (days <= np.partition(days[dated], count)[count]))
        ages = self.outlooks.only(rows).column("age_now"), _finite(self.lives.only(rows).column("limit_age"))
        release_pages()
        return rows[by_need(past[rows], dates[rows], *ages)[:count]]

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.table_of(slice(None))

    def table_of(self, rows: np.ndarray | slice) -> pd.DataFrame:
        """These rows of `table`, without the cost of the others."""
        lives = self.lives.only(rows).column
        facts = self.facts.only(rows).column
        outlooks = self.outlooks.only(rows).column
        places, owner = np.unique(self.owner[rows], return_inverse=True)
        owners: list[Any] = [self.parameters[place] for place in places.tolist()]

        def of_parameter(key: str) -> pd.api.extensions.ExtensionArray:
            return _text([entry[key] for entry in owners], owner)

        flags, combination = np.unique(lives("flags"), return_inverse=True)
        notes = ["; ".join(note for flag, note in NOTES.items() if each & flag) or None for each in flags.tolist()]
        columns = {
            "subsystem": of_parameter("subsystem"),
            "parameter": of_parameter("name"),
            "serial": pd.array(facts("serial"), dtype="str"),
            "n": lives("n").astype(np.int64),
            "last_age": lives("last_age"),
            "last_value": lives("last_value") - facts("last_season"),
            "rate_long": lives("rate_long"),
            "rate_short": lives("rate_short"),
            "limit_age": _finite(lives("limit_age")),
            "limit_date": outlooks("limit_date"),
            "limit_age_estimate": _finite(lives("limit_age_estimate")),
            "limit_date_estimate": outlooks("limit_date_estimate"),
            "next_inspection_age": _finite(outlooks("next_inspection_age")),
            "next_inspection_date": outlooks("next_inspection_date"),
            "half_life_age": _finite(lives("half_life_age")),
            "half_life_date": outlooks("half_life_date"),
            "state": _text(STATES, outlooks("state")),
            "note": _text(notes, combination),
            "age_now": outlooks("age_now"),
            "last_date": calendar_days(facts("last_day")),
            "lower": lives("lower"),
            "upper": lives("upper"),
            "initial": facts("own_initial"),
            "units": of_parameter("units"),
            "age_unit": of_parameter("age_unit"),
        }
        release_pages()
        return pd.DataFrame(columns, copy=False)


def _finite(ages: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(ages), np.nan, ages)


def _text(choices: Sequence[str | None], chosen: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(choices, dtype="str").take(chosen)
