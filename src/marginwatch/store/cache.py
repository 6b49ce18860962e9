"""Costly results, kept as files. Losing them changes no number."""

import hashlib
from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path

from marginwatch.workspace import replacing

_CHECK_BYTES = 32


class FileCache(MutableMapping[str, bytes]):
    """Each file holds a checksum, the key and the value, so that a damaged entry reads as absent."""

    def __init__(self, folder: Path, *, writable: bool = True) -> None:
        self._folder = folder
        self._writable = writable
        self._used: set[Path] = set()
        self._unsaved: dict[str, bytes] = {}

    def part(self, name: str) -> "FileCache":
        return FileCache(self._folder / name, writable=self._writable)

    def __getitem__(self, key: str) -> bytes:
        entry = _read(self._path(key))
        return entry[1] if entry and key not in self._unsaved else self._unsaved[key]

    def __setitem__(self, key: str, value: bytes) -> None:
        body = key.encode() + b"\0" + value
        self._unsaved[key] = value
        if self._writable:
            with suppress(OSError):
                with replacing(self._path(key)) as scratch:
                    scratch.write_bytes(hashlib.sha256(body).digest() + body)
                del self._unsaved[key]

    def __delitem__(self, key: str) -> None:
        self._unsaved.pop(key, None)
        if self._writable:
            self._path(key).unlink(missing_ok=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self.snapshot())

    def __len__(self) -> int:
        return len(self.snapshot())

    def snapshot(self) -> dict[str, bytes]:
        return dict(filter(None, map(_read, self._files()))) | self._unsaved

    def drop_unused(self) -> None:
        """Forget the entries that were neither asked for nor written through this object."""
        for path in set(self._files()) - self._used if self._writable else ():
            path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"
        self._used.add(path)
        return path

    def _files(self) -> list[Path]:
        return list(self._folder.glob("*.bin"))


def _read(path: Path) -> tuple[str, bytes] | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    body = content[_CHECK_BYTES:]
    if hashlib.sha256(body).digest() != content[:_CHECK_BYTES]:
        return None
    key, _, value = body.partition(b"\0")
    return key.decode(), value
