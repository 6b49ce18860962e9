"""Keeping the conclusions of a day's first run, so that its later runs assess only the parameters that changed.

Every cell moves with the date, so they serve one date and one configuration only.
"""

import hashlib
import io
import pickle
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import NoReturn
from uuid import uuid4

import numpy as np

from marginwatch import __version__
from marginwatch.assessment.cell_table import CellTable
from marginwatch.assessment.margin.bands import Bands
from marginwatch.assessment.margin.conclusions import TIMERS, Conclusions
from marginwatch.assessment.margin.packed_arrays import Entry, arrays_of, pack, table_in, unpack
from marginwatch.assessment.margin.units.outlooks import UnitOutlooks
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry

CacheKeys = Sequence[str | None]
"""Of each parameter's fit. None is equal to nothing."""


@dataclass(frozen=True, repr=False)
class KeptShard:
    conclusions: Conclusions
    cache_keys: CacheKeys
    stamp: str
    """Random. A digest of the cache keys would not do, as it would say nothing of the parameters that have none."""


@dataclass(frozen=True)
class Update:
    """How an assessment's parameters differ from those of the day's first."""

    base: str
    """A digest of the first's stamps, which no other run's conclusions have."""
    changed: list[int]
    """The places of those that may differ, in order."""

    @classmethod
    def of(cls, kept: Sequence[KeptShard], changed: list[int]) -> "Update":
        return cls(hashlib.sha256(" ".join(shard.stamp for shard in kept).encode()).hexdigest(), changed)


def changed_since(kept: Sequence[KeptShard], cache_keys: CacheKeys, memory: Mapping[str, JsonObject]) -> list[int]:
    """The places of the parameters whose fit or memory is other than that for which their kept conclusions hold."""
    valid_for = chain.from_iterable(shard.cache_keys for shard in kept)
    handed_on = chain.from_iterable(shard.conclusions.memory for shard in kept)
    return [
        place
        for place, (now, then, (key, remembered)) in enumerate(zip(cache_keys, valid_for, handed_on, strict=True))
        if now is None or now != then or memory.get(key) != remembered
    ]


class DayCache:
    def __init__(self, entries: MutableMapping[str, Entry], as_of: date, configuration: str) -> None:
        """`configuration` is a digest of all of it."""
        self._entries = entries
        self._day = f"{__version__} {as_of} {configuration}"

    @property
    def was_begun(self) -> bool:
        return self._name(0) in self._entries

    def shards(self, count: int) -> list[KeptShard]:
        """Those of all `count` parameters in order, or none."""
        found = []
        place = 0
        while place < count:
            if (entry := self._entries.get(self._name(place))) is None or (shard := _from_bytes(entry)) is None:
                return []
            found.append(shard)
            place += len(shard.cache_keys)
        return found

    def keep(self, first: int, made: Conclusions, cache_keys: CacheKeys, memory: Mapping[str, JsonObject]) -> KeptShard:
        """Keep what was `made` from these fits and this memory, for the parameters from `first` on.

        The next run brings the memory that this one hands on. An initial condition gives the same conclusions once it
        is frozen. A timer that starts or stops may not, as it is handed on in whole days.
        """
        valid_for = [
            cache_key if all(memory.get(key, {}).get(timer) == after.get(timer) for timer in TIMERS) else None
            for cache_key, (key, after) in zip(cache_keys, made.memory, strict=True)
        ]
        stamp = uuid4().hex
        # Unlike JSON, a pickle keeps the many shared texts shared, and is read in two thirds of the time.
        objects = np.frombuffer(pickle.dumps((made.parameters, made.memory), protocol=5), np.uint8)
        arrays = arrays_of(made.cells, made.bands, made.outlooks)
        arrays |= {"unit_counts": made.unit_counts, "objects": objects}
        entry = self._entries[self._name(first)] = pack([valid_for, stamp], arrays)
        # From now on the arrays are used from the entry, which the store may leave on disk.
        _, arrays = unpack(self._entries.get(self._name(first), entry))
        return KeptShard(_conclusions(made.parameters, made.memory, arrays), valid_for, stamp)

    def clear(self) -> None:
        self._entries.clear()

    def _name(self, first: int) -> str:
        return f"{self._day} {first}"


class _PlainData(pickle.Unpickler):
    """Reads lists, dictionaries, texts and numbers only, so that no file in the cache can run code."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data.")


def _from_bytes(entry: Entry) -> KeptShard | None:
    try:
        (cache_keys, stamp), arrays = unpack(entry)
        parameters, memory = _PlainData(io.BytesIO(arrays["objects"].data)).load()
        return KeptShard(_conclusions(parameters, memory, arrays), cache_keys, stamp)
    except (ValueError, KeyError, TypeError, pickle.UnpicklingError):
        return None


def _conclusions(
    parameters: list[ParameterEntry], memory: list[tuple[str, JsonObject]], arrays: Mapping[str, np.ndarray]
) -> Conclusions:
    cells, bands, outlooks = (table_in(arrays, kind) for kind in (CellTable, Bands, UnitOutlooks))
    return Conclusions(parameters, memory, cells, bands, arrays["unit_counts"], outlooks)
