"""One table made of the rows of several, which stay where they lie until some are asked for."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from marginwatch.analysis.columns import Array, Stretches, stretches_of
from marginwatch.analysis.margin.batch.segments import Segments


class Table(Protocol):
    @classmethod
    def spliced(cls, parts: Sequence[Self], stretches: Stretches) -> Self: ...


_T = TypeVar("_T")
_U = TypeVar("_U")
_Table = TypeVar("_Table", bound=Table)


class Spliced(Generic[_T]):
    """Its row `i` is row `row[i]` of `parts[part[i]]`."""

    def __init__(self, parts: Sequence[_T], part: Array, row: Array, stretches: Stretches | None = None) -> None:
        self.parts = parts
        self.part = part
        self.row = row
        self.stretches = stretches or stretches_of(part, row) or [(0, slice(0, 0))]

    @classmethod
    def end_to_end(cls, parts: Sequence[_T], sizes: Sequence[int]) -> "Spliced[_T]":
        """All rows of the parts, which have these sizes."""
        return cls(parts, np.repeat(np.arange(len(parts)), sizes), Segments(np.array(sizes, int)).positions)

    @classmethod
    def concatenate(cls, tables: Sequence["Spliced[_T]"]) -> "Spliced[_T]":
        firsts = accumulate((len(table.parts) for table in tables), initial=0)
        part = np.concatenate([table.part + first for table, first in zip(tables, firsts, strict=False)])
        return cls([each for table in tables for each in table.parts], part, np.concatenate([t.row for t in tables]))

    def __len__(self) -> int:
        return len(self.row)

    def only(self, rows: Array | slice) -> "Spliced[_T]":
        """The chosen rows, still where they lie."""
        return Spliced(self.parts, self.part[rows], self.row[rows])

    def within(self, parts: Sequence[_U]) -> "Spliced[_U]":
        """The same rows of other tables, one for each part."""
        return Spliced(parts, self.part, self.row, self.stretches)

    def members(self, parts: Sequence[_U], counts: Sequence[Array]) -> "Spliced[_U]":
        """The rows of `parts` that these own, if each row of part `n` owns the next `counts[n][row]` of `parts[n]`."""
        own = Segments(self.within(counts).values())
        starts = self.within([Segments(each).starts for each in counts]).values()
        return Spliced(parts, own.repeat(self.part), own.repeat(starts) + own.positions)

    def take(self: "Spliced[_Table]", rows: Array | slice) -> _Table:
        """A copy of the chosen rows, as a table of the parts' kind."""
        return type(self.parts[0]).spliced(self.parts, self.only(rows).stretches)

    def column(self, name: str) -> Array:
        """A copy of one field."""
        return self.within([getattr(part, name) for part in self.parts]).values()

    def values(self: "Spliced[Array]") -> Array:
        return np.concatenate([self.parts[number][rows] for number, rows in self.stretches])

    def items(self: "Spliced[list[_U]]") -> list[_U]:
        return [item for number, rows in self.stretches for item in self.parts[number][rows]]
