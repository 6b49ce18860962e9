"""Where a workspace keeps its files."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class WorkspacePaths:
    root: Path

    @classmethod
    def at(cls, directory: str | os.PathLike[str]) -> "WorkspacePaths":
        return cls(Path(directory).expanduser().resolve())

    @property
    def key(self) -> str:
        """Tells workspaces apart on a shared server, in the letters that Prefect allows in keys."""
        name = re.sub("[^a-z0-9]+", "-", self.root.name.lower())[:40].strip("-") or "workspace"
        return f"{name}-{hashlib.sha256(os.fsencode(self.root)).hexdigest()[:6]}"

    @property
    def config(self) -> Path:
        return self.root / "marginwatch.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def database(self) -> Path:
        return self.root / "marginwatch.duckdb"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def latest_report(self) -> Path:
        return self.reports / "latest.html"

    @property
    def backups(self) -> Path:
        return self.root / "backups"

    @property
    def private(self) -> Path:
        """Locks, caches and Prefect's own files. Safe to delete while nothing runs."""
        return self.root / ".marginwatch"

    @property
    def site_address(self) -> Path:
        """Holds the address at which `serve` offers the report."""
        return self.private / "site.url"

    @property
    def cache(self) -> Path:
        return self.private / "cache"


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is whole, and if `durable`, on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{path.name}")
    try:
        scratch.unlink(missing_ok=True)
        yield scratch
        if durable:
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
