"""How a kind of input is declared. The reader, the pandera schema and the store's table all follow from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd

FieldType = Literal["text", "number", "date", "flag"]


@dataclass(frozen=True)
class Field:
    name: str
    type: FieldType
    required: bool = False
    synonyms: tuple[str, ...] = ()
    """Other headers that mean this field."""
    header_may_contain: bool = False
    """A header that merely contains the name or a synonym will do."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each allowed value, with its other spellings."""
    default: str | float | None = None
    minimum: float | None = None
    maximum: float | None = None
    refers_to: str | None = None
    """The list in the configuration, such as `subsystems`, that must hold an entry of this name."""
    unit: str | None = None
    """The unit that values are converted to where the file states another."""
    units_into: str | None = None
    """The text field that receives the unit stated in this column's header, leaving the values as they are."""


@dataclass(frozen=True)
class RowCheck:
    """A rule across fields. `holds` gives True for each good row."""

    holds: Callable[[pd.DataFrame], pd.Series]
    reason: str


@dataclass(frozen=True)
class Kind:
    name: str
    fields: tuple[Field, ...]
    one_of: tuple[tuple[str, ...], ...] = ()
    """Groups of fields of which each row needs at least one."""
    checks: tuple[RowCheck, ...] = ()
    identity: tuple[str, ...] = ()
    """Rows of different files that agree in these fields count once."""
    identity_needs: str | None = None
    """Only rows that have this field can be recognised again."""

    def field(self, name: str) -> Field:
        return next(each for each in self.fields if each.name == name)

    def complete(self, rows: pd.DataFrame | None, *, read_only: bool = False) -> pd.DataFrame:
        """`rows` with an empty column for each field that it lacks. Those take no memory if they are `read_only`."""
        import pandas as pd

        rows = pd.DataFrame() if rows is None else rows
        lacking = {f.name: _empty_column(f.type, len(rows), read_only) for f in self.fields if f.name not in rows}
        if not lacking:
            return rows.copy(deep=False)
        added = pd.DataFrame(lacking, index=rows.index, copy=False)
        return pd.concat([rows, added], axis=1) if len(rows.columns) else added


def _empty_column(field_type: FieldType, length: int, read_only: bool) -> Any:
    import numpy as np
    import pandas as pd

    if field_type == "text":
        return pd.Categorical.from_codes(np.full(length, -1, np.int8), dtype=_no_text(), validate=False)
    nothing: Any = {"number": np.nan, "date": np.datetime64("NaT", "us"), "flag": False}[field_type]
    return np.broadcast_to(nothing, length) if read_only else np.full(length, nothing)


@cache
def _no_text() -> pd.CategoricalDtype:
    import pandas as pd

    return pd.CategoricalDtype(pd.Index([], dtype="str"))
