"""The fit results of some parameters, as bytes: a JSON text after its length, then each array as it lies in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import prod
from typing import Any

import numpy as np
from numpy.lib.format import dtype_to_descr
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
from marginwatch.assessment.margin.points import Points
from marginwatch.assessment.margin.population_fits import FitFigures, PopulationFits
from marginwatch.assessment.margin.track_record.scoring import TrackRecords
from marginwatch.assessment.margin.units.fits import FollowedUnits, UnitCounts, UnitFacts
from marginwatch.assessment.tables import ParameterKey
from marginwatch.schemas.document.common import JsonObject

Entry = bytes | memoryview

_ALIGNMENT = 8
_LENGTH_BYTES = 8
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


def _first_if_all_alike(array: np.ndarray) -> np.ndarray:
    """A third of the units' figures are mostly the same for all, such as the limits and the confidence."""
    if array.dtype != np.float64 or array.ndim > 1:
        return array
    bits = array.view(np.int64)
    return array[:1] if (bits == bits[:1]).all() else array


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
        arrays = {
            f"{type(table).__name__}.{field.name}": getattr(table, field.name)
            for table in (*tables, results.units.counts, results.units.facts, results.units.lives)
            for field in fields(table)
        }
        serials = arrays.pop(_SERIALS).tolist()
        arrays |= {"digests": results.digests, "options": np.asarray(population.fits.options)}
        notes = list(map(to_json, population.notes))
        arrays |= {"notes": np.frombuffer(b"".join(notes), np.uint8), "edges": np.cumsum([0, *map(len, notes)])}
        kept = {name: _first_if_all_alike(array) for name, array in arrays.items()}
        layout = [(name, dtype_to_descr(a.dtype), kept[name].shape, a.shape) for name, a in arrays.items()]
        text = to_json([layout, self.keys, self.cache_keys, serials])
        parts = [memoryview(len(text).to_bytes(_LENGTH_BYTES, "little") + text)]
        parts += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data for array in kept.values()]
        return b"".join(piece for part in parts for piece in (part, bytes(-part.nbytes % _ALIGNMENT)))

    @classmethod
    def from_bytes(cls, entry: Entry) -> "Batch | None":
        """The arrays are views of `entry`. None for another release's layout, which costs a refit and nothing more."""
        arrays: dict[str, np.ndarray] = {}

        def table(kind: Any) -> Any:
            return kind(**{field.name: arrays[f"{kind.__name__}.{field.name}"] for field in fields(kind)})

        try:
            end = _LENGTH_BYTES + int.from_bytes(entry[:_LENGTH_BYTES], "little")
            if end > len(entry):
                return None
            layout, keys, cache_keys, serials = from_json(bytes(entry[_LENGTH_BYTES:end]))
            arrays[_SERIALS] = np.array(serials, object)
            for name, dtype, kept_shape, shape in layout:
                start = end + -end % _ALIGNMENT
                kind = dtype if isinstance(dtype, str) else list(map(tuple, dtype))
                kept = np.frombuffer(entry, kind, prod(kept_shape), start).reshape(kept_shape)
                arrays[name] = kept if kept_shape == shape else np.broadcast_to(kept, shape)
                end = start + kept.nbytes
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
        except (ValueError, KeyError, TypeError):
            return None
        return cls(list(map(tuple, keys)), cache_keys, results)
