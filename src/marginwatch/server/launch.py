"""Running the flow once, on whichever Prefect server fits. Importing this does not import Prefect."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from importlib import import_module

from filelock import FileLock

from marginwatch.errors import MarginwatchError, raise_if_dependency_is_broken
from marginwatch.gates import second_process
from marginwatch.schemas.document import Document
from marginwatch.server import prefect_server as server
from marginwatch.workspace import WorkspacePaths

_RESTART_SECONDS = 120
_STEP_MODULES = ("marginwatch.steps.reporting", "fastapi.encoders")
_READING_MODULES = ("marginwatch.reading.batch", "pandera.backends.pandas.builtin_checks")


def run_with_prefect(paths: WorkspacePaths, as_of: date | None = None, verbose: bool = False) -> Document:
    """Run the flow on the server at PREFECT_API_URL, else on that of `serve`, else on a temporary one."""
    from marginwatch.reading.configuration import load_config
    from marginwatch.steps.failures import report_failure

    config, flow_started = None, False
    try:
        config = load_config(paths)  # a mistake in it should not cost a server's start
        with _connected(paths, verbose):
            from marginwatch.flows.watch import watch

            flow_started = True
            with _server_faults():
                document: Document = watch(str(paths.root), as_of).content
            return document
    except Exception as error:
        if not flow_started or isinstance(error, _ServerError):  # the flow reports its own failures
            report_failure(paths, config, error)
        raise_if_dependency_is_broken(error)
        raise


class _ServerError(MarginwatchError):
    """Prefect failed, not a step."""


@contextmanager
def _server_faults() -> Iterator[None]:
    import httpx

    try:
        yield
    except (httpx.HTTPError, RuntimeError) as error:
        cause = error if isinstance(error, httpx.HTTPError) else error.__cause__
        if not isinstance(cause, httpx.HTTPError):
            raise
        status = f"status {cause.response.status_code}" if isinstance(cause, httpx.HTTPStatusError) else "no answer"
        raise _ServerError(
            f"The Prefect server at {server.without_credentials(os.environ['PREFECT_API_URL'])} failed ({status}). "
            "Start it, mend or unset PREFECT_API_URL, or use `run --direct`, which needs no server."
        ) from None


@contextmanager
def _connected(paths: WorkspacePaths, verbose: bool) -> Iterator[None]:
    with ExitStack() as stack:
        temporary = None
        if not (url := os.environ.get("PREFECT_API_URL")):
            try:
                if not (url := _wait_for_serve(paths)):
                    # Runs take turns anyway, and several servers at once would only slow one another down.
                    stack.enter_context(FileLock(paths.private / "temporary-server.lock"))
                    temporary = server.Server(paths, server.free_port(), temporary=True)
                    stack.callback(temporary.stop)
                    temporary.start()
                    url = temporary.url
            except OSError as error:
                raise MarginwatchError(f"{paths.private} cannot be written: {error.strerror}.") from None
            stack.enter_context(_environment(server.client_environment(paths, url)))

        if not temporary:
            second_process.start_if_files_look_new(paths)
        from prefect.settings import PREFECT_API_URL, temporary_settings

        import_module("marginwatch.flows.watch")  # loads while the server starts
        if not verbose:
            stack.enter_context(_quiet())
        if temporary:
            # Only now, since a third busy process would slow the server, which everything waits for.
            has_files = second_process.start_if_files_look_new(paths)
            _load_ahead(_STEP_MODULES + _READING_MODULES * has_files)
            temporary.wait_until_ready()
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        stack.callback(_flush)
        yield


def _load_ahead(modules: Sequence[str]) -> None:
    """Import what the flow would. If one is broken, the flow finds that out and reports it."""
    with suppress(Exception):
        for module in modules:
            import_module(module)


def _wait_for_serve(paths: WorkspacePaths) -> str | None:
    """The address of `serve`'s own server, with patience while that starts or restarts."""
    deadline = time.monotonic() + _RESTART_SECONDS
    while (url := server.served_url(paths)) and time.monotonic() < deadline:
        if server.is_healthy(url):
            return url
        time.sleep(0.5)
    return None


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Prefect's messages off the terminal. They still reach its server."""

    def is_ours(record: logging.LogRecord) -> bool:
        return record.name.startswith("marginwatch")

    handlers = logging.getLogger().handlers + logging.getLogger("prefect._internal").handlers
    for handler in handlers:
        handler.addFilter(is_ours)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_ours)


def _flush() -> None:
    """Prefect sends events and logs in the background, and a temporary server is about to stop."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=15)
    APILogWorker.drain_all(timeout=15)
