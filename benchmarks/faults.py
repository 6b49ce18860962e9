"""The fault campaign: python -m benchmarks.faults [--faults 1000] [--kills 100] [--seed 1] [--only NAME]...

Each trial feeds a simulated plant with files that turn its subsystems red, injects faults, and audits the
store, the report and the channels against what it fed in. It exits with 1 if any audit finds anything. Linux only.
"""

import argparse
import multiprocessing
import os
import random
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from benchmarks.fault_audit import Trial
from benchmarks.fault_silence import healthy_days, silence
from benchmarks.fault_writes import failed_writes
from marginwatch.server.prefect_server import free_port
from tests.ops.serving import child, daily_at, far_off, processes_in, serving
from tests.servers import FAULTS, PrefectApi, wait_for
from tests.support import COMMAND, cli, installed

# Runs are forked from a process that has done the imports, so that kills land in the work and not in the start-up.
_FORKS = multiprocessing.get_context("forkserver")
_LATE_IMPORTS = (
    "cli.app flows.order steps.reporting steps.scanning steps.intake steps.assessing gates.judge alerts.sending "
    "report.page"
)
_FORKS.set_forkserver_preload(["benchmarks.faults", *(f"marginwatch.{name}" for name in _LATE_IMPORTS.split())])
_KILLS_A_WORKSPACE = 20
_TRACEBACK = 70


def _run(directory, file_size_limit=None):
    if file_size_limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size_limit, file_size_limit))
    try:
        os._exit(cli("run", directory, "--direct", "--json").exit_code)
    except Exception:
        traceback.print_exc()
        os._exit(_TRACEBACK)


def _start(trial, **limits):
    process = _FORKS.Process(target=_run, args=(trial.directory,), kwargs=limits)
    process.start()
    return process


def _finish(trial, **limits):
    process = _start(trial, **limits)
    process.join()
    return process.exitcode


def kills(folder, count, seed):
    """`kill -9` at a moment drawn evenly over a run's length. A run that ends first does not count.

    The length follows the machine's load: a run that ends measures it, and each kill stretches it a little.
    """
    draw, tally, length = random.Random(seed), Counter(), 4.0
    while tally["kills"] < count:
        goal = min(count, tally["kills"] + _KILLS_A_WORKSPACE)
        with Trial(folder / f"from-{tally['kills']}") as trial:
            # The first run, which makes the store, is among those killed.
            while tally["kills"] < goal and trial.has_healthy_subsystems():
                trial.turn_one_red()
                process = _start(trial)
                started = time.monotonic()
                process.join(draw.uniform(0, length))
                process.kill()
                process.join()
                if process.exitcode == -signal.SIGKILL:
                    length *= 1.1
                    tally["kills"] += 1
                    tally[f"killed {trial.stage_reached()}"] += 1
                else:
                    length = time.monotonic() - started
                    trial.expect(process.exitcode == 0, "a run after a kill failed")
                trial.audit_whole()
            tally += trial.conclude()
    return tally


def channels(folder, count, seed):
    """The webhook and the mail server each refuse, hang or fail at random while subsystems turn red."""
    draw = random.Random(seed)
    with Trial(folder, "[alerts]\ntimeout_seconds = 5\n") as trial:
        for number in range(count):
            modes = [FAULTS[number % len(FAULTS)], draw.choice([*FAULTS, "work"])]
            trial.webhook.behave(modes[number % 2])
            trial.mailbox.behave(modes[1 - number % 2])
            name = trial.turn_one_red()
            trial.expect(_finish(trial) == 0, "a dead channel failed the run")
            for receiver in (trial.webhook, trial.mailbox):
                trial.expect(receiver.mode != "work" or name in trial.told(receiver), "a dead channel held up another")
        return trial.conclude() + Counter({"runs with a faulty channel": count})


def crowds(folder, count, options=()):
    """Four runs and a reader start at once."""
    with Trial(folder) as trial:
        for _ in range(count):
            trial.turn_one_red()
            command = [COMMAND, "run", trial.directory, *options]
            runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) for _ in range(4)]
            while any(run.poll() is None for run in runs):
                if trial.report.exists():
                    status = cli("status", trial.directory, "--json")
                    trial.expect(status.exit_code == 0, f"a reader failed: {status.stderr}")
                time.sleep(1)
            for run in runs:
                complaint = run.communicate()[1].decode()
                trial.expect(run.returncode == 0, f"one of four runs failed: {complaint}")
            trial.audit_whole()
        tally = trial.conclude()
        trial.expect(not tally["repeated deliveries"], "runs at once sent an alert twice")
        return tally + Counter({"runs started four at once": 4 * count})


@contextmanager
def _small_disk(folder):
    """Yields whether `folder` is a file system of its own. Mounting needs root."""
    folder.mkdir(parents=True)
    command = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder]
    mounted = bool(shutil.which("mount")) and subprocess.run(command, capture_output=True).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


def full_disk(folder, count, seed):
    """Runs with from nothing to 4 MB free. Where no tmpfs can be mounted, a limit on the size of files stands in."""
    draw, tally = random.Random(seed), Counter()
    with _small_disk(folder) as mounted, Trial(folder) as trial:
        for number in range(count):
            trial.turn_one_red()
            room = 0 if number == 1 else int(2 ** draw.uniform(12, 22))
            with ExitStack() as stack:
                if mounted:
                    ballast = folder / "ballast"
                    stack.callback(ballast.unlink)
                    ballast.write_bytes(bytes(max(0, shutil.disk_usage(folder).free - room)))
                status = _finish(trial, file_size_limit=None if mounted else room + 1)
            tally["runs on a full disk" if mounted else "runs under a file-size limit"] += 1
            tally["of which failed"] += status != 0
            trial.expect(status in (0, 1), f"a full disk ended the run with {status}")
            trial.audit_whole()
            if number % 3 == 0:
                trial.expect(_finish(trial) == 0, "a run failed after room was made")
        return tally + trial.conclude()


def server_kills(folder, count, seed):
    """`kill -9` of the Prefect server under `serve`, at a random moment of a run that a new file started."""
    draw, port = random.Random(seed), free_port()
    api = PrefectApi(f"http://127.0.0.1:{port}/api")
    with Trial(folder, far_off("on_new_file = true")) as trial:
        with serving(trial.directory, "--port", str(port)) as (_, said):
            for number in range(count):
                name = trial.turn_one_red()
                wait_for(lambda: api.runs_in_state(trial.directory, "RUNNING"), what="a run")
                time.sleep(draw.uniform(0, 4))
                child(trial.directory, "marginwatch.server.prefect_server").kill()
                wait_for(lambda starts=number + 2: said().count("The next run is at") >= starts, what="the restart")
                wait_for(lambda name=name: name in trial.told(trial.webhook), what="the alert, with no help")
                trial.audit_whole()
        trial.expect(not processes_in(trial.directory), "`serve` left a process behind")
        return trial.conclude() + Counter({"server kills": count})


def stalls(folder):
    """Under a real `serve`, three faults that leave every process alive and /health true, but start no run."""
    port = free_port()
    api = PrefectApi(f"http://127.0.0.1:{port}/api")
    settings = "grace_minutes = 1"

    def stop_the_runner():
        child(trial.directory, "marginwatch.server.runner").suspend()

    def delete_the_deployment():
        [deployment] = api.post("deployments/filter")
        httpx.delete(f"{api.url}/deployments/{deployment['id']}", trust_env=False, timeout=120).raise_for_status()

    def damage_the_database():
        with closing(sqlite3.connect(trial.directory / ".marginwatch/prefect/prefect.db", timeout=120)) as database:
            database.execute("DROP TABLE flow_run_state")

    with Trial(folder, far_off(settings)) as trial:
        config = trial.directory / "marginwatch.toml"
        with serving(trial.directory, "--port", str(port)) as (_, said):
            for fault in (stop_the_runner, delete_the_deployment, damage_the_database):
                failures = sum(alert["kind"] == "failed" for alert in trial.webhook.alerts)
                changes = said().count("The schedule is now")
                soon = daily_at(datetime.now(UTC) + timedelta(seconds=25), settings)
                config.write_text(re.sub(r"\[schedule\]\n.*\n.*\n", soon, config.read_text()))
                wait_for(lambda changes=changes: said().count("The schedule is now") > changes, what="the schedule")
                fault()
                name = trial.turn_one_red()
                wait_for(lambda name=name: name in trial.told(trial.mailbox), 600, f"the red, after {fault.__name__}")
                told = [alert["detail"] for alert in trial.webhook.alerts if alert["kind"] == "failed"][failures:]
                trial.expect(told, f"nobody was told of {fault.__name__}")
                wait_for(lambda: not cli("status", trial.directory, "--json").json["health"]["problems"])
        trial.expect(not processes_in(trial.directory), "`serve` left a process behind")
        return trial.conclude() + Counter({"stalls": 3})


def flow_kills(folder, count, seed):
    """`kill -9` of the installed command while it runs the flow on a temporary server, or starts that server."""
    draw, tally = random.Random(seed), Counter()
    with Trial(folder / "timing") as trial:
        started = time.monotonic()
        installed("run", trial.directory)
        length = time.monotonic() - started
    with Trial(folder / "killed") as trial:
        while tally["kills"] < count and trial.has_healthy_subsystems():
            trial.turn_one_red()
            process = subprocess.Popen([COMMAND, "run"], cwd=trial.directory, stdout=subprocess.DEVNULL)
            try:
                trial.expect(process.wait(draw.uniform(0, length)) == 0, "a flow after a kill failed")
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
                tally["kills"] += 1
            wait_for(lambda: not processes_in(trial.directory), 30, "the temporary server to end")
            trial.audit_whole()
        trial.expect(installed("run", trial.directory).exit_code == 0, "the last flow failed")
        return tally + trial.conclude()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", action="append", metavar="NAME")
    options = parser.parse_args()
    for name in ("PREFECT_API_URL", "PREFECT_HOME"):
        os.environ.pop(name, None)
    trials = {
        "silence": lambda folder: silence(folder, options.faults, options.seed),
        "healthy-year": lambda folder: healthy_days(folder, 365),
        "failed-writes": lambda folder: failed_writes(folder),
        "kills": lambda folder: kills(folder, options.kills, options.seed),
        "channels": lambda folder: channels(folder, 12, options.seed),
        "full-disk": lambda folder: full_disk(folder, 20, options.seed),
        "crowds-direct": lambda folder: crowds(folder, 2, ["--direct"]),
        "crowds-prefect": lambda folder: crowds(folder, 1),
        "flow-kills": lambda folder: flow_kills(folder, 5, options.seed),
        "stalls": stalls,
        "server-kills": lambda folder: server_kills(folder, 3, options.seed),
    }
    if strangers := set(options.only or ()) - set(trials):
        parser.error(f"there is no trial {', '.join(strangers)}; choose from {', '.join(trials)}")
    failed = False
    for name in options.only or trials:
        with tempfile.TemporaryDirectory() as folder:
            try:
                tally = trials[name](Path(folder).resolve() / name)
                print(f"{name}: passed; {', '.join(f'{what} {number}' for what, number in tally.items())}", flush=True)
            except (AssertionError, TimeoutError) as finding:
                print(f"{name}: FAILED; {finding}", flush=True)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
