"""Keeping the fit results of each parameter, so that a run fetches and fits only the readings that changed.

Parameters are kept in batches, as they were fitted. An update adds a small batch and leaves the large ones unwritten.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from pydantic_core import to_json

from marginwatch import __version__
from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.margin.batches import Batch
from marginwatch.assessment.margin.events import timelines
from marginwatch.assessment.margin.fit_results import EarlierFits, FitResults
from marginwatch.assessment.margin.packed_arrays import Entry
from marginwatch.assessment.margin.population_fits import PopulationFits
from marginwatch.assessment.tables import ParameterKey
from marginwatch.cores import in_even_parts
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.serials import serials_by_parameter

_FULL_BATCH = 1000
"""Batches with fewer parameters in use are merged."""
_LARGEST_MERGED = 5000


def cache_keys(
    of_settings: Mapping[ParameterKey, str], of_rows: Mapping[ParameterKey, str | None]
) -> dict[ParameterKey, str | None]:
    """Each parameter's two digests as one. None where that of its rows is None."""
    return {key: (rows := of_rows.get(key, "none")) and f"{own} {rows}" for key, own in of_settings.items()}


def setting_digests(config: Config, as_of: date) -> dict[ParameterKey, str]:
    """A digest of all that `fit_parameters` reads of each parameter, but for its rows.

    It takes in every setting, even those that cannot matter: one forgotten here could leave an outdated green.
    """
    lines = timelines(config, as_of)
    serials = serials_by_parameter(config)
    in_service = {subsystem.name: subsystem.in_service for subsystem in config.subsystems}
    found = {}
    for place, parameter in enumerate(config.parameters):
        key = parameter.subsystem, parameter.name
        done = [o.event for o in lines[place].occurrences if o.state == "done"] if place in lines else []
        facts = (__version__, in_service[key[0]], done, serials.get(place), *vars(parameter).values())
        found[key] = hashlib.sha256(to_json(facts)).hexdigest()[:32]
    return found


class FitCache:
    def __init__(self, entries: MutableMapping[str, Entry]) -> None:
        self._entries = entries
        saved = {int(name): Batch.from_bytes(entry) for name, entry in entries.items()}
        self._saved = set(saved)
        self._batches: dict[int, Batch] = {}
        self._places: dict[ParameterKey, tuple[int, int]] = {}
        for number, batch in sorted(saved.items()):
            if batch:
                self._hold(number, batch)

    def is_current(self, key: ParameterKey, cache_key: str | None) -> bool:
        if cache_key is None or key not in self._places:
            return False
        number, row = self._places[key]
        return self._batches[number].cache_keys[row] == cache_key

    def earlier(self, keys: Sequence[ParameterKey]) -> EarlierFits | None:
        """The fits that there are of these parameters, current or not."""
        rows = defaultdict(list)
        for number, row in filter(None, map(self._places.get, keys)):
            rows[number].append(row)
        parts = [(self._batches[number].results, np.array(own)) for number, own in rows.items()]
        if not parts:
            return None
        digests = np.concatenate([results.digests[own] for results, own in parts])
        return digests, PopulationFits.concatenate([results.population.take(own) for results, own in parts])

    def add(self, entry: bytes) -> None:
        """Keep a batch, given as its bytes. It is then used from its entry, which the store may leave on disk."""
        number = max([0, *self._saved]) + 1
        self._entries[str(number)] = entry
        self._saved.add(number)
        batch = Batch.from_bytes(self._entries.get(str(number), b"")) or Batch.from_bytes(entry)
        assert batch
        self._hold(number, batch)

    def results(self, keys: Sequence[ParameterKey]) -> FitResults:
        """What is known of these parameters, in their order."""
        lying = self.in_place(keys)
        found = FitResults.gathered(lying.parts, lying.part, lying.row)
        return replace(found, population=replace(found.population, notes=list(found.population.notes)))

    def in_place(self, keys: Sequence[ParameterKey]) -> Spliced[FitResults]:
        """The same, left in their batches."""
        numbers, rows = np.array([self._places[key] for key in keys]).T
        used, batch = np.unique(numbers, return_inverse=True)
        return Spliced([self._batches[number].results for number in used.tolist()], batch, rows)

    def tidy(self, keys: Sequence[ParameterKey]) -> None:
        """Merge small batches, and forget all but these parameters once enough of a batch is out of use."""
        in_use = Counter(self._places[key][0] for key in keys)
        wasteful = {number for number, count in in_use.items() if 2 * count < len(self._batches[number].keys)}
        small = {number for number, count in in_use.items() if count < _FULL_BATCH}
        merged = wasteful | (small if len(small) > 1 else set())
        to_move = [key for key in keys if self._places[key][0] in merged]
        for moved in in_even_parts(to_move, _LARGEST_MERGED, _LARGEST_MERGED):
            kept = [self._batches[number].cache_keys[row] for number, row in map(self._places.__getitem__, moved)]
            self.add(Batch(list(moved), kept, self.results(moved)).to_bytes())
        wanted = {self._places[key][0] for key in keys}
        for number in self._saved - wanted:
            del self._entries[str(number)]
        self._saved = wanted

    def _hold(self, number: int, batch: Batch) -> None:
        self._batches[number] = batch
        self._places.update({key: (number, row) for row, key in enumerate(batch.keys)})
