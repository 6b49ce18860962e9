"""HiGHS prints some diagnostics from C whatever its options say, which would corrupt JSON on standard output."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STANDARD_OUTPUT = 1
_one_at_a_time = threading.Lock()


def _flush_c_streams() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def native_output_discarded() -> Iterator[None]:
    with _one_at_a_time:
        try:
            original = os.dup(_STANDARD_OUTPUT)
        except OSError:
            original = None
        if original is None:
            yield
            return
        _flush_c_streams()
        sink = os.open(os.devnull, os.O_WRONLY)
        try:
            os.dup2(sink, _STANDARD_OUTPUT)
            yield
        finally:
            _flush_c_streams()
            os.dup2(original, _STANDARD_OUTPUT)
            os.close(original)
            os.close(sink)
