"""Whatever the bytes: rows or a named refusal, every row accounted for, within the limits."""

import io
import subprocess
import zipfile
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marginwatch.reading import InputFile, collector, limits, read_batch
from marginwatch.reading.batch import UNEXPECTED
from marginwatch.reading.formats import delimited
from tests.reading.helpers import accepted, cells, config, frame_as, read, xls, xlsx

TABLE = pd.DataFrame({"parameter": ["wall"] * 3, "value": [9.5, 9.25, 9.0], "date": ["2020-01-31"] * 3})
WHOLE_FILES = [
    TABLE.to_csv().encode(),
    TABLE.to_csv(sep=";", decimal=",").encode("utf-16"),
    TABLE.to_json(orient="records").encode(),
    TABLE.to_json(orient="records", lines=True).encode(),
    frame_as(TABLE, "parquet"),
    frame_as(TABLE, "xlsx"),
]
CELLS = st.sampled_from(
    [
        "wall",
        "gap",
        "Total",
        "9.5",
        "1,234",
        "1.250",
        "<3",
        "n/a",
        "",
        " ",
        "-1",
        "01/02/2020",
        "in",
        "5 %",
        '"',
        "#",
        "é\0",
    ]
) | st.text(st.characters(codec="utf-8", exclude_categories=["Cc", "Z"]), max_size=5)


def assert_answered(batch):
    for number, result in enumerate(batch.files):
        assert UNEXPECTED not in (result.error or "")
        assert result.error or result.kinds
        assert result.accepted == sum((rows["file"] == number).sum() for rows in batch.rows.values())
        assert result.rejected == (batch.rejected["file"] == number).sum()


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(WHOLE_FILES)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 4, 10**6]))] = draw(st.binary(max_size=4))
    return bytes(data)


@settings(max_examples=30)
@given(st.lists(st.binary(max_size=200) | damaged(), min_size=5, max_size=20))
def test_any_bytes_get_an_answer_and_spare_their_neighbours(contents):
    batch = read_batch([InputFile("f", data) for data in [*contents, WHOLE_FILES[0]]], config())
    assert_answered(batch)
    assert batch.files[-1].accepted == 3


@given(st.lists(st.lists(CELLS, max_size=7), max_size=30))
def test_every_row_is_accounted_for(rows):
    lines = [";".join(row) for row in rows if sum(cell.count('"') for cell in row) % 2 == 0]
    batch = read("\n".join(["parameter;value;age;date;units", *lines]), {"separator": ";", "header_row": 1})
    assert_answered(batch)
    result = batch.files[0]
    # A row counts if any cell has something in it, once its quotes are taken off.
    filled = sum(any(cell.strip(" \t\0\xa0") for cell in delimited._quoted([line], 0, ";")[0]) for line in lines)
    assert result.accepted + result.rejected + result.missing + result.skipped == filled


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.floats(-1e12, 1e12), st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2100").date())),
        min_size=1,
    ),
    st.sampled_from([(",", ".", "%Y-%m-%d"), (";", ",", "%d.%m.%Y"), ("\t", ",", "%d/%m/%Y"), ("|", ".", "%m/%d/%Y")]),
)
def test_a_row_is_read_exactly_or_asked_about(readings, style):
    separator, mark, pattern = style
    lines = [separator.join(["wall", repr(value).replace(".", mark), day.strftime(pattern)]) for value, day in readings]
    batch = read("\n".join([separator.join(["parameter", "value", "date"]), *lines]))
    assert set(batch.rejected["fault"]) <= {"config"}
    assert batch.files[0].accepted + batch.files[0].rejected == len(readings)
    for line, value, day in accepted(batch, "line", "value", "date") if batch.rows else ():
        assert (value, day) == (readings[line - 2][0], readings[line - 2][1].isoformat())


def test_each_file_of_a_batch_keeps_its_own_conventions():
    texts = [
        "parameter;value;date\nstrength;1.250;01/02/2024\nstrength;9,5;13/02/2024\n",
        "parameter,value,date,serial\nwall,1.250,01/02/2024,A\nwall,9.5,02/13/2024,B\n",
        "parameter,value,date\nwall,1,01/02/2024\n",
    ]
    batch = read_batch([InputFile(f"{n}.csv", text.encode()) for n, text in enumerate(texts)], config())
    assert accepted(batch, "file", "value", "date", "serial")[::2] == [
        (0, 1250, "2024-02-01", None),
        (1, 1.25, "2024-01-02", "A"),
    ]
    assert list(batch.rejected["file"]) == [2]


@pytest.mark.parametrize("ending", ["\n", "\r\n", ";\n"])
def test_a_file_read_in_blocks_gives_the_same_rows(monkeypatch, ending):
    lines = ["parameter;value;date;serial", *(f"strength;1.{n % 1000:03};01/02/2024;U{n}" for n in range(9000))]
    lines[2000], lines[3000], lines[4000], lines[5000] = (
        "",
        "strength;x;01/02/2024;B",
        "Subtotal;5;;",
        "strength;1;2;3;4",
    )
    lines[6000], lines[7000], lines[8999] = 'strength;2;01/02/2024;"a\nb"', lines[0], "strength;9,5;02/13/2024;Z"
    text = lines[0] + "\n" + ending.join([*lines[1:], "End of report"])
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 10**6)
    whole = read(text)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 1000)
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 20_000)
    monkeypatch.setattr(collector, "CHUNK_ROWS", 2500)
    blocks = read(text)
    assert accepted(blocks, "value", "date", "line")[1] == (1001, "2024-01-02", 3)
    assert list(blocks.rejected["line"]) == [3001, 5001]
    assert blocks.files == whole.files
    pd.testing.assert_frame_equal(blocks.rows["measurements"], whole.rows["measurements"])
    pd.testing.assert_frame_equal(blocks.rejected, whole.rejected)


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def far_corner(book):
    book.active["XFD1048576"] = 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"%PDF-1.7", "PDF"),
        (b"<html><table>", "web page"),
        (bytes(range(256)), "not text"),
        (zipped("a.csv", "x"), "ZIP archive"),
        (WHOLE_FILES[-1][:900], "partly copied"),
        (WHOLE_FILES[-2][:-20], "partly copied"),
        (xls([["a"]])[:1500], "damaged"),
        (b'[{"value": 1, "value": 2}]', "twice"),
        (b"[" * 100_000, "nested deeper"),
        (b'{"a":' * 50 + b"1" + b"}" * 50, "nested deeper"),
        (b"a," * 20_000, "16,384 columns"),
        (b"a" * 3_000_000, "line longer"),
        (xlsx([["parameter"]], far_corner), "stray cells"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals_name_their_cause(content, cause):
    assert cause in read(content).files[0].error


@pytest.mark.parametrize(
    ("limit", "sample"),
    [
        ("FILE_BYTES", 0),
        ("ROWS", 0),
        ("JSON_BYTES", 2),
        ("UNPACKED_PARQUET_BYTES", 4),
        ("UNPACKED_WORKBOOK_BYTES", 5),
        ("SHEET_CELLS", 5),
    ],
)
def test_each_limit_is_enforced(monkeypatch, limit, sample):
    assert len(cells(read(WHOLE_FILES[sample]), "value")) == 3
    monkeypatch.setattr(limits, limit, 2)
    assert "limit" in read(WHOLE_FILES[sample]).files[0].error


def test_workbooks_share_a_process_and_one_that_ends_it_costs_only_itself(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    monkeypatch.setattr(limits, "SHEET_CELLS", 10**12)
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY_BYTES", 500 * limits.MEGABYTE)
    sound = [xlsx([["parameter", "value", "age"], ["wall", value, 1]]) for value in (7, 8, 9)]
    vast = xlsx([["parameter"]], lambda book: book.active.cell(100_000, 300, 1))
    contents = [sound[0], xls([["parameter", "value", "age"], ["wall", 6.5, 1]]), sound[1], vast, sound[2]]
    batch = read_batch([InputFile(str(number), content) for number, content in enumerate(contents)], config())
    assert accepted(batch, "file", "value") == [(0, 7), (1, 6.5), (2, 8), (4, 9)]
    assert "500 MB of memory" in batch.files[3].error
    assert len(started) == 3  # the first, the vast one's second try, and the last
    assert None not in [child.returncode for child in started]


def test_a_workbook_that_takes_too_long_is_given_up(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_SECONDS", 0.001)
    assert "took over the limit" in read(WHOLE_FILES[-1]).files[0].error


@settings(max_examples=30)
@given(
    rows=st.lists(st.lists(CELLS | st.sampled_from(["", " ", "\x1a"]), min_size=3, max_size=3), max_size=8),
    separator=st.sampled_from(",;\t"),
    title=st.sampled_from(["", "Survey 7\n\n"]),
)
def test_a_body_split_in_one_go_gives_the_rows_of_one_split_by_line(rows, separator, title):
    table = [["parameter", "value", "age"], ["wall", "9", "1"], *rows]
    text = title + "".join(separator.join(row) + "\n" for row in table)
    quick = read(text)
    with patch.object(delimited.DelimitedSheet, "_plain_head", lambda *_: None):
        slow = read(text)
    assert quick.files == slow.files
    pd.testing.assert_frame_equal(quick.rejected, slow.rejected)
    for kind in quick.rows.keys() | slow.rows.keys():
        pd.testing.assert_frame_equal(quick.rows[kind], slow.rows[kind])


def test_a_fault_in_the_reader_costs_only_the_file_that_trips_it(monkeypatch):
    def resolve(chunk, names, real=collector.resolve):
        if any(run.table.result.name == "cursed" for run in chunk.runs):
            raise ZeroDivisionError
        real(chunk, names)

    monkeypatch.setattr(collector, "resolve", resolve)
    batch = read_batch([InputFile(name, WHOLE_FILES[0]) for name in ("a", "cursed", "b")], config())
    assert [result.accepted for result in batch.files] == [3, 0, 3]
    assert UNEXPECTED in batch.files[1].error
