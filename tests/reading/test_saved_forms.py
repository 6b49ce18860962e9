"""However a table is saved, it gives the rows of the plain CSV."""

import io
import json
import re
from datetime import date

import pandas as pd
import pytest

from marginwatch.reading import InputFile, read_batch, read_frame
from marginwatch.reading.decoding import decode_text
from tests.reading.helpers import cells, config, frame_as, notes, read, xls, xlsx

SAMPLES = {
    "measurements": "parameter,value,age,date,serial\nwall,9.5,0,2020-01-15,007\nLänge,1234.25,1.5,2021-03-04,1E5\n",
    "test_log": "subsystem,time,event,date\nTank,2.7,failure,2020-01-15\nTank,1500.25,end,2020-03-04\n",
    "heritage": "class,time,event,count\nwear,50,censored,288\nwear,1230.5,failure,1\n",
    "tensile": "specimen,strain (%),stress (MPa)\nA,0.01,7.5\nA,0.5,1001.25\n",
}


def typed(text):
    frame = pd.read_csv(io.StringIO(text), dtype={"serial": str})
    return frame.assign(date=pd.to_datetime(frame["date"])) if "date" in frame else frame


def as_rows(text):
    frame = typed(text)
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def continental(text):
    return re.sub(r"\b(\d)(\d{3}),", r"\1.\2,", text.replace(",", ";").replace(".", ","))


def first_line(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


FORMS = {
    **{code: lambda t, code=code: t.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "doubled cr": lambda t: t.replace("\n", "\r\r\n"),
    "no final newline": str.rstrip,
    "dos end mark": lambda t: t + "\x1a",
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "blanks": lambda t: t.replace(",", " "),
    "aligned": lambda t: t.replace(",", "    "),
    "padded": lambda t: t.replace(",", " , "),
    "quoted": lambda t: "".join('"' + line.replace(",", '","') + '"\n' for line in t.splitlines()),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "decimal comma": continental,
    "quoted decimal comma": lambda t: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', t),
    "thousands": lambda t: re.sub(r"\b(\d)(\d{3}\.\d+)", r'"\1,\2"', t),
    "trailing separators": lambda t: t.replace("\n", ",,\n"),
    "trailing separator in rows only": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "empty first column": lambda t: "".join(f",{line}\n" for line in t.splitlines()),
    "empty rows": lambda t: "\n\n" + t.replace("\n", "\n,,\n \n"),
    "title": lambda t: 'Survey, spring\nOperator:,"Site team"\nSaved:,2026-01-05\nTime:,12:00\n\n' + t,
    "long preamble": lambda t: "".join(f"setting {n} = {n}\n" for n in range(300)) + t,
    "comments": lambda t: "# exported\n#" + t + "# done\n",
    "footer": lambda t: t + "\nTotal,99,99\nChecked by:,QA\nPage 1 of 1\n",
    "repeated header": lambda t: t + t.partition("\n")[0] + "\n",
    "capitals": first_line(lambda h: re.sub(r"[a-z]{4,}|age", lambda word: f" {word[0].upper()} ", h)),
    "xlsx": lambda t: frame_as(typed(t), "xlsx"),
    "xlsx with title": lambda t: xlsx(
        {"About": [["Read me"]], "Data": [["Title"], [], *as_rows(t), [], ["Signed by QA"]]}
    ),
    "xls": lambda t: xls(as_rows(t)),
    "ods": lambda t: frame_as(typed(t), "ods"),
    "parquet": lambda t: frame_as(typed(t), "parquet"),
    "json lines": lambda t: typed(t).to_json(orient="records", lines=True, date_format="iso"),
    "json in a key": lambda t: '{"site": "A", "data": ' + typed(t).to_json(orient="records", date_format="iso") + "}",
    "json of lists": lambda t: json.dumps(typed(t).to_dict("list"), default=str),
    **{
        f"json {orient}": lambda t, orient=orient: typed(t).to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_each_saved_form_gives_the_plain_rows(kind):
    def content(rows):
        return rows.drop(columns=["file", "line", "sheet"], errors="ignore").astype(str).fillna("").to_dict("list")

    saved = {form: save(SAMPLES[kind]) for form, save in FORMS.items()}
    batch = read_batch([InputFile(f, d.encode() if isinstance(d, str) else d) for f, d in saved.items()], config())
    assert {result.name: result.error for result in batch.files if result.error or result.rejected} == {}
    found = {batch.files[file].name: content(rows) for file, rows in batch.rows[kind].groupby("file")}
    assert found == dict.fromkeys(FORMS, content(read(SAMPLES[kind]).rows[kind]))


def test_the_date_of_an_export_is_not_the_date_of_its_readings():
    assert "date" not in read("Date:,2026-01-05\n\nparameter,value,age\nwall,9,1\n").rows["measurements"]


def test_the_plain_rows_are_right():
    assert cells(read(SAMPLES["measurements"]), "subsystem", "parameter", "value", "age", "date", "serial", "line") == [
        ("Tank", "wall", 9.5, 0, "2020-01-15", "007", 2),
        ("Pump", "Länge", 1234.25, 1.5, "2021-03-04", "1E5", 3),
    ]


def test_a_frame_is_read_like_a_file_and_left_unchanged():
    frame = pd.DataFrame(
        {
            "Parameter": ["wall", "wall", "wal"],
            "value (in)": [0.25, "<0.5", 1],
            "age": pd.to_timedelta([0, 730.5, 1], "D"),
        },
        index=pd.Index([101, 102, 103], name="serial"),
    )
    before = frame.copy()
    batch = read_frame(frame, config())
    assert batch.rows["measurements"][["value", "age", "serial"]].to_numpy().tolist() == [
        [6.35, 0, "101"],
        [12.7, 2, "102"],
    ]
    assert list(batch.rejected["line"]) == [3]
    pd.testing.assert_frame_equal(frame, before)


def test_nested_json_hands_its_keys_down():
    survey = {"parameter": "wall", "units": "in", "surveys": [{"age": 2, "readings": [{"value": 1}, {"value": 2}]}]}
    assert cells(read(json.dumps(survey)), "value", "age") == [(25.4, 2), (50.8, 2)]


def test_the_declared_names_tell_the_code_page():
    batch = read("parameter,value,age\nтолщина,1,2\n".encode("cp866"))
    assert cells(batch, "parameter") == ["толщина"]
    assert "encoding" in notes(batch)


def test_a_stated_encoding_is_used():
    assert cells(
        read("parameter,value,age,serial\nwall,1,2,Ř1\n".encode("cp1250"), {"encoding": "cp1250"}), "serial"
    ) == ["Ř1"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_from_notepad(encoding):
    assert decode_text('system = "Behälter µ"\r\n'.encode(encoding)) == 'system = "Behälter µ"\r\n'


def test_lines_are_counted_past_a_cell_with_line_breaks():
    assert cells(read('parameter,value,age,note\nwall,1,2,"a, b\nc"\n\nwall,3,4,\n'), "value", "line") == [
        (1, 2),
        (3, 5),
    ]


def test_a_stray_quote_swallows_no_rows():
    text = 'parameter,value,age,note\nwall,1,2,"dent\nwall,3,4,fine\nwall,5,6,pipe 12"\n'
    assert cells(read(text), "value") == [1, 3, 5]


def test_a_workbook_is_read_as_it_is_shown():
    def adjust(book):
        sheet = book.active
        sheet.merge_cells("A2:A3")
        sheet["B2"].number_format, sheet["B3"].number_format, sheet["D2"].number_format = "0.0%", "0%", "000"

    rows = [["parameter", "value", "age", "serial"], ["current", 0.075, 1, 7], [None, 0.12, 2, 8]]
    assert cells(read(xlsx(rows, adjust)), "parameter", "value", "serial") == [
        ("current", 7.5, "007"),
        ("current", 12, "8"),
    ]


def test_percentages_in_xls_and_ods():
    from odf import opendocument, table, text

    assert cells(read(xls([["parameter", "value", "age"], ["current", 0.075, 1]], "0.0%")), "value") == [7.5]
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for words in (["parameter", "age", "value"], ["current", "1"]):
        sheet.addElement(row := table.TableRow())
        for word in words:
            row.addElement(cell := table.TableCell(valuetype="string"))
            cell.addElement(text.P(text=word))
    row.addElement(table.TableCell(valuetype="percentage", value="0.075"))
    book.spreadsheet.addElement(sheet)
    book.save(file := io.BytesIO())
    assert cells(read(file.getvalue()), "value") == [7.5]


def test_errors_and_uncalculated_formulas_are_not_taken_for_empty_cells():
    batch = read(
        xlsx([["parameter", "value", "age"], ["wall", "#DIV/0!", 1], ["wall", "=1+1", 1], ["wall", "#N/A", 1]])
    )
    assert "#DIV/0!" in batch.rejected["reason"][0]
    assert "never calculated" in batch.rejected["reason"][1]
    assert batch.files[0].missing == 1


def test_each_sheet_is_read_with_its_own_kind_and_name():
    sheets = {
        "wall": [["serial", "date", "value"], ["A", date(2020, 1, 2), 9.512]],
        "Log": [["subsystem", "time"], ["Tank", 5]],
        "Old": [["parameter", "value", "age"], ["wall", 1, 1]],
        "Notes": [["Nothing to report"]],
    }
    batch = read(xlsx(sheets, lambda book: setattr(book["Old"], "sheet_state", "hidden")))
    assert cells(batch, "parameter", "value", "sheet", "line") == [("wall", 9.512, "wall", 2)]
    assert cells(batch, "time", kind="test_log") == [5]
    assert '"Old" is hidden' in notes(batch)
    assert batch.files[0].unread_sheets == ["Notes"]
