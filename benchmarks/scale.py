"""Whole runs at fleet scale, against release 0.2.0 and other libraries, as ratios within one run of this benchmark.

python -m benchmarks.scale [--parameters 10000] [--rounds 5] [--released CHECKOUT] [PART ...]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks import peers, released
from benchmarks import standard_fleet as fleet
from benchmarks.released import Version

TOMORROW = fleet.AS_OF + timedelta(days=1)


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.gigabytes:.2f} GB"


def median(costs: list[Cost]) -> Cost:
    return Cost(*np.median([list(vars(cost).values()) for cost in costs], axis=0))


def seconds(costs: list[Cost]) -> np.ndarray:
    return np.array([cost.seconds for cost in costs])


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def run(
    version: Version, directory: Path, as_of: date = fleet.AS_OF, *, add_up: bool = False, direct: bool = True
) -> Cost:
    """`marginwatch run` in a process of its own, from its start to its end.

    The memory is that of its largest process. `add_up` also samples all of them together, which costs some time.
    """
    command = [*version.command, "run", str(directory), "--as-of", str(as_of), *["--direct"] * direct]
    os.sync()  # or the run's first commit would wait for its folder to reach the disk
    ended = threading.Event()
    held = [0]

    def watch(process: psutil.Process) -> None:
        while add_up and not ended.wait(0.5):
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                held.append(sum(each.memory_full_info().pss for each in family))  # shared pages count once

    start = time.perf_counter()
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=version.environment)
    threading.Thread(target=watch, args=[process], daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    elapsed = time.perf_counter() - start
    ended.set()
    if status:
        raise SystemExit(f"{version.name} failed on {directory.name}")
    return Cost(elapsed, usage.ru_utime + usage.ru_stime, max(usage.ru_maxrss * 1024, *held) / 1e9)


def copied(directory: Path, name: str) -> Path:
    shutil.rmtree(copy := directory.with_name(name), ignore_errors=True)
    shutil.copytree(directory, copy)
    for report in copy.glob("reports/*.html"):
        report.touch()  # or the copied inbox would look newer than the last run
    return copy


def tighten(directory: Path) -> None:
    settings = directory / "marginwatch.toml"
    settings.write_text(settings.read_text().replace(f"lower = {fleet.LOWER}", f"lower = {fleet.LOWER + 1}", 1))


def _megabytes_stored(directory: Path) -> float:
    return (directory / "marginwatch.duckdb").stat().st_size / 1e6


class Benchmark:
    def __init__(self, folder: Path, count: int, rounds: int, checkout: Path | None) -> None:
        self.folder = folder
        self.count = count
        self.rounds = rounds
        self.released, self.now = released.versions(folder, checkout)
        self.standard = folder / "standard"
        fleet.write(self.standard, count)
        fleet.write(folder / "one", 1)
        self._cold_runs: list[Cost] = []
        self._start_ups: list[Cost] = []

    @property
    def cold(self) -> Cost:
        """The median of the cold runs so far."""
        return median(self._cold_runs or [self._run_cold()])

    @property
    def start_up(self) -> Cost:
        return median(self._start_ups or [self._run_one_parameter()])

    def _run_cold(self) -> Cost:
        self._cold_runs.append(run(self.now, copied(self.standard, "cold")))
        return self._cold_runs[-1]

    def _run_one_parameter(self) -> Cost:
        self._start_ups.append(run(self.now, copied(self.folder / "one", "start-up")))
        return self._start_ups[-1]

    def _numbers(self, directory: Path) -> list:
        command = [*self.now.command, "status", str(directory), "--json"]
        return json.loads(subprocess.check_output(command, env=self.now.environment))["parameters"]

    def paired(self) -> None:
        self._in_turns(
            f"cold run of {self.count:,} parameters",
            lambda: run(self.released, copied(self.standard, "cold-released")),
            self._run_cold,
        )

    def prefect(self) -> None:
        """A workspace's first run through Prefect, which starts a server and makes its database."""
        self._in_turns(
            "through Prefect",
            lambda: run(self.released, copied(self.standard, "prefect"), direct=False),
            lambda: run(self.now, copied(self.standard, "prefect"), direct=False),
        )

    def _in_turns(self, title: str, run_released: Callable[[], Cost], run_now: Callable[[], Cost]) -> None:
        """The two versions take turns to go first, since a shared machine's speed drifts."""
        before = []
        after = []
        for turn in range(self.rounds):
            if turn % 2:
                after.append(run_now())
            before.append(run_released())
            if not turn % 2:
                after.append(run_now())
        print(f"{title}: 0.2.0 {median(before)}; now {median(after)}")
        print(f"times as fast as 0.2.0: {spread(seconds(before) / seconds(after))}")

    def cores(self) -> None:
        cold = self.cold
        every_core = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(every_core)})
        cost = run(self.now, alone := copied(self.standard, "one-core"))
        os.sched_setaffinity(0, every_core)
        same = self._numbers(alone) == self._numbers(self.folder / "cold")
        print(f"one core of {len(every_core)}: {cost}, {cost.seconds / cold.seconds:.2f} times; same numbers: {same}")

    def updates(self) -> None:
        """Each is a share of the cold run of its own round, with the time for one parameter taken from both."""
        costs: dict[str, list[Cost]] = defaultdict(list)
        for _ in range(self.rounds):
            costs["cold"].append(self._run_cold())
            costs["start-up"].append(self._run_one_parameter())
            for name, day in (("file", fleet.AS_OF), ("later-file", TOMORROW)):
                updated = copied(self.folder / "cold", name)
                fleet.save(fleet.new_survey(self.count), updated / "inbox" / "later.csv")
                costs[name].append(run(self.now, updated, day))
            costs["day"].append(run(self.now, copied(self.folder / "file", "day"), TOMORROW))
            costs["idle"].append(run(self.now, self.folder / "start-up", TOMORROW))
            tighten(edited := copied(self.folder / "file", "threshold"))
            costs["threshold"].append(run(self.now, edited, TOMORROW))
        work = seconds(costs["cold"]) - seconds(costs["start-up"])
        print(f"cold run: {median(costs['cold'])}")
        # With no new file a run skips the gates' imports, so the stricter start-up to subtract is an idle run's.
        for name, start_up, told in (
            ("file", "start-up", "a file on 1% of the parameters"),
            ("later-file", "start-up", "the same in a day's first run"),
            ("day", "idle", "a new day"),
            ("threshold", "idle", "one threshold changed"),
        ):
            shares = (seconds(costs[name]) - seconds(costs[start_up])) / work
            print(f"{told}: {median(costs[name])}; start-up {median(costs[start_up])}; share {spread(shares)}")
        cold, file, later = (_megabytes_stored(self.folder / name) for name in ("cold", "file", "later-file"))
        print(f"the store of {cold:.1f} MB grows by {file - cold:.1f}, or in a day's first run by {later - cold:.1f}")
        recomputed = subprocess.run([*self.now.command, "recompute", self.folder / "file"], env=self.now.environment)
        print(f"the update has the same numbers as with no cache: {recomputed.returncode == 0}")
        shutil.rmtree(copied(edited, "again") / ".marginwatch" / "cache")
        run(self.now, self.folder / "again", TOMORROW + timedelta(days=1))
        run(self.now, edited, TOMORROW + timedelta(days=1))
        print(f"and so has a later day: {self._numbers(edited) == self._numbers(self.folder / 'again')}")

    def tenfold(self) -> None:
        fleet.write(large := self.folder / "tenfold", 10 * self.count)
        cost = run(self.now, large, add_up=True)
        print(f"ten times the fleet: {cost}, {cost.seconds / self.cold.seconds:.1f} times the cold run")
        fleet.save(fleet.new_survey(10 * self.count), large / "inbox" / "later.csv")
        update = run(self.now, large, add_up=True)
        share = (update.seconds - self.start_up.seconds) / (cost.seconds - self.start_up.seconds)
        print(f"a file on 1% of those: {update}, {share:.2f} of their cold run")
        shutil.rmtree(large)

    def peers(self) -> None:
        fleet.write(declining := self.folder / "declining", self.count, all_decline=True)
        steep = run(self.now, declining)
        print(f"every series declining: {steep}")
        self._against("statsmodels", self.cold, *peers.statsmodels_seconds(all_decline=False))
        self._against("statsmodels, every series declining", steep, *peers.statsmodels_seconds(all_decline=True))
        if not find_spec("surpyval"):
            print("SurPyval: not installed (pip install -e '.[benchmarks]')")
            return
        self._against("SurPyval, every series declining", steep, *peers.surpyval_seconds())
        theirs, ours = peers.unit_life_seconds()
        print(f"a unit's life: SurPyval {theirs * 1e3:.2f} ms, ours {ours * 1e3:.3f} ms, {theirs / ours:.0f} times")

    def _against(self, peer: str, cold: Cost, followed: float, once: float) -> None:
        total = (followed + once) * self.count / 2
        each = f"{followed * 1e3:.0f} ms followed, {once * 1e3:.1f} ms measured once"
        print(f"{peer}: {total:,.0f} s ({each}), {total / cold.seconds:.1f} times the cold run")

    def shapes(self) -> None:
        half = self.count * fleet.READINGS // 2
        fleet.configure(long := self.folder / "long", 1)
        rng = np.random.default_rng(1)
        age = rng.uniform(0, 9, half).round(4)
        series = pd.DataFrame({"age": age, "value": (10 - 0.1 * age + rng.normal(0, 0.1, half)).round(4)})
        fleet.save(series.assign(parameter=fleet.names(0)[1]), long / "inbox" / "long.csv")
        cost = run(self.now, long)
        share = (cost.seconds - self.start_up.seconds) / (self.cold.seconds - self.start_up.seconds)
        print(f"one series of {half:,} readings (half the fleet's): {cost}, {share:.2f} of the cold run")

        self._many_files(self.count // 2, "csv", fleet.save)
        self._many_files(self.count // 10, "xlsx", lambda rows, path: rows.to_excel(path, index=False))

    def _many_files(self, count: int, extension: str, save) -> None:
        """A file for each parameter, against the same readings in one CSV."""
        fleet.write(single := self.folder / f"single-{extension}", count)
        fleet.configure(many := self.folder / f"many-{extension}", count)
        for name, rows in fleet.readings(0, count).groupby("parameter"):
            save(rows.astype({"subsystem": "str", "parameter": "str"}), many / "inbox" / f"{name}.{extension}")
        cost = run(self.now, many)
        whole = run(self.now, single)
        each = (cost.seconds - whole.seconds) / count * 1e3
        print(
            f"{count:,} {extension} files: {cost}, {cost.seconds / whole.seconds:.2f} of one CSV, {each:.1f} ms a file"
        )


PARTS = ("paired", "prefect", "updates", "tenfold", "cores", "peers", "shapes")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parameters", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=5, help="of the paired runs and of the updates")
    released.add_argument(parser)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(Path(scratch), options.parameters, options.rounds, options.released)
        for part in options.parts or PARTS:
            print(f"-- {part}, at a load of {os.getloadavg()[0]:.1f}")
            getattr(benchmark, part)()
