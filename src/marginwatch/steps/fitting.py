"""Bring the fit results up to date, fetching only the readings that the cache cannot stand in for."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, MutableMapping, Sequence
from dataclasses import replace

import pandas as pd

from marginwatch.assessment.document import for_parameters
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.batches import Batch, Entry
from marginwatch.assessment.margin.cache import FitCache, cache_keys, setting_digests
from marginwatch.assessment.margin.fit_results import EarlierFits, FitResults, fit_parameters
from marginwatch.assessment.tables import ParameterKey
from marginwatch.cores import in_background, in_even_parts
from marginwatch.memory import release_pages
from marginwatch.schemas.config.margin import Parameter
from marginwatch.schemas.config.operations import Cluster
from marginwatch.steps.context import progress
from marginwatch.steps.selection import Selection

Shard = tuple[Inputs, EarlierFits | None, list[str | None]]
"""The readings and settings of some parameters, their earlier fits, and the cache key to file each under."""
Fitted = tuple[Sequence[Parameter], FitResults]
MapShards = Callable[[Callable[[Shard], bytes], Iterable[Shard]], Iterable[bytes]]

SHARD_PARAMETERS = 1250
_WORTH_A_CORE = 500
"""A shard takes a few tenths of a second, however small it is."""


def fit_readings(
    selection: Selection,
    inputs: Inputs,
    derived: pd.DataFrame,
    entries: MutableMapping[str, Entry],
    map_shards: MapShards,
) -> Generator[Fitted, None, None]:
    """Every parameter's fit results, a shard at a time and in order. Later shards are still being fitted meanwhile.

    `derived` are the readings that come from tensile curves, and `entries` is where the cache is kept.
    """
    config = inputs.config
    digests = in_background(selection.reading_digests)
    cache = FitCache(entries)
    release_pages()
    settings = setting_digests(config, inputs.as_of)
    not_in_store = dict.fromkeys(zip(derived["subsystem"], derived["parameter"], strict=True))
    cache_key = cache_keys(settings, digests.result() | not_in_store)
    outdated = [
        p for p, key in zip(config.parameters, cache_key, strict=True) if not cache.is_current(key, cache_key[key])
    ]
    parts = _in_shards_for(config.cluster, outdated) if config.cluster.address else in_shards(outdated)
    is_spread = len(parts) > 1 or config.cluster.address is not None
    each = map_shards if is_spread else map

    def shard(part: Sequence[Parameter]) -> Shard:
        narrowed = for_parameters(replace(inputs, memory={}), part, selection.readings(part), derived)
        if is_spread:
            # Empty columns and each row's origin would be most of what is shipped.
            rows = narrowed.tables["measurements"].drop(columns=["file", "line", "load_id"], errors="ignore")
            narrowed = replace(narrowed, tables={"measurements": rows.dropna(axis="columns", how="all")})
        # Disagreements between files come to light only when the readings are fetched, and must be told in every run.
        disputed = {(conflict["subsystem"], conflict["parameter"]) for conflict in selection.conflicts}
        keys = keys_of(part)
        return narrowed, cache.earlier(keys), [None if key in disputed else cache_key[key] for key in keys]

    waiting = deque(in_shards(config.parameters))
    unfitted = set(keys_of(outdated))

    def ready() -> Iterator[Fitted]:
        while waiting and unfitted.isdisjoint(keys := keys_of(waiting[0])):
            yield waiting.popleft(), cache.results(keys)

    progress("Assessing margins", 0, len(parts))
    for done, batch in enumerate(each(fit_shard, map(shard, parts)), 1):
        cache.add(batch)
        unfitted.difference_update(keys_of(parts[done - 1]))
        release_pages()
        progress("Assessing margins", done, len(parts))
        if unfitted:  # otherwise the workers are let go first, with their memory
            yield from ready()
    yield from ready()
    cache.tidy(list(cache_key))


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
