"""Named arrays as bytes: a JSON text after its length, then each array as it lies in memory."""

from collections.abc import Mapping
from dataclasses import fields
from math import prod
from typing import Any

import numpy as np
from numpy.lib.format import dtype_to_descr
from pydantic_core import from_json, to_json

Entry = bytes | memoryview

_ALIGNMENT = 8
_LENGTH_BYTES = 8


def pack(facts: list[Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """`facts` is whatever goes with the arrays, and can be written as JSON."""
    kept = {name: _first_if_all_alike(array) for name, array in arrays.items()}
    layout = [(name, dtype_to_descr(a.dtype), kept[name].shape, a.shape) for name, a in arrays.items()]
    text = to_json([layout, *facts])
    parts = [memoryview(len(text).to_bytes(_LENGTH_BYTES, "little") + text)]
    parts += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data for array in kept.values()]
    return b"".join(piece for part in parts for piece in (part, bytes(-part.nbytes % _ALIGNMENT)))


def unpack(entry: Entry) -> tuple[list[Any], dict[str, np.ndarray]]:
    """The arrays are views of `entry`. Other bytes than those of `pack` raise ValueError or TypeError."""
    end = _LENGTH_BYTES + int.from_bytes(entry[:_LENGTH_BYTES], "little")
    if end > len(entry):
        raise ValueError("These are not packed arrays.")
    layout, *facts = from_json(bytes(entry[_LENGTH_BYTES:end]))
    arrays = {}
    for name, dtype, kept_shape, shape in layout:
        start = end + -end % _ALIGNMENT
        kind = dtype if isinstance(dtype, str) else list(map(tuple, dtype))
        kept = np.frombuffer(entry, kind, prod(kept_shape), start).reshape(kept_shape)
        arrays[name] = kept if kept_shape == shape else np.broadcast_to(kept, shape)
        end = start + kept.nbytes
    return facts, arrays


def arrays_of(*tables: Any) -> dict[str, np.ndarray]:
    """The fields of these dataclasses, each named after its class and itself."""
    return {f"{type(table).__name__}.{f.name}": getattr(table, f.name) for table in tables for f in fields(table)}


def table_in(arrays: Mapping[str, np.ndarray], kind: Any) -> Any:
    """The reverse of `arrays_of`, for one class."""
    return kind(**{field.name: arrays[f"{kind.__name__}.{field.name}"] for field in fields(kind)})


def _first_if_all_alike(array: np.ndarray) -> np.ndarray:
    """A third of the units' figures are mostly the same for all, such as the limits and the confidence."""
    if array.dtype != np.float64 or array.ndim > 1:
        return array
    bits = array.view(np.int64)
    return array[:1] if (bits == bits[:1]).all() else array
