"""Bring the fit results up to date, fetching only the readings that the cache cannot stand in for."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, MutableMapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import pandas as pd

from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.document import for_parameters
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.batches import Batch
from marginwatch.assessment.margin.cache import FitCache, cache_keys, setting_digests
from marginwatch.assessment.margin.fit_results import EarlierFits, FitResults, fit_parameters
from marginwatch.assessment.margin.packed_arrays import Entry
from marginwatch.assessment.tables import ParameterKey
from marginwatch.cores import HeadStart, in_background, in_even_parts
from marginwatch.memory import release_pages
from marginwatch.schemas.config.margin import Parameter
from marginwatch.schemas.config.operations import Cluster
from marginwatch.steps.context import progress
from marginwatch.steps.selection import Selection

Shard = tuple[Inputs, EarlierFits | None, list[str | None]]
"""The readings and settings of some parameters, their earlier fits, and the cache key to file each under."""
MapShards = Callable[[Callable[[Shard], bytes], Iterable[Shard]], Iterable[bytes]]

SHARD_PARAMETERS = 1250
_WORTH_A_CORE = 500
"""A shard takes a few tenths of a second, however small it is."""


class Fitted(NamedTuple):
    first: int
    """The place of its first parameter among those that were asked for."""
    parameters: Sequence[Parameter]
    results: FitResults


class FleetFits:
    """The fit results of every parameter."""

    def __init__(
        self,
        selection: Selection,
        inputs: Inputs,
        derived: pd.DataFrame,
        entries: MutableMapping[str, Entry],
        map_shards: MapShards,
    ) -> None:
        """`derived` are the readings that come from tensile curves, and `entries` is where the cache is kept."""
        self._selection = selection
        self._inputs = inputs
        self._derived = derived
        self._map_shards = map_shards
        self._keys = keys_of(inputs.config.parameters)
        self._reading_digests = in_background(selection.reading_digests)
        self._cache = FitCache(entries)
        self._begun: Iterable[bytes] | None = None
        release_pages()

    @cached_property
    def cache_keys(self) -> list[str | None]:
        """In the order of the configuration."""
        return list(self._cache_key.values())

    def begin(self) -> None:
        """If few are outdated, start fitting them on another core, for a caller that has other work until `of`."""
        if len(self._outdated) == 1 and not self._is_spread:
            shard = self._shard(self._outdated[0])
            self._begun = HeadStart(lambda _: fit_shard(shard), [None])

    def of(self, wanted: Sequence[Parameter]) -> Generator[Fitted, None, None]:
        """Bring all up to date. Those `wanted` come a shard at a time and in order, while later ones are fitted."""
        cache = self._cache
        parts = self._outdated
        each = self._map_shards if self._is_spread else map
        shards = in_shards(wanted)
        waiting = deque(zip(accumulate(map(len, shards), initial=0), shards, strict=False))
        unfitted = {key for part in parts for key in keys_of(part)}

        def ready() -> Iterator[Fitted]:
            while waiting and unfitted.isdisjoint(keys := keys_of(waiting[0][1])):
                yield Fitted(*waiting.popleft(), cache.results(keys))

        progress("Assessing margins", 0, len(parts))
        for done, batch in enumerate(self._begun or each(fit_shard, map(self._shard, parts)), 1):
            cache.add(batch)
            unfitted.difference_update(keys_of(parts[done - 1]))
            release_pages()
            progress("Assessing margins", done, len(parts))
            if unfitted:  # otherwise the workers are let go first, with their memory
                yield from ready()
        yield from ready()
        cache.tidy(self._keys)

    def in_place(self) -> Spliced[FitResults]:
        """Of all parameters, once `of` has run to its end."""
        return self._cache.in_place(self._keys)

    @cached_property
    def _cache_key(self) -> dict[ParameterKey, str | None]:
        settings = setting_digests(self._inputs.config, self._inputs.as_of)
        not_in_store = dict.fromkeys(zip(self._derived["subsystem"], self._derived["parameter"], strict=True))
        return cache_keys(settings, self._reading_digests.result() | not_in_store)

    @cached_property
    def _outdated(self) -> list[Sequence[Parameter]]:
        """In shards."""
        config = self._inputs.config
        keyed = zip(config.parameters, self._cache_key.items(), strict=True)
        outdated = [parameter for parameter, keys in keyed if not self._cache.is_current(*keys)]
        return _in_shards_for(config.cluster, outdated) if config.cluster.address else in_shards(outdated)

    @property
    def _is_spread(self) -> bool:
        return len(self._outdated) > 1 or self._inputs.config.cluster.address is not None

    def _shard(self, part: Sequence[Parameter]) -> Shard:
        selection = self._selection
        narrowed = for_parameters(replace(self._inputs, memory={}), part, selection.readings(part), self._derived)
        if self._is_spread:
            # Empty columns and each row's origin would be most of what is shipped.
            rows = narrowed.tables["measurements"].drop(columns=["file", "line", "load_id"], errors="ignore")
            narrowed = replace(narrowed, tables={"measurements": rows.dropna(axis="columns", how="all")})
        # Disagreements between files come to light only when the readings are fetched, and must be told in every run.
        disputed = {(conflict["subsystem"], conflict["parameter"]) for conflict in selection.conflicts}
        keys = keys_of(part)
        earlier = self._cache.earlier(keys)
        release_pages()
        return narrowed, earlier, [None if key in disputed else self._cache_key[key] for key in keys]


def fit_shard(shard: Shard) -> bytes:
    """The shard's batch of the cache. It may run on another machine."""
    inputs, earlier, filed_under = shard
    return Batch(keys_of(inputs.config.parameters), filed_under, fit_parameters(inputs, earlier)).to_bytes()


def in_shards(parameters: Sequence[Parameter]) -> list[Sequence[Parameter]]:
    """For this machine's cores."""
    return in_even_parts(parameters, _WORTH_A_CORE, SHARD_PARAMETERS)


def _in_shards_for(cluster: Cluster, parameters: Sequence[Parameter]) -> list[Sequence[Parameter]]:
    size = cluster.shard_parameters
    return [parameters[start : start + size] for start in range(0, len(parameters), size)]


def keys_of(parameters: Sequence[Parameter]) -> list[ParameterKey]:
    return [(parameter.subsystem, parameter.name) for parameter in parameters]
