"""Readings as small binary blocks, which the page unpacks when a parameter is opened (assets/store.js)."""

import base64
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from isal import isal_zlib  # the format of zlib, seven times as fast
from numpy.typing import NDArray

from marginwatch import quick_json

LEVELS = 65_000
"""Steps across a series' range. They fit 16 bits, and are far finer than a screen."""


def pack(header: Any, arrays: Mapping[str, NDArray[Any]]) -> str:
    """Base64 of: the length of a JSON text, that text, then each array byte plane by byte plane; all deflated."""
    layout = [(name, array.dtype.name, array.size) for name, array in arrays.items()]
    text = quick_json.dumps({"header": header, "layout": layout})
    block = b"".join([struct.pack("<I", len(text)), text, *map(_byte_planes, arrays.values())])
    return base64.b64encode(isal_zlib.compress(block)).decode("ascii")


def _byte_planes(array: NDArray[Any]) -> bytes:
    """High bytes repeat and low bytes do not, so they deflate better apart."""
    little_endian = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<")).reshape(-1)
    return little_endian.view(np.uint8).reshape(-1, array.itemsize).T.tobytes()


def quantise(
    values: NDArray[np.float64], offsets: NDArray[np.int64]
) -> tuple[NDArray[np.uint16], NDArray[np.float64], NDArray[np.float64]]:
    """Codes, and each series' origin and step, such that value = origin + code * step to within half a step.

    The step is a power of ten, so readings written with a few decimals come back as they were written.
    """
    counts = np.diff(offsets)
    filled = counts > 0
    low, high = np.zeros(len(counts)), np.zeros(len(counts))
    if filled.any():
        low[filled] = np.minimum.reduceat(values, offsets[:-1][filled])
        high[filled] = np.maximum.reduceat(values, offsets[:-1][filled])
    finest = np.maximum(np.maximum(np.abs(low), np.abs(high)) * 1e-15, 1e-300)
    step = 10.0 ** np.ceil(np.log10(np.maximum(high / LEVELS - low / LEVELS, finest)))
    origin = np.rint(low / step) * step
    codes = np.rint((values - np.repeat(origin, counts)) / np.repeat(step, counts))
    return codes.clip(min=0).astype(np.uint16), origin, step


def shortened(values: NDArray[Any]) -> NDArray[np.float32]:
    """Floats cut to between four and five digits, which is enough to draw them; the zeroed byte deflates away."""
    with np.errstate(over="ignore"):
        return (values.astype(np.float32).view(np.uint32) & np.uint32(0xFFFFFF00)).view(np.float32)


def singles(values: Sequence[Any] | NDArray[Any]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        return np.array(values, dtype=np.float64).astype(np.float32)
