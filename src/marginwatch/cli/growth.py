"""`plan`."""

from __future__ import annotations

import math
from datetime import date
from typing import TYPE_CHECKING

import click

from marginwatch.cli.common import as_of_option, console, json_option, print_json, workspace_argument
from marginwatch.errors import ConfigError, UsageError
from marginwatch.workspace import WorkspacePaths

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


def _finite(_context: click.Context, _parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number.")
    return value


_AMOUNT = click.FloatRange(min=0)
_NOTHING_TO_PLAN = (
    "Nothing to plan. A subsystem needs a [[concern]], a mission_time, "
    "and a reliability_target, a budget or a time_limit."
)


@click.command()
@workspace_argument
@click.option("--subsystem", metavar="NAME", help="Plan for this subsystem alone.")
@click.option("--target", type=click.FloatRange(0, 1), metavar="R", callback=_finite, help="The reliability to reach.")
@click.option("--budget", type=_AMOUNT, metavar="COST", callback=_finite, help="The most that a plan may cost.")
@click.option("--time-limit", type=_AMOUNT, metavar="TIME", callback=_finite, help="The most that a plan may take.")
@click.option(
    "--solver-seconds",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    callback=_finite,
    help="After this long on a question, give the best plan so far and its gap.",
)
@as_of_option
@json_option
def plan(
    paths: WorkspacePaths,
    subsystem: str | None,
    target: float | None,
    budget: float | None,
    time_limit: float | None,
    solver_seconds: float | None,
    as_of: date | None,
    as_json: bool,
) -> None:
    """The cheapest test activities that reach each reliability target.

    It uses the present configuration and inbox, needs no earlier run, and stores nothing.
    The options stand in for each subsystem's own target and limits.

    \b
    Example:
      marginwatch plan fleet
      marginwatch plan fleet --target 0.97 --budget 40000
    """
    from dataclasses import replace

    from marginwatch.assessment.growth import assess_plans
    from marginwatch.report.terminal.growth import plans_report
    from marginwatch.steps.queries import current_inputs_and_unused

    inputs, unused = current_inputs_and_unused(paths, as_of)
    stated = {"reliability_target": target, "budget": budget, "time_limit": time_limit}
    config = _narrowed(inputs.config, subsystem, {key: value for key, value in stated.items() if value is not None})
    if solver_seconds:
        config = config.model_copy(
            update={"growth": config.growth.model_copy(update={"solver_seconds": solver_seconds})}
        )
    plans = assess_plans(replace(inputs, config=config))
    messages = _unused_evidence(unused) if plans else [_NOTHING_TO_PLAN]
    if as_json:
        print_json({"as_of": inputs.as_of.isoformat(), "plans": plans, "messages": messages})
    else:
        console().print(plans_report(plans, messages))


def _unused_evidence(unused: list[str]) -> list[str]:
    """A rejected "fault found" would leave the plan too hopeful, so what was not used is named."""
    if not unused:
        return []
    others = f" and {len(unused) - 3:,} more files" if len(unused) > 3 else ""
    names = ", ".join(unused[:3]) + others
    return [f"Rejected or held rows of {names} are not in these figures. `marginwatch check` gives the reasons."]


def _narrowed(config: Config, name: str | None, overrides: dict[str, float]) -> Config:
    """The configuration with the options applied to the subsystems that are to be planned."""
    from marginwatch.schemas.config.base import suggestion

    with_concerns = {concern.subsystem for concern in config.concerns}
    if name is not None and name not in with_concerns:
        raise UsageError(f'No subsystem "{name}" has concerns to plan for.{suggestion(name, with_concerns)}')
    chosen = [each for each in config.subsystems if each.name in with_concerns and name in (None, each.name)]
    if overrides and (untimed := [each.name for each in chosen if each.mission_time is None]):
        raise ConfigError(f'[[subsystem]] "{untimed[0]}": a plan for its concerns needs mission_time. Add it.')
    return config.model_copy(update={"subsystems": tuple(each.model_copy(update=overrides) for each in chosen)})


COMMANDS = [plan]
