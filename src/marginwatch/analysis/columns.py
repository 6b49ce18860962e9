"""A table held as one array for each column, which is how many series are worked on at once."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Stretches = Sequence[tuple[int, slice]]
"""Runs of consecutive rows, each with the number of the table that it is in."""
_MANY_ROWS = 20_000


class Columns:
    """The base of a dataclass, frozen or not, whose fields are arrays with one row each along the first axis."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def columns(self) -> dict[str, Array]:
        """Each column by its name."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def take(self, rows: Array | slice | int) -> Self:
        """The chosen rows, as a table of the same kind."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.ndim == 1:
            rows = rows.nonzero()[0]
        if isinstance(rows, np.ndarray) and rows.ndim == 1:
            return type(self)(*[_take(getattr(self, name), rows) for name in self.__dataclass_fields__])
        return type(self)(*[getattr(self, name)[rows] for name in self.__dataclass_fields__])

    def put(self, rows: Array, part: Self) -> None:
        """Overwrite the chosen rows with those of `part`."""
        for name, column in self.columns().items():
            column[rows] = getattr(part, name)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the parts, in order. A single part is returned as it is, not copied."""
        if len(parts) == 1:
            return parts[0]
        return cls(*[_joined([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__])

    @classmethod
    def spliced(cls, parts: Sequence[Self], stretches: Stretches) -> Self:
        """The stretches end to end. Every row is copied once."""
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        return cls(**{name: np.concatenate([own[n][rows] for n, rows in stretches]) for name, own in columns.items()})


def run_starts(*keys: Array) -> Array:
    """Where each run begins over which all the keys stay the same."""
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts.nonzero()[0]


def stretches_of(part: Array, row: Array) -> Stretches:
    """Those that give row `row[i]` of table `part[i]` as their row `i`."""
    breaks = [*run_starts(part, row - np.arange(len(row))).tolist(), len(row)]
    return [(int(part[start]), slice(int(row[start]), int(row[end - 1]) + 1)) for start, end in pairwise(breaks)]


def edges_of(counts: Array) -> Array:
    """Where the members of each row begin, and those of the last end, if each row owns the next `counts`."""
    return np.concatenate([[0], np.cumsum(counts)])


def of_members(stretches: Stretches, counts: Sequence[Array]) -> Stretches:
    """The same in tables of members, where each row of table `n` owns the next `counts[n][row]` members."""
    edges = list(map(edges_of, counts))
    return [(number, slice(edges[number][rows.start], edges[number][rows.stop])) for number, rows in stretches]


def constant(value: Any, length: int) -> Array:
    """A read-only column that costs no memory and nothing to reorder: most optional columns are absent."""
    one = np.array(value)
    one.flags.writeable = False
    return np.ndarray(length, one.dtype, one, strides=(0,))


def is_constant(column: Array) -> bool:
    """Whether the column was made by `constant`."""
    return column.strides == (0,) and len(column) > 0


def _joined(columns: Sequence[Array]) -> Array:
    if all(map(is_constant, columns)) and len({column[:1].tobytes() for column in columns}) == 1:
        return constant(columns[0][0], sum(map(len, columns)))
    return np.concatenate(columns)


def _take(column: Array, rows: Array) -> Array:
    if is_constant(column):
        return constant(column[0], len(rows))
    if column.itemsize == 1 and column.ndim == 1 and len(rows) > _MANY_ROWS and (column == column[0]).all():
        return np.full(len(rows), column[0])  # most flags are the same in every row, which is quick to see
    return column.take(rows, axis=0) if column.flags.c_contiguous else column[rows]
