"""An assessment, as tables, plots and files."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from marginwatch.assessment.margin import Charts
from marginwatch.assessment.margin.units.serials import Serials
from marginwatch.assessment.margin.units.work_list import with_paths
from marginwatch.assessment.serials import no_serials
from marginwatch.errors import InputError, UsageError
from marginwatch.report import function_map, notebook, tables
from marginwatch.report.charts import fleets, lives
from marginwatch.report.charts.unit import unit_chart
from marginwatch.report.export import export
from marginwatch.report.notebook import Figure
from marginwatch.report.page import write_report
from marginwatch.schemas.config.base import suggestion
from marginwatch.schemas.document import Document

_Entry = TypeVar("_Entry", bound=Mapping[str, Any])


class Assessment:
    """The result of `assess` or of a `Workspace`. In a notebook it shows as the coloured watch list.

    The examples of its methods take one named `result`.

    Args:
        document: Everything, as `marginwatch status --json` gives it. It is kept as the attribute `document`.
        charts: Gives the readings and bands to draw. It is called when they are first needed.
        serials: Gives the followed units, likewise.

    Example:
        >>> import marginwatch
        >>> readings = pd.DataFrame({"age": [0, 0, 5, 5, 10, 10], "value": [9.5, 9.4, 9.1, 9.0, 8.7, 8.6]})
        >>> result = marginwatch.assess(readings, name="wall", lower=6.0)
        >>> result.document["parameters"][0]["n"]
        6
    """

    def __init__(
        self, document: Document, charts: Callable[[], Charts], serials: Callable[[], Serials | None] = lambda: None
    ) -> None:
        self.document = document
        """Everything, as `marginwatch status --json` gives it."""
        self._make_charts = charts
        self._make_serials = serials

    @property
    def watch_list(self) -> pd.DataFrame:
        """A row for each subsystem, with its colour at each horizon."""
        return self.table("watch_list")

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter: today's colour and index, the age of zero margin, the explanation."""
        return self.table("parameters")

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each parameter and horizon."""
        return self.table("parameter_cells")

    @property
    def work_list(self) -> pd.DataFrame:
        """A row for each followed unit of each parameter, those that reach a limit soonest first."""
        return self.table("work_list")

    def table(self, name: str) -> pd.DataFrame:
        """Any table that `marginwatch export` writes.

        Args:
            name: Such as "serials", "spares", "growth", "plans", "structural" or "functions".
                An unknown name's error lists them all.

        Returns:
            The table, which is empty where the assessment has nothing of its kind.

        Example:
            >>> result.table("parameters")["parameter"].tolist()
            ['wall']
        """
        return tables.table(name, self.document, self._serials_table)

    def plot(self, parameter: str | None = None, subsystem: str | None = None) -> Figure:
        """Draw a parameter's readings, forecast band, thresholds and events, as the report does.

        Args:
            parameter, subsystem: Name as much as is needed to single it out.

        Returns:
            A figure, which a notebook shows and `save` writes as SVG.

        Example:
            >>> result.plot("wall").save("wall.svg")
        """
        index = _single(self.document["parameters"], "parameter", name=parameter, subsystem=subsystem)
        return notebook.parameter_plot(self.document, self._charts, index)

    def plot_unit(
        self, serial: str | None = None, parameter: str | None = None, subsystem: str | None = None
    ) -> Figure:
        """Draw one unit's readings, its forecast band and its own thresholds.

        Args:
            serial, parameter, subsystem: Name as much as is needed to single it out.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> import marginwatch
            >>> tank = pd.DataFrame({"serial": "T1", "age": [0, 5, 10], "value": [9.5, 9.1, 8.6]})
            >>> marginwatch.assess(tank, name="wall", lower=6.0).plot_unit("T1")
            Figure('System: wall of T1')
        """
        names = self._serials_table()[["serial", "parameter", "subsystem"]].fillna("").to_dict("records")
        row = _single(names, "followed unit", serial=serial, parameter=parameter, subsystem=subsystem)
        assert self._serials is not None
        (entry,) = with_paths(self._serials, np.array([row]), self._charts)
        return notebook.plot(unit_chart(entry))

    def plot_growth(self, subsystem: str | None = None) -> Figure:
        """Draw the MTBF with its bounds, over test time.

        Args:
            subsystem: Needed where more than one has a test log.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_growth("Pump")
            Figure('Mean time between failures...')
        """
        return notebook.growth_plot(self._entry(self.document["growth"], "test log", subsystem=subsystem))

    def plot_reliability(self, subsystem: str | None = None) -> Figure:
        """Draw the early, current and forecast reliability from a subsystem's concerns, over operating time.

        Args:
            subsystem: Needed where more than one has concerns.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_reliability("Pump")
            Figure('Chance of no failure so far')
        """
        return notebook.reliability_plot(self._entry(self.document["concerns"], "set of concerns", subsystem=subsystem))

    def plot_plan(self, subsystem: str | None = None) -> Figure:
        """Draw the best reliability that each cost of testing can buy.

        Args:
            subsystem: Needed where more than one has a test plan.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_plan("Pump")
            Figure('Reliability against the cost of testing')
        """
        return notebook.cost_plot(self._entry(self.document["plans"], "test plan", subsystem=subsystem))

    def plot_interference(self, material: str | None = None) -> Figure:
        """Draw a material's stress against its strength.

        Args:
            material: Needed where there is more than one.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_interference("steel")
            Figure('Stress against strength')
        """
        return notebook.interference_plot(self._entry(self.document["structural"], "material", material=material))

    def plot_life(self, name: str | None = None) -> Figure:
        """Draw a failure class's records and fitted life on probability paper.

        Args:
            name: Needed where there is more than one class.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_life("wear")
            Figure('Weibull probability plot')
        """
        entry = self._entry(self.document["failure_classes"], "failure class", name=name)
        return notebook.plot(lives.probability_chart(entry), "the class has no life fitted to heritage records")

    def plot_classes(self) -> Figure:
        """Draw the reliability function of a fault of each failure class.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_classes()
            Figure('A fault of ...')
        """
        return notebook.plot(lives.classes_chart(self.document["failure_classes"]), "no class has a life")

    def plot_updating(self, subsystem: str | None = None) -> Figure:
        """Draw the belief in a subsystem's concerns after testing against that before.

        Args:
            subsystem: Needed where more than one has concerns.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_updating("Pump")
            Figure('Belief in a fault, before and after testing')
        """
        entry = self._entry(self.document["concerns"], "set of concerns", subsystem=subsystem)
        return notebook.plot(lives.updating_chart(entry), "there is neither an activity nor any evidence")

    def plot_growth_plan(self, subsystem: str | None = None) -> Figure:
        """Draw a test log against its planned growth.

        Args:
            subsystem: Needed where more than one has a test log.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_growth_plan("Pump")
            Figure('Growth against the plan')
        """
        entry = self._entry(self.document["growth"], "test log", subsystem=subsystem)
        return notebook.plot(fleets.planned_growth_chart(entry), "the subsystem has no growth_plan")

    def plot_fleet(self, subsystem: str | None = None) -> Figure:
        """Draw the mean cumulative function: the failures that a unit has had by each age.

        Args:
            subsystem: Needed where more than one has a log.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_fleet("Pump")
            Figure('Mean cumulative function')
        """
        entry = self._entry(self.document["growth"], "test log", subsystem=subsystem)
        return notebook.plot(fleets.mean_cumulative_chart(entry), "the log is of a single unit on test")

    def plot_functions(self) -> Figure:
        """Draw which functions need which components, and their dependences, in today's colours.

        Returns:
            A figure, as for `plot`.

        Example:
            >>> result.plot_functions()
            Figure("What each function needs, in today's colours")
        """
        if (picture := function_map.function_map(self.document)) is None:
            raise InputError("There is nothing to plot: no [[function]] is declared.")
        return Figure(function_map.TITLE, picture)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report or an export.

        Args:
            path: Its ending chooses the form: .html for the report, or .csv, .xlsx, .json or .parquet.

        Example:
            >>> result.save("watch-list.html")
        """
        if Path(path).suffix.lower() == ".html":
            write_report(Path(path), self.document, self._charts)
        else:
            export(self.document, Path(path), serials=self._serials_table)

    def _repr_html_(self) -> str:
        return notebook.watch_list_html(self.document)

    def __repr__(self) -> str:
        return f"{self.document['system']}, as of {self.document['as_of']}\n{self.watch_list!r}"

    @cached_property
    def _charts(self) -> Charts:
        return self._make_charts()

    @cached_property
    def _serials(self) -> Serials | None:
        return self._make_serials()

    def _serials_table(self) -> pd.DataFrame:
        return self._serials.table if self._serials else no_serials()

    def _entry(self, entries: list[_Entry], what: str, **wanted: str | None) -> _Entry:
        return entries[_single(entries, what, **wanted)]


def _single(entries: Sequence[Mapping[str, Any]], what: str, **wanted: str | None) -> int:
    given = {key: value for key, value in wanted.items() if value is not None}
    found = [index for index, entry in enumerate(entries) if all(entry[key] == given[key] for key in given)]
    if len(found) == 1:
        return found[0]
    if found:
        raise UsageError(f"There is more than one such {what}. Give its {' and '.join(wanted)}.")
    hints = [suggestion(value, [entry[key] for entry in entries]) for key, value in given.items()]
    raise UsageError(f"There is no such {what}.{''.join(hints)}")
