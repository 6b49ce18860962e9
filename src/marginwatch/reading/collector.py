"""Pieces of tables to accepted and rejected rows."""

from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from marginwatch.memory import release_freed
from marginwatch.reading.accounting import Ledger, some_lines
from marginwatch.reading.cells.text import Text
from marginwatch.reading.chunk import Chunk
from marginwatch.reading.conventions import doubt_thousands, gather_evidence, settle
from marginwatch.reading.names import Names
from marginwatch.reading.plausibility import (
    doubt_ages,
    doubt_counts_at_ends,
    doubt_incomplete_lives,
    doubt_markers,
    doubt_remarks,
)
from marginwatch.reading.resolution import resolve
from marginwatch.reading.sequences import settle_gaps
from marginwatch.reading.table import Piece, Table
from marginwatch.schemas.kinds import KINDS, MEASUREMENTS
from marginwatch.schemas.rows import failures

CHUNK_ROWS = 500_000
"""Raw text is held for no more rows than this, however large the file."""

Columns = dict[str, np.ndarray | Text]
_REJECTED = {
    "file": "int32",
    "sheet": "category",
    "line": "int32",
    "kind": "str",
    "fault": "str",
    "reason": "str",
    "text": "str",
    "subsystem": "category",
    "parameter": "category",
    "value": "float64",
    "age": "float64",
    "date": "datetime64[us]",
    "serial": "category",
    "units": "category",
    "censored": "category",
    "defective": "bool",
}


class Collector:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._waiting: dict[str, list[tuple[Table, Piece]]] = defaultdict(list)
        self._waiting_rows: dict[str, int] = defaultdict(int)
        self._chunks: dict[str, list[Chunk]] = defaultdict(list)
        self._rejected_lines: dict[Table, list[np.ndarray]] = defaultdict(list)
        self._missing_lines: dict[Ledger, list[np.ndarray]] = defaultdict(list)

    def add(self, table: Table) -> None:
        kind = table.kind.name
        for piece in table.pieces():
            self._waiting[kind].append((table, piece))
            self._waiting_rows[kind] += len(piece.lines)
            if self._waiting_rows[kind] >= CHUNK_ROWS:
                self._parse_waiting(kind)

    def _parse_waiting(self, kind: str) -> None:
        self._chunks[kind].append(Chunk(KINDS[kind], self._waiting.pop(kind)))
        self._waiting_rows[kind] = 0
        release_freed()

    def finish(self) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
        """The accepted rows by kind, and the rejected rows. Fills in each file's counts."""
        for kind in list(self._waiting):
            self._parse_waiting(kind)
        rows = {}
        rejected = []
        for kind, chunks in self._chunks.items():
            evidence = gather_evidence(chunks)
            accepted = []
            while chunks:
                chunk = chunks.pop(0)
                settle(chunk, evidence)
                resolve(chunk, self._names)
                doubt_thousands(chunk, self._names)
                doubt_ages(chunk, self._names)
                doubt_markers(chunk, self._names)
                doubt_remarks(chunk)
                doubt_counts_at_ends(chunk)
                settle_gaps(chunk)
                good, bad = self._judge(chunk)
                accepted.append(good)
                rejected += [bad] if bad else []
            if len(frame := _frame(accepted)):
                rows[kind] = frame
        for ledger, parts in self._missing_lines.items():
            count = sum(map(len, parts))
            listed = some_lines(np.unique(np.concatenate(parts)))
            ledger.note(f"{count:,} {'reading is' if count == 1 else 'readings are'} missing (empty or n/a): {listed}.")
        return rows, self._rejected(rejected)

    def _judge(self, chunk: Chunk) -> tuple[Columns, Columns | None]:
        fields: Columns = {
            field.name: column
            for field in chunk.kind.fields
            if (column := chunk.text.get(field.name) or chunk.values.get(field.name)) is not None
        }
        missing = _missing_readings(chunk)
        typed = {name: column.categorical() if isinstance(column, Text) else column for name, column in fields.items()}
        for reason, broken in failures(chunk.kind, pd.DataFrame(typed, copy=False)):
            chunk.reject(broken & ~missing, "data", reason if reason.endswith(".") else f"{reason}.")
        doubt_incomplete_lives(chunk)
        bad = chunk.problem >= 0
        good = ~bad & ~missing
        for table, rows in chunk.runs:
            if table.result.error:
                good[rows] = bad[rows] = missing[rows] = False
        self._count(chunk, good, bad, missing)
        fields |= _origins(chunk)
        if not bad.any():
            return (fields if good.all() else {name: column[good] for name, column in fields.items()}), None
        refused = {name: column[bad] for name, column in fields.items() if name in _REJECTED}
        refused["kind"] = Text.of(np.zeros(bad.sum(), np.int8), [chunk.kind.name])
        refused["fault"] = Text.of(chunk.problem[bad], [problem.fault for problem in chunk.problems])
        refused["reason"] = Text.of(chunk.problem[bad], [problem.reason for problem in chunk.problems])
        return {name: column[good] for name, column in fields.items()}, refused

    def _count(self, chunk: Chunk, good: np.ndarray, bad: np.ndarray, missing: np.ndarray) -> None:
        counts = (np.add.reduceat(mask, chunk.starts, dtype=np.int64).tolist() for mask in (good, bad, missing))
        for (table, rows), accepted, rejected, absent in zip(chunk.runs, *counts, strict=True):
            table.result.accepted += accepted
            table.result.rejected += rejected
            table.result.missing += absent
            if rejected:
                self._rejected_lines[table].append(chunk.lines[rows][bad[rows]])
            if absent:
                self._missing_lines[table.ledger].append(chunk.lines[rows][missing[rows]])

    def _rejected(self, parts: list[Columns]) -> pd.DataFrame:
        if not parts:
            return _none_rejected().copy()
        frame = _frame(parts)
        # Tables entered `_rejected_lines` in the order of their rows in `parts`.
        texts = [table.texts(np.concatenate(lines)) for table, lines in self._rejected_lines.items()]
        frame["text"] = pd.array(pa.chunked_array(texts, pa.string()), dtype="str")
        columns = {n: frame[n].astype(t) if n in frame else _absent(t, len(frame)) for n, t in _REJECTED.items()}
        return pd.DataFrame(columns).sort_values("file", kind="stable", ignore_index=True)


@cache
def _none_rejected() -> pd.DataFrame:
    return pd.DataFrame({name: _absent(dtype, 0) for name, dtype in _REJECTED.items()})


def _missing_readings(chunk: Chunk) -> np.ndarray:
    """Rows that are sound but for a reading not taken. A defect without a value is news, and is not among them."""
    if chunk.kind is not MEASUREMENTS:
        return np.zeros(len(chunk), bool)
    missing = np.isnan(chunk.values["value"]) & (chunk.problem < 0) & (chunk.words("parameter").codes >= 0)
    return missing & ~chunk.values["defective"] if "defective" in chunk.values else missing


def _origins(chunk: Chunk) -> Columns:
    files = np.array([run.table.ledger.file for run in chunk.runs], np.int32)
    origins: Columns = {"file": chunk.per_row(files), "line": chunk.lines}
    if any(sheets := [run.table.sheet.name for run in chunk.runs]):
        origins["sheet"] = Text.of(chunk.per_row(np.arange(len(sheets))), sheets)
    return origins


def _absent(dtype: str, length: int) -> np.ndarray | pd.api.extensions.ExtensionArray:
    if dtype in ("category", "str"):
        return Text.empty(length).categorical().astype(dtype)
    return np.full(length, {"float64": np.nan, "datetime64[us]": "NaT"}.get(dtype, 0), dtype)


def _frame(parts: list[Columns]) -> pd.DataFrame:
    """The parts end to end. They are emptied a column at a time, so that no row is held twice."""
    sizes = [len(part["line"]) for part in parts]  # type: ignore[arg-type]
    columns = {}
    for name in dict.fromkeys([name for part in parts for name in part]):
        found = [part.pop(name, None) for part in parts]
        example = next(column for column in found if column is not None)
        if isinstance(example, Text):
            texts = [c if isinstance(c, Text) else Text.empty(size) for c, size in zip(found, sizes, strict=True)]
            columns[name] = Text.join(texts).categorical()
            release_freed()
        else:
            columns[name] = np.concatenate(
                [_absent(str(example.dtype), n) if c is None else c for c, n in zip(found, sizes, strict=True)]
            )
    return pd.DataFrame(columns, copy=False)
