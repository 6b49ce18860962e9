"""Work shared among threads and processes."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import nullcontext

import numpy as np
import psutil
import pytest

from marginwatch import cores
from marginwatch.assessment.document import assess
from marginwatch.errors import MarginwatchError
from marginwatch.report.page import details
from marginwatch.report.page.render import render_report, write_report
from tests.margin.fleets import fleet, surveys
from tests.servers import wait_for

forks = pytest.mark.skipif(sys.platform != "linux", reason="other systems use threads")


@pytest.mark.parametrize("count", [0, 1, 999, 1000, 2501, 10_000, 10_001])
def test_parts_hold_every_item_once_and_are_even(count):
    parts = cores.in_even_parts(range(count), 500, 2500)
    sizes = [len(part) for part in parts] or [0]
    assert [item for part in parts for item in part] == list(range(count))
    assert max(sizes) <= min(2500, min(sizes) + 1)
    assert len(parts) < 2 or min(sizes) >= 500


def test_threads_work_at_once_and_answer_in_order(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 3)
    all_there = threading.Barrier(3, timeout=20)
    drawn = []

    def square(number):
        all_there.wait()
        return number * number

    results = cores.in_threads(square, (drawn.append(number) or number for number in range(9)))
    assert next(results) == 0
    assert len(drawn) == 4
    assert list(results) == [number * number for number in range(1, 9)]


def test_a_failure_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(cores.in_threads(lambda number: 1 / number, [2, 1, 0, 3]))


def where(number):
    return 1 / number, os.getpid()


@forks
def test_only_our_own_command_works_in_other_processes(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    assert list(cores.on_every_core(where, [1, 2])) == [(1, os.getpid()), (0.5, os.getpid())]
    with cores.forks_allowed():
        values, processes = zip(*cores.on_every_core(where, [1, 2, 4, 5]), strict=True)
        with pytest.raises(ZeroDivisionError):
            list(cores.on_every_core(where, [1, 0]))
        with pytest.raises(MarginwatchError, match="want of memory"):
            list(cores.on_every_core(signal.raise_signal, [signal.SIGKILL]))
    assert values == (1, 0.5, 0.25, 0.2)
    assert not any(map(psutil.pid_exists, processes))


@forks
def test_items_and_results_of_any_size_pass_through_trays_that_are_used_again(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    items = [np.arange(size) for size in (300_000, 0, 7, 1, 400_000, 2, 3, 100_000)]
    open_files = psutil.Process().num_fds()
    with cores.forks_allowed():
        doubled = list(cores.on_every_core(lambda item: 2 * item, items))
    assert [each.tolist() for each in doubled] == [(2 * item).tolist() for item in items]
    assert wait_for(lambda: psutil.Process().num_fds() <= open_files, 20)


@pytest.mark.parametrize("in_copies", [False, pytest.param(True, marks=forks)])
def test_a_head_start_is_shared_with_whoever_asks_and_can_be_asked_again(monkeypatch, tmp_path, in_copies):
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    asker = os.getpid(), threading.get_ident()

    def square(number):
        if (os.getpid(), threading.get_ident()) == asker:
            (tmp_path / "joined").touch()
            return number * number, "asker"
        (tmp_path / "begun").touch()
        assert wait_for((tmp_path / "joined").exists, 20)
        return number * number, "copy" if os.getpid() != asker[0] else "thread"

    with cores.forks_allowed() if in_copies else nullcontext():
        begun = cores.HeadStart(square, range(12))
    assert wait_for((tmp_path / "begun").exists, 20)
    squares, makers = zip(*begun, strict=True)
    assert squares == tuple(number * number for number in range(12))
    assert (makers[0], makers[-1]) == ("copy" if in_copies else "thread", "asker")
    assert tuple(value for value, _ in begun) == squares


@forks
def test_what_a_killed_copy_had_begun_is_done_by_whoever_asks(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    asker = os.getpid()
    with cores.forks_allowed():
        begun = cores.HeadStart(lambda number: number if os.getpid() == asker else os._exit(1), range(9))
    assert wait_for(begun._begun[0].done, 20)
    assert list(begun) == list(range(9))


def test_a_failure_of_a_head_start_waits_until_the_results_are_asked_for():
    begun = cores.HeadStart(lambda number: 1 / number, [0, 1])
    with pytest.raises(ZeroDivisionError):
        list(begun)


@forks
def test_workers_end_with_a_parent_that_is_killed():
    program = """
import time
from marginwatch import cores
cores.core_count = lambda: 2
with cores.forks_allowed():
    for _ in cores.on_every_core(time.sleep, [0, 600, 600]):
        print(flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        assert len(psutil.Process(parent.pid).children()) == 2
        parent.kill()
        # The pipe closes only when the workers, which share it, have ended too.
        assert parent.communicate(timeout=30)[0] == b""


@forks
def test_a_page_made_by_several_processes_is_the_page_of_one(monkeypatch, tmp_path):
    assessed = assess(fleet([surveys(seed=seed) for seed in range(7)]))
    monkeypatch.setattr(details, "BLOCK_SIZE", 1)
    alone = render_report(assessed.document, assessed.charts)
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    monkeypatch.setattr(details, "_WORTH_A_POOL", 2)
    monkeypatch.setattr(details, "_BLOCKS_FOR_ONE_POOL", 4)
    with cores.forks_allowed():
        assert render_report(assessed.document, assessed.charts) == alone
        monkeypatch.setattr(details, "_BLOCKS_FOR_ONE_POOL", 7)
        begun = details.Details(assessed.document, assessed.charts)
        begun.begin()
        for _attempt in range(2):  # as when Prefect retries the task
            write_report(tmp_path / "page.html", assessed.document, assessed.charts, details=begun)
            assert (tmp_path / "page.html").read_text("utf-8") == alone
    assert "block-6" in alone
