"""Rows among the data that are not data: blanks, comments, totals, repeated headers and footers."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marginwatch.errors import InputError
from marginwatch.reading.cells.ages import parse_duration
from marginwatch.reading.cells.dates import parse_date
from marginwatch.reading.cells.numbers import parse_number
from marginwatch.reading.cells.text import MISSING, PADDING, first_bytes, fold, matches, quote, tidy
from marginwatch.reading.formats.sheet import Block, Flaw, Row, Sheet
from marginwatch.reading.headers import parse_header, words_of
from marginwatch.reading.names import Names
from marginwatch.reading.preamble import has_keys, units_row
from marginwatch.reading.units import canonical, is_common_unit

_TOTAL = r"(?:grand |sub-? ?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|moyenne"
_LIMIT = r"[lu]sl|nominal|tolerance|(?:lower|upper) (?:spec\w*|limit|spec\w* limit)|specification"
_SUMMARY = rf"{_TOTAL}|{_LIMIT}|median|min|minimum|max|maximum|std|std?\.? ?dev|sd|standard deviation|count"
_IS_TOTAL = re.compile(rf"(?:{_TOTAL})[.: ]*", re.IGNORECASE)
_IS_SUMMARY = re.compile(rf"(?:{_SUMMARY})(?: of .*| ?\(.*\))?[.: ]*|.* total", re.IGNORECASE)
_LONGEST_FOOTER = 40
_MOST_HEADERS = 5_000
_MISSING = pa.array(sorted(MISSING))
_DIGIT = re.compile(r"\d")


@dataclass
class Screen:
    """Takes such rows out from under a header, remembers where they stood, and stops where another block begins."""

    sheet: Sheet
    header: Row
    numeric_columns: list[int]
    names: Names
    name_column: int | None = None
    summaries: bool = True
    """Whether rows that begin with words such as Total or Mean are passed over."""
    is_heading: Callable[[Row], bool] | None = None
    """Whether a row says something about those under it. Without this, the table cannot be followed by another."""
    units_row: Row | None = None
    keys: Collection[str] = ()
    """Words that begin the lines of the table's heading, and so may begin another's."""
    remarks: list[Row] = field(default_factory=list)
    """Those of the skipped rows that are comments or footers."""
    skipped: list[int] = field(default_factory=list)
    last_line: int = 0
    """That of the last row of data."""
    stopped_at: Row | None = None
    """The heading or header that ended the table."""

    def blocks(self, after: int) -> Iterator[Block]:
        words = {re.escape(parse_header(cell).name[:40].lower()) for cell in self.header.filled()[:40]}
        words |= {re.escape(key[:40].lower()) for key in self.keys}
        plain = sorted(word for word in words if word and word.isascii())
        suspect = (
            rf"(?i)^[ \t]*(?:$|#|//|- *$|[-=_*]{{2}}|[^\x21-\x7e]|[a-z][^:=]*[:=]|(?:{'|'.join([_SUMMARY, *plain])})\b)"
            "| total$"
        )
        self.last_line = after
        held = None
        for block in self.sheet.blocks(after, len(self.header.cells)):
            block = self._screened(block, suspect, held)
            if len(block.lines):
                if held:
                    yield held
                held = block
                self.last_line = int(block.lines[0]) - 1
            if self.stopped_at:
                break
        if held and len((held := self._without_footer(held)).lines):
            self.last_line = int(held.lines[-1])
            yield held

    def _screened(self, block: Block, suspect: str, held: Block | None) -> Block:
        positions = np.flatnonzero(self._odd_in_words(block, suspect) | self._odd_in_shape(block))
        if not len(positions):
            return block
        keep = np.ones(len(block.lines), bool)
        for position, row in zip(positions.tolist(), block.take(positions).rows(), strict=True):
            if self._begins_block(row, block if position else held, position - 1):
                self.stopped_at = row
                keep[position:] = False
                break
            keep[position] = not self.is_not_data(row)
        return block if keep.all() else block.take(np.flatnonzero(keep))

    def _odd_in_words(self, block: Block, suspect: str) -> np.ndarray:
        lead = block.columns[0]
        if len(lead) <= 500:
            return matches(lead, suspect) if matches(lead.unique(), suspect).any() else np.zeros(len(lead), bool)
        # In a large table, a first column left empty must not send every row down the slow path.
        for column in block.columns[1:]:
            if not pc.any(empty := pc.equal(lead, "")).as_py():
                break
            lead = pc.if_else(empty, column, lead)
        words = pc.dictionary_encode(lead)
        suspects = matches(words.dictionary, suspect)
        found = words.dictionary.filter(suspects).to_pylist()
        suspects[suspects] = [not self.names.is_declared(tidy(word)) for word in found]
        return suspects[words.indices.to_numpy()]

    def _odd_in_shape(self, block: Block) -> np.ndarray:
        """Rows of one cell, and rows with a word where a number belongs: headings and headers look like that."""
        odd = np.zeros(len(block.lines), bool)
        if not (self.is_heading and self.numeric_columns):
            return odd
        numbers = block.columns[self.numeric_columns[0]]
        firsts = first_bytes(numbers)
        if self.numeric_columns[0] and np.all((firsts >= ord("+")) & (firsts <= ord("9"))):
            return odd
        filled = sum(
            pc.not_equal(column, "").to_numpy(zero_copy_only=False).astype(np.int16) for column in block.columns
        )
        worded = matches(numbers, r"^\s*[^-+.,<>0-9\s]")
        worded[worded] = ~pc.is_in(pc.utf8_lower(numbers.filter(worded)), _MISSING).to_numpy(zero_copy_only=False)
        # A column that is all words is a wrong column, not thousands of headers.
        return (filled == 1) & (len(block.columns) > 1) | (worded if worded.sum() <= _MOST_HEADERS else odd)

    def _begins_block(self, row: Row, before: Block | None, position: int) -> bool:
        """Whether `row` ends the table. The row above it stands at `position` in `before`."""
        if not row.filled() or self.sheet.keyed:
            return False
        if self._repeats_header(row):
            return bool(self.is_heading and before and self._may_head(_row(before, position)))
        if self._is_other_header(row):
            if not self.is_heading:
                raise second_table(row.line)
            return True
        if self.is_heading and before and self.may_be_header(row):
            above = _row(before, position)
            return above.line < row.line - 1 or self._may_head(above) or self.is_heading(row)
        if self.is_heading and self.gives_units(row):
            return self.units_row is None or row.filled() != self.units_row.filled()
        return bool(self.is_heading and self.is_heading(row))

    def has_numbers(self, row: Row) -> bool:
        return any(parse_number(cell) or parse_duration(cell) for cell in map(row.cell, self.numeric_columns))

    def gives_units(self, row: Row) -> bool:
        return all(is_common_unit(cell.strip("[]() ")) for cell in row.filled()) and bool(
            units_row([row], self.numeric_columns, self.names)
        )

    def is_not_data(self, row: Row) -> bool:
        cells = [text for cell in row.cells if (text := cell.strip(PADDING))]
        if not cells:
            return row.line not in self.sheet.flaws
        summary = self._is_summary(row, cells)
        remark = cells[0].startswith(("#", "//", "---", "===", "___", "***")) and not self.has_numbers(row)
        ruled = len(row.cells) > 1 and not "".join(cells).strip("-–—=_:")
        same_units = self.units_row is not None and row.filled() == self.units_row.filled()
        self.remarks += [row] if remark else []
        if summary or remark or ruled or same_units or self._repeats_header(row):
            self.skipped.append(row.line)
            return True
        return False

    def _is_summary(self, row: Row, cells: list[str]) -> bool:
        """A parameter may be called "count" and a lot "SD", so a row that is otherwise whole needs more than a word."""
        if not self.summaries or not _IS_SUMMARY.fullmatch(cells[0]) or self.names.is_declared(cells[0]):
            return False
        total = bool(_IS_TOTAL.fullmatch(cells[0]))
        labelled = any(self.names.is_declared(c) or (parse_date(c) and not parse_number(c)) for c in cells[1:])
        whole = len(cells) >= len(self.header.filled())
        if labelled and total and whole:
            reason = f"the row begins with {quote(cells[0])}, so it may be a summary of others. Remove or rename it."
            self.sheet.flaws[row.line] = Flaw(reason, (self.sheet.separator or " | ").join(row.cells))
            return False
        named = self.name_column is not None and row.cell(self.name_column) == cells[0]
        return total or not (labelled or (named and whole))

    def _repeats_header(self, row: Row) -> bool:
        return fold(row.cell(0)) == fold(self.header.cell(0)) and _spelled(row) == _spelled(self.header)

    def is_header(self, row: Row) -> bool:
        return self._repeats_header(row) or self._is_other_header(row)

    def _is_other_header(self, row: Row) -> bool:
        known = {fold(parse_header(cell).name) for cell in self.header.filled()} - {""}
        own = [parse_header(cell).name for cell in row.filled()]
        shared = known & set(map(fold, own))
        dated = any(map(parse_date, row.filled()))
        if shared and dated and fold(row.cell(0)) == fold(self.header.cell(0)):
            return True
        if self.has_numbers(row) or len(own) < 2 or has_keys(row):
            return False
        # A parameter's name where its reading belongs, as in "Point,gap" under "serial,wall".
        named = any(self.names.parameters.find(parse_header(row.cell(n)).name) for n in self.numeric_columns)
        # Where a column names the parameter, such a row has only slipped sideways.
        named = named and self.name_column is None and not self.names.is_declared(own[0])
        named |= len(self.numeric_columns) > 1 and all(
            set(words_of(row.cell(n))) & set(words_of(parse_header(self.header.cell(n)).name))
            for n in self.numeric_columns
        )
        worded = not dated and not any(map(parse_number, row.filled())) and all(map(row.cell, self.numeric_columns[:1]))
        return len(shared) > 1 or (worded and bool(self.is_heading) and (named or fold(own[0]) in known))

    def may_be_header(self, row: Row) -> bool:
        """Whether a row is nothing but words, and too many of them to be a damaged row or a signature."""
        cells = row.filled()
        if len(cells) < 3 or has_keys(row) or _DIGIT.search("".join(cells)) or self.gives_units(row):
            return False
        return not any(cell.casefold() in MISSING or self.names.is_declared(cell) for cell in cells)

    def _may_head(self, row: Row) -> bool:
        """Whether a row just above a header is a title rather than the last row of data."""
        alone = len(row.filled()) == 1 and len(self.header.filled()) > 1
        if alone and (not self.has_numbers(row) or (bool(row.cell(0)) and len(self.numeric_columns) > 1)):
            return True
        return self.is_footer(row)

    def _without_footer(self, block: Block) -> Block:
        end = len(block.lines)
        headed = self.stopped_at and (self.is_header(self.stopped_at) or self.may_be_header(self.stopped_at))
        while end > max(0, len(block.lines) - _LONGEST_FOOTER):
            row = _row(block, end - 1)
            if not (self._may_head if headed else self.is_footer)(row):
                break
            self.skipped.append(row.line)
            self.remarks.append(row)
            end -= 1
        return block if end == len(block.lines) else block.take(np.arange(end))

    def is_footer(self, row: Row) -> bool:
        """A closing remark or signature. Whatever could be a damaged row of data is left to be rejected."""
        cells = row.filled()
        if self.sheet.keyed or not cells or parse_number(cells[0]) or parse_date(cells[0]):
            return False
        if any(map(self.names.is_declared, cells)):
            return False
        numbers = self.has_numbers(row)
        width = len(self.header.filled())
        if cells[0].endswith(":"):
            return True
        if cells[0].startswith("```") or re.match(r"[^\W\d][\w .]*: ", cells[0]):
            return not numbers
        prose = " " in cells[0] or fold(cells[0]) in ("end", "eof", "ende", "notes", "confidential")
        # "about 9.5" in a column of numbers is a damaged reading, even in the last row.
        figures = any(_DIGIT.search(row.cell(column)) for column in self.numeric_columns if column or width == 1)
        return prose and not numbers and not figures and len(cells) <= max(1, width / 2)


def is_limit(label: str) -> bool:
    """Whether a row that begins so gives limits, as "USL" does. "Upper" and "Target" may name what was measured."""
    return bool(re.fullmatch(f"(?:{_LIMIT})[.: ]*", label, re.IGNORECASE))


def may_be_data(row: Row) -> bool:
    """False for a total, a comment or a line of keys, which would spoil a sample of a column's cells."""
    first = row.filled()[0]
    return not (_IS_SUMMARY.fullmatch(first) or first.startswith(("# ", "//")) or has_keys(row))


def second_table(line: int, why: str = "Give each table a sheet or a file.") -> InputError:
    return InputError(f"a second table with other headers begins in line {line}. {why}")


def _row(block: Block, position: int) -> Row:
    return Row(int(block.lines[position]), [column[position].as_py() for column in block.columns])


def _spelled(row: Row) -> list[tuple[int, str, str | None]]:
    """A header's cells without case and spacing, but with units that have no letters."""
    headers = {column: parse_header(cell) for column, cell in enumerate(row.cells) if cell.strip()}
    return [(n, fold(header.text), header.unit and canonical(header.unit)) for n, header in headers.items()]
