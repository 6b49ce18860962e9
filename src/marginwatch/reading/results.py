"""What goes into the reader and what comes out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class InputFile:
    name: str
    """The path within the inbox, with forward slashes."""
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class PreambleLine:
    """A key and its value, from above a table."""

    key: str
    text: str
    number: float | None
    unit: str | None
    sheet: str | None = None


@dataclass
class FileResult:
    """What became of a file. Each row under a header (each cell, in a wide sheet) is in one of the four counts."""

    name: str
    kinds: list[str] = field(default_factory=list)
    accepted: int = 0
    rejected: int = 0
    missing: int = 0
    """Readings left empty or marked as not taken, such as n/a."""
    skipped: int = 0
    """Rows that are not data (totals, comments, repeated headers, footers) or that the source leaves out."""
    error: str | None = None
    """Why the whole file was refused."""
    messages: list[str] = field(default_factory=list)
    """What was assumed or passed over."""
    ignored: bool = False
    """Its source has kind = "ignore"."""
    unread_columns: list[str] = field(default_factory=list)
    unread_sheets: list[str] = field(default_factory=list)
    preamble: list[PreambleLine] = field(default_factory=list)

    def note(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)


@dataclass(frozen=True)
class Batch:
    rows: dict[str, pd.DataFrame]
    """The accepted rows of each kind that has any: its fields, `file` (an index into `files`), `line`, `sheet`."""
    rejected: pd.DataFrame
    """file, sheet, line, kind, fault ("data" or "config"), reason, text, and such fields as could be made out."""
    files: list[FileResult]
