"""Keeping the conclusions of a day's first run, so that its later runs assess only the parameters that changed.

Every cell moves with the date, so they serve one date and one configuration only.
"""

import hashlib
import io
import pickle
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NoReturn

import numpy as np
from pydantic_core import to_json

from marginwatch import __version__
from marginwatch.assessment.margin.bands import Bands
from marginwatch.assessment.margin.conclusions import TIMERS, Conclusions
from marginwatch.assessment.margin.packed_arrays import Entry, arrays_of, pack, table_in, unpack
from marginwatch.assessment.margin.units.outlooks import UnitOutlooks
from marginwatch.schemas.document.common import JsonObject

CacheKeys = Sequence[str | None]
"""Of each parameter's fit. None is equal to nothing."""


@dataclass(frozen=True)
class Update:
    """How an assessment's parameters differ from those of the day's first."""

    base: str
    """A digest of all that the first rests on."""
    changed: list[int]
    """The places of those that may differ, in order."""


@dataclass(frozen=True, repr=False)
class KeptShard:
    conclusions: Conclusions
    cache_keys: CacheKeys
    digest: str

    def changed(self, cache_keys: CacheKeys, memory: Mapping[str, JsonObject]) -> list[bool]:
        """For each parameter, whether its fit or its memory is other than that for which these conclusions hold."""
        grounds = zip(self.cache_keys, cache_keys, self.conclusions.memory, strict=True)
        return [now is None or now != then or memory.get(key) != handed_on for then, now, (key, handed_on) in grounds]


class DayCache:
    def __init__(self, entries: MutableMapping[str, Entry], as_of: date, configuration: str) -> None:
        """`configuration` is a digest of all of it."""
        self._entries = entries
        self._day = f"{__version__} {as_of} {configuration}"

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

    def keep(self, first: int, made: Conclusions, cache_keys: CacheKeys, memory: Mapping[str, JsonObject]) -> str:
        """Keep what was `made` from these fits and this memory, for the parameters from `first` on. Gives its digest.

        The next run brings the memory that this one hands on. An initial condition gives the same conclusions once it
        is frozen. A timer that starts or stops may not, as it is handed on in whole days.
        """
        valid_for = [
            cache_key if all(memory.get(key, {}).get(timer) == after.get(timer) for timer in TIMERS) else None
            for cache_key, (key, after) in zip(cache_keys, made.memory, strict=True)
        ]
        digest = hashlib.sha256(to_json([self._name(first), valid_for, made.memory])).hexdigest()
        # Unlike JSON, a pickle keeps shared texts shared, which is a fifth of a large fleet's memory.
        objects = np.frombuffer(pickle.dumps((made.parameters, made.memory), protocol=5), np.uint8)
        arrays = arrays_of(made.bands, made.outlooks) | {"unit_counts": made.unit_counts, "objects": objects}
        self._entries[self._name(first)] = pack([valid_for, digest], arrays)
        return digest

    def clear(self) -> None:
        self._entries.clear()

    def _name(self, first: int) -> str:
        return f"{self._day} {first}"


def base_digest(of_shards: Sequence[str]) -> str:
    return hashlib.sha256(" ".join(of_shards).encode()).hexdigest()


class _PlainData(pickle.Unpickler):
    """Reads lists, dictionaries, texts and numbers only, so that no file in the cache can run code."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data.")


def _from_bytes(entry: Entry) -> KeptShard | None:
    try:
        (cache_keys, digest), arrays = unpack(entry)
        objects: Any = _PlainData(io.BytesIO(arrays["objects"].data)).load()
        parameters, memory = objects
        outlooks = table_in(arrays, UnitOutlooks)
        conclusions = Conclusions(parameters, memory, table_in(arrays, Bands), arrays["unit_counts"], outlooks)
    except (ValueError, KeyError, TypeError, pickle.UnpicklingError):
        return None
    return KeptShard(conclusions, cache_keys, digest)
