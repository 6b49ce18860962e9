"""Keeping a large fleet's arrays in files, so that only the part in use takes memory."""

import tempfile
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from marginwatch.memory import CAN_MAP, mapped


class Pile:
    """Columns that grow part by part. Beyond `most_bytes`, they move to temporary files that have no name."""

    def __init__(self, most_bytes: float = np.inf) -> None:
        self._room = most_bytes if CAN_MAP else np.inf
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._files: dict[str, _ColumnFile] = {}

    def add(self, columns: Mapping[str, np.ndarray]) -> None:
        for name, column in columns.items():
            self._parts[name].append(column)
            self._room -= column.nbytes
        if self._room < 0:
            for name in self._parts:
                self._move_to_file(name)

    def columns(self) -> dict[str, Any]:
        """Each whole column. Nothing can be added after this."""
        whole = {}
        for name in list(self._parts):
            parts = self._parts.pop(name)  # so that the next column can take their memory
            whole[name] = self._files[name].finish() if name in self._files else np.concatenate(parts)
        return whole

    def _move_to_file(self, name: str) -> None:
        parts = self._parts[name]
        for part in parts:
            if part.size:
                if name not in self._files:
                    self._files[name] = _ColumnFile(part)
                self._files[name].append(part)
        parts[:] = [part for part in parts if not part.size]


class _ColumnFile:
    def __init__(self, like: np.ndarray) -> None:
        self._dtype = like.dtype
        self._shape = (-1, *like.shape[1:])
        self._file = tempfile.TemporaryFile(prefix="marginwatch-")  # noqa: SIM115

    def append(self, part: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(part.astype(self._dtype, casting="safe", copy=False)).view(np.uint8).data)

    def finish(self) -> np.ndarray:
        with self._file as file:
            file.flush()
            return np.frombuffer(mapped(file), self._dtype).reshape(self._shape)
