"""CSV, TSV and text in columns. Regular stretches are split by pyarrow, the others line by line."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, repeat

import numpy as np
import pyarrow as pa
import pyarrow.csv

from marginwatch.cores import in_threads
from marginwatch.errors import InputError
from marginwatch.reading import limits
from marginwatch.reading.formats.sheet import BLOCK_ROWS, HEAD_ROWS, Block, Flaw, LazyRows, Row, Sheet

BLANKS = " "
GAPS = "  "
"""Separators of text in columns: any run of blanks, and runs of two or more."""
_HEAD_BYTES = 2**16
_BLOCK_BYTES = 2**22
_LINES_IN_A_CELL = 50
_GAP = re.compile(r"\s{2,}|\t")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?\d+,\d+,")


def delimited_sheets(data: bytes, separator: str | None) -> Iterator[Sheet]:
    """The UTF-8 text as split by each separator that it may use, the likeliest first."""
    if b"\n" not in data[:_HEAD_BYTES]:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    end = _cut(data, 0, _HEAD_BYTES)
    while end < len(data) and end < 8 * limits.LINE_BYTES and data.count(b"\n", 0, end) < HEAD_ROWS:
        end = _cut(data, end, _HEAD_BYTES)
    lines = _lines(data[:end])
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE) if lines else None
    if declared and declared[1].isascii() and declared[1] != '"':
        separator = separator or declared[1]
    for candidate in [separator] if separator else _separators(lines):
        yield DelimitedSheet(data, candidate, lines, end)


def _separators(lines: list[str]) -> list[str]:
    sample = lines if len(lines) <= 20 else lines[:5] + lines[-15:]

    def regularity(separator: str) -> int:
        counts = [line.count(separator) for line in sample if separator in line]
        return max(map(counts.count, set(counts)), default=0)

    # One that is absent is tried too: it reads a single column of numbers with decimal commas.
    scores = {separator: regularity(separator) for separator in "\t;|,"}
    present = sorted((s for s in scores if scores[s]), key=lambda s: -scores[s])
    return [*present, *[s for s in scores if not scores[s]][:1], GAPS, BLANKS]


class DelimitedSheet(Sheet):
    separator: str

    def __init__(self, data: bytes, separator: str, head_lines: list[str], head_end: int) -> None:
        self.separator = separator
        self.flaws = {}
        self._data = data
        self._head_end = head_end
        self._head_lines = head_lines
        self.head = LazyRows(islice(_split(head_lines, 1, separator), HEAD_ROWS))

    def blocks(self, after: int, width: int) -> Iterator[Block]:
        if block := self._plain_head(after, width):
            yield block
        elif below := [row for row in _split(self._head_lines, 1, self.separator) if row.line > after]:
            yield self.fitted(below, width, self.flaws)
        line = len(self._head_lines) + 1
        for text, columns in in_threads(lambda text: (text, self._regular(text, width)), self._stretches()):
            if columns:
                yield Block(np.arange(line, line + len(columns[0]), dtype=np.int32), columns)
                line += len(columns[0])
            else:
                lines = _lines(text)
                rows = _split(lines, line, self.separator)
                while some := list(islice(rows, BLOCK_ROWS)):
                    yield self.fitted(some, width, self.flaws)
                line += len(lines)
            limits.check_count("rows", line, limits.ROWS)

    def _stretches(self) -> Iterator[bytes]:
        """The text below the head, cut between rows."""
        start = self._head_end
        while start < len(self._data):
            end = _cut(self._data, start, _BLOCK_BYTES)
            yield self._data[start:end]
            start = end

    def _plain_head(self, after: int, width: int) -> Block | None:
        """The head below line `after`, if no cell is quoted and each line has the full width.

        A small file is all head, and a call to pyarrow's parser costs as much as splitting 1,000 lines here.
        """
        lines = self._head_lines[after:]
        if self.separator in (BLANKS, GAPS) or self._data.find(b'"', 0, self._head_end) >= 0:
            return None
        if width < 2 or set(map(str.count, lines, repeat(self.separator))) != {width - 1}:
            return None
        cells = self.separator.join(lines).split(self.separator)
        columns = [pa.array(cells[column::width], pa.string()) for column in range(width)]
        return Block(np.arange(after + 1, after + 1 + len(lines), dtype=np.int32), columns)

    def _regular(self, text: bytes, width: int) -> list[pa.Array] | None:
        """The columns, if each line is one row of the full width."""
        if self.separator in (BLANKS, GAPS):
            return None
        if b'"' in text and (f'{self.separator} "'.encode() in text or text.count(b'"') % 2):
            return None
        first = text[: text.find(b"\n")]
        trailing = first.count(self.separator.encode()) == width and b'"' not in first
        names = [str(column) for column in range(width + trailing)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
        if len(table) != np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")) + (not text.endswith(b"\n")):
            return None
        if trailing and columns.pop().unique().to_pylist() != [""]:
            return None
        return columns

    def rows(self) -> list[Row]:
        limits.check_bytes("a file of several blocks", len(self._data), limits.STACKED_BYTES)
        return list(_split(_lines(self._data), 1, self.separator))

    def fitted(self, rows: list[Row], width: int, flaws: dict[int, Flaw]) -> Block:
        if odd := [row for row in rows if len(row.cells) != width]:
            usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
            for row in odd:
                if remedy := self._remedy_for_width(row.cells, width, usual):
                    reason = f"the row has {len(row.cells)} cells under {width} headers. {remedy}"
                    flaws[row.line] = Flaw(reason, self.separator.join(row.cells))
        limits.check_count("cells in one stretch of rows", len(rows) * width, limits.SHEET_CELLS)
        return Block.of(rows, width)

    def _remedy_for_width(self, cells: list[str], width: int, usual: int) -> str | None:
        if self.separator in (BLANKS, GAPS):
            return "Blanks cannot show which cell is which: write n/a in empty cells and put text in quotes."
        if len(cells) < width:
            return None
        shifted = len(cells) > usual and cells[width - 1].strip() and _SPLIT_NUMBER.search(",".join(cells))
        if "".join(cells[width:]).strip() or (self.separator == "," and shifted):
            return f"Put quotes around any cell that contains {self.separator!r}, or remove the extra cells."
        return None


def _split(lines: list[str], first_line: int, separator: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        text = lines[index]
        used = 1
        if separator == BLANKS:
            cells = [quoted or word for quoted, word in _WORD.findall(text)]
        elif separator == GAPS:
            cells = [cell.strip('"') for cell in _GAP.split(text.strip())]
        elif '"' in text:
            cells, used = _quoted(lines, index, separator)
        else:
            cells = text.split(separator)
        limits.check_count("columns", len(cells), limits.COLUMNS)
        if "".join(cells).strip(" \t\0\x1a\xa0\ufeff"):
            yield Row(first_line + index, cells)
        index += used


def _quoted(lines: list[str], index: int, separator: str) -> tuple[list[str], int]:
    """The cells of the record that starts at `index`, and how many lines it takes."""
    text = lines[index]
    unclosed = text.count('"') % 2 == 1
    offered = (line + "\n" for line in lines[index : index + _LINES_IN_A_CELL]) if unclosed else [text]
    reader = csv.reader(offered, delimiter=separator, skipinitialspace=True, strict=unclosed)
    with suppress(csv.Error):
        cells = next(reader)
        # A stray quote must not swallow the whole rows that follow it.
        spanned = lines[index : index + reader.line_num]
        if len(spanned) == 1 or any(line.count(separator) < len(cells) - 1 for line in spanned if line):
            return cells, len(spanned)
    return text.split(separator), 1


def _lines(data: bytes) -> list[str]:
    text = data.decode()
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\n").split("\n") if text else []


def _cut(data: bytes, start: int, size: int) -> int:
    """The end of a line about `size` bytes on, outside quotes."""
    end = first = _line_end(data, start + size)
    if data.find(b'"', start, end) < 0:  # many times as fast as counting
        return end
    quotes = data.count(b'"', start, end)
    for _ in range(_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        following = _line_end(data, end)
        quotes += data.count(b'"', end, following)
        end = following
    return first


def _line_end(data: bytes, position: int) -> int:
    found = data.find(b"\n", position, position + limits.LINE_BYTES)
    if found < 0 and len(data) - position > limits.LINE_BYTES:
        raise InputError(
            f"it has a line longer than the limit of {limits.LINE_BYTES // limits.MEGABYTE} MB, so it is not a table. "
            "Save it again with one row on each line."
        )
    return len(data) if found < 0 else found + 1
