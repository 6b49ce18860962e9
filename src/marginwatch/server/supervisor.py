"""`serve`: keeps a Prefect server, a runner and the pages alive. It imports none of them, so it stays small."""

import logging
import math
import os
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from threading import Event, Thread

from filelock import Timeout

from marginwatch import clock
from marginwatch.errors import MarginwatchError, UsageError
from marginwatch.flows.own_process import STARTED_BY_SERVE
from marginwatch.reading.configuration import load_config, require_workspace
from marginwatch.server import prefect_server as server
from marginwatch.server.processes import Child
from marginwatch.server.site_keeper import SiteKeeper
from marginwatch.server.watchdog import OVERRUN, Finding, Repair, Retries, Watchdog
from marginwatch.steps.failures import report_failure
from marginwatch.workspace import WorkspacePaths

log = logging.getLogger(__name__)

CATCH_UP = "--catch-up"
NO_SERVER_STATUS = 69
OVERRUN_STATUS = 75
_USUAL_PORT = 4200
_CHECK_EVERY_SECONDS = 0.5
_RUN_LOG_EVERY_SECONDS = 3
_HEALTH_EVERY_SECONDS = 10
_SILENT_SECONDS = 90
_LONGEST_PAUSE_SECONDS = 60
_STEADY_SECONDS = 300


def serve_workspace(paths: WorkspacePaths, port: int | None, say: Callable[[str], None]) -> None:
    """Serve until interrupted or terminated. A start that fails is told to the channels, as a failed run is."""
    require_workspace(paths)
    with ExitStack() as stack:
        try:
            stack.enter_context(server.serve_lock(paths).acquire(timeout=2))
        except Timeout:
            raise MarginwatchError(f"{paths.root} is already being served. Stop that one first.") from None
        try:
            Supervisor(paths, port, say).serve()
        except Exception as error:
            report_failure(paths, None, MarginwatchError(f"`serve` cannot run, so nothing is watched. {error}"))
            raise
    say("Stopped.")


class _RepairNeededError(Exception):
    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.message)
        self.finding = finding


class Supervisor:
    def __init__(self, paths: WorkspacePaths, port: int | None, say: Callable[[str], None]) -> None:
        self._paths = paths
        self._port = port
        self._say = say
        self._config_saved_at = paths.config.stat().st_mtime_ns
        self._config = load_config(paths)
        """The last one that was right."""
        self._watchdog = Watchdog(paths, self._config.schedule)
        self._watched_at = -math.inf
        self._site = SiteKeeper(paths, say)
        self._server: server.Server | None = None
        self._runner: Child | None = None
        self._direct_run: Child | None = None
        self._must_catch_up = False
        self._stopping = False

    def serve(self) -> None:
        """Returns when interrupted or terminated, with every child ended. The caller holds the lock of `serve`."""
        with ExitStack() as stack:
            for name in {"SIGINT", "SIGTERM", "SIGHUP"} & signal.Signals.__members__.keys():
                if name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
                    stack.callback(signal.signal, signal.Signals[name], signal.signal(signal.Signals[name], self._stop))
            server.address_file(self._paths).unlink(missing_ok=True)
            if url := os.environ.get("PREFECT_API_URL"):
                ignored = " --port has no effect." if self._port else ""
                self._say(f"Using the Prefect server at {server.without_credentials(url)} (PREFECT_API_URL).{ignored}")
            else:
                self._server = server.Server(self._paths, self._choose_port(), temporary=False)
                stack.callback(self._server.stop)
                server.address_file(self._paths).write_text(self._server.url)
            stack.callback(self._site.stop)
            self._site.start(self._config.web)
            ended = Event()
            stack.callback(ended.set)
            Thread(target=self._retry_deliveries, args=(ended,), daemon=True).start()
            if self._server:
                self._start_server(self._server)  # a first start that fails is the user's to mend
            stack.callback(self._stop_runner)
            stack.callback(self._stop_direct_run)
            self._supervise()

    def _retry_deliveries(self, ended: Event) -> None:
        """In a thread of its own, since a slow channel or a busy store must not hold up the supervision."""
        retries = Retries(self._paths)
        while not ended.wait(_RUN_LOG_EVERY_SECONDS):
            try:
                retries.check(self._config)
            except Exception:
                log.exception("Retrying the undelivered alerts failed.")
                ended.wait(_LONGEST_PAUSE_SECONDS)

    def _stop(self, *_signal: object) -> None:
        self._stopping = True

    def _choose_port(self) -> int:
        try:
            return server.free_port(_USUAL_PORT if self._port is None else self._port)
        except UsageError:
            if self._port is not None:
                raise
            return server.free_port()

    def _start_server(self, own: server.Server) -> None:
        self._say("Starting the Prefect server.")
        own.start()
        own.wait_until_ready(give_up=lambda: self._stopping)
        if not self._stopping:
            self._say(f"The Prefect server is at {own.url.removesuffix('/api')} (process {own.pid}).")

    def _start_runner(self) -> Child:
        self._follow_configuration()
        schedule = self._config.schedule
        environment = server.client_environment(self._paths, self._server.url) if self._server else {}
        environment["PYTHONSAFEPATH"] = "1"
        environment[STARTED_BY_SERVE] = "1"
        arguments = [str(self._paths.root), schedule.model_dump_json(), *[CATCH_UP] * self._must_catch_up]
        self._must_catch_up = False
        runner = Child("marginwatch.server.runner", arguments, environment)
        when = f'"{schedule.cron}" ({schedule.timezone})'
        self._say(f"Running {self._paths.root} on the schedule {when} (process {runner.process.pid}). Ctrl-C stops.")
        return runner

    def _follow_configuration(self) -> None:
        with suppress(MarginwatchError, OSError):  # with a broken configuration runs still start, fail, and say why
            if (saved_at := self._paths.config.stat().st_mtime_ns) != self._config_saved_at:
                self._config_saved_at = saved_at
                self._config = load_config(self._paths)
                self._watchdog.follow(self._config.schedule)

    def _stop_runner(self) -> None:
        if self._runner:
            self._runner.stop()
            self._runner = None

    def _stop_direct_run(self) -> None:
        if self._direct_run:
            self._direct_run.stop()
            self._direct_run = None

    def _supervise(self) -> None:
        pause = 0
        while not self._stopping:
            started = time.monotonic()
            try:
                self._wait(pause)
                if self._server and not self._server.is_alive() and not self._stopping:
                    self._start_server(self._server)
                if not self._stopping:
                    self._runner = self._start_runner()
                    self._watch(self._runner)
            except _RepairNeededError as needed:
                self._repair(needed.finding)
                pause = 0
            except (MarginwatchError, OSError) as error:
                self._stop_runner()
                if self._server and not server.is_healthy(self._server.url):
                    self._server.stop()
                was_steady = time.monotonic() - started > _STEADY_SECONDS + pause
                pause = 1 if was_steady or not pause else min(2 * pause, _LONGEST_PAUSE_SECONDS)
                self._say(f"{error} Restarting in {pause} s.")
                if pause > 4:  # one restart is routine; several in a row mean that nothing is being watched
                    report_failure(self._paths, self._config, MarginwatchError(f"`serve` keeps restarting. {error}"))

    def _repair(self, finding: Finding) -> None:
        self._say(finding.message)
        # First, since a run that is stuck may hold the store that the alert goes through.
        self._stop_runner()
        self._stop_direct_run()
        attempted = clock.now() if finding.repair is Repair.END_RUN else None
        report_failure(self._paths, self._config, MarginwatchError(finding.message), attempted)
        if finding.repair is Repair.END_RUN:
            return
        if self._server:
            self._server.stop()
            is_suspect = finding.repair is Repair.BYPASS or not self._server.has_sound_database()
            if is_suspect and self._server.set_database_aside():
                self._say("Prefect's database was set aside, and is made anew.")
        if finding.repair is Repair.BYPASS:
            self._direct_run = Child("marginwatch.server.direct_run", [str(self._paths.root)], {})
        else:
            self._must_catch_up = True

    def _watch(self, runner: Child) -> None:
        """Returns when asked to stop, and raises when a child needs restarting."""
        answered = asked = time.monotonic()
        while not self._stopping:
            if self._server and not self._server.is_alive():
                raise MarginwatchError("The Prefect server has stopped.")
            if runner.process.poll() == OVERRUN_STATUS:
                raise _RepairNeededError(Finding(Repair.END_RUN, OVERRUN))
            if runner.process.returncode == NO_SERVER_STATUS:
                raise MarginwatchError("The Prefect server does not answer, or refuses the runner.")
            if runner.process.returncode is not None:
                raise MarginwatchError("The runner has stopped.")
            if self._server and time.monotonic() - asked > _HEALTH_EVERY_SECONDS:
                asked = time.monotonic()
                if server.is_healthy(self._server.url):
                    answered = asked
                elif asked - answered > _SILENT_SECONDS:
                    raise MarginwatchError("The Prefect server no longer answers.")
            self._wait(_CHECK_EVERY_SECONDS)

    def _wait(self, seconds: float) -> None:
        """Pass the time on what must go on whether or not Prefect is up. Raises when a run needs a repair."""
        deadline = time.monotonic() + seconds
        while not self._stopping and time.monotonic() < deadline:
            self._follow_configuration()
            self._site.keep(self._config.web)
            if time.monotonic() - self._watched_at >= _RUN_LOG_EVERY_SECONDS:
                self._watched_at = time.monotonic()
                if finding := self._watchdog.check():
                    raise _RepairNeededError(finding)
            time.sleep(_CHECK_EVERY_SECONDS)
