"""A parameter's readings and forecast: the one description that both the page and a notebook draw.

The page holds thousands of these, so readings and bands travel apart, packed, and a layer only names its series.
`with_series` fills them in here, and its namesake in assets/plots.js does so in the browser.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from marginwatch.report.charts.model import Axis, Chart, Layer
from marginwatch.report.charts.thinning import MOST_POINTS, thin
from marginwatch.report.wording import counted, day_text, number, percent
from marginwatch.schemas.document.parameters import ParameterCell, ParameterEntry

if TYPE_CHECKING:
    from marginwatch.assessment.margin.charts import Charts

_HORIZON = itemgetter("horizon")
_END = itemgetter(1)
_PATHS = Layer("line", "faint", "One unit's path", series="paths")
_MEAN = Layer("line", "fit", "Fitted mean", series="mean", clipped=True)
_TODAY = Layer("moment", "reading", "Today", series="today")
_READINGS = (
    Layer("points", "reading", "Reading", series="mark 0"),
    Layer("points", "limit", "Defective, not in the margin", shape="cross", series="mark 1"),
    Layer("points", "second", "Below the limit of detection", shape="down", series="mark 2"),
    Layer("points", "second", "Above the limit of detection", shape="up", series="mark 3"),
)


class Drawn(NamedTuple):
    """How many of a parameter's readings are shown, have an age and lack one; and how far it and its band reach."""

    shown: int
    placed: int
    unplaced: int
    last_age: float
    last_band_age: float


def drawn_readings(charts: Charts, span: slice, most: int) -> tuple[NDArray[Any], NDArray[Any], list[Drawn]]:
    """For a run of parameters: the rows of `charts` to draw, where each parameter's begin, and its tally."""
    bounds = charts.offsets[span.start : span.stop + 1]
    rows = np.arange(bounds[0], bounds[-1])
    rows = rows[np.isfinite(charts.age[rows]) & np.isfinite(charts.value[rows])]
    offsets = np.searchsorted(rows, bounds)
    placed = np.diff(offsets)
    if placed.max() > most:
        parts = np.split(rows, offsets[1:-1])
        rows = np.concatenate([it[thin(charts.age[it], charts.value[it], charts.mark[it], most)] for it in parts])
        offsets = np.searchsorted(rows, bounds)
    last_age = np.maximum.reduceat(np.r_[charts.age[rows], 0], offsets[:-1]).clip(min=0) * (placed > 0)
    last_band_age = np.nan_to_num(charts.band_age[span], posinf=0).max(axis=1)
    columns = (np.diff(offsets), placed, np.diff(bounds) - placed, last_age, last_band_age)
    return rows, offsets, list(map(Drawn, *(column.tolist() for column in columns)))


class Outline(NamedTuple):
    """A parameter's chart, short of its series and of the choice of span."""

    x_label: str
    layers: list[Layer]
    spans: list[tuple[str, float, bool]]
    """Each span of age worth a look: its name, its end, and whether the chart may open with it. Shortest first."""
    note: str


def parameter_chart(entry: ParameterEntry, charts: Charts, index: int, as_of: str) -> Chart:
    """The chart of parameter `index`, over the span with which the page opens it."""
    rows, _, (drawn,) = drawn_readings(charts, slice(index, index + 1), MOST_POINTS)
    shape = outline(entry, drawn, as_of)
    end = next(end for _, end, usual in shape.spans if usual)
    value = f"{entry['name']} ({entry['units']})" if entry["units"] else entry["name"]
    layers = with_series(shape.layers, entry, charts, index, rows)
    across = Axis(shape.x_label, high=end, from_zero=True)
    return Chart(f"{entry['subsystem']}: {entry['name']}", across, Axis(value), layers, shape.note)


def outline(entry: ParameterEntry, drawn: Drawn, as_of: str) -> Outline:
    accelerated = entry["model"] is not None and entry["model"].get("activation") is not None
    spans = _spans(entry, drawn, accelerated)
    cells = _present_life(entry, as_of)
    layers = [*_horizons(*map(_HORIZON, cells)), *_limits(entry, spans[-1][1])]
    layers.append(_band(entry["bound"], entry["coverage"], entry["confidence"], entry.get("population")))
    layers += [_PATHS, _MEAN] if drawn.shown == drawn.placed else [_MEAN]
    layers += [*_judgement(entry, cells, as_of), *_READINGS, _TODAY, *_moments(entry)]
    notes = []
    if accelerated:
        notes.append("Readings from the accelerated test stand at their equivalent age in use.")
    if drawn.shown < drawn.placed:
        notes.append(f"{drawn.shown:,} of {drawn.placed:,} readings are drawn, the highest and lowest at each age")
        notes.append("among them. All were fitted.")
    if drawn.unplaced:
        notes.append(f"{counted(drawn.unplaced, 'reading')} of unknown age cannot be drawn.")
    return Outline(
        f"{'Equivalent age' if accelerated else 'Age'} ({entry['age_unit']})", layers, spans, " ".join(notes)
    )


def with_series(
    layers: list[Layer], entry: ParameterEntry, charts: Charts, index: int, rows: NDArray[Any]
) -> list[Layer]:
    age, value, mark = charts.age[rows], charts.value[rows], charts.mark[rows]
    units = np.where(mark == 1, -1, charts.unit[rows])
    codes, counts = np.unique(units[units >= 0], return_counts=True)
    paths = [np.c_[[age[units == code], value[units == code]], [np.nan, np.nan]] for code in codes[counts > 1]]
    series: dict[str, Any] = {
        "band": (charts.band_age[index], charts.band_lower[index], charts.band_upper[index]),
        "mean": (charts.band_age[index], charts.band_mean[index]),
        "paths": np.hstack([np.empty((2, 0)), *paths]),
        "today": [[entry["age_now"]]],
        **{f"mark {code}": (age[mark == code], value[mark == code]) for code in range(len(_READINGS))},
        **{f"horizon {position}": [[cell["age"]]] for position, cell in enumerate(entry["cells"])},
    }
    filled = []
    for layer in layers:
        if layer.series is None:
            filled.append(layer)
        elif np.isfinite(columns := np.array(series[layer.series], float))[-1].any():
            filled.append(replace(layer, **dict(zip(("x", "y", "y2"), columns.tolist(), strict=False))))
    return filled


def _spans(entry: ParameterEntry, drawn: Drawn, accelerated: bool) -> list[tuple[str, float, bool]]:
    now, zero, usage = entry["age_now"], entry["zero_margin_age"], entry["usage_per_year"]
    reached = max(0 if accelerated else drawn.last_age, now or 0)
    fitted = max(drawn.last_age, drawn.last_band_age, now or 0, zero or 0)
    whole = max(reached, fitted if now is None or usage is None else now + usage * entry["cells"][-1]["horizon"])
    spans = [("Whole forecast" if usage is None else "All horizons", whole or 1.0, True)]
    if drawn.last_age > 0 and not 0.7 * whole <= drawn.last_age <= whole:
        spans.append(("Readings", 1.04 * drawn.last_age, False))
    if zero is not None:
        estimate = entry["zero_margin_age_estimate"] or 0
        outlook = min(fitted, 1.25 * max(zero, reached, estimate if estimate < 2 * zero else 0))
        if outlook > 0 and (outlook < 0.8 * whole or whole < zero < 4 * whole):
            spans.append(("To zero margin", outlook, True))
    return sorted(spans, key=_END)


def _replacements(entry: ParameterEntry) -> list[str]:
    return [it["date"] for it in entry.get("events", ()) if (it["kind"], it["state"]) == ("replacement", "planned")]


def _present_life(entry: ParameterEntry, as_of: str) -> list[ParameterCell]:
    """Once a replacement restarts the age, later horizons no longer lie along the chart's axis."""
    if "events" not in entry or not (days := _replacements(entry)):
        return entry["cells"]
    years = (np.datetime64(min(days)) - np.datetime64(as_of)).astype(int) / 365.25
    return [cell for cell in entry["cells"] if not cell["horizon"] or cell["horizon"] < years]


# Cached layers are shared between parameters, so the page holds each only once.
@lru_cache
def _horizons(*years: float) -> list[Layer]:
    return [_horizon(position, each) for position, each in enumerate(years) if position]


@lru_cache
def _horizon(position: int, years: float) -> Layer:
    return Layer("moment", "faint", f"+{years:g} y", optional=True, series=f"horizon {position}")


@lru_cache
def _band(bound: str, coverage: float, confidence: float, population: str | None) -> Layer:
    if population == "measured":
        return Layer("band", "fit", f"All its units, {percent(confidence)} confidence", series="band", clipped=True)
    claim = f"{percent(coverage)} bounds, {percent(confidence)} confidence"
    label = "Sample extremes, no confidence stated" if bound == "minimum" else claim
    return Layer("band", "fit", label, series="band", clipped=True)


@lru_cache
def _limit(key: str, value: float) -> tuple[Layer, Layer]:
    look: dict[str, Any] = {"y": [value], "side": "below" if key == "lower" else "above"}
    label = f"{key.capitalize()} limit {number(value, 14)}"
    return Layer("beyond", "limit", **look), Layer("level", "limit", label, **look)


def _limits(entry: ParameterEntry, end: float) -> list[Layer]:
    lower = entry["lower"]
    upper = entry["upper"]
    layers = [] if lower is None else [*_limit("lower", lower)]
    if upper is not None:
        layers += _limit("upper", upper)
    for event in entry.get("events", ()):
        for limit in (event.get("lower"), event.get("upper")):
            if limit is not None and event["state"] == "planned" and event["age"] is not None and event["age"] < end:
                label = f"Limit from {day_text(event['date'])}"
                layers.append(Layer("line", "limit", label, [event["age"], end], [limit, limit], dashed=True))
    if (initial := entry["iac"]) is not None:
        # Enough digits to tell it from the limit, however narrow the margin.
        margin = min([abs(initial - limit) for limit in (lower, upper) if limit is not None] or [0])
        digits = min(15, max(4, math.ceil(math.log10(abs(initial) / margin)) + 3)) if margin and initial else 4
        layers.append(Layer("level", "muted", f"Initial {number(initial, digits)}", y=[initial], dashed=True))
    return layers


def _judgement(entry: ParameterEntry, cells: list[ParameterCell], as_of: str) -> list[Layer]:
    """One that holds only after a planned replacement says nothing of the life that is drawn."""
    if not (judgement := entry.get("judgement")):
        return []
    layers = []
    start = judgement["holds_from"] or ""
    if not any(day <= start for day in _replacements(entry)):
        label = f"Judgement, from {day_text(start)}" if start > as_of else "Judgement"
        layers.append(Layer("line", "event", label, judgement["ages"], judgement["values"], dashed=True))
    # Where a judgement sets the colour the fitted band does not, so the bounds that count are marked.
    if judged := [cell for cell in cells if cell.get("basis") == "judgement"]:
        bounds = [cell["ac_lower"] for cell in judged] + [cell["ac_upper"] for cell in judged]
        ages = [cell["age"] for cell in judged] * 2
        layers.append(Layer("points", "event", "Bound, by judgement", ages, bounds, shape="diamond"))
    return layers


def _moments(entry: ParameterEntry) -> list[Layer]:
    layers = []
    if (zero := entry["zero_margin_age"]) is not None:
        when = day_text(entry["zero_margin_date"]) if entry["zero_margin_date"] else f"at {number(zero)}"
        layers.append(Layer("moment", "limit", f"Zero margin {when}", [zero], dashed=True))
    for event in entry.get("events", ()):
        if event["age"] is not None:
            label = f"{event['kind'].capitalize()} {(event['date'] or '')[:4]}"
            layers.append(Layer("moment", "event", label, [event["age"]], dashed=True))
    return layers
