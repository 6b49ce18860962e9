"""A parameter's readings and forecast, for a notebook. The page builds its own from packed readings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from marginwatch.assessment.inputs import Json
from marginwatch.report.charts.model import Axis, Chart, Layer
from marginwatch.report.charts.thinning import thin
from marginwatch.report.wording import day_text, number, percent

if TYPE_CHECKING:
    from marginwatch.assessment.margin.charts import Charts

_MARKS: dict[int, dict[str, Any]] = {
    0: {"label": "Reading", "tone": "reading"},
    1: {"label": "Defective, not in the margin", "tone": "limit", "shape": "cross"},
    2: {"label": "Below the limit of detection", "tone": "second", "shape": "down"},
    3: {"label": "Above the limit of detection", "tone": "second", "shape": "up"},
}


def parameter_chart(entry: Json, charts: Charts, index: int) -> Chart:
    rows = np.arange(charts.offsets[index], charts.offsets[index + 1])
    placed = rows[np.isfinite(charts.age[rows])]
    shown = placed[thin(charts.age[placed], charts.value[placed], charts.mark[placed])]
    age, value, unit, mark = charts.age[shown], charts.value[shown], charts.unit[shown], charts.mark[shown]
    band_age = charts.band_age[index].tolist()

    layers = _limits(entry)
    if np.isfinite(charts.band_mean[index]).any():
        bounds = f"{percent(entry['coverage'])} of units, {percent(entry['confidence'])} confidence"
        if entry["bound"] == "minimum":
            bounds = "Sample extremes, no confidence stated"
        lower, upper = charts.band_lower[index].tolist(), charts.band_upper[index].tolist()
        layers.append(Layer("band", "fit", bounds, band_age, lower, upper, clipped=True))
        layers.append(Layer("line", "fit", "Fitted mean", band_age, charts.band_mean[index].tolist(), clipped=True))
    if len(shown) == len(placed):
        layers += _unit_paths(age, value, np.where(mark == 1, -1, unit))
    for code, look in _MARKS.items():
        if (mark == code).any():
            layers.append(Layer("points", x=age[mark == code].tolist(), y=value[mark == code].tolist(), **look))
    layers += _judgement(entry) + _moments(entry)

    accelerated = (entry["model"] or {}).get("activation") is not None
    notes = []
    if len(shown) < len(placed):
        notes.append(f"{len(shown):,} of {len(placed):,} readings are drawn, the extremes at each age among them.")
    if len(placed) < len(rows):
        notes.append(f"Readings with no known age are not drawn: {len(rows) - len(placed):,}.")
    return Chart(
        f"{entry['subsystem']}: {entry['name']}",
        Axis(
            f"{'Equivalent age' if accelerated else 'Age'} ({entry['age_unit']})",
            high=_last_age(entry, age, charts.band_age[index]),
        ),
        Axis(f"{entry['name']} ({entry['units']})" if entry["units"] else entry["name"]),
        layers,
        " ".join(notes) or None,
    )


def _limits(entry: Json) -> list[Layer]:
    layers = []
    if entry["iac"] is not None:
        layers.append(Layer("level", "muted", f"Initial {number(entry['iac'])}", y=[entry["iac"]], dashed=True))
    for key in ("lower", "upper"):
        if entry[key] is not None:
            look: dict[str, Any] = {"y": [entry[key]], "side": "below" if key == "lower" else "above"}
            layers.append(Layer("beyond", "limit", **look))
            layers.append(Layer("level", "limit", f"{key.capitalize()} limit {number(entry[key], 14)}", **look))
    return layers


def _unit_paths(age: NDArray[Any], value: NDArray[Any], unit: NDArray[Any]) -> list[Layer]:
    codes, counts = np.unique(unit[unit >= 0], return_counts=True)
    ages: list[float | None] = []
    values: list[float | None] = []
    for code in codes[counts > 1]:
        ages += [*age[unit == code].tolist(), None]
        values += [*value[unit == code].tolist(), None]
    return [Layer("line", "faint", "One unit's path", ages, values)] if ages else []


def _judgement(entry: Json) -> list[Layer]:
    """A judgement that holds only after a planned replacement says nothing of the life that is drawn."""
    judgement = entry.get("judgement")
    planned = [it["date"] for it in entry.get("events", ()) if (it["kind"], it["state"]) == ("replacement", "planned")]
    if not judgement or any(day <= (judgement["holds_from"] or "") for day in planned):
        return []
    return [Layer("line", "event", "Judgement", judgement["ages"], judgement["values"], dashed=True)]


def _moments(entry: Json) -> list[Layer]:
    layers = []
    if entry["age_now"] is not None:
        layers.append(Layer("moment", "reading", "Today", [entry["age_now"]]))
    if entry["zero_margin_age"] is not None:
        when = day_text(entry["zero_margin_date"]) if entry["zero_margin_date"] else number(entry["zero_margin_age"])
        layers.append(Layer("moment", "limit", f"Zero margin {when}", [entry["zero_margin_age"]], dashed=True))
    for event in entry.get("events", ()):
        if event["age"] is not None:
            layers.append(Layer("moment", "event", event["kind"].capitalize(), [event["age"]], dashed=True))
    return layers


def _last_age(entry: Json, age: NDArray[Any], band_age: NDArray[Any]) -> float | None:
    """A little past zero margin or to the last horizon, whichever comes first."""
    if not np.isfinite(band_age).any():
        return None
    seen = max(age.max(initial=0), entry["age_now"] or 0)
    ends = [np.nanmax(band_age)]
    if entry["zero_margin_age"] is not None:
        ends.append(1.4 * max(entry["zero_margin_age"], seen))
    if entry["usage_per_year"] and entry["cells"][-1]["horizon"]:
        ends.append(seen + entry["usage_per_year"] * entry["cells"][-1]["horizon"])
    return float(max(1.05 * seen, min(ends))) or None
