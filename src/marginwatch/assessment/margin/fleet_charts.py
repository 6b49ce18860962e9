"""The charts of all parameters. A run draws them a few at a time, so it never holds a copy of every reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marginwatch.analysis.columns import edges_of
from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.margin.bands import Bands
from marginwatch.assessment.margin.charts import Charts
from marginwatch.assessment.margin.points import Points


@dataclass(frozen=True, repr=False)
class FleetCharts:
    points: Spliced[Points]
    bands: Spliced[Bands]

    @classmethod
    def concatenate(cls, parts: Sequence["FleetCharts"]) -> "FleetCharts":
        return cls(Spliced.concatenate([p.points for p in parts]), Spliced.concatenate([p.bands for p in parts]))

    @cached_property
    def offsets(self) -> np.ndarray:
        """As in `Charts`."""
        return edges_of(self.points.column("counts"))

    def take(self, parameters: np.ndarray | slice) -> Charts:
        points = self.points.take(parameters)
        bands = self.bands.take(parameters)
        readings = points.age, points.value, points.unit, points.mark
        return Charts(points.edges, *readings, bands.age, bands.mean, bands.lower, bands.upper)


def whole(charts: FleetCharts | None) -> Charts:
    return charts.take(slice(None)) if charts else Charts.empty()
