"""Assess every watched parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from marginwatch.assessment.inputs import Inputs, Json
from marginwatch.assessment.margin import charts
from marginwatch.assessment.margin.cells import cells
from marginwatch.assessment.margin.charts import Charts
from marginwatch.assessment.margin.entries import entries
from marginwatch.assessment.margin.population import Sample
from marginwatch.assessment.margin.standing import Standing, memory_key, take_stock
from marginwatch.assessment.margin.zero_margin import zero_margin_ages


@dataclass(frozen=True)
class ParameterResults:
    parameters: list[Json]
    memory: dict[str, Json]
    """The frozen initial conditions and the timers, for the next assessment's `Inputs.memory`."""
    charts: Charts


def assess_parameters(inputs: Inputs) -> ParameterResults:
    """The index, colour and outlook of each parameter. None depends on which others are assessed with it."""
    if not inputs.config.parameters:
        return merge_results([])
    horizons = inputs.config.horizons
    with np.errstate(invalid="ignore", over="ignore"):
        standing, sample = take_stock(inputs)
        zero_margins = zero_margin_ages(standing, horizons[-1])
        found = entries(standing, cells(standing, np.array(horizons, float), zero_margins[0]), horizons, zero_margins)
    return ParameterResults(found, _memory(standing, found), _charts(standing, sample))


def merge_results(parts: Sequence[ParameterResults]) -> ParameterResults:
    """The results of several shards as one, in the order given."""
    if len(parts) == 1:
        return parts[0]
    return ParameterResults(
        [entry for part in parts for entry in part.parameters],
        {key: kept for part in parts for key, kept in part.memory.items()},
        Charts.joined([part.charts for part in parts]),
    )


def _memory(standing: Standing, found: list[Json]) -> dict[str, Json]:
    memory = {}
    for parameter, baseline, entry in zip(standing.parameters, standing.baselines, found, strict=True):
        kept = {"iac": baseline.record, "red_since": entry["red_since"], "blue_since": entry["blue_since"]}
        memory[memory_key(parameter)] = {key: value for key, value in kept.items() if value is not None}
    return memory


def _charts(standing: Standing, sample: Sample) -> Charts:
    found, fits = standing.study.findings, standing.study.fits
    if fits.accelerated.any():
        sample = _on_the_service_clock(standing, sample)
    kinds = [sample.defective, sample.censoring < 0, sample.censoring > 0]
    return Charts(
        offsets=np.searchsorted(sample.owner, np.arange(len(standing.parameters) + 1)),
        age=sample.age,
        value=sample.value,
        unit=sample.unit,
        mark=np.select(kinds, np.array([charts.DEFECTIVE, charts.BELOW, charts.ABOVE], np.int8), np.int8(charts.PLAIN)),
        band_age=found.band_age,
        band_mean=found.band_mean,
        band_lower=found.band_lower,
        band_upper=found.band_upper,
    )


def _on_the_service_clock(standing: Standing, sample: Sample) -> Sample:
    """Move the readings of accelerated tests to the ages in service that they stand for, where the bands are drawn."""
    fits = standing.study.fits
    tested = np.flatnonzero(fits.accelerated[sample.owner])
    part, age, order = sample.take(tested), sample.age.copy(), np.arange(len(sample.age))
    age[tested] *= fits.acceleration_factor(part.owner, part.stress)
    order[tested] = tested[np.lexsort((age[tested], part.owner))]
    return replace(sample, age=age).take(order)
