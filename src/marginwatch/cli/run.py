"""`run` and `status`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import date

import click

from marginwatch.cli.common import as_of_option, console, json_option, print_json, workspace_argument
from marginwatch.errors import MarginwatchError
from marginwatch.gates import second_process
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.quality import FileStatus
from marginwatch.workspace import WorkspacePaths

ROWS_REJECTED = 3


@click.command()
@workspace_argument
@as_of_option
@click.option("--direct", is_flag=True, help="Run the same steps without Prefect, which starts sooner.")
@click.option("--strict", is_flag=True, help="Exit with 3 if this run rejected rows, or a file stays held or rejected.")
@click.option("--verbose", "-v", is_flag=True, help="Show Prefect's messages.")
@json_option
def run(paths: WorkspacePaths, as_of: date | None, direct: bool, strict: bool, verbose: bool, as_json: bool) -> None:
    """Take in new files, assess, alert and write the report.

    A date earlier than the latest assessment's makes a replay, which stores no assessment and alerts no one.

    \b
    Example:
      marginwatch run plant --direct
    """
    if direct:
        second_process.start_if_files_look_new(paths, first=True)
    with _progress_bar(), redirect_stdout(sys.stderr):
        if direct:
            from marginwatch.flows.order import run_direct

            document = run_direct(paths, as_of)
        else:
            from marginwatch.server.launch import run_with_prefect

            document = run_with_prefect(paths, as_of, verbose)
    if as_json:
        print_json(document)
    else:
        _show(document, "Alerts")
    if strict and any_rejected(document["files"]):
        raise SystemExit(ROWS_REJECTED)


@click.command()
@workspace_argument
@click.option(
    "--order",
    type=click.Choice(["configured", "worst", "cost"]),
    default="configured",
    help="The order of subsystems; cost is the cost at risk.",
)
@click.option("--all", "everything", is_flag=True, help="List every subsystem, however many.")
@json_option
def status(paths: WorkspacePaths, order: str, everything: bool, as_json: bool) -> None:
    """Show the latest assessment, and alerts not yet delivered.

    It leads with a failed run, and with an assessment that is older than the schedule allows.

    \b
    Example:
      marginwatch status plant --order worst
    """
    from marginwatch.report.terminal.watchlist import ordered
    from marginwatch.steps.health import health_of
    from marginwatch.steps.looking import status_document
    from marginwatch.steps.salvage import salvage_config

    try:
        document = status_document(paths)
    except MarginwatchError:  # there is no assessment to show, and a failed run may be why
        _lead_with(health_of(paths, salvage_config(paths).schedule, None)["problems"], stderr=True)
        raise
    problems = document["health"]["problems"]
    if as_json:
        print_json(document | {"subsystems": ordered(document["subsystems"], order)})
        return
    _lead_with(problems, stderr=False)
    _show(document, "Undelivered alerts", order, everything)
    if problems:  # a long list has scrolled the top out of sight
        console().print("These colours may be out of date: the first lines above say why.", style="bold red")


def _lead_with(problems: list[str], *, stderr: bool) -> None:
    from marginwatch.alerts.wording import one_line

    for problem in problems:
        console(stderr=stderr).print(f"{one_line(problem, 2000)}\n", style="bold red", soft_wrap=True)


def any_rejected(files: list[FileStatus]) -> bool:
    return any(file["status"] == "rejected" or file["rejected"] for file in files)


def _show(document: Document, alerts_title: str, order: str = "configured", everything: bool = False) -> None:
    from rich.text import Text

    from marginwatch.alerts.wording import delivery_summary
    from marginwatch.report.terminal import functions, growth, margin, quality, structural, units, watchlist

    files = document.get("files", [])
    alerts = [(Text(each["id"][:8]), f"{each['title']}\n{delivery_summary(each)}") for each in document["alerts"]]
    # What matters most comes last, where a terminal leaves it in sight.
    parts = [
        quality.files(files),
        *(area.summary(document) for area in (growth, structural, functions, margin, units)),
        watchlist.watch_list(document, order, everything),
        watchlist.attention(document),
        watchlist.changes(document),
        quality.standing_problems(document, files),
        watchlist.listing(alerts_title, alerts, "`marginwatch alerts` has them all"),
    ]
    out = console()
    for part in parts:
        if part is not None:
            out.print(part)
            out.print()
    out.print(f"Report: {document['report']}", soft_wrap=True)


@contextmanager
def _progress_bar() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from marginwatch.steps.context import watching_progress

    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(doing: str, done: int, total: int) -> None:
            bar.update(task, description=doing, completed=done, total=total + 0.5)

        with watching_progress(show):
            yield


COMMANDS = [run, status]
