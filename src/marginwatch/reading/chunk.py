"""Rows of one kind from any number of tables, parsed together so that a small file costs little."""

from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from marginwatch.cores import in_threads
from marginwatch.reading.cells.dates import parse_dates
from marginwatch.reading.cells.keywords import parse_keywords
from marginwatch.reading.cells.numbers import ABOVE, BELOW, parse_numbers
from marginwatch.reading.cells.text import NO_NAME, Text
from marginwatch.reading.table import Piece, Table, unit_of
from marginwatch.schemas.kinds import Field, Kind

Fault = Literal["data", "config"]


class Problem(NamedTuple):
    fault: Fault
    reason: str


class Run(NamedTuple):
    """The consecutive rows of a chunk that come from one table."""

    table: Table
    rows: slice


class Chunk:
    def __init__(self, kind: Kind, pieces: list[tuple[Table, Piece]]) -> None:
        self.kind = kind
        self.lines = np.concatenate([piece.lines for _, piece in pieces])
        self.runs = _runs(pieces)
        self.starts = [run.rows.start for run in self.runs]
        self.text: dict[str, Text] = {}
        self.values: dict[str, np.ndarray] = {}
        self.signs: dict[str, np.ndarray] = {}
        self.other: dict[str, np.ndarray] = {}
        """The second meaning of the cells, for fields where some have two."""
        self.thousands: list[np.ndarray] = []
        """Rows whose value, such as 1.234, was taken for thousands with no setting to say so."""
        self.cell_units: dict[str, Text] = {}
        self.problems: list[Problem] = []
        self.problem = np.full(len(self.lines), -1, np.int32)
        """Each row's first problem, as an index into `problems`."""
        self._reject_flawed_lines()
        given = {name for _, piece in pieces for name in piece.cells}
        filled = [field.name for field in kind.fields if field.name in given or field.default is not None]
        gathered = in_threads(partial(_gather, pieces), filled)
        for field in kind.fields:
            if field.name in filled:
                self._parse(field, next(gathered))
            if unit_of(field.name) in given:
                self.text[unit_of(field.name)] = _gather(pieces, unit_of(field.name)).without(NO_NAME)
        self._mark_censored()

    def __len__(self) -> int:
        return len(self.lines)

    def per_row(self, per_run: np.ndarray) -> np.ndarray:
        return np.repeat(per_run, np.diff([*self.starts, len(self)]))

    def words(self, name: str) -> Text:
        return self.text.get(name) or Text.empty(len(self))

    def reject(self, rows: np.ndarray, fault: Fault, reason: str, within: slice = slice(None)) -> None:
        """Give the masked rows this problem, unless they have one."""
        problem = self.problem[within]
        if (fresh := rows & (problem < 0)).any():
            problem[fresh] = len(self.problems)
            self.problems.append(Problem(fault, reason))

    def reject_by_code(self, codes: np.ndarray, problems: Mapping[int, Problem]) -> None:
        if problems:
            lookup = np.full(max(int(codes.max()), *problems) + 2, -1, np.int32)
            lookup[list(problems)] = len(self.problems) + np.arange(len(problems))
            self.problems += problems.values()
            self.problem = np.where(self.problem < 0, lookup[codes], self.problem)

    def _reject_flawed_lines(self) -> None:
        for table, rows in self.runs:
            if flaws := table.sheet.flaws:
                numbers: dict[str, int] = {}
                for row in np.flatnonzero(np.isin(self.lines[rows], list(flaws))) + rows.start:
                    reason = flaws[self.lines[row]].reason
                    self.problem[row] = len(self.problems) + numbers.setdefault(reason, len(numbers))
                self.problems += [Problem("data", reason) for reason in numbers]

    def _parse(self, field: Field, cells: Text) -> None:
        name = field.name
        if field.default is not None:
            cells = cells.otherwise(Text.of(np.zeros(len(self), np.int8), [str(field.default)]))
        if field.type == "text" and not field.choices:
            self.text[name] = cells if field.required else cells.without(NO_NAME)
            return
        if field.type in ("number", "date"):
            parsed = (parse_numbers if field.type == "number" else parse_dates)(cells.words, name)
            self.signs[name] = parsed.signs.take(cells.codes)
            if not np.array_equal(parsed.values, parsed.other, equal_nan=True):
                self.other[name] = parsed.other[cells.codes]
        else:
            parsed = parse_keywords(cells.words, field)
        if field.type == "text":
            self.text[name] = Text(parsed.values[cells.codes], pa.array(list(field.choices), pa.string()))
        else:
            self.values[name] = parsed.values.take(cells.codes)
        if parsed.units:
            self.cell_units[name] = Text.of(cells.codes, [parsed.units.get(n) for n in range(len(cells.words))])
        self.reject_by_code(cells.codes, {code: Problem("data", reason) for code, reason in parsed.faults.items()})

    def _mark_censored(self) -> None:
        for field in self.kind.fields:
            if field.type != "number" or field.name not in self.signs:
                continue
            limit = self.signs[field.name] & (BELOW | ABOVE)
            if not limit.any():
                continue
            if field.name != "value":
                self.reject(limit > 0, "data", f"{field.name} is a limit, with < or >. Give it as a number.")
                continue
            marked = Text.of(np.select([limit == BELOW, limit == ABOVE], [0, 1], -1), ["below", "above"])
            self.text["censored"] = marked.otherwise(self.words("censored"))


def _runs(pieces: list[tuple[Table, Piece]]) -> list[Run]:
    runs: list[Run] = []
    end = 0
    for table, piece in pieces:
        start = runs.pop().rows.start if runs and runs[-1].table is table else end
        end += len(piece.lines)
        runs.append(Run(table, slice(start, end)))
    return runs


def _gather(pieces: list[tuple[Table, Piece]], name: str) -> Text:
    cells = [piece.cells.get(name, "") for _, piece in pieces]
    sizes = [len(piece.lines) for _, piece in pieces]
    if all(isinstance(cell, str) for cell in cells):
        constants = Text.encode(pa.array(cells, pa.string()))
        return Text(np.repeat(constants.codes, sizes), constants.words)
    arrays = [pa.repeat(cell, size) if isinstance(cell, str) else cell for cell, size in zip(cells, sizes, strict=True)]
    return Text.encode(pa.concat_arrays(arrays))
