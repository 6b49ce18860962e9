"""Running `serve`, and finding its processes."""

import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import psutil

from tests.servers import wait_for
from tests.support import COMMAND


def daily_at(moment, more=""):
    """A sixth cron field gives the seconds, which keeps the waits short."""
    return f'[schedule]\ncron = "{moment.minute} {moment.hour} * * * {moment.second}"\n{more}\n'


def far_off(more=""):
    return daily_at(datetime.now(UTC) + timedelta(hours=12), more)


def processes_in(directory):
    found = psutil.process_iter(["cwd", "cmdline", "status"])
    return [each for each in found if each.info["cwd"] == str(directory) and each.info["status"] != "zombie"]


def child(directory, module):
    return next(each for each in processes_in(directory) if module in each.info["cmdline"])


@contextmanager
def serving(directory, *options):
    """Yields the process, and a function that gives what it has said. Its descendants share its folder."""
    log = directory.parent / "serve.log"
    with log.open("w") as output:
        process = subprocess.Popen([COMMAND, "serve", *options], cwd=directory, stdout=output, stderr=output)
    try:
        wait_for(lambda: "The next run is at" in log.read_text() or process.poll() is not None)
        assert process.poll() is None
        yield process, log.read_text
    finally:
        process.terminate()
        process.wait(120)
