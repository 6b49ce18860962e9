"""Whole runs at fleet scale, as ratios within one run of this benchmark.

python -m benchmarks.scale [--parameters 10000] [PART ...]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from benchmarks import standard_fleet as fleet

COMMAND = str(Path(sys.executable).with_name("marginwatch"))
PEER_SAMPLE = 40
TRIES = 3
ROUNDS = 15
UPDATES = {"file": "a file on 1% of the parameters", "day": "a new day", "threshold": "one threshold changed"}


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def run(directory: Path, as_of: date = fleet.AS_OF, direct: bool = True) -> Cost:
    """The installed command in a process of its own, from its start to its end."""
    command = [COMMAND, "run", str(directory), "--as-of", str(as_of), *(["--direct"] if direct else [])]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1e6)


def run_copy(directory: Path, name: str, as_of: date = fleet.AS_OF) -> Cost:
    """A run on a copy of `directory` as it stands. The copy stays, under `name`."""
    shutil.rmtree(copy := directory.with_name(name), ignore_errors=True)
    shutil.copytree(directory, copy)
    os.sync()  # or the run's first commit would wait for the copy to reach the disk
    return run(copy, as_of)


def best_run(directory: Path, name: str) -> Cost:
    return min((run_copy(directory, name) for _ in range(TRIES)), key=lambda cost: cost.seconds)


def numbers(directory: Path) -> list:
    document = json.loads(subprocess.check_output([COMMAND, "status", str(directory), "--json"]))
    return [(each["n"], each["iac"], each["zero_margin_age"], each["cells"]) for each in document["parameters"]]


def fresh_copy(directory: Path, name: str) -> Path:
    """The same configuration and inbox, never run."""
    copy = directory.with_name(name)
    shutil.copytree(directory / "inbox", copy / "inbox")
    shutil.copy(directory / "marginwatch.toml", copy)
    return copy


def tighten(directory: Path) -> None:
    settings = directory / "marginwatch.toml"
    settings.write_text(settings.read_text().replace("lower = 6", "lower = 7", 1))


def seconds_each(fit, series: list[pd.DataFrame]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return min(timeit.repeat(lambda: [fit(rows) for rows in series], number=1, repeat=TRIES)) / len(series)


class Benchmark:
    def __init__(self, folder: Path, count: int) -> None:
        self.folder, self.count, self.standard = folder, count, folder / "standard"
        fleet.write(self.standard, count)
        fleet.write(folder / "one", 1)
        self.start_up = best_run(folder / "one", "start-up")
        print(f"start-up (one parameter): {self.start_up}")

    @cached_property
    def cold(self) -> Cost:
        cost = best_run(self.standard, "cold")
        print(f"cold run of {self.count:,} parameters: {cost}")
        return cost

    def net(self, cost: Cost) -> float:
        return (cost.seconds - self.start_up.seconds) / (self.cold.seconds - self.start_up.seconds)

    def peers(self) -> None:
        import duckdb
        import statsmodels.api as sm

        sample = [rows for _, rows in fleet.readings(0, 2 * PEER_SAMPLE).groupby("parameter")]
        followed, once = sample[::2], sample[1::2]

        def mixed(rows):
            # Random intercepts only, its quickest form: with random slopes it struggles on the flat series.
            design = sm.add_constant(rows["age"].to_numpy())
            sm.MixedLM(rows["value"].to_numpy(), design, rows["serial"].to_numpy()).fit()

        def plain(rows):
            sm.OLS(rows["value"].to_numpy(), sm.add_constant(rows["age"].to_numpy())).fit()

        self._against("statsmodels, straight lines only", seconds_each(mixed, followed), seconds_each(plain, once))
        self._surpyval(followed[::3][:6], once[1::3][:6])
        start = time.perf_counter()
        with duckdb.connect(self.folder / "floor.duckdb") as connection:
            connection.execute(
                "CREATE TABLE t AS FROM read_csv(?)", [str(self.standard / "inbox" / "*.csv")]
            ).fetchall()
        floor = time.perf_counter() - start
        print(f"floor, the CSV into DuckDB: {floor:.1f} s; the cold run is {self.cold.seconds / floor:.0f} times that")

    def _surpyval(self, followed: list[pd.DataFrame], once: list[pd.DataFrame]) -> None:
        """On declining series, with a threshold among their readings: it refuses those that never reach one."""
        try:
            from surpyval.degradation import DegradationAnalysis, DestructiveDegradation
        except ImportError:
            print("SurPyval: not installed (pip install -e '.[benchmarks]')")
            return

        def repeated(rows):
            columns = (rows[name].to_numpy() for name in ("age", "value", "serial"))
            DegradationAnalysis.fit(*columns, threshold=rows["value"].quantile(0.05), path="best").cb([10.0])

        def destructive(rows):
            columns = (rows[name].to_numpy() for name in ("age", "value"))
            DestructiveDegradation.fit(*columns, threshold=rows["value"].quantile(0.05), transform="best")

        self._against("SurPyval, choosing a path", seconds_each(repeated, followed), seconds_each(destructive, once))

    def _against(self, peer: str, followed: float, once: float) -> None:
        total = (followed + once) * self.count / 2
        each = f"{followed * 1e3:.0f} ms followed, {once * 1e3:.1f} ms measured once"
        print(f"{peer}: {total:,.0f} s ({each}), {total / self.cold.seconds:.1f} times the cold run")

    def stages(self) -> None:
        import marginwatch.gates.judge  # noqa: F401  (start-up is not a stage)
        from marginwatch import steps
        from marginwatch.flows.order import run_steps
        from marginwatch.workspace import WorkspacePaths

        spent = Counter()

        def timed(name):
            step = getattr(steps, name)

            def call(*arguments):
                start = time.perf_counter()
                result = step(*arguments)
                spent[name] += time.perf_counter() - start
                return result

            return call

        clocked = SimpleNamespace(**{name: timed(name) for name in steps.__all__})
        for directory in (fresh_copy(self.folder / "one", "imports"), fresh_copy(self.standard, "stages")):
            spent.clear()
            run_steps(clocked, WorkspacePaths.at(directory), fleet.AS_OF)
        print("stages: " + ", ".join(f"{name} {seconds:.1f} s" for name, seconds in spent.items()))

    def updates(self) -> None:
        """Each round times every run, since a shared machine's speed drifts by more than an update costs."""
        folder, tomorrow = self.folder, fleet.AS_OF + timedelta(days=1)
        rounds = []
        for _ in range(ROUNDS):
            costs = {"cold": run_copy(self.standard, "cold"), "start-up": run_copy(folder / "one", "start-up")}
            fleet.save(fleet.new_survey(self.count), folder / "cold" / "inbox" / "later.csv")
            costs["file"] = run_copy(folder / "cold", "file")
            costs["day"] = run_copy(folder / "file", "day", tomorrow)
            costs["idle"] = run_copy(folder / "start-up", "idle", tomorrow)
            tighten(folder / "file")
            costs["threshold"] = run_copy(folder / "file", "threshold", tomorrow)
            rounds.append(costs)
        seconds = {name: np.array([costs[name].seconds for costs in rounds]) for name in rounds[0]}
        print(", ".join(f"{name} {np.median(each):.1f} s" for name, each in seconds.items()), f"(medians of {ROUNDS})")

        again = fresh_copy(folder / "day", "again")
        # With no new file a run skips the gates' imports, so the stricter start-up to subtract is an idle run's.
        for name, start_up, day in (
            ("file", "start-up", fleet.AS_OF),
            ("day", "idle", tomorrow),
            ("threshold", "idle", tomorrow),
        ):
            if name == "threshold":
                tighten(again)
            shutil.rmtree(again / ".marginwatch" / "cache", ignore_errors=True)
            run(again, day)
            shares = (seconds[name] - seconds[start_up]) / (seconds["cold"] - seconds["start-up"])
            spread = "{1:.2f} of the cold run (quartiles {0:.2f} and {2:.2f})".format(
                *np.percentile(shares, [25, 50, 75])
            )
            same = numbers(folder / name) == numbers(again)
            print(f"{UPDATES[name]}: {spread}, {rounds[-1][name].gigabytes:.2f} GB; same numbers: {same}")

    def prefect(self) -> None:
        run(warm_up := fresh_copy(self.folder / "one", "prefect-first"), direct=False)
        extra = []
        for source, direct in ((self.folder / "one", self.start_up), (self.standard, self.cold)):
            directory = fresh_copy(source, f"prefect-{source.name}")
            # A workspace's first server also builds Prefect's database.
            shutil.copytree(
                warm_up / ".marginwatch", directory / ".marginwatch", ignore=shutil.ignore_patterns("cache")
            )
            extra.append(run(directory, direct=False).seconds - direct.seconds)
        print(f"Prefect adds {extra[0]:.1f} s to one parameter and {extra[1]:.1f} s to {self.count:,}")

    def tenfold(self) -> None:
        fleet.write(large := self.folder / "tenfold", 10 * self.count)
        cost = run(large)
        print(f"ten times the fleet: {cost}, {cost.seconds / self.cold.seconds:.1f} times the cold run")
        fleet.save(fleet.new_survey(10 * self.count), large / "inbox" / "later.csv")
        os.sync()
        update = run(large)
        share = (update.seconds - self.start_up.seconds) / (cost.seconds - self.start_up.seconds)
        print(f"a file on 1% of those: {update}, {share:.2f} of their cold run")
        shutil.rmtree(large)

    def shapes(self) -> None:
        half = self.count * fleet.READINGS // 2
        fleet.configure(long := self.folder / "long", 1)
        rng = np.random.default_rng(1)
        age = rng.uniform(0, 9, half).round(4)
        series = pd.DataFrame({"age": age, "value": (10 - 0.1 * age + rng.normal(0, 0.1, half)).round(4)})
        fleet.save(series.assign(parameter=fleet.names(0)[1]), long / "inbox" / "long.csv")
        cost = best_run(long, "long-run")
        print(f"one series of {half:,} readings (half the fleet's): {cost}, {self.net(cost):.2f} of the cold run")

        self._many_files(self.count // 2, "csv", fleet.save)
        self._many_files(self.count // 10, "xlsx", lambda rows, path: rows.to_excel(path, index=False))

    def _many_files(self, count: int, extension: str, save) -> None:
        """A file for each parameter, against the same readings in one CSV."""
        fleet.write(single := self.folder / f"single-{extension}", count)
        fleet.configure(many := self.folder / f"many-{extension}", count)
        for name, rows in fleet.readings(0, count).groupby("parameter"):
            save(rows.astype({"subsystem": "str", "parameter": "str"}), many / "inbox" / f"{name}.{extension}")
        cost, whole = best_run(many, "many-run"), best_run(single, "single-run")
        each = (cost.seconds - whole.seconds) / count * 1e3
        print(
            f"{count:,} {extension} files: {cost}, {cost.seconds / whole.seconds:.2f} of one CSV, {each:.1f} ms a file"
        )


PARTS = ("peers", "updates", "prefect", "shapes", "tenfold", "stages")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parameters", type=int, default=10_000)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(Path(scratch), options.parameters)
        for part in options.parts or PARTS:
            getattr(benchmark, part)()
