"""Small configurations and files for the reader's tests. All data is made up."""

import io
import tomllib

import pandas as pd

from marginwatch.reading import InputFile, read_batch
from marginwatch.schemas.config import Config

BASE = """
subsystem = [{ name = "Tank" }, { name = "Pump" }]
failure_class = [{ name = "wear" }]
parameter = [
  { subsystem = "Tank", name = "wall", units = "mm", lower = 6 },
  { subsystem = "Tank", name = "strength", units = "MPa", lower = 200 },
  { subsystem = "Tank", name = "gap", upper = 3 },
  { subsystem = "Pump", name = "gap", upper = 3 },
  { subsystem = "Pump", name = "current", units = "%", upper = 10, age_unit = "hours" },
  { subsystem = "Pump", name = "heat", units = "degC", upper = 90 },
  { subsystem = "Pump", name = "Länge", upper = 90 },
  { subsystem = "Pump", name = "толщина", upper = 90 },
]
"""


def config(source=None):
    tables = tomllib.loads(BASE)
    if source is not None:
        tables["source"] = [{"match": "*", **each} for each in (source if isinstance(source, list) else [source])]
    return Config.model_validate(tables)


def read(content, source=None, name="survey.csv"):
    return read_batch([InputFile(name, content.encode() if isinstance(content, str) else content)], config(source))


def cells(batch, *columns, kind="measurements"):
    """The accepted rows of a file in which nothing was refused, as tuples, or as plain values for one column."""
    assert batch.files[0].error is None
    assert list(batch.rejected["reason"]) == []
    return accepted(batch, *columns, kind=kind)


def accepted(batch, *columns, kind="measurements"):
    rows = [tuple(map(_plain, row)) for row in batch.rows[kind][list(columns)].itertuples(index=False)]
    return [row[0] for row in rows] if len(columns) == 1 else rows


def _plain(cell):
    if pd.isna(cell):
        return None
    return cell.isoformat().removesuffix("T00:00:00") if isinstance(cell, pd.Timestamp) else cell


def reasons(batch):
    return " ".join([batch.files[0].error or "", *batch.rejected["reason"]])


def notes(batch):
    return " ".join(batch.files[0].messages)


def xlsx(sheets, adjust=None):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (sheets if isinstance(sheets, dict) else {"Sheet1": sheets}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if adjust:
        adjust(book)
    return _saved(book.save)


def xls(rows, number_format="General"):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            shown = "yyyy-mm-dd" if hasattr(cell, "year") else number_format if isinstance(cell, float) else "General"
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str=shown))
    return _saved(book.save)


def frame_as(frame, extension):
    if extension == "parquet":
        return _saved(frame.to_parquet)
    return _saved(lambda file: frame.to_excel(file, index=False, engine={"ods": "odf", "xlsx": "openpyxl"}[extension]))


def _saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()
