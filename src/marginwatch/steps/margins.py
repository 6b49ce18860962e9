"""Assess the parameters a shard at a time, so that only the conclusions of a large fleet are held whole."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, compress, count, pairwise

import numpy as np

from marginwatch import memory
from marginwatch.analysis.columns import run_starts
from marginwatch.assessment.document import narrowed_to
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin import ParameterResults, merge_results
from marginwatch.assessment.margin.conclusions import Conclusions, conclude
from marginwatch.assessment.margin.day_cache import DayCache, KeptShard, Update, base_digest
from marginwatch.cores import in_threads
from marginwatch.steps.fitting import Fitted, FleetFits

_HELD_BYTES = 64 << 20
"""Of the charts, and again of the units. The standard fleet's fit within it."""
_MOST_CHANGED = 0.25
"""The share of the parameters beyond which all are assessed again, and kept in place of the day's first."""


def assess_margins(
    inputs: Inputs, fits: FleetFits, day: DayCache | None, *, keep: bool
) -> tuple[ParameterResults, Update | None]:
    """As `assess_fitted` gives for all parameters at once; and how that differs from what `day` now holds.

    Without `keep`, `day` is only read.
    """
    parameters = inputs.config.parameters
    if day and (kept := day.shards(len(parameters))):
        changed = _changed(kept, inputs, fits)
        if len(changed) <= _MOST_CHANGED * len(parameters):
            update = Update(base_digest([shard.digest for shard in kept]), changed)
            return _assess_changed(inputs, fits, kept, changed), update
        del kept
    return _assess_all(inputs, fits, day if keep else None)


def _assess_all(inputs: Inputs, fits: FleetFits, day: DayCache | None) -> tuple[ParameterResults, Update | None]:
    digests: dict[int, str] = {}

    def assess(shard: Fitted) -> ParameterResults:
        made = _conclude(inputs, shard)
        if day:
            cache_keys = fits.cache_keys[shard.first : shard.first + len(shard.parameters)]
            digests[shard.first] = day.keep(shard.first, made, cache_keys, inputs.memory)
        return ParameterResults.of(made, shard.results)

    if day:
        day.clear()
    with closing(fits.of(inputs.config.parameters)) as fitted:
        results = _merged(in_threads(assess, fitted))
    return results, Update(base_digest([digests[first] for first in sorted(digests)]), []) if day else None


def _changed(kept: Sequence[KeptShard], inputs: Inputs, fits: FleetFits) -> list[int]:
    edges = np.cumsum([0, *(len(shard.cache_keys) for shard in kept)]).tolist()
    of_shards = zip(kept, pairwise(edges), strict=True)
    flags = (shard.changed(fits.cache_keys[start:end], inputs.memory) for shard, (start, end) in of_shards)
    return list(compress(count(), chain.from_iterable(flags)))


def _assess_changed(inputs: Inputs, fits: FleetFits, kept: Sequence[KeptShard], changed: list[int]) -> ParameterResults:
    with closing(fits.of([inputs.config.parameters[place] for place in changed])) as fitted:
        fresh = [_conclude(inputs, shard) for shard in fitted]
    sources = [*(shard.conclusions for shard in kept), *fresh]
    sizes = [len(each.parameters) for each in sources]
    # Each parameter's place in all the sources end to end, where the changed ones come last.
    place = np.arange(len(inputs.config.parameters))
    place[changed] = len(place) + np.arange(len(changed))
    source = np.repeat(np.arange(len(sources)), sizes)[place]
    row = np.concatenate(list(map(np.arange, sizes)))[place]
    batches, batch, batch_row = fits.locations()

    def stretches() -> Iterator[ParameterResults]:
        along = np.arange(len(place))
        starts = run_starts(source, row - along, batch, batch_row - along).tolist()
        for start, end in pairwise([*starts, len(place)]):
            own = sources[source[start]].part(slice(row[start], row[start] + end - start))
            yield ParameterResults.of(own, batches[batch[start]], batch_row[start])

    return _merged(stretches())


def _conclude(inputs: Inputs, shard: Fitted) -> Conclusions:
    return conclude(replace(inputs, config=narrowed_to(inputs.config, shard.parameters)), shard.results)


def _merged(parts: Iterable[ParameterResults]) -> ParameterResults:
    def releasing() -> Iterator[ParameterResults]:
        for part in parts:
            yield part
            memory.release_pages()

    return merge_results(releasing(), _HELD_BYTES)
