"""Backup and restore."""

import shutil
from pathlib import Path

import duckdb

from marginwatch.errors import StoreError, UsageError
from marginwatch.store.database import backup_path, copy_file, explained, format_version, log_of
from marginwatch.store.locks import database_lock, run_lock
from marginwatch.workspace import WorkspacePaths, replacing


def back_up(paths: WorkspacePaths, to: Path | None = None) -> Path:
    """Copy the store, with its archived files and configurations, to one file."""
    to = to or backup_path(paths, "marginwatch")
    if not paths.database.exists():
        raise UsageError(f"There is no store in {paths.root} yet. Run `marginwatch run` first.")
    if to.exists():
        raise UsageError(f"{to} exists already. Choose another name for the backup.")
    with explained(paths.database), database_lock(paths):
        format_version(paths.database)
        copy_file(paths.database, to)
    return to


def restore(paths: WorkspacePaths, backup: Path) -> Path | None:
    """Put a backup in the store's place. Returns where the displaced store was kept."""
    paths.root.mkdir(parents=True, exist_ok=True)
    with explained(backup), run_lock(paths), database_lock(paths):
        try:
            format_version(backup)
        except duckdb.IOException:
            raise StoreError(f"{backup} is not a backup, or is damaged. Choose another; nothing was changed.") from None
        kept = backup_path(paths, "before-restore") if paths.database.exists() else None
        with replacing(paths.database) as scratch:
            copy_file(backup, scratch)
            if kept:
                # Copied as plain bytes, since it may be too damaged to open.
                paths.backups.mkdir(exist_ok=True)
                shutil.copyfile(paths.database, kept)
                if log_of(paths.database).exists():
                    log_of(paths.database).replace(log_of(kept))
            log_of(paths.database).unlink(missing_ok=True)
    return kept
