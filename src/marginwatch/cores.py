"""Work on every core: in threads, or where that is allowed, in copies of this process.

Threads run Python one at a time, and nearly half of a fit is Python, so they make it at best twice as fast.
"""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import Any, Generic, TypeVar

from marginwatch.errors import MarginwatchError
from marginwatch.memory import give_back, keep_freed

_T = TypeVar("_T")
_R = TypeVar("_R")

_MOST_CORES = 16
"""One process fetches the readings for all, and cannot keep more than this many busy."""
_MOST_THREADS = 4
_SET_PARENT_DEATH_SIGNAL = 1

_may_fork = False
_work: Callable[[Any], Any]
"""In a copy, the function that it was made for."""


@contextmanager
def forks_allowed() -> Iterator[None]:
    """For our own processes. In another program, a thread unknown to us might hold a lock that a copy needs."""
    global _may_fork
    _may_fork = sys.platform == "linux"
    try:
        yield
    finally:
        _may_fork = False


def core_count() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_CORES)


def in_even_parts(items: Sequence[_T], fewest: int, most: int) -> list[Sequence[_T]]:
    """Consecutive parts of at most `most` items: as many for each core, unless one would have under `fewest`."""
    needed = -(-len(items) // most)
    count = max(needed, min(needed + -needed % core_count(), len(items) // fewest))
    return [items[len(items) * part // count : len(items) * (part + 1) // count] for part in range(count)]


def in_threads(function: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """As `map`. Only one item is drawn ahead of the threads, so memory does not grow with the number of items."""
    threads = min(core_count(), _MOST_THREADS)
    pool = ThreadPoolExecutor(threads)
    begun: deque[Future[_R]] = deque()
    try:
        for item in items:
            begun.append(pool.submit(function, item))
            if len(begun) > threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_background(function: Callable[[], _R]) -> Future[_R]:
    """Begin it in a thread of its own. That gains only where it, or the caller, works outside Python."""
    pool = ThreadPoolExecutor(1)
    begun = pool.submit(function)
    pool.shutdown(wait=False)
    return begun


def on_every_core(function: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """As `in_threads`, for work that only computes, and whose items and results can be pickled.

    The function is not pickled, so it may refer to anything that is in memory by now.
    """
    with _trays() as trays:

        def work(tray: int) -> int:
            _put(tray, function(_take(tray)))
            return tray

        pool = _forked_pool(work, core_count()) if trays else None
        if pool is None:
            yield from in_threads(function, items)
            return
        begun: deque[Future[int]] = deque()
        try:
            for item, tray in zip(items, cycle(trays)):
                done = [_take(begun.popleft().result())] if len(begun) == len(trays) else []
                _put(tray, item)
                begun.append(pool.submit(_do_work, tray))
                yield from done  # only now, so that no copy waits for whatever the caller does with it
            while begun:
                yield _take(begun.popleft().result())
        except BrokenExecutor:
            raise MarginwatchError(
                "One of the run's processes was ended, most likely for want of memory. Nothing is lost. "
                "Run again with more memory, or on fewer cores: `taskset -c 0 marginwatch run`."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


class HeadStart(Generic[_T, _R]):
    """As `map`, begun at once on the other cores. Whoever asks for the results joins in, from the last item back.

    The function must only compute, and its items and results be small. They can be asked for more than once.
    """

    def __init__(self, function: Callable[[_T], _R], items: Sequence[_T]) -> None:
        self._function = function
        self._items = items
        copies = _forked_pool(function, min(core_count() - 1, len(items)))
        pool = copies or ThreadPoolExecutor(1)
        self._begun = [pool.submit(_do_work if copies else function, item) for item in items]
        pool.shutdown(wait=False)

    def __iter__(self) -> Iterator[_R]:
        own = []
        for item, begun in zip(reversed(self._items), reversed(self._begun), strict=True):
            if not begun.cancel():
                break
            own.append(self._function(item))
        for item, begun in zip(self._items[: len(self._items) - len(own)], self._begun, strict=False):
            yield self._function(item) if isinstance(begun.exception(), BrokenExecutor) else begun.result()
        yield from reversed(own)


def _forked_pool(function: Callable[[Any], Any], size: int) -> Executor | None:
    """Copies have every library loaded already. None where they are not allowed, of no use, or not to be had."""
    if not _may_fork or core_count() == 1:
        return None
    try:
        context = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(size, context, _become_worker, (os.getpid(), function))
        pool.submit(int)  # the copies are made now, before the first item takes memory
    except (OSError, NotImplementedError):
        for orphan in multiprocessing.active_children():
            orphan.kill()
        return None
    return pool


@contextmanager
def _trays() -> Iterator[list[int]]:
    """Files in memory, to carry items and results: a pool's pipes take ten times as long. Empty if there are none."""
    trays: list[int] = []
    with suppress(OSError, AttributeError):
        while _may_fork and len(trays) <= core_count():
            trays.append(os.memfd_create("marginwatch"))
    try:
        yield trays
    finally:
        for tray in trays:
            os.close(tray)


def _put(tray: int, content: Any) -> None:
    with os.fdopen(tray, "wb", closefd=False) as file:
        file.seek(0)
        pickle.dump(content, file, protocol=5)


def _take(tray: int) -> Any:
    with os.fdopen(tray, "rb", closefd=False) as file:
        file.seek(0)
        return pickle.load(file)


def _do_work(item: Any) -> Any:
    return _work(item)


def _become_worker(parent: int, function: Callable[[Any], Any]) -> None:
    global _work
    _work = function
    # A copy shares the workspace's lock, so it must not outlive a parent that is killed.
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # The progress bar's streams have a lock, which its thread may have held when the copy was made.
    sys.stdout = sys.stderr = sys.__stderr__
    keep_freed()
    give_back()
