"""Filling the templates, and sealing the page against anything but its own script and style."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from importlib import import_module
from importlib.resources import files
from itertools import chain
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING

import pandas as pd
from jinja2 import ChainableUndefined, Environment, PackageLoader, Undefined
from markupsafe import Markup
from pydantic_core import to_json

from marginwatch.assessment.cell_table import CellTable
from marginwatch.assessment.wording import chance_text
from marginwatch.report import charts as descriptions
from marginwatch.report import wording
from marginwatch.report.charts.model import Chart
from marginwatch.report.function_map import function_map, needs_text
from marginwatch.report.page import overview
from marginwatch.report.page.catalogue import catalogue
from marginwatch.report.page.details import Details
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.alerts import Alert
from marginwatch.workspace import replacing

if TYPE_CHECKING:
    from marginwatch.assessment.margin.charts import Charts

STYLES = ("page.css", "watchlist.css", "print.css")
SCRIPTS = ("dom.js", "store.js", "chart.js", "plots.js", "evidence.js", "panel.js", "lists.js", "main.js")
WRITTEN_ROWS = 500
"""Rows of the watch list that can be read without scripts. The script builds the rest as they are needed."""


def write_report(
    path: Path,
    document: Document,
    charts: Charts | None = None,
    history: pd.DataFrame | None = None,
    alerts: Sequence[Alert] | None = None,
    stale_after: datetime | None = None,
    details: Details | None = None,
    cells: CellTable | None = None,
) -> None:
    """Write the page, whole or not at all.

    `charts` is aligned with the document's parameters. `history` holds the present-horizon index of past
    assessments, in the columns as_of, subsystem, parameter, ei and colour. Opened after `stale_after`, the page
    says that it is older than the schedule allows. `details`, if they were begun early, are those of the same
    parameters, and take the place of `charts`. `cells` are those of the parameters, if they are at hand.
    """
    with replacing(Path(path)) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="\n") as page:
        page.writelines(_parts(document, details or Details(document, charts), history, alerts, stale_after, cells))


def render_report(
    document: Document,
    charts: Charts | None = None,
    history: pd.DataFrame | None = None,
    alerts: Sequence[Alert] | None = None,
) -> str:
    """The page that `write_report` writes."""
    return "".join(_parts(document, Details(document, charts), history, alerts))


def _parts(
    document: Document,
    details: Details,
    history: pd.DataFrame | None,
    alerts: Sequence[Alert] | None,
    stale_after: datetime | None = None,
    cells: CellTable | None = None,
) -> Iterator[str]:
    alerts = list(alerts or ())
    rows = overview.watch_rows(document)
    style = _assets(STYLES) + "".join(
        f".{name}{{background:#{colour.fill};color:#{colour.ink}}}" for name, colour in wording.COLOURS.items()
    )
    style += f":root{{--horizons:{len(document['horizons'])}}}"
    script = f'"use strict";(() => {{\n{_assets(SCRIPTS)}}})();'
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    blocks = chain([("catalogue", catalogue(document, rows, history, details.changed, cells))], details)
    template = environment().get_template("page.html")
    return template.generate(
        document=document,
        alerts=alerts,
        stale_after=stale_after,
        rows=rows,
        written_rows=rows[:WRITTEN_ROWS],
        last_year=overview.last_year(document),
        tally=overview.tally(rows),
        verdict=overview.verdict(rows, document["horizons"]),
        attention=overview.attention(document, rows, alerts),
        changes=overview.changes(document),
        track_record=overview.track_record_totals(document),
        blocks=((name, Markup(text)) for name, text in blocks),
        policy=policy,
        style=Markup(style),
        script=Markup(script),
    )


def _assets(names: Sequence[str]) -> str:
    return "".join((files(__package__) / "assets" / name).read_text(encoding="utf-8") for name in names)


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"


def _chart_json(chart: Chart) -> Markup:
    return Markup(to_json(chart, inf_nan_mode="null").decode().replace("<", "\\u003c"))


def _absent_as_none(write: Callable[..., str]) -> Callable[..., str]:
    return lambda value, *options: write(None if isinstance(value, ChainableUndefined) else value, *options)


@lru_cache
def environment(undefined: type[Undefined] = ChainableUndefined) -> Environment:
    """A key that an older stored assessment lacks shows as a dash, rather than costing the whole page."""
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=undefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "" if value is None else value,
    )
    writers: dict[str, Callable[..., str]] = {
        "number": wording.number,
        "cost": wording.cost_text,
        "percent": wording.percent,
        "index": wording.index_text,
        "day": wording.day_text,
        "cause": wording.cause_text,
    }
    templates.filters.update({name: _absent_as_none(write) for name, write in writers.items()})
    templates.filters.update(
        counted=wording.counted,
        in_units=wording.in_units,
        chance=chance_text,
        horizon=wording.horizon_text,
        spaced=wording.spaced,
        moment=wording.moment_text,
        count_text=wording.count_text,
        spares=wording.spares_text,
        busiest_first=wording.busiest_first,
        month=wording.month_text,
        year_after=overview.year_after,
        link=overview.link_to,
        chart_json=_chart_json,
    )
    for module in iter_modules(descriptions.__path__, f"{descriptions.__name__}."):
        members = vars(import_module(module.name))
        templates.globals.update({name: member for name, member in members.items() if name.endswith("_chart")})
    templates.globals.update(COLOURS=wording.COLOURS, needs_text=needs_text)
    templates.globals.update(function_map=lambda document: Markup(function_map(document)))
    return templates
