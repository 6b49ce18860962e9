"""Each parameter's entry and chart, in blocks that the page's script unpacks when one is opened."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from marginwatch.cores import HeadStart, in_even_parts
from marginwatch.memory import release_pages
from marginwatch.report.charts.parameter import Drawn, drawn_readings, outline
from marginwatch.report.charts.thinning import MOST_POINTS
from marginwatch.report.page.packing import pack, quantise, shortened, singles
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry

if TYPE_CHECKING:
    from marginwatch.assessment.margin.charts import Charts
    from marginwatch.assessment.margin.day_cache import Update
    from marginwatch.assessment.margin.fleet_charts import FleetCharts

BLOCK_SIZE = 100
"""Parameters in one block."""
POINT_BUDGET = 2_500_000
"""Readings in the whole page, unless that leaves a parameter fewer than `FEWEST_POINTS`."""
FEWEST_POINTS = 200
CELL_NUMBERS = ("age", "ei_estimate", "failure_probability")
_WORTH_A_POOL = 20
_BLOCKS_FOR_ONE_POOL = 100
"""A process that reads part of the document comes to own a copy of it, so none reads much."""


class Details:
    """The id and the text of each block. They need nothing from the store, so they can be begun early.

    Given an `update`, the blocks of the day's first page are `kept` and serve again. The parameters that have
    `changed` since then follow in blocks of their own, which the page's script reads in place of the first.
    """

    def __init__(
        self,
        document: Document,
        charts: Charts | FleetCharts | None,
        update: Update | None = None,
        kept: MutableMapping[str, Any] | None = None,
    ) -> None:
        self._parameters = parameters = document["parameters"]
        if charts is not None and len(charts.offsets) != len(parameters) + 1:
            raise ValueError(f"There are charts for {len(charts.offsets) - 1} parameters, not for {len(parameters)}.")
        self._as_of = document["as_of"]
        self._charts = charts
        self._most_points = 0 if charts is None else points_for_each(np.diff(charts.offsets))
        self._base = update and update.base
        self._kept = kept if update else None
        self.changed = update.changed if update else []
        starts = range(0, len(parameters), BLOCK_SIZE)
        self._rounds = in_even_parts(starts, _BLOCKS_FOR_ONE_POOL, _BLOCKS_FOR_ONE_POOL)
        self._begun: Iterable[str] | None = None

    def begin(self) -> None:
        """Start packing on the other cores. What fails there is raised only when the blocks are asked for."""
        # Beside a copy, this process too would come to own a copy of all that it reads, which is the whole document.
        if len(self._rounds) == 1 and len(self._rounds[0]) >= _WORTH_A_POOL:
            self._begun = self._read(self._rounds[0]) or HeadStart(self._block, self._rounds[0])

    def __iter__(self) -> Iterator[tuple[str, str]]:
        for starts in self._rounds:
            for start, text in zip(starts, self._texts(starts), strict=True):
                yield f"block-{start // BLOCK_SIZE}", text
        for start in range(0, len(self.changed), BLOCK_SIZE):
            yield f"changed-{start // BLOCK_SIZE}", self._packed(self.changed[start : start + BLOCK_SIZE])

    def _texts(self, starts: Sequence[int]) -> list[str]:
        found = self._begun or self._read(starts)
        if isinstance(found, list):
            return found
        texts = list(found or (HeadStart if len(starts) >= _WORTH_A_POOL else map)(self._block, starts))
        if self._kept is not None and not self.changed:
            self._kept[self._name(starts)] = " ".join(texts).encode()
        return texts

    def _read(self, starts: Sequence[int]) -> list[str] | None:
        entry = None if self._kept is None else self._kept.get(self._name(starts))
        return None if entry is None else str(entry, "ascii").split(" ")

    def _name(self, starts: Sequence[int]) -> str:
        return f"blocks {self._base} {self._most_points} {starts[0]} {starts[-1]}"

    def _block(self, start: int) -> str:
        return self._packed(range(start, min(start + BLOCK_SIZE, len(self._parameters))))

    def _packed(self, places: Sequence[int]) -> str:
        parameters = [self._parameters[place] for place in places]
        header, arrays = _entries(parameters)
        if self._charts is not None:
            charts = self._charts.take(np.array(places))
            shown, offsets, drawn = drawn_readings(charts, slice(0, len(places)), self._most_points)
            header |= _outlines(parameters, drawn, self._as_of)
            arrays |= _readings(charts, shown, offsets) | _bands(charts)
            release_pages()
        return pack(header, arrays)


def points_for_each(counts: NDArray[Any]) -> int:
    """The most readings that one parameter may show, so that all together stay within the budget."""
    most = MOST_POINTS
    while most > FEWEST_POINTS and np.minimum(counts, most).sum() > POINT_BUDGET:
        most = max(FEWEST_POINTS, most * 4 // 5)
    return most


def _of_each(cells: Sequence[Any], key: str) -> list[Any]:
    return list(map(dict.get, cells, repeat(key)))


def _entries(parameters: Sequence[ParameterEntry]) -> tuple[JsonObject, dict[str, NDArray[Any]]]:
    """The cells are most of a document's digits, so they travel as numbers and only the rest as JSON."""
    cells = [cell for entry in parameters for cell in entry["cells"]]
    header = {
        "entries": [{**entry, "cells": None} for entry in parameters],
        "judged": [position for position, basis in enumerate(_of_each(cells, "basis")) if basis == "judgement"],
    }
    arrays: dict[str, NDArray[Any]] = {key: singles(_of_each(cells, key)) for key in CELL_NUMBERS}
    # A bound may differ from its limit only in the tenth digit, as a clock's frequency does.
    bounds = {key: np.array(_of_each(cells, key), dtype=np.float64) for key in ("ac_lower", "ac_upper")}
    return header, arrays | bounds


def _outlines(parameters: Sequence[ParameterEntry], drawn: Sequence[Drawn], as_of: str) -> JsonObject:
    """Most layers are the same object in every outline, so a block lists each once and outlines give their places."""
    outlines = [outline(entry, tally, as_of) for entry, tally in zip(parameters, drawn, strict=True)]
    every = list(chain.from_iterable(shape.layers for shape in outlines))
    layers = dict(zip(map(id, every), every, strict=True))
    places = {key: place for place, key in enumerate(layers)}
    return {
        "layers": [{key: value for key, value in vars(layer).items() if value} for layer in layers.values()],
        "outlines": [(it.x_label, [*map(places.get, map(id, it.layers))], it.spans, it.note) for it in outlines],
    }


def _readings(charts: Charts, rows: NDArray[Any], offsets: NDArray[Any]) -> dict[str, NDArray[Any]]:
    ages, age_origin, age_step = quantise(charts.age[rows], offsets)
    values, value_origin, value_step = quantise(charts.value[rows], offsets)
    return {
        "offsets": offsets.astype(np.float64),
        # Ages rise, so their differences are small; 16-bit wrap-around undoes itself when they are summed.
        "ageRises": np.diff(ages, prepend=np.uint16(0)),
        "ageOrigin": age_origin,
        "ageStep": age_step,
        "values": values,
        "valueOrigin": value_origin,
        "valueStep": value_step,
        # A series whose units would not fit in 16 bits is thinned, and so drawn without paths.
        "units": (charts.unit[rows] + 1).astype(np.uint16),
        "marks": charts.mark[rows].astype(np.uint8),
    }


def _bands(charts: Charts) -> dict[str, NDArray[Any]]:
    origin = np.nan_to_num(charts.band_mean[:, :1].astype(np.float64), posinf=0, neginf=0)
    edges = {"bandMean": charts.band_mean, "bandLower": charts.band_lower, "bandUpper": charts.band_upper}
    bands = {name: shortened(edge - origin) for name, edge in edges.items()}
    return {"bandOrigin": origin, "bandAge": shortened(charts.band_age), **bands}
