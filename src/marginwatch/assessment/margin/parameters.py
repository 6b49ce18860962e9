"""Assess every watched parameter."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.charts import ChartPile, Charts
from marginwatch.assessment.margin.conclusions import Conclusions, conclude
from marginwatch.assessment.margin.fit_results import FitResults, fit_parameters
from marginwatch.assessment.margin.units.serials import SerialPile, Serials
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry


@dataclass(frozen=True)
class ParameterResults:
    parameters: list[ParameterEntry]
    memory: dict[str, JsonObject]
    """The frozen initial conditions and the timers, for the next assessment's `Inputs.memory`."""
    charts: Charts
    serials: Serials | None
    """None where there are no parameters."""

    @classmethod
    def of(cls, conclusions: Conclusions, fits: FitResults, first: int = 0) -> "ParameterResults":
        """`fits` has the same parameters from its row `first` on. The arrays are not copied."""
        rows = slice(first, first + len(conclusions.parameters))
        points = fits.points.part(rows)
        bands = conclusions.bands
        readings = points.age, points.value, points.unit, points.mark
        charts = Charts(points.edges, *readings, bands.age, bands.mean, bands.lower, bands.upper)
        serials = Serials.of(conclusions.parameters, conclusions.outlooks, fits.units, rows)
        return cls(conclusions.parameters, dict(conclusions.memory), charts, serials)


def assess_parameters(inputs: Inputs) -> ParameterResults:
    """The index, colour and outlook of each parameter. None depends on which others are assessed with it."""
    return assess_fitted(inputs, fit_parameters(inputs)) if inputs.config.parameters else merge_results([])


def assess_fitted(inputs: Inputs, results: FitResults) -> ParameterResults:
    """The same from the fit results, made on this day or another. It reads no rows."""
    return ParameterResults.of(conclude(inputs, results), results)


def merge_results(parts: Iterable[ParameterResults], most_bytes: float = np.inf) -> ParameterResults:
    """The results of several shards as one, in the order given. `most_bytes` is as for a `Pile`."""
    parameters: list[ParameterEntry] = []
    memory: dict[str, JsonObject] = {}
    charts = ChartPile(most_bytes)
    serials = SerialPile(most_bytes)
    for part in parts:
        parameters += part.parameters
        memory |= part.memory
        charts.add(part.charts)
        if part.serials:
            serials.add(part.serials)
    return ParameterResults(parameters, memory, charts.whole(), serials.whole(parameters))
