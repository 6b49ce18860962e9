"""Taking turns. The operating system frees these locks when their holder dies."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from marginwatch.errors import StoreError
from marginwatch.workspace import WorkspacePaths

log = logging.getLogger(__name__)

DATABASE_WAIT_SECONDS = 600
RUN_WAIT_SECONDS = 3600
SILENT_WAIT_SECONDS = 2


def database_lock(paths: WorkspacePaths) -> AbstractContextManager[None]:
    """Held for one short connection: DuckDB itself refuses a second process instead of making it wait."""
    return _held(paths.private / "database.lock", DATABASE_WAIT_SECONDS)


def run_lock(paths: WorkspacePaths) -> AbstractContextManager[None]:
    """Held by whatever changes the data, from its first step to its last."""
    return _held(paths.private / "run.lock", RUN_WAIT_SECONDS)


@contextmanager
def _held(path: Path, seconds: float) -> Iterator[None]:
    path.parent.mkdir(exist_ok=True)
    lock = FileLock(path)
    try:
        try:
            lock.acquire(timeout=SILENT_WAIT_SECONDS)
        except Timeout:
            log.info("Waiting for another marginwatch command to finish with this workspace.")
            lock.acquire(timeout=seconds)
    except Timeout:
        raise StoreError(
            f"Another marginwatch command has held {path} for over {seconds / 60:.0f} minutes. "
            "Let it finish, or stop it, and try again."
        ) from None
    try:
        yield
    finally:
        lock.release()
