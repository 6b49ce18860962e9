"""The fit results of some parameters, as bytes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import from_json, to_json

from marginwatch.analysis.margin.curves import Curves
from marginwatch.analysis.margin.inputs import options_of
from marginwatch.analysis.margin.results import Fits
from marginwatch.analysis.margin.summary import Summary
from marginwatch.analysis.margin.unit_life import UnitLives
from marginwatch.assessment.margin.ages import AgeBasis
from marginwatch.assessment.margin.bands import Bands
from marginwatch.assessment.margin.classification import Observations
from marginwatch.assessment.margin.fit_results import FitResults
from marginwatch.assessment.margin.packed_arrays import Entry, arrays_of, pack, table_in, unpack
from marginwatch.assessment.margin.points import Points
from marginwatch.assessment.margin.population_fits import FitFigures, PopulationFits
from marginwatch.assessment.margin.track_record.scoring import TrackRecords
from marginwatch.assessment.margin.units.fits import FollowedUnits, UnitCounts, UnitFacts
from marginwatch.assessment.tables import ParameterKey
from marginwatch.schemas.document.common import JsonObject

_SERIALS = "UnitFacts.serial"


class _StoredNotes(Sequence[JsonObject]):
    """Each is parsed when it is asked for: all of a large fleet's would take hundreds of megabytes."""

    def __init__(self, text: np.ndarray, edges: np.ndarray) -> None:
        self._text = text.data
        self._edges = edges.tolist()

    def __len__(self) -> int:
        return len(self._edges) - 1

    def __getitem__(self, index: Any) -> Any:
        return from_json(bytes(self._text[self._edges[index] : self._edges[index + 1]]))


@dataclass(frozen=True)
class Batch:
    keys: list[ParameterKey]
    cache_keys: list[str | None]
    results: FitResults

    def to_bytes(self) -> bytes:
        results = self.results
        population = results.population
        tables = (
            results.basis,
            results.observed,
            population.figures,
            results.bands,
            results.points,
            results.unit_records,
            population.fits.summary,
            population.fits.curves,
        )
        arrays = arrays_of(*tables, results.units.counts, results.units.facts, results.units.lives)
        arrays[_SERIALS], serials = pd.factorize(arrays[_SERIALS])
        arrays |= {"digests": results.digests, "options": np.asarray(population.fits.options)}
        notes = list(map(to_json, population.notes))
        arrays |= {"notes": np.frombuffer(b"".join(notes), np.uint8), "edges": np.cumsum([0, *map(len, notes)])}
        return pack([self.keys, self.cache_keys, serials.tolist()], arrays)

    @classmethod
    def from_bytes(cls, entry: Entry) -> "Batch | None":
        """The arrays are views of `entry`. None for another release's layout, which costs a refit and nothing more."""
        try:
            (keys, cache_keys, serials), arrays = unpack(entry)
            arrays[_SERIALS] = np.array([*serials, None], object)[arrays[_SERIALS]]
            table = partial(table_in, arrays)
            if arrays["options"].dtype.names != options_of([]).dtype.names:
                return None
            fits = Fits(table(Summary), arrays["options"].view(np.recarray), table(Curves))
            population = PopulationFits(fits, table(FitFigures), _StoredNotes(arrays["notes"], arrays["edges"]))
            units = FollowedUnits(table(UnitCounts), table(UnitFacts), table(UnitLives))
            results = FitResults(
                table(AgeBasis),
                table(Observations),
                population,
                table(Bands),
                table(Points),
                units,
                table(TrackRecords),
                arrays["digests"],
            )
        except (ValueError, LookupError, TypeError):
            return None
        return cls(list(map(tuple, keys)), cache_keys, results)
