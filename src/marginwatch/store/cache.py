"""Costly results, kept as files. Losing them changes no number."""

import hashlib
import shutil
from collections.abc import ItemsView, Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from isal import isal_zlib

from marginwatch.memory import CAN_MAP, mapped, release_pages
from marginwatch.workspace import replacing

_CHECK_BYTES = 4
_LONGEST_KEY = 4096
_ALIGNMENT = 8
_WORTH_MAPPING = 2 << 20


class FileCache(MutableMapping[str, Any]):
    """Each file holds a checksum, the key and the value, so that a damaged entry reads as absent.

    Values are bytes. In a `part`, a large one comes back as a view of its file, and takes memory only while in use.
    """

    def __init__(self, folder: Path, *, writable: bool = True, views: bool = False) -> None:
        self._views = views and CAN_MAP
        self._folder = folder
        self.writable = writable
        self._used: set[Path] = set()
        self._unsaved: dict[str, bytes] = {}

    def part(self, name: str) -> "FileCache":
        self._used.add(self._folder / name)
        return FileCache(self._folder / name, writable=self.writable, views=True)

    def __getitem__(self, key: str) -> Any:
        entry = _read(self._path(key), self._views)
        return entry[1] if entry and key not in self._unsaved else self._unsaved[key]

    def __setitem__(self, key: str, value: bytes) -> None:
        self._unsaved[key] = value
        if self.writable:
            with suppress(OSError):
                # What a power cut leaves half written fails its checksum.
                with replacing(self._path(key), durable=False) as scratch, scratch.open("wb") as file:
                    head = _checksum(key.encode(), value) + key.encode()
                    file.writelines([head.ljust(_value_start(key.encode()), b"\0"), value])
                del self._unsaved[key]

    def __delitem__(self, key: str) -> None:
        self._unsaved.pop(key, None)
        if self.writable:
            with suppress(OSError):
                self._path(key).unlink()

    def __iter__(self) -> Iterator[str]:
        return iter(self.snapshot())

    def __len__(self) -> int:
        return len(self.snapshot())

    def items(self) -> ItemsView[str, Any]:
        return self.snapshot().items()

    def clear(self) -> None:
        self._unsaved.clear()
        for path in self._files() if self.writable else ():
            with suppress(OSError):
                path.unlink()

    def snapshot(self) -> dict[str, Any]:
        found = {path: _read(path, self._views) for path in self._files()}
        for damaged in (path for path, entry in found.items() if self.writable and entry is None):
            with suppress(OSError):
                damaged.unlink()
        return dict(filter(None, found.values())) | self._unsaved

    def drop_unused(self) -> None:
        """Forget the entries and parts that were neither asked for nor written through this object."""
        for path in set(self._folder.glob("*")) - self._used if self.writable else ():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"
        self._used.add(path)
        return path

    def _files(self) -> list[Path]:
        return list(self._folder.glob("*.bin"))


def _read(path: Path, as_view: bool) -> tuple[str, bytes | memoryview] | None:
    value: bytes | memoryview
    try:
        with path.open("rb", buffering=0) as file:
            checksum = file.read(_CHECK_BYTES)
            key = file.read(_LONGEST_KEY).partition(b"\0")[0]
            if as_view and path.stat().st_size >= _WORTH_MAPPING:
                value = mapped(file)[_value_start(key) :]
            else:
                # The value is read on its own, as cutting it from the rest would copy it.
                file.seek(_value_start(key))
                value = file.readall()
    except OSError:
        return None
    is_whole = bool(key) and _checksum(key, value) == checksum
    release_pages()
    return (key.decode(), value) if is_whole else None


def _value_start(key: bytes) -> int:
    """After the checksum, the key and at least one zero, at a place where arrays can lie."""
    return ((_CHECK_BYTES + len(key)) // _ALIGNMENT + 1) * _ALIGNMENT


def _checksum(key: bytes, value: bytes | memoryview) -> bytes:
    return isal_zlib.crc32(value, isal_zlib.crc32(key)).to_bytes(_CHECK_BYTES)
