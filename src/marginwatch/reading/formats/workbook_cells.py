"""A workbook's cells as text. Also runs as a script, so that a workbook that exhausts memory ends only that process."""

import io
import pickle
import re
import sys
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

SheetCells = tuple[str, bool, list[tuple[int, list[str]]]]
"""A sheet's name, whether it is hidden, and its filled rows with their numbers."""

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(?!</)")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_ERROR = re.compile(rb"""\bt=["']e["']""")
_UNCALCULATED = re.compile(rb"<(?:\w+:)?f[ >][^<]*</(?:\w+:)?f>(?:<v ?/>|<v></v>)?</(?:\w+:)?c>")
_STORED = re.compile(rb"<(?:\w+:)?v>([^<]*)<")


class RefusalError(Exception):
    """The workbook cannot be read; the message is for the user."""


def as_text(cell: Any) -> str:
    """A typed cell as a CSV would hold it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds() / 3600!r} h"
    return "" if cell is None else str(cell)


def read_cells(data: bytes, most_cells: int) -> list[SheetCells]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = _Appearance(data)
        return [
            (about.name, about.visible != SheetVisibleEnum.Visible, list(_rows(book, about.name, shown, most_cells)))
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
        ]
    except PasswordError:
        raise RefusalError("it is protected by a password. Save a copy without one.") from None
    except (RefusalError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise RefusalError(f"it is damaged, or is not a workbook ({error}). Save it again as XLSX or CSV.") from None


def _rows(book: CalamineWorkbook, name: str, shown: "_Appearance", most_cells: int) -> Iterator[tuple[int, list[str]]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > most_cells:
        raise RefusalError(
            f'sheet "{name}" spans more than the limit of {most_cells:,} cells. '
            "Delete stray cells far from the table, or save it as CSV."
        )
    grid = [[as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for row, column, marker in shown.special_cells(name):
        grid += [[] for _ in range(row + 1 - len(grid))]
        grid[row] += [""] * (column + 1 - len(grid[row]))
        grid[row][column] = _percent(grid[row][column]) if marker == "%" else marker
    # A cell merged downwards belongs to each of its rows.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for below in grid[top + 1 : bottom + 1]:
            if left < min(len(below), len(grid[top])) and any(below):
                below[left] = grid[top][left]
    return ((number, cells) for number, cells in enumerate(grid, 1) if "".join(cells).strip())


def _percent(stored: str) -> str:
    try:
        return f"{float(stored) * 100:.15g} %"
    except ValueError:
        return stored


class _Appearance:
    """What an XLSX shows but calamine drops: 0.05 displayed as 5%, error values, formulas never calculated."""

    def __init__(self, data: bytes) -> None:
        self._parts: dict[str, str] = {}
        self._percent_styles: set[bytes] = set()
        if not data.startswith(b"PK"):
            return
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        targets = {r.get("Id"): r.get("Target", "") for r in self._find("xl/_rels/workbook.xml.rels", "{*}*")}
        for sheet in self._find("xl/workbook.xml", "{*}sheets/{*}sheet"):
            target = next((targets.get(v, "") for k, v in sheet.attrib.items() if k.endswith("}id")), "")
            self._parts[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
        formats = {"9", "10"} | {
            custom.get("numFmtId")
            for custom in self._find("xl/styles.xml", "{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_].', "", custom.get("formatCode", ""))
        }
        styles = self._find("xl/styles.xml", "{*}cellXfs/{*}xf")
        self._percent_styles = {b"%d" % n for n, style in enumerate(styles) if style.get("numFmtId") in formats}

    def _find(self, part: str, path: str) -> list[ElementTree.Element]:
        if part not in self._archive.NameToInfo:
            return []
        return ElementTree.fromstring(self._archive.read(part)).findall(path)

    def special_cells(self, sheet: str) -> Iterator[tuple[int, int, str]]:
        if sheet not in self._parts or self._parts[sheet] not in self._archive.NameToInfo:
            return
        xml = self._archive.read(self._parts[sheet])
        if not (self._percent_styles or b't="e"' in xml or (b"f>" in xml and _UNCALCULATED.search(xml))):
            return
        for cell in _FILLED_CELL.finditer(xml):
            style = _STYLE.search(cell[1])
            if _ERROR.search(cell[1]):
                stored = _STORED.search(xml, cell.end(), cell.end() + 10_000)
                marker = stored[1].decode() if stored else "#VALUE!"
            elif b't="str"' not in cell[1] and _UNCALCULATED.match(xml, cell.end()):
                marker = "#UNCALCULATED!"
            elif style and style[1] in self._percent_styles:
                marker = "%"
            else:
                continue
            if reference := _REFERENCE.search(cell[1]):
                yield int(reference[2]) - 1, column_number(reference[1]) - 1, marker


def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _main(most_cells: int, memory: int) -> None:
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (memory if hard < 0 else min(memory, hard), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        outcome: object = read_cells(sys.stdin.buffer.read(), most_cells)
    except RefusalError as refusal:
        outcome = str(refusal)
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
