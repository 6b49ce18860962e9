"""What the commands share. Keep it light: `--help` imports it."""

from __future__ import annotations

import json
import re
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from marginwatch import quick_json
from marginwatch.workspace import WorkspacePaths

if TYPE_CHECKING:
    from rich.console import Console

_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")

workspace_argument = click.argument(
    "paths",
    metavar="[DIR]",
    default=".",
    type=click.Path(file_okay=False, path_type=Path),
    callback=lambda _context, _parameter, directory: WorkspacePaths.at(directory),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document, and all else to stderr.")


def _parse_date(_context: click.Context, _parameter: click.Parameter, text: str | None) -> date | None:
    try:
        day = None if text is None else date.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a date. Write it as 2026-01-31.') from None
    if day and not 1800 <= day.year < 3000:
        raise click.BadParameter(f"{day} is out of range. Give a year from 1800 to 2999.")
    return day


as_of_option = click.option("--as-of", metavar="DATE", callback=_parse_date, help="Assess as of this date, not today.")


def console(*, stderr: bool = False) -> Console:
    """A console on which users' text stays text, and a pipe gets whole lines."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 120)


def print_json(document: Any) -> None:
    """In ASCII, which every code page has."""
    text = quick_json.dumps(document, indent=sys.stdout.isatty()).decode()
    click.echo(text if text.isascii() else _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text))
