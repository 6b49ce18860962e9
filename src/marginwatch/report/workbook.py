"""Tables as a coloured Excel workbook."""

import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from marginwatch.errors import UsageError
from marginwatch.report.wording import COLOURS, printable, spaced

MOST_ROWS = 1_048_575
LONGEST_TEXT = 32_767
HEADING = (PatternFill("solid", fgColor="E9ECF1"), Font(bold=True))
PAINTS = {name: (PatternFill("solid", fgColor=it.fill), Font(color=it.ink)) for name, it in COLOURS.items()}


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """One sheet for each table. Cells that hold a colour take that colour."""
    for name, table in tables.items():
        if len(table) > MOST_ROWS:
            raise UsageError(f"{name} has {len(table):,} rows, more than a sheet holds. Export to .parquet or .csv.")
    book = Workbook(write_only=True)
    for name, table in tables.items():
        _fill(book.create_sheet(spaced(name).capitalize()[:31]), table)
    book.save(path)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    for position, column in enumerate(table.columns, 1):
        texts = [str(column), *(value for value in table[column].head(200) if isinstance(value, str))]
        sheet.column_dimensions[get_column_letter(position)].width = min(60, max(9, *map(len, texts)) + 4)
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(1, table.shape[1]))}{len(table) + 1}"
    sheet.page_setup.orientation = "landscape"
    sheet.append([_text(sheet, str(column), HEADING) for column in table.columns])
    coloured = [_holds_colours(str(column)) for column in table.columns]
    for row in table.astype(object).where(table.notna(), None).itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value, colour) for value, colour in zip(row, coloured, strict=True)])


def _holds_colours(column: str) -> bool:
    """By heading and not by content: a subsystem may well be called "green"."""
    return column.startswith("colour") or column == "today" or column.endswith((" year", " years"))


def _cell(sheet: Any, value: Any, coloured: bool) -> Any:
    if isinstance(value, datetime):
        moment = value.replace(tzinfo=None)
        return moment.date() if moment.time() == datetime.min.time() else moment
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, int | float):
        return value
    return _text(sheet, str(value), PAINTS.get(str(value)) if coloured else None)


def _text(sheet: Any, text: str, paint: tuple[PatternFill, Font] | None) -> Any:
    cell = WriteOnlyCell(sheet, printable(text)[:LONGEST_TEXT])
    cell.data_type = "s"  # openpyxl takes "=..." for a formula and "#N/A" for an error
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it stays text when someone edits the cell
    if paint:
        cell.fill, cell.font = paint
    return cell
