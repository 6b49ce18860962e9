"""Opening a DuckDB file. One engine serves the process, as starting one takes far longer than attaching a file."""

import itertools
import re
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from marginwatch.errors import StoreError

OTHER_PROGRAM_WAIT_SECONDS = 5
_OLDEST_READER = "v1.4.0"
"""Users' own DuckDB tools can open the file from this version on."""
_HELD = re.compile("set lock|another process|already open|handle conflict|already attached")
_numbers = itertools.count()


@contextmanager
def opened(database: Path, write: bool) -> Iterator[DuckDBPyConnection]:
    """A connection to a file. The caller holds the lock."""
    name = f"store_{next(_numbers)}"
    engine = _engine()
    with closing(engine.cursor()) as keeper:
        if write:
            keeper.execute("SET max_vacuum_tasks = 0").fetchall()  # see `merging`
        _attach(keeper, database, name, write)
        try:
            with closing(engine.cursor()) as connection:
                connection.execute(f"USE {name}; SET enable_progress_bar = false").fetchall()
                yield connection
        finally:
            try:
                keeper.execute(f"DETACH {name}").fetchall()
            except duckdb.Error:
                # A failed write can leave the engine unusable. What was committed is safe in the file's log.
                _engine.cache_clear()
                engine.close()


@contextmanager
def in_memory() -> Iterator[DuckDBPyConnection]:
    """A connection to the engine's own database, which has no file and lasts as long as the engine."""
    with closing(_engine().cursor()) as connection:
        connection.execute("SET enable_progress_bar = false").fetchall()
        yield connection


@cache
def _engine() -> DuckDBPyConnection:
    return duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": "1GB",
            # By default each thread keeps hundreds of megabytes that it has freed, or has yet to write.
            "allocator_flush_threshold": "32MB",
            "allocator_bulk_deallocation_flush_threshold": "32MB",
            "write_buffer_row_group_count": 2,
            "temp_directory": str(Path(tempfile.gettempdir(), f"marginwatch-{uuid.uuid4().hex}")),
        }
    )


def _attach(connection: DuckDBPyConnection, database: Path, name: str, write: bool) -> None:
    """Wait a moment for another program to let go of the file."""
    if write and any("?" in part for part in database.absolute().parts[1:]):
        # DuckDB takes the rest of such a path for a URL's query, and puts its log somewhere else.
        raise StoreError(f'Cannot write {database}: DuckDB cannot use a path with "?" in it. Rename that folder.')
    literal = str(database.absolute()).replace("'", "''")
    if re.search("[\\ud800-\\udfff]", literal):
        raise StoreError(f"Cannot use {str(database)!a}: DuckDB needs a path that is valid Unicode. Rename it.")
    mode = "READ_ONLY" if not write else "READ_WRITE" if database.exists() else f"STORAGE_VERSION '{_OLDEST_READER}'"
    deadline = time.monotonic() + OTHER_PROGRAM_WAIT_SECONDS
    while True:
        try:
            connection.execute(f"ATTACH '{literal}' AS {name} (TYPE duckdb, {mode})").fetchall()
            return
        except duckdb.Error as error:
            if not _HELD.search(str(error)):
                raise
            if time.monotonic() > deadline:
                holder = re.search(r"held in (.+?\(PID \d+\))", str(error))
                raise StoreError(
                    f"{database} is open in another program{f', {holder[1]}' if holder else ''}. "
                    "Close it there and try again. For long sessions, open a copy made with `marginwatch backup`."
                ) from None
            time.sleep(0.2)
