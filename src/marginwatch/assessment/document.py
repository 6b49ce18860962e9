"""The sections of an assessment, put together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from marginwatch.assessment.cell_table import CellTable
from marginwatch.assessment.functions import assess_functions
from marginwatch.assessment.growth import assess_growth
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin import Charts, ParameterResults, assess_parameters, merge_results
from marginwatch.assessment.margin.day_cache import Update
from marginwatch.assessment.margin.fleet_charts import FleetCharts, whole
from marginwatch.assessment.margin.units.serials import Serials
from marginwatch.assessment.margin.units.work_list import spares, work_list
from marginwatch.assessment.serials import no_serials
from marginwatch.assessment.structural import StructuralSection, assess_structural, structural_verdicts
from marginwatch.assessment.subsystems import roll_up
from marginwatch.assessment.tables import of_parameters, stack
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.margin import Parameter
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.common import RED_OR_BLACK, JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry
from marginwatch.schemas.document.subsystems import Flag, SubsystemEntry
from marginwatch.schemas.kinds import MEASUREMENTS


@dataclass(frozen=True, repr=False)
class Assessed:
    document: Document
    memory: JsonObject
    cells: CellTable
    fleet_charts: FleetCharts | None
    serials: Serials | None = None
    update: Update | None = None
    """Where the day's first assessment is kept, how this one differs from it."""

    @cached_property
    def charts(self) -> Charts:
        return whole(self.fleet_charts)

    @property
    def serials_table(self) -> pd.DataFrame:
        return self.serials.table if self.serials else no_serials()


def assess(inputs: Inputs) -> Assessed:
    """Assess everything at once, from rows that are all in memory."""
    structural = assess_structural(inputs)
    readings = stack(MEASUREMENTS, [inputs.rows("measurements"), structural.measurements])
    return assemble(inputs, structural, [assess_parameters(replace(inputs, tables={"measurements": readings}))])


def for_parameters(inputs: Inputs, parameters: Iterable[Parameter], *readings: pd.DataFrame) -> Inputs:
    """The inputs of some parameters alone. The first of `readings` has no other parameter's rows."""
    config = narrowed_to(inputs.config, parameters)
    keys = [(parameter.subsystem, parameter.name) for parameter in config.parameters]
    rows = stack(MEASUREMENTS, [readings[0], *(of_parameters(extra, keys) for extra in readings[1:])])
    return replace(inputs, config=config, tables={"measurements": rows}, cache={})


def narrowed_to(config: Config, parameters: Iterable[Parameter]) -> Config:
    parameters = tuple(parameters)
    subsystems = {parameter.subsystem for parameter in parameters}
    serials = tuple(serial for serial in config.serials if serial.subsystem in subsystems)
    return config.model_copy(update={"parameters": parameters, "serials": serials})


def assemble(inputs: Inputs, structural: StructuralSection, shards: list[ParameterResults]) -> Assessed:
    config = inputs.config
    margins = shards[0] if len(shards) == 1 else merge_results(shards)
    cells = margins.cells or CellTable.of([], len(config.horizons))
    charts = margins.fleet_charts
    units = margins.serials
    growth = assess_growth(inputs)
    structure = structural_verdicts(config, structural.entries, margins.parameters)
    document: Document = {
        "system": config.system,
        "as_of": inputs.as_of.isoformat(),
        "currency": config.currency,
        "horizons": [int(horizon) if horizon == int(horizon) else horizon for horizon in config.horizons],
        "subsystems": roll_up(config, margins.parameters, growth.verdicts, structure, table=cells),
        "parameters": margins.parameters,
        "growth": growth.growth,
        "concerns": growth.concerns,
        "plans": growth.plans,
        "failure_classes": growth.failure_classes,
        "structural": structural.entries,
        "functions": None,
        "work_list": work_list(units, charts) if units and charts else [],
        "spares": spares(units, config) if units else [],
    }
    add_flags(document, structural.flags)
    add_flags(document, growth.flags)
    document["functions"] = assess_functions(inputs, document)
    # A parameter that leaves the configuration for a while keeps its frozen initial condition.
    return Assessed(document, {**inputs.memory, **margins.memory}, cells, charts, units)


def add_flags(document: Document, flags: Mapping[str, list[Flag]]) -> None:
    for subsystem in document["subsystems"]:
        subsystem["flags"] = subsystem["flags"] + flags.get(subsystem["name"], [])


def is_red(entry: SubsystemEntry | ParameterEntry) -> bool:
    """Whether a subsystem or a parameter is red or black at present."""
    return entry["cells"][0]["colour"] in RED_OR_BLACK
