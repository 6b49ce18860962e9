"""Great Expectations in a second process, so that its seconds of imports pass while the run reads its files.

Only our own processes allow it: a program that makes many runs does better to import the library once. The process
opens no file of the workspace, and ends as soon as its parent does, however that ends. Whatever it fails to answer is
done in the parent, so it can change only how long a run takes.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from queue import SimpleQueue
from threading import Thread, active_count
from typing import TypeVar

from marginwatch.gates.quick_start import load_great_expectations
from marginwatch.workspace import WorkspacePaths

T = TypeVar("T")

_is_allowed = False
_process: "subprocess.Popen[bytes] | _Copy | None" = None
_chores: list[Callable[[], object]] = []


@contextmanager
def allowed() -> Iterator[None]:
    """Within this, `start` has an effect."""
    global _is_allowed
    _is_allowed = True
    try:
        yield
    finally:
        _is_allowed = False
        stop()


@contextmanager
def meanwhile(chore: Callable[[], object]) -> Iterator[None]:
    """Within this, the first wait for an answer is spent on `chore`. It may never be done, and may fail unseen."""
    _chores.append(chore)
    try:
        yield
    finally:
        _chores.clear()


def start(*, first: bool = False) -> None:
    """`first` says that nothing has begun yet, not even a thread, so that it can be a copy which shares pandas."""
    global _process
    if _is_allowed and _process is None:
        with suppress(OSError, ImportError):
            if first and sys.platform == "linux" and active_count() == 1:
                import_module("pandas")
                _process = _Copy()
                return
            _process = subprocess.Popen(
                # -P keeps the current folder, which may be the workspace, off the import path.
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )


def start_if_files_look_new(paths: WorkspacePaths, *, first: bool = False) -> bool:
    """A guess that needs neither the configuration nor the store. A wrong one costs only time. Tells if it runs."""
    with suppress(OSError):
        last_run = paths.latest_report.stat().st_mtime if paths.latest_report.exists() else 0
        statuses = (entry.stat() for entry in paths.inbox.iterdir())
        if any(max(status.st_mtime, status.st_ctime) > last_run for status in statuses):
            start(first=first)
    return _process is not None


def stop() -> None:
    global _process
    if _process:
        _process.kill()
        for pipe in filter(None, (_process.stdin, _process.stdout)):
            with suppress(OSError):
                pipe.close()
        _process.wait()
        _process = None


def call(job: Callable[[], T]) -> T:
    """The result of `job`, from the second process if there is one. A job that fails there is done again here."""
    if _process and _process.stdin and _process.stdout:
        try:
            pickle.dump(pickle.dumps(job, protocol=5), _process.stdin)
            _process.stdin.flush()
            while _chores:
                with suppress(Exception):
                    _chores.pop()()
            result: T = pickle.load(_process.stdout)
            return result
        except Exception:
            stop()
    return job()


class _Copy:
    """A fork that answers jobs, with as much of `subprocess.Popen` as is used here."""

    def __init__(self) -> None:
        its_input, to_it = os.pipe()
        from_it, its_output = os.pipe()
        self.pid = os.fork()
        if not self.pid:
            try:
                for number, own in enumerate((its_input, its_output, os.open(os.devnull, os.O_WRONLY))):
                    os.dup2(own, number)
                os.close(to_it)
                _answer_jobs()
            finally:
                os._exit(1)
        os.close(its_input)
        os.close(its_output)
        self.stdin = os.fdopen(to_it, "wb")
        self.stdout = os.fdopen(from_it, "rb")

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        with suppress(ChildProcessError):  # where the command was started with SIGCHLD ignored
            os.waitpid(self.pid, 0)


def _listen(jobs: SimpleQueue[bytes]) -> None:
    """The system closes the pipe when the parent ends. As a thread, this sees that even in the midst of an import."""
    try:
        questions = os.fdopen(0, "rb")
        while True:
            jobs.put(pickle.load(questions))
    finally:
        os._exit(0)


def _answer_jobs() -> None:
    jobs: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(jobs,), daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no answer
    gc.disable()
    load_great_expectations()
    gc.freeze()
    gc.enable()
    while True:
        answers.write(pickle.dumps(pickle.loads(jobs.get())()))
        answers.flush()


if __name__ == "__main__":
    try:
        _answer_jobs()
    finally:
        os._exit(1)
