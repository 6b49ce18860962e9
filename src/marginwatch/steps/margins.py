"""Assess the parameters a shard at a time: all of them, or those that changed since the day's first run."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.document import narrowed_to
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin import ParameterResults
from marginwatch.assessment.margin.conclusions import Conclusions, conclude
from marginwatch.assessment.margin.day_cache import DayCache, KeptShard, Update, changed_since
from marginwatch.cores import in_threads
from marginwatch.memory import release_pages
from marginwatch.schemas.config.margin import Parameter
from marginwatch.steps.fitting import Fitted, FleetFits

_T = TypeVar("_T")

_MOST_CHANGED = 0.25
"""The share of the parameters beyond which all are assessed again, and kept in place of the day's first."""


def assess_margins(
    inputs: Inputs, fits: FleetFits, day: DayCache | None, *, keep: bool
) -> tuple[ParameterResults, Update | None]:
    """As `assess_fitted` gives for all parameters at once; and how that differs from what `day` now holds.

    Without `keep`, `day` is only read.
    """
    made, update = (day and _of_changed(inputs, fits, day)) or _of_all(inputs, fits, day if keep else None)
    return ParameterResults.of(made, fits.in_place()), update


def _of_changed(inputs: Inputs, fits: FleetFits, day: DayCache) -> tuple[Spliced[Conclusions], Update] | None:
    """None where the day's first run is not kept, or too much has changed since."""
    parameters = inputs.config.parameters
    if not day.was_begun:
        return None
    fits.begin()
    if not (kept := day.shards(len(parameters))):
        return None
    changed = changed_since(kept, fits.cache_keys, inputs.memory)
    if len(changed) > _MOST_CHANGED * len(parameters):
        return None
    fresh = _each_shard(partial(_conclude, inputs), fits, [parameters[place] for place in changed])
    rows = np.arange(len(parameters))
    rows[changed] = len(parameters) + np.arange(len(changed))
    return _end_to_end([*(shard.conclusions for shard in kept), *fresh]).only(rows), Update.of(kept, changed)


def _of_all(inputs: Inputs, fits: FleetFits, day: DayCache | None) -> tuple[Spliced[Conclusions], Update | None]:
    parameters = inputs.config.parameters
    if day is None:
        return _end_to_end(_each_shard(partial(_conclude, inputs), fits, parameters)), None

    def conclude_and_keep(shard: Fitted) -> KeptShard:
        cache_keys = fits.cache_keys[shard.first : shard.first + len(shard.parameters)]
        return day.keep(shard.first, _conclude(inputs, shard), cache_keys, inputs.memory)

    day.clear()
    kept = _each_shard(conclude_and_keep, fits, parameters)
    return _end_to_end([shard.conclusions for shard in kept]), Update.of(kept, [])


def _each_shard(assess: Callable[[Fitted], _T], fits: FleetFits, parameters: Sequence[Parameter]) -> list[_T]:
    found = []
    with closing(fits.of(parameters)) as fitted:
        for result in in_threads(assess, fitted):
            found.append(result)
            release_pages()
    return found


def _conclude(inputs: Inputs, shard: Fitted) -> Conclusions:
    return conclude(replace(inputs, config=narrowed_to(inputs.config, shard.parameters)), shard.results)


def _end_to_end(parts: Sequence[Conclusions]) -> Spliced[Conclusions]:
    return Spliced.end_to_end(parts, [len(part.parameters) for part in parts])
