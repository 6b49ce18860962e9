"""The `marginwatch` command."""

import gc
import logging
import os
import sys
from typing import Any

import click

from marginwatch import __version__, cores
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
from marginwatch.gates import second_process
from marginwatch.memory import keep_freed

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
    if sys.argv[1:2] == ["run"]:
        gc.disable()  # one run leaves next to no cycles, and its process then ends
        sys.setswitchinterval(0.0005)  # a thread in Python would keep one in NumPy waiting 5 ms at every step
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that NumPy can use what Arrow frees
        keep_freed()
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal's code page lacks must not end the command.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    log = logging.getLogger("marginwatch")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with second_process.allowed(), cores.forks_allowed():
            marginwatch(prog_name="marginwatch")
    finally:
        gc.freeze()  # spares a last scan of everything on the way out
