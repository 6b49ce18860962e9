"""What a process that exists for one command or one run may do for speed. In another program it could do harm."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from marginwatch import cores
from marginwatch.gates import second_process
from marginwatch.memory import keep_freed

STARTED_BY_SERVE = "MARGINWATCH_STARTED_BY_SERVE"
"""In the environment of `serve`'s runner, which starts a process for each run."""


@contextmanager
def for_one_run() -> Iterator[None]:
    """Enter it before NumPy is imported. The process is to end soon after."""
    gc.disable()  # one run leaves next to no cycles
    sys.setswitchinterval(0.0005)  # a thread in Python would keep one in NumPy waiting 5 ms at every step
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that NumPy can use what Arrow frees
    # Where this is installed, pandera loads it for making up test data, which takes as long as loading pandera.
    sys.modules.setdefault("hypothesis", None)  # type: ignore[arg-type]
    keep_freed()
    with with_other_processes():
        yield


@contextmanager
def with_other_processes() -> Iterator[None]:
    """Fit in copies of this process, and load Great Expectations in another."""
    try:
        with second_process.allowed(), cores.forks_allowed():
            yield
    finally:
        gc.freeze()  # spares a last scan of everything on the way out
