"""Assess every watched parameter."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.cell_table import CellTable
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.charts import Charts
from marginwatch.assessment.margin.conclusions import Conclusions, conclude
from marginwatch.assessment.margin.fit_results import FitResults, fit_parameters
from marginwatch.assessment.margin.fleet_charts import FleetCharts, whole
from marginwatch.assessment.margin.units.serials import Serials
from marginwatch.memory import release_pages
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry


@dataclass(frozen=True, repr=False)
class ParameterResults:
    parameters: list[ParameterEntry]
    memory: dict[str, JsonObject]
    """The frozen initial conditions and the timers, for the next assessment's `Inputs.memory`."""
    cells: CellTable | None
    fleet_charts: FleetCharts | None
    serials: Serials | None
    """These three are None where there are no parameters."""

    @classmethod
    def of(cls, conclusions: Spliced[Conclusions], fits: Spliced[FitResults]) -> "ParameterResults":
        """Both have a row for each parameter."""
        parameters = conclusions.within([part.parameters for part in conclusions.parts]).items()
        memory = conclusions.within([part.memory for part in conclusions.parts]).items()
        points = fits.within([part.points for part in fits.parts])
        bands = conclusions.within([part.bands for part in conclusions.parts])
        cells = conclusions.within([part.cells for part in conclusions.parts]).take(slice(None))
        release_pages()
        serials = Serials.of(parameters, conclusions, fits)
        return cls(parameters, dict(memory), cells, FleetCharts(points, bands), serials)

    @cached_property
    def charts(self) -> Charts:
        return whole(self.fleet_charts)


def assess_parameters(inputs: Inputs) -> ParameterResults:
    """The index, colour and outlook of each parameter. None depends on which others are assessed with it."""
    return assess_fitted(inputs, fit_parameters(inputs)) if inputs.config.parameters else merge_results([])


def assess_fitted(inputs: Inputs, results: FitResults) -> ParameterResults:
    """The same from the fit results, made on this day or another. It reads no rows."""
    sizes = [len(inputs.config.parameters)]
    made = Spliced.end_to_end([conclude(inputs, results)], sizes)
    return ParameterResults.of(made, Spliced.end_to_end([results], sizes))


def merge_results(parts: Iterable[ParameterResults]) -> ParameterResults:
    """The results of several shards as one, in the order given."""
    parts = list(parts)
    cells = [part.cells for part in parts if part.cells]
    charts = [part.fleet_charts for part in parts if part.fleet_charts]
    serials = [part.serials for part in parts if part.serials]
    return ParameterResults(
        [entry for part in parts for entry in part.parameters],
        {key: kept for part in parts for key, kept in part.memory.items()},
        CellTable.concatenate(cells) if cells else None,
        FleetCharts.concatenate(charts) if charts else None,
        Serials.concatenate(serials) if serials else None,
    )
