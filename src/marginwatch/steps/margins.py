"""Assess the fitted parameters a shard at a time, so that only the conclusions of a large fleet are held whole."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from marginwatch import memory
from marginwatch.assessment.document import narrowed_to
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin import ParameterResults, assess_fitted, merge_results
from marginwatch.cores import in_threads
from marginwatch.steps.fitting import Fitted

_HELD_BYTES = 64 << 20
"""Of the charts, and again of the units. The standard fleet's fit within it."""


def assess_margins(inputs: Inputs, fitted: Iterable[Fitted]) -> ParameterResults:
    """As `assess_fitted` gives for all parameters at once."""

    def assess(shard: Fitted) -> ParameterResults:
        parameters, results = shard
        return assess_fitted(replace(inputs, config=narrowed_to(inputs.config, parameters)), results)

    def shards() -> Iterator[ParameterResults]:
        for results in in_threads(assess, fitted):
            yield results
            memory.release_pages()

    return merge_results(shards(), _HELD_BYTES)
