"""How colours, causes and numbers are written, the same in the page, the workbook and a notebook."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

from marginwatch.schemas.document.units import SparesCell, SparesEntry


@dataclass(frozen=True)
class Colour:
    mark: str
    meaning: str
    fill: str
    ink: str


COLOURS = {
    "black": Colour("■", "red so long that it may be decertified", "1B1F24", "FFFFFF"),
    "red": Colour("✕", "no margin can be shown, or a target is missed", "C2292E", "FFFFFF"),
    "yellow": Colour("▼", "declining, or under target", "FBDD74", "4A3800"),
    "blue": Colour("?", "too little is known", "D3E3FA", "143F7D"),
    "green": Colour("✓", "stable, and meets its targets", "E1F3E8", "14562F"),
}
"""Worst first. They differ in lightness and mark as well as hue, for colour-blind readers and grey printers."""

SEVERITY = {name: rank for rank, name in enumerate(reversed(COLOURS))}

CAUSES = {
    "decertify": "red too long",
    "observed": "limit crossed",
    "no-knowledge": "unknown too long",
    "sparse": "too little data",
    "unproven": "margin unproven",
    "extrapolation": "too far ahead",
    "exhausted": "margin used up",
    "uncertainty": "margin in doubt",
    "declining": "declining",
    "bounds-broken": "bounds broken",
    "stable": "stable",
    "target-missed": "target missed",
    "missed-worsening": "missed, worsening",
    "under-target": "under target",
    "meets-target": "meets target",
    "on-plan": "on plan",
    "interference": "overstressed",
    "undemonstrated": "too little testing",
    "no-threshold": "no threshold",
    "no-target": "no target",
    "unknown-probability": "chance unknown",
}

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace the characters that XML, and so SVG and workbooks, cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", text)


def cause_text(cause: str | None) -> str:
    return CAUSES.get(cause or "", spaced(cause or ""))


def spaced(key: str) -> str:
    return key.replace("-", " ").replace("_", " ")


def in_units(label: str, unit: str | None) -> str:
    """A heading or an axis's label, with its unit if one is known."""
    return f"{label} ({unit})" if unit else label


def horizon_text(horizon: float) -> str:
    return "Today" if horizon == 0 else counted(horizon, "year")


def counted(count: float, noun: str, plural: str | None = None) -> str:
    return f"{number(count)} {noun if count == 1 else plural or noun + 's'}"


def number(value: float | None, digits: int = 4) -> str:
    """Significant digits with thousands marked; a whole part is never rounded."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{_trimmed(mantissa)}e{int(exponent):+d}".replace("-", "−")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    tipped = math.nextafter(value, 2 * value)  # a half rounds up, as it does in the page's script
    return _trimmed(f"{tipped:,.{decimals}f}").replace("-", "−")


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text


def cost_text(cost: float | None) -> str:
    """An expected cost. The far tail of a fit gives figures like 1e-70, which mean only "next to nothing"."""
    if cost is None:
        return "unknown"
    return "<0.01" if 0 < cost < 0.01 else number(0 if -0.01 < cost < 0 else cost, 3)


def index_text(value: float | None) -> str:
    """The sign of an index decides the colour, so a small one is never rounded to zero."""
    if value is None:
        return "–"
    if 0 < abs(value) < 0.005:
        return "<0.01" if value > 0 else "<0"
    if abs(value) >= 100:
        return ">99" if value > 0 else "<−99"
    return f"{value:.2f}".replace("-", "−")


def percent(share: float | None) -> str:
    """A chance short of certainty never reads as 0% or 100%."""
    if share is None:
        return "–"
    if 0 < share < 1e-6:
        return "<0.0001%"
    if 1 - 1e-6 < share < 1:
        return ">99.9999%"
    return f"{number(100 * share, 2 - math.floor(math.log10(1 - share)) if 0.99 < share < 1 else 3)}%"


@lru_cache(maxsize=4096)
def day_text(day: str | None) -> str:
    if not day:
        return "–"
    parsed = date.fromisoformat(str(day)[:10])
    return f"{parsed.day} {parsed:%b} {parsed.year}"


def month_text(day: str | None) -> str:
    return day_text(day).split(" ", 1)[-1]


def moment_text(unit: Mapping[str, Any], what: str, ending: str = "") -> str:
    """One of a unit's dates, such as `limit`, or its age where the calendar gives none."""
    age = unit[f"{what}_age{ending}"]
    return unit[f"{what}_date{ending}"] or ("–" if age is None else f"{number(age)} {unit['age_unit']}")


def count_text(count: float) -> str:
    return f"{count:,.1f}".removesuffix(".0")


def spares_text(cell: SparesCell) -> str:
    if cell["unknown"] and cell["upper"] == cell["unknown"] + cell["lower"]:
        return f"{cell['lower']:,} and {cell['unknown']:,} unknown" if cell["lower"] else "unknown"
    bounds = "" if cell["lower"] == cell["upper"] == cell["expected"] else f" ({cell['lower']:,}–{cell['upper']:,})"
    return count_text(cell["expected"]) + bounds


def busiest_first(spares: Sequence[SparesEntry]) -> list[SparesEntry]:
    return sorted(spares, key=lambda entry: [-cell["expected"] for cell in entry["cells"]])
