"""The `marginwatch` command."""

import gc
import logging
import sys
from typing import Any

import click

from marginwatch import __version__
from marginwatch.cli import (
    alerts,
    export,
    functions,
    growth,
    margin,
    quality,
    record,
    run,
    serve,
    start,
    structural,
    units,
)
from marginwatch.errors import MarginwatchError
from marginwatch.flows.own_process import for_one_run, with_other_processes

_SECTIONS = {
    "Watch": [*start.COMMANDS, *run.COMMANDS, *serve.COMMANDS, *alerts.COMMANDS],
    "Analyse": [
        *margin.COMMANDS,
        *units.COMMANDS,
        *growth.COMMANDS,
        *functions.COMMANDS,
        *structural.COMMANDS,
        *export.COMMANDS,
    ],
    "Data quality": quality.COMMANDS,
    "The record": record.COMMANDS,
    "Set-up": start.AIDS,
}


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (MarginwatchError, OSError) as error:
            from marginwatch.report.terminal.text import safe

            click.echo(f"Error: {safe(error)}", err=True)
            ctx.exit(getattr(error, "exit_status", 1))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{each.name:<10}", each.get_short_help_str(85)) for each in commands])


@click.group(
    cls=_Commands,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="marginwatch")
def marginwatch() -> None:
    """See engineering margin shrink years before reliability falls.

    \b
    Example:
      marginwatch init demo --example fleet
      marginwatch run demo
    """


def main() -> None:
    # A large fleet makes millions of lasting objects, which the default setting would scan again and again.
    gc.set_threshold(200_000, 20, 100)
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal's code page lacks must not end the command.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    log = logging.getLogger("marginwatch")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    with for_one_run() if sys.argv[1:2] == ["run"] else with_other_processes():
        marginwatch(prog_name="marginwatch")
