"""How files are read."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from marginwatch.schemas.config.base import Name, Positive, Section, suggestion
from marginwatch.schemas.kinds import KINDS

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config

IGNORE = "ignore"
Column = str | Annotated[int, Field(ge=1)]


class Source(Section):
    """How to read the files that a pattern matches. Whatever is left out is worked out from the file."""

    match: Name
    """A pattern such as "laser*.csv", for the path within the inbox or the file's name, in any case."""
    kind: str | None = None
    """The kind of input, such as "measurements" or "test_log"; "ignore" leaves the files unread."""
    columns: dict[str, Column] = Field(default_factory=dict)
    """The header, or the number from 1, of the column that holds each field. "" leaves a field unread."""
    constants: dict[str, str | bool | int | float] = Field(default_factory=dict)
    """Fields that are the same in every row. "{file}", "{folder}" and "{sheet}" stand for those names."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of a field or of a column, in place of what the file says. "" takes the numbers as they are."""
    scale: dict[str, Positive] = Field(default_factory=dict)
    """A factor for a field, such as 1000 for hours written in thousands."""
    values: dict[str, dict[str, str | bool | int | float]] = Field(default_factory=dict)
    """For a field, what the file's own spellings mean. "ignore" skips the row."""
    missing: tuple[str | int | float, ...] = ()
    """Further marks for a missing number or date, such as -999."""
    where: dict[str, tuple[str | int | float, ...]] = Field(default_factory=dict)
    """Read only the rows that have one of these values under this header."""
    sheet: tuple[str, ...] = ()
    """The sheet, or sheets, to read. By default, each visible sheet that holds a table."""
    header_row: Annotated[int, Field(ge=0)] | None = None
    """The line or row of the headers, from 1; 0 where there are none and `columns` gives numbers."""
    encoding: str | None = None
    """The encoding of a text file without a byte-order mark, such as "cp1251"."""
    separator: str | None = None
    """The character between cells, or "tab", or "space" for any run of blanks."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February (true) or 2 January (false)."""
    date_format: str | None = None
    """A strptime pattern for unusual dates, such as "%y%m%d"."""
    wide: Literal["parameters", "dates", "ages", "serials"] | None = None
    """What the headers are in a sheet of measurements that has several columns of readings."""
    wide_columns: dict[str, str] = Field(default_factory=dict)
    """The headers of those columns, each with the parameter (or date, age or serial) that it stands for."""

    @field_validator("constants", mode="before")
    @classmethod
    def _dates_as_text(cls, constants: object) -> object:
        if not isinstance(constants, dict):
            return constants
        return {k: v.isoformat() if isinstance(v, date | datetime) else v for k, v in constants.items()}

    @field_validator("sheet", mode="before")
    @classmethod
    def _one_sheet_or_several(cls, sheet: object) -> object:
        return (sheet,) if isinstance(sheet, str) else sheet

    @field_validator("where", mode="before")
    @classmethod
    def _one_value_or_several(cls, where: object) -> object:
        if not isinstance(where, dict):
            return where
        return {k: v if isinstance(v, list | tuple) else (v,) for k, v in where.items()}

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str | None) -> str | None:
        known = [*KINDS, IGNORE]
        if kind is not None and kind not in known:
            raise ValueError(f'there is no kind "{kind}".{suggestion(kind, known)} The kinds are: {", ".join(known)}.')
        return kind

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            try:
                "a".encode(codecs.lookup(encoding).name)
            except (LookupError, ValueError):
                raise ValueError(f'"{encoding}" is not an encoding. Use a name such as "utf-8" or "cp1252".') from None
        return encoding

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
        if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0'):
            raise ValueError('must be one character such as ";", or "tab" or "space"')
        return separator

    @model_validator(mode="after")
    def _known_fields(self) -> Self:
        if self.kind == IGNORE:
            return self
        kinds = [KINDS[self.kind]] if self.kind else KINDS.values()
        known = list(dict.fromkeys(field.name for kind in kinds for field in kind.fields))
        for key in ("columns", "constants", "scale", "values"):
            for name in getattr(self, key):
                if name not in known:
                    hint = suggestion(name, known) or f" Fields go left of the = sign; they are: {', '.join(known)}."
                    raise ValueError(f'{key}: {self.kind or "the input"} has no field "{name}".{hint}')
        if both := sorted(self.columns.keys() & self.constants.keys()):
            raise ValueError(f'"{both[0]}" is in both columns and constants. Keep one.')
        if (self.wide or self.wide_columns) and self.kind not in (None, "measurements"):
            raise ValueError("wide and wide_columns are for measurements only")
        return self


class SourcesConfig(Section):
    sources: tuple[Source, ...] = Field((), alias="source")
    """How to read files whose headers or spellings are their own. The first that matches a file or sheet is used."""


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    taken: set[str] = set()
    for source in config.sources:
        if source.match.casefold() in taken:
            yield f'[[source]] "{source.match}" is never used: an earlier one matches the same files. Merge the two.'
        if not source.sheet:
            taken.add(source.match.casefold())
