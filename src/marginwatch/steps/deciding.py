"""Releasing and retracting data. Each takes effect at the next run, and its reason stays on record."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from marginwatch.errors import UsageError
from marginwatch.reading.configuration import require_workspace
from marginwatch.schemas.config.base import suggestion
from marginwatch.store import decisions, loads
from marginwatch.store.database import connect
from marginwatch.store.loads import Load
from marginwatch.store.locks import run_lock
from marginwatch.workspace import WorkspacePaths


def release(paths: WorkspacePaths, file: str, reason: str) -> Load:
    """Put a held file in use, in the place of any earlier version."""
    with _deciding(paths, file, reason) as (connection, versions):
        load = versions[-1]
        if load.state != "held":
            raise UsageError(f"{load.name} is not held: it is {load.state}.")
        revision = loads.next_revision(connection)
        loads.end(connection, [earlier.id for earlier in versions[:-1]], revision, "replaced")
        loads.put_in_use(connection, load, revision)
        decisions.record(connection, revision, "release", load, None, reason, _user())
    return load


def retract_file(paths: WorkspacePaths, file: str, reason: str) -> Load:
    """Withdraw a file's latest version. If that was only held or rejected, an earlier version stays in use."""
    with _deciding(paths, file, reason) as (connection, versions):
        load = versions[-1]
        revision = loads.next_revision(connection)
        loads.end(connection, [each.id for each in versions if each.digest == load.digest], revision, "retracted")
        decisions.record(connection, revision, "retract", load, None, reason, _user())
    return load


def retract_reading(
    paths: WorkspacePaths, file: str, line: int, reason: str, sheet: str | None = None, parameter: str | None = None
) -> int:
    """Withdraw what one line gave, and return the number of rows."""
    with _deciding(paths, file, reason) as (connection, versions):
        load = versions[-1]
        # Bytes that were refused when read again are still in use as first read.
        found: list[dict[str, Any]] = [
            row | {"load": each}
            for each in versions
            if each.digest == load.digest
            for row in decisions.rows_on_line(connection, each, line)
            if sheet in (None, row["sheet"]) and parameter in (None, row["parameter"])
        ]
        if not found:
            raise UsageError(f"{load.name} has no such reading on line {line}. Lines count from the top of the file.")
        for option in ("sheet", "parameter"):
            if len(choices := {str(row[option]) for row in found}) > 1:
                raise UsageError(f"Line {line} has several. Choose with --{option}: {', '.join(sorted(choices))}.")
        revision = loads.next_revision(connection)
        for row in found:
            if row["row_id"] is not None:
                decisions.retract_row(connection, revision, row["kind"], row["load"], row["row_id"])
        decisions.follow_retractions(connection, revision)
        decisions.record(connection, revision, "retract", load, line, reason, _user())
    return len(found)


@contextmanager
def _deciding(paths: WorkspacePaths, file: str, reason: str) -> Iterator[tuple[DuckDBPyConnection, list[Load]]]:
    require_workspace(paths)
    if not reason.strip():
        raise UsageError("Give a reason: it stays on record.")
    with run_lock(paths), connect(paths, write=True) as connection:
        live = [load for load in loads.every_load(connection) if load.ended is None]
        names = {load.name for load in live}
        spellings = [file, Path(file).as_posix().removeprefix("inbox/")]
        if (path := Path(file).resolve()).is_relative_to(paths.inbox):
            spellings.append(path.relative_to(paths.inbox).as_posix())
        if (name := next((spelling for spelling in spellings if spelling in names), None)) is None:
            hint = suggestion(file, names) or " Give its path within the inbox."
            raise UsageError(f'The store has no file "{file}".{hint}')
        yield connection, [load for load in live if load.name == name]


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
