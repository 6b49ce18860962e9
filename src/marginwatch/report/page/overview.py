"""What the first screen says: the verdict, what needs attention, and the rows of the watch list."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple
from urllib.parse import quote

from marginwatch.assessment.verdicts import deciding, set_by, warnings_of
from marginwatch.assessment.wording import first_few
from marginwatch.report.wording import (
    COLOURS,
    SEVERITY,
    cause_text,
    counted,
    day_text,
    index_text,
    number,
    spaced,
)
from marginwatch.schemas.document import Document, changes_in, quality_of
from marginwatch.schemas.document.alerts import Alert
from marginwatch.schemas.document.common import RED_OR_BLACK
from marginwatch.schemas.document.parameters import ParameterEntry
from marginwatch.schemas.document.record import Change
from marginwatch.schemas.document.subsystems import SubsystemEntry

FLAG_LABELS = {
    "held": "data held",
    "held-red": "red if held data counts",
    "target-missed": "under target",
    "criteria-cleared": "limit moved",
}
GRAVE_FLAGS = ("held-red", "red-withdrawn", "interference")
"""These stand for a failure that the colour does not show, so they rank with red."""

_WHY_RED = {
    "decertify": "{driver} has had no margin for so long that decertification must be weighed.",
    "observed": "{driver} has been measured at or past its limit.",
    "no-knowledge": "too little has been known about {driver} for too long.",
    "exhausted": "{driver} has no margin left in its weakest units.",
    "uncertainty": "the margin of {driver} can no longer be shown; more data could clear it.",
}


@dataclass(frozen=True)
class Row:
    """A subsystem in the watch list."""

    position: int
    subsystem: SubsystemEntry
    first_red: int | None
    """The position of its first red or black cell."""
    zero_margin_dates: dict[str, str]
    """Of each parameter that has one."""
    replacements: dict[str, str]
    """The date of each parameter's next planned replacement."""
    flags: list[tuple[str, bool]]
    """The label of each kind of flag, and whether it is grave."""
    worst_units: dict[str, list[str | None]]
    """Of each measured population, the serial of the worst unit at each horizon."""

    @property
    def zero_margin_date(self) -> str | None:
        return min(self.zero_margin_dates.values(), default=None)

    @property
    def subtitle(self) -> str:
        """Today's driver, the blues that a worse colour hides, and the replacement behind a later recovery."""
        today = self.subsystem["cells"][0]
        hidden = f" · {today['blue']} blue" if today.get("blue") and today["colour"] != "blue" else ""
        planned = f" · replacement {min(self.replacements.values())[:4]}" if self.replacements else ""
        return (set_by(self.subsystem, 0) or "no parameters") + hidden + planned

    def urgency(self) -> tuple[object, ...]:
        cells = self.subsystem["cells"]
        today = SEVERITY[cells[0]["colour"]]
        return (
            -max(today if self.first_red == 0 else 0, SEVERITY["yellow"] * any(grave for _, grave in self.flags)),
            math.inf if self.first_red is None else self.first_red,
            (self.first_red and self.zero_margin_date) or "9",
            -today,
            -max(SEVERITY[cell["colour"]] for cell in cells),
            not self.flags,
            math.inf if cells[0]["ei"] is None else cells[0]["ei"],
        )


@dataclass(frozen=True)
class Item:
    """Something that needs attention. `style` is a colour, or a flag's class."""

    rank: int
    style: str
    label: str
    name: str
    link: str
    text: str


class TrackRecordTotals(NamedTuple):
    scored: int
    later_readings: int
    outside: int
    broken: int
    missed: list[ParameterEntry]
    """The parameters with readings outside, the worst first."""


def track_record_totals(document: Document) -> TrackRecordTotals:
    scored = [(entry, record) for entry in document["parameters"] if (record := entry.get("track_record"))]
    missed = [(entry, record) for entry, record in scored if record["outside"]]
    missed.sort(key=lambda pair: (pair[1]["broken"], pair[1]["outside"]), reverse=True)
    return TrackRecordTotals(
        scored=len(scored),
        later_readings=sum(record["readings"] for _, record in scored),
        outside=sum(record["outside"] for _, record in missed),
        broken=sum(record["broken"] for _, record in scored),
        missed=[entry for entry, _ in missed],
    )


def link_to(name: str, horizon: float | None = None) -> str:
    return f"#subsystem={quote(name, safe='', errors='replace')}" + (f"&horizon={horizon:g}" if horizon else "")


def year_after(day: str, years: float) -> int:
    start = date.fromisoformat(day)
    return int(start.year + (start.timetuple().tm_yday - 1) / 366 + years)


def last_year(document: Document) -> int:
    """A date of zero margin after this year is written only as "after" it: its digits would be false precision."""
    return year_after(document["as_of"], max(30, *document["horizons"]))


def flag_label(kind: str) -> str:
    return FLAG_LABELS.get(kind) or spaced(kind)


def watch_rows(document: Document) -> list[Row]:
    """Most urgent first."""
    dates: dict[str, dict[str, str]] = {}
    replacements: dict[str, dict[str, str]] = {}
    units: dict[str, dict[str, list[str | None]]] = {}
    for entry in document["parameters"]:
        if entry.get("population") == "measured":
            units.setdefault(entry["subsystem"], {})[entry["name"]] = [cell.get("serial") for cell in entry["cells"]]
        events = entry.get("events", ())
        if planned := [it["date"] for it in events if (it["kind"], it["state"]) == ("replacement", "planned")]:
            replacements.setdefault(entry["subsystem"], {})[entry["name"]] = min(planned)
        if day := entry.get("zero_margin_date"):
            dates.setdefault(entry["subsystem"], {})[entry["name"]] = day
    rows = []
    for position, subsystem in enumerate(document["subsystems"]):
        reds = (index for index, cell in enumerate(subsystem["cells"]) if cell["colour"] in RED_OR_BLACK)
        name = subsystem["name"]
        kinds = dict.fromkeys(flag["kind"] for flag in subsystem.get("flags", ()))
        flags = [(flag_label(kind), kind in GRAVE_FLAGS) for kind in kinds]
        outlook = dates.get(name, {}), replacements.get(name, {})
        rows.append(Row(position, subsystem, next(reds, None), *outlook, flags, units.get(name, {})))
    return sorted(rows, key=Row.urgency)


def tally(rows: list[Row]) -> dict[str, int]:
    """How many subsystems have each colour today. Black is listed only when there is one."""
    counts = Counter(row.subsystem["cells"][0]["colour"] for row in rows)
    return {colour: counts[colour] for colour in COLOURS if counts[colour] or colour != "black"}


def changes(document: Document) -> list[Change]:
    """Changes of colour first, the worst new colour leading."""

    def rank(change: Change) -> tuple[bool, int]:
        return change["colour"] == change["colour_before"], -SEVERITY.get(change["colour"] or "", 0)

    return sorted(changes_in(document), key=rank)


def verdict(rows: list[Row], horizons: list[float]) -> tuple[str, str]:
    """The headline and the line beneath it. Neither may read as an all-clear while something is unknown."""
    if not rows:
        return "Nothing is watched yet", "Add a subsystem and its parameters to marginwatch.toml."
    counts = tally(rows)
    red = counts["red"] + counts.get("black", 0)
    grave = sum(row.first_red != 0 and any(grave for _, grave in row.flags) for row in rows)
    among = f"of {counted(len(rows), 'subsystem')}"
    if red:
        colours = "red" if "black" not in counts else "red or black" if counts["red"] else "black"
        headline = f"{red:,} {among} {_agreeing(red, 'is', 'are')} {colours} today"
    elif grave:
        headline = f"{grave:,} {among} may be worse than {_agreeing(grave, 'its', 'their')} colour"
    elif counts["blue"] == len(rows):
        headline = "Too little is known to judge any subsystem's margin"
    elif counts["green"] == len(rows):
        headline = (
            "Every subsystem has a stable margin today"
            if all(row.subsystem["cells"][0].get("method", "margin") == "margin" for row in rows)
            else "Every subsystem is green today"
        )
    else:
        headline = "No subsystem is red today"

    outlook = []
    if coming := [row.first_red for row in rows if row.first_red]:
        soon = coming.count(min(coming))
        subject = f"{soon:,} more" if red else f"{soon:,}"
        later = f", and {len(coming) - soon:,} after that" if len(coming) > soon else ""
        within = counted(horizons[min(coming)], "year")
        outlook.append(f"{subject} {_agreeing(soon, 'turns', 'turn')} red within {within}{later}")
    if 0 < counts["blue"] < len(rows):
        outlook.append(f"{counts['blue']:,} cannot be judged yet")
    if flagged := sum(bool(row.flags) for row in rows):
        outlook.append(f"{flagged:,} {_agreeing(flagged, 'carries', 'carry')} a warning")
    return headline, " · ".join(outlook)


def _agreeing(count: int, singular: str, plural: str) -> str:
    return singular if count == 1 else plural


def attention(document: Document, rows: list[Row], alerts: list[Alert]) -> list[Item]:
    """Red today, then grave flags, red at the next horizon, other warnings, later reds, and the unknown."""
    items = []
    for row in rows:
        name, cells = row.subsystem["name"], row.subsystem["cells"]
        for flag in warnings_of(row.subsystem):
            grave = flag["kind"] in GRAVE_FLAGS
            look = "flag grave" if grave else "flag"
            items.append(Item(1 if grave else 3, look, flag_label(flag["kind"]), name, link_to(name), flag["message"]))
        if row.first_red is not None:
            items.append(_red_item(row, row.first_red, document["as_of"]))
        elif cells[0]["colour"] == "blue" and cells[0]["driver"]:
            text = f"{cells[0]['driver']} cannot be judged: {cause_text(cells[0]['cause'])}."
            items.append(Item(5, "blue", "Blue", name, link_to(name), text))
        if cells[0]["colour"] in ("yellow", "blue") and (decides := deciding(row.subsystem, 0)):
            colour = cells[0]["colour"]
            text = decides["cells"][0]["explanation"]
            items.append(Item(3 if colour == "yellow" else 5, colour, colour.capitalize(), name, link_to(name), text))
    return sorted(items + _pipeline_items(document, alerts), key=lambda item: item.rank)


def _red_item(row: Row, position: int, as_of: str) -> Item:
    name, cell = row.subsystem["name"], row.subsystem["cells"][position]
    driver = cell["driver"] or "it"
    decides = deciding(row.subsystem, position)
    serial = row.worst_units[driver][position] if driver in row.worst_units else None
    unit = f" The worst unit is {serial}." if serial else ""
    if position == 0:
        if decides:
            text = decides["cells"][0]["explanation"]
        else:
            text = _WHY_RED.get(cell["cause"], "{driver} has no margin.").format(driver=driver)
            text += "" if cell["ei"] is None else f" EI {index_text(cell['ei'])}."
        text += unit
        if endangered := row.subsystem.get("endangers"):
            text += f" Endangers: {first_few(endangered)}."
        if driver in row.replacements:
            text += f" Replacement is planned for {day_text(row.replacements[driver])}."
        return Item(0, cell["colour"], f"{cell['colour'].capitalize()} today", name, link_to(name), text)
    if decides:
        text = decides["cells"][position]["explanation"]
    elif cell["cause"] == "no-knowledge":
        text = f"{driver} will have gone unknown for too long by then."
    elif (day := row.zero_margin_dates.get(driver)) and as_of < day < row.replacements.get(driver, "9999"):
        text = f"{driver} may reach zero margin as early as {day_text(day)}."
    else:
        text = f"{driver}: {cause_text(cell['cause'])} by then."
    label = f"Red by {number(cell['horizon'])} y"
    return Item(2 if position == 1 else 4, "coming", label, name, link_to(name, cell["horizon"]), text + unit)


def _pipeline_items(document: Document, alerts: list[Alert]) -> list[Item]:
    quality = quality_of(document)
    states = Counter(file["state"] for file in quality["files"])
    faults = [f"{counted(states[state], 'file')} {state}" for state in ("held", "rejected", "waiting") if states[state]]
    if quality.get("rejected_count"):
        faults.append(f"{counted(quality['rejected_count'], 'row')} rejected")
    if quality.get("conflict_count"):
        faults.append(f"{counted(quality['conflict_count'], 'conflict')} between files")
    items = [Item(3, "flag", "data", "Data quality", "#quality", f"{', '.join(faults)}.")] if faults else []
    open_alerts = [alert for alert in alerts if not (alert["acknowledged"] or alert.get("silenced_until"))]
    if unrouted := sum(not alert["channels"] for alert in open_alerts):
        text = f"{counted(unrouted, 'alert')} went to nobody, for want of a channel."
        items.append(Item(6, "flag", "not sent", "Alerts", "#alerts", text))
    if waiting := sum(any(not (to["delivered_at"] or to["withdrawn"]) for to in alert["channels"]) for alert in alerts):
        items.append(Item(3, "flag", "undelivered", "Alerts", "#alerts", f"{counted(waiting, 'alert')} not delivered."))
    return items
