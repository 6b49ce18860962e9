"""From the store to an assessment. A run, a replay and a recomputation all come through here."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd

from marginwatch.assessment.document import Assessed, add_flags, assemble, for_parameters
from marginwatch.assessment.inputs import Inputs, Json
from marginwatch.assessment.margin import ParameterResults, assess_parameters
from marginwatch.assessment.structural import assess_structural
from marginwatch.steps.context import progress
from marginwatch.steps.intake import EARLIER_STAYS, HELD_ADVICE
from marginwatch.steps.selection import Selection
from marginwatch.steps.withheld import withheld_flags
from marginwatch.store import decisions, rows
from marginwatch.store.cache import FileCache
from marginwatch.store.database import connect
from marginwatch.store.loads import Load

ShardResult = tuple[ParameterResults, dict[str, bytes]]
MapShards = Callable[[Callable[[Inputs], ShardResult], Iterable[Inputs]], Iterable[ShardResult]]

SHARD_PARAMETERS = 2500
_LISTED = 200


def evaluate(selection: Selection, memory: Json, cache: FileCache | None, map_shards: MapShards = map) -> Assessed:
    config = selection.config
    inputs = Inputs(config, selection.basis.as_of, selection.other_tables(), memory, {} if cache is None else cache)
    structural = assess_structural(inputs)
    size = config.cluster.shard_parameters if config.cluster.address else SHARD_PARAMETERS
    parts = [config.parameters[start : start + size] for start in range(0, max(len(config.parameters), 1), size)]
    caches = [None if cache is None else cache.part(f"shard-{number}") for number in range(len(parts))]

    def shard(number: int) -> Inputs:
        part, own = parts[number], caches[number]
        narrowed = for_parameters(inputs, part, selection.readings(part), structural.measurements)
        return narrowed if own is None else replace(narrowed, cache=own.snapshot())

    def shards() -> Iterator[Inputs]:
        # The next shard is fetched while this one is assessed.
        with ThreadPoolExecutor(1) as fetcher:
            coming = fetcher.submit(shard, 0)
            for number in range(1, len(parts)):
                ready, coming = coming.result(), fetcher.submit(shard, number)
                yield ready
            yield coming.result()

    results: list[ParameterResults] = []
    progress("Assessing margins", 0, len(parts))
    for own, (result, written) in zip(caches, map_shards(assess_shard, shards()), strict=True):
        results.append(result)
        progress("Assessing margins", len(results), len(parts))
        if own is not None:
            own.update(written)
    assessed = assemble(inputs, structural, results)
    _add_quality(selection, inputs, assessed.document, structural.measurements)
    if cache is not None:
        cache.drop_unused()
    return assessed


def assess_shard(inputs: Inputs) -> ShardResult:
    """A shard's results, and what it added to its cache. It may run on another machine."""
    before = dict(inputs.cache)
    results = assess_parameters(inputs)
    return results, {key: value for key, value in inputs.cache.items() if before.get(key) is not value}


def _add_quality(selection: Selection, inputs: Inputs, document: Json, derived: pd.DataFrame) -> None:
    add_flags(document, withheld_flags(selection, inputs, document, derived))
    revision = selection.basis.revision
    standing = selection.loads_in("stored", "held", "rejected")
    with connect(selection.paths) as connection:
        rejected = rows.rejected_rows(connection, [load.id for load in standing if load.rejected], _LISTED)
        decided = decisions.made_by_revision(connection, revision)
    files = [
        {"path": load.name, "kind": load.kinds, "state": load.state_at(revision)}
        | {"accepted": load.accepted, "rejected": load.rejected, "messages": _messages(load, revision)}
        for load in selection.loads_in("stored", "held", "rejected", "retracted")
    ]
    conflicts = sorted(selection.conflicts, key=lambda conflict: conflict["message"])
    document["quality"] = {
        "files": files,
        "rejected_count": sum(load.rejected for load in standing),
        "rejected_rows": rejected,
        "conflict_count": len(conflicts),
        "conflicts": conflicts[:_LISTED],
        "decisions": decided,
    }


def _messages(load: Load, revision: int) -> list[str]:
    if load.verdict == "held" and load.state_at(revision) != "held":
        return [message for message in load.messages if message not in (HELD_ADVICE, EARLIER_STAYS)]
    return load.messages
