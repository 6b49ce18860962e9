"""XLSX, XLS, XLSB and ODS workbooks, within the limits on their size."""

import io
import pickle
import re
import subprocess
import sys
import zipfile
import zlib

from marginwatch.errors import InputError
from marginwatch.reading import limits
from marginwatch.reading.formats import workbook_cells
from marginwatch.reading.formats.sheet import ListedSheet, Row, Sheet
from marginwatch.reading.formats.workbook_cells import RefusalError, SheetCells

_SMALL_BYTES = 2**18
_FAR_CELL = re.compile(rb"""\br\s*=\s*["'](?:[A-Za-z]{3}|[A-Za-z]*\d{5})|[cC]ount\s*=\s*["']\d{7}""")


def workbook_sheets(data: bytes) -> list[Sheet]:
    try:
        harmless = data.startswith(b"PK") and _is_small_xlsx(data)
        sheets = workbook_cells.read_cells(data, limits.SHEET_CELLS) if harmless else _read_apart(data)
    except RefusalError as refusal:
        raise InputError(str(refusal)) from None
    return [ListedSheet([Row(*row) for row in rows], name, hidden=hidden) for name, hidden, rows in sheets]


def _is_small_xlsx(data: bytes) -> bool:
    """Whether the workbook is sure to need little memory. Refuses an archive that is too large or no workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = archive.infolist()
        unpacked = sum(part.file_size for part in parts)
        limits.check_bytes("the workbook's unpacked size", unpacked, limits.UNPACKED_WORKBOOK_BYTES)
        names = {part.filename.lower() for part in parts}
        if not names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
            raise InputError("it is a ZIP archive or a document, not a workbook. Put the tables themselves here.")
        if "xl/workbook.xml" not in names or unpacked > _SMALL_BYTES:
            return False
        return not any(_FAR_CELL.search(archive.open(part).read(_SMALL_BYTES + 1)) for part in parts)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError("the workbook is damaged or was only partly copied. Save or copy it again.") from None


def _read_apart(data: bytes) -> list[SheetCells]:
    # calamine allocates the whole rectangle around a sheet's cells, and aborts the process when it cannot.
    bounds = (limits.SHEET_CELLS, limits.WORKBOOK_MEMORY_BYTES)
    command = [sys.executable, "-P", workbook_cells.__file__, *map(str, bounds)]
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=limits.WORKBOOK_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"it took over the limit of {limits.WORKBOOK_SECONDS} s to open. Save it as CSV.") from None
    if child.returncode:
        raise InputError(
            f"the workbook is damaged, or needs more than the limit of "
            f"{limits.WORKBOOK_MEMORY_BYTES // limits.MEGABYTE:,} MB of memory. "
            "Delete stray cells far from the table, or save it as CSV."
        )
    outcome = pickle.loads(child.stdout)
    if isinstance(outcome, str):
        raise InputError(outcome)
    return outcome
