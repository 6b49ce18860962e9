"""Short connections to the workspace's DuckDB file."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from threading import Lock

import duckdb
from duckdb import DuckDBPyConnection

from marginwatch.errors import StoreError
from marginwatch.store import migrations
from marginwatch.store.engine import in_memory, opened
from marginwatch.store.locks import database_lock
from marginwatch.store.merging import merge_if_worthwhile
from marginwatch.store.sql import scalar
from marginwatch.workspace import WorkspacePaths, replacing

_making_empty_store = Lock()


@contextmanager
def connect(paths: WorkspacePaths, write: bool = False) -> Iterator[DuckDBPyConnection]:
    """A connection under the lock; with `write`, one transaction. Do not nest calls."""
    # Reading never makes a store, and needs no lock in a folder where nothing can be written.
    if not write and not paths.database.exists():
        with _empty_store() as connection:
            yield connection
        return
    lock = database_lock(paths) if write or os.access(paths.root, os.W_OK) else nullcontext()
    with explained(paths.database), lock, _opened_in_present_format(paths, write) as connection:
        if write:
            merge_if_worthwhile(connection)
            connection.begin()
        yield connection
        if write:
            connection.commit()


@contextmanager
def explained(database: Path) -> Iterator[None]:
    """Turn failures of the disk or the file into messages with a remedy."""
    try:
        yield
    except (duckdb.OperationalError, duckdb.FatalException, OSError) as error:
        cause = str(error).splitlines()[0]
        if re.search("space|quota|too large", cause, re.IGNORECASE):
            remedy = "Free some disk space and run again; nothing already stored is lost."
        elif re.search("not a valid|corrupt|checksum|serializ|could not read", cause, re.IGNORECASE):
            remedy = "The file is damaged: bring back a backup with `marginwatch restore`."
        else:
            remedy = "Check the folder's permissions and the disk, then run again."
        raise StoreError(f"Cannot use {database}: {cause}. {remedy}") from error


def format_version(database: Path) -> int:
    """The format of a store that this release can open. Any other file is refused untouched."""
    with opened(database, write=False) as connection:
        return _format_of(connection, database)


def _format_of(connection: DuckDBPyConnection, database: Path) -> int:
    try:
        ((version,),) = connection.execute("SELECT format_version FROM meta").fetchall()
    except (duckdb.ProgrammingError, ValueError):
        raise StoreError(f"{database} is not a marginwatch store. Move it aside, or restore a backup.") from None
    if version > migrations.present_version():
        raise StoreError(
            f"{database} has format {version}, from a newer marginwatch; this one reads up to format "
            f"{migrations.present_version()}. Upgrade marginwatch. The file was not touched."
        )
    return int(version)


def log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def copy_file(database: Path, to: Path) -> None:
    """Copy a store whole. The caller holds the lock, and no connection: copying would drop DuckDB's own lock."""
    if log_of(database).exists():
        with opened(database, write=True) as connection:
            connection.execute("CHECKPOINT")
    with replacing(to) as scratch:
        shutil.copyfile(database, scratch)


def backup_path(paths: WorkspacePaths, label: str) -> Path:
    return paths.backups / f"{label}-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}.duckdb"


@contextmanager
def _empty_store() -> Iterator[DuckDBPyConnection]:
    """What readers see before there is a file. It is made once, and whatever they do to it is rolled back."""
    with in_memory() as connection:
        with _making_empty_store:
            if not scalar(connection, "SELECT count(*) FROM duckdb_tables() WHERE database_name = current_database()"):
                _create_tables(connection)
        connection.begin()
        yield connection


@contextmanager
def _opened_in_present_format(paths: WorkspacePaths, write: bool) -> Iterator[DuckDBPyConnection]:
    # Opening the file is most of a small query, so the format is asked for on the connection that will be used.
    # But a writer would replay a log into the file, and a store that is refused must be left untouched.
    if paths.database.exists() and not (write and log_of(paths.database).exists()):
        with opened(paths.database, write) as connection:
            if _format_of(connection, paths.database) == migrations.present_version():
                yield connection
                return
    _make_current(paths)
    with opened(paths.database, write) as connection:
        yield connection


def _make_current(paths: WorkspacePaths) -> None:
    if not paths.database.exists():
        _create(paths.database)
    elif (version := format_version(paths.database)) < migrations.present_version():
        copy_file(paths.database, backup_path(paths, f"format-{version}"))
        with opened(paths.database, write=True) as connection:
            migrations.migrate(connection, version)


def _create(database: Path) -> None:
    # A log left by a deleted store would be replayed into the new one.
    log_of(database).unlink(missing_ok=True)
    with replacing(database) as scratch:
        log_of(scratch).unlink(missing_ok=True)
        with opened(scratch, write=True) as connection:
            _create_tables(connection)
            connection.execute("CHECKPOINT")


def _create_tables(connection: DuckDBPyConnection) -> None:
    from marginwatch.store.tables import statements  # late, since the outbox's SQL imports this module

    connection.begin()
    connection.execute(";".join(statements()))
    connection.execute("INSERT INTO meta VALUES (?, 0)", [migrations.present_version()])
    connection.commit()
