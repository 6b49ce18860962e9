"""When memory goes back to the system. Fresh pages are slow to come by, so only a large process gives any up."""

import ctypes
import mmap
import sys
import weakref
from contextlib import suppress
from typing import IO

CAN_MAP = hasattr(mmap, "MADV_DONTNEED")
"""Not on Windows, where a file that is mapped can be neither replaced nor deleted."""
_LARGE_BYTES = 800 << 20
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3
_MOST_ARENAS = -8
_NO_HUGE_PAGES = 41

_maps: "weakref.WeakSet[mmap.mmap]" = weakref.WeakSet()


def mapped(file: IO[bytes]) -> memoryview:
    """The file's bytes, read when they are used. They outlast the file's closing, and its deletion."""
    contents = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    _maps.add(contents)
    return memoryview(contents)


def release_pages() -> None:
    """Give back what was read of the mapped files. It is read again if it is needed again."""
    if _is_large():
        for contents in list(_maps):
            contents.madvise(mmap.MADV_DONTNEED)


def release_freed() -> None:
    """Give back what arrays have freed, too. glibc keeps it for more arrays, and Python's objects cannot use it."""
    if _is_large():
        release_pages()
        give_back()


def give_back() -> None:
    """Give back what is freed, however small the process. A fork and its parent would each copy it to use it."""
    if "pyarrow" in sys.modules:
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def keep_freed() -> None:
    """For a short-lived process: have glibc use freed memory again, whichever thread freed it."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            options = ctypes.CDLL(None).mallopt
            options(_MMAP_THRESHOLD, 32 << 20)
            options(_TRIM_THRESHOLD, 256 << 20)
            options(_MOST_ARENAS, 1)
            # Huge pages gain little once memory is reused. They make a fork's copies dear, and a virtual machine that
            # hands its free memory back to its host takes five times as long over them as over small ones.
            ctypes.CDLL(None).prctl(_NO_HUGE_PAGES, 1, 0, 0, 0)


def _is_large() -> bool:
    """True where the system does not say."""
    try:
        with open("/proc/self/statm") as sizes:  # noqa: PTH123  # the assessment imports this, and may not use pathlib
            return int(sizes.read().split()[1]) * mmap.PAGESIZE > _LARGE_BYTES
    except OSError:
        return True
