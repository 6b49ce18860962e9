"""All that today's date and the memory add to the fits of some parameters."""

from dataclasses import dataclass

import numpy as np

from marginwatch.assessment.cell_table import CellTable
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.bands import Bands, band_end
from marginwatch.assessment.margin.cells import cells
from marginwatch.assessment.margin.entries import entries
from marginwatch.assessment.margin.fit_results import FitResults
from marginwatch.assessment.margin.function_curves import add_function_curves
from marginwatch.assessment.margin.state import CurrentState, current_state, memory_key
from marginwatch.assessment.margin.units.outlooks import UnitOutlooks
from marginwatch.assessment.margin.units.worst import with_envelopes
from marginwatch.assessment.margin.zero_margin import zero_margin_ages
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry

TIMERS = ("red_since", "blue_since")


@dataclass(frozen=True, repr=False)
class Conclusions:
    """One entry a parameter, but for `outlooks`, of which each owns the next `unit_counts`."""

    parameters: list[ParameterEntry]
    memory: list[tuple[str, JsonObject]]
    """The frozen initial condition and the timers, under the key that they have in `Inputs.memory`."""
    cells: CellTable
    bands: Bands
    unit_counts: np.ndarray
    outlooks: UnitOutlooks


@np.errstate(invalid="ignore", over="ignore")
def conclude(inputs: Inputs, results: FitResults) -> Conclusions:
    """From fit results made on this day or another. It reads no rows."""
    horizons = inputs.config.horizons
    state = current_state(inputs, results)
    zero_margins = zero_margin_ages(state, horizons[-1])
    years = np.array(horizons, float)
    figures = cells(state, years, zero_margins[0])
    found = entries(state, figures, horizons, zero_margins)
    add_function_curves(found, state, figures, years)
    bands = results.bands.reaching(results.population, band_end(state.clock, horizons[-1]))
    if state.measured.any():
        bands = with_envelopes(bands, state, zero_margins[1])
    table = CellTable.of(found, len(horizons))
    outlooks = UnitOutlooks.of(state, years)
    return Conclusions(found, _memory(state, found), table, bands, results.units.counts.n, outlooks)


def _memory(state: CurrentState, found: list[ParameterEntry]) -> list[tuple[str, JsonObject]]:
    memory = []
    for parameter, baseline, entry in zip(state.parameters, state.baselines, found, strict=True):
        kept = {"iac": baseline.record, "red_since": entry["red_since"], "blue_since": entry["blue_since"]}
        memory.append((memory_key(parameter), {key: value for key, value in kept.items() if value is not None}))
    return memory
