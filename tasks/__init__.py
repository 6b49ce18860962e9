"""A Prefect task for each step of a run. Each can be called, submitted, or copied with `with_options`.

`marginwatch.flows.order.run_steps` calls them in order, under the workspace's lock.

Example:
    >>> from types import SimpleNamespace
    >>> from prefect import flow
    >>> from marginwatch import tasks
    >>> from marginwatch.flows.order import run_steps
    >>> from marginwatch.workspace import WorkspacePaths
    >>> @flow
    ... def patient(workspace: str) -> None:
    ...     steps = SimpleNamespace(**{name: getattr(tasks, name) for name in tasks.__all__})
    ...     steps.survey = tasks.survey.with_options(retries=3, retry_delay_seconds=60)
    ...     run_steps(steps, WorkspacePaths.at(workspace), None)
"""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marginwatch import steps
from marginwatch.errors import PullError
from marginwatch.reading.inbox import Found
from marginwatch.schemas.document.alerts import Alert
from marginwatch.steps.context import Run
from marginwatch.tasks.cluster import shard_mapper
from marginwatch.tasks.step_task import step_task
from marginwatch.workspace import WorkspacePaths

if TYPE_CHECKING:  # a step loads when it runs, so that the idle runner of `serve` holds no pandas or SciPy
    from marginwatch.steps.assessing import Outcome
    from marginwatch.steps.intake import Ingested, Verdict
    from marginwatch.steps.scanning import InboxScan

__all__ = ["alert", "assess", "gate", "ingest", "prepare", "pull", "record", "report", "store", "survey"]


@step_task
def prepare(paths: WorkspacePaths, as_of: date | None) -> Run:
    """Read the configuration, and settle the run's date.

    Args:
        paths: The workspace, from `WorkspacePaths.at(folder)`.
        as_of: The date to assess, or None for today. A date before the latest assessment's makes a replay, which
            stores no assessment and alerts no one.

    Returns:
        The run, which every other task takes first. It has `paths`, `config`, `as_of` and `replay`.

    Raises:
        ConfigError: marginwatch.toml is wrong. The message names the key.

    Example:
        >>> run = tasks.prepare(WorkspacePaths.at("plant"), None)  # doctest: +SKIP
    """
    return steps.prepare(paths, as_of)


@step_task
def pull(run: Run, name: str) -> Found:
    """Pull the rows of one `[[database]]`. Prefect retries it twice, or as that table says. Nothing is stored yet.

    Args:
        run: From `prepare`.
        name: The database's name.

    Returns:
        Its snapshot. `survey` takes in those that are in the run's `pulled`, beside the inbox's files.

    Raises:
        PullError: It could not be reached, the query failed, or it gave no rows. The message holds no secret.

    Example:
        >>> run = dataclasses.replace(run, pulled=(tasks.pull(run, "lab"),))  # doctest: +SKIP
    """
    from marginwatch.steps.pulling import pull_once

    return pull_once(run, name)


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, PullError) and not state.data.lasting


pull = pull.with_options(retries=2, retry_delay_seconds=[1, 2], retry_condition_fn=_may_pass)


@step_task
def survey(run: Run) -> InboxScan:
    """Find the inbox's files that are new, changed, or to be read again under a changed configuration.

    Args:
        run: From `prepare`.

    Returns:
        What was found. Its `groups` are the files to take in, about 64 MB to a group.

    Example:
        >>> found = tasks.survey(run)  # doctest: +SKIP
    """
    return steps.survey(run)


@step_task
def ingest(run: Run, found: InboxScan, group: int) -> Ingested:
    """Read one group of files into typed rows, each row judged by pandera. Nothing is stored yet.

    Args:
        run: From `prepare`.
        found: From `survey`.
        group: An index into `found.groups`. Store each group before you ingest the next.

    Returns:
        The files, with the accepted rows in `batch.rows` and the others, with reasons, in `batch.rejected`.

    Example:
        >>> ingested = tasks.ingest(run, found, 0)  # doctest: +SKIP
    """
    return steps.ingest(run, found, group)


@step_task
def gate(run: Run, ingested: Ingested) -> list[Verdict]:
    """Judge each file of a group against the stored history, with Great Expectations.

    Args:
        run: From `prepare`.
        ingested: From `ingest`.

    Returns:
        A verdict for each file, in order: its `state` ("stored", "held" or "rejected") and its `messages`.

    Example:
        >>> verdicts = tasks.gate(run, ingested)  # doctest: +SKIP
    """
    return steps.gate(run, ingested)


@step_task
def store(run: Run, ingested: Ingested, verdicts: list[Verdict]) -> None:
    """Keep a group's files, rows and rejected rows, in one transaction.

    Args:
        run: From `prepare`.
        ingested: From `ingest`.
        verdicts: From `gate`. Only the rows of a file whose state is "stored" come into use.

    Example:
        >>> tasks.store(run, ingested, tasks.gate(run, ingested))  # doctest: +SKIP
    """
    steps.store(run, ingested, verdicts)


@step_task
def assess(run: Run) -> Outcome:
    """Compute the Engineering Index, reliability growth, structural margin and the cost of lost functions.

    Parameters are fitted on the Dask cluster at `[cluster] address`, if there is one. The store is not changed.

    Args:
        run: From `prepare`.

    Returns:
        The outcome. Its `assessed.document` is the JSON of `marginwatch status --json`.

    Example:
        >>> subsystems = tasks.assess(run).assessed.document["subsystems"]  # doctest: +SKIP
    """
    with shard_mapper(run.config.cluster) as map_shards:
        return steps.assess(run, map_shards=map_shards)


@step_task
def record(run: Run, outcome: Outcome) -> None:
    """Store the assessment and the alerts that it raises, in one transaction. A replay or a repeat stores nothing.

    Args:
        run: From `prepare`.
        outcome: From `assess`.

    Example:
        >>> tasks.record(run, tasks.assess(run))  # doctest: +SKIP
    """
    steps.record(run, outcome)


@step_task
def alert(run: Run) -> list[Alert]:
    """Send every alert that is owed. A channel that fails raises no error: its alerts stay owed.

    Args:
        run: From `prepare`. Call `record` first, since that raises the alerts.

    Returns:
        The alerts raised or retried, each with its `id`, `kind`, `subsystem` and whether it was `delivered`.

    Example:
        >>> undelivered = [each for each in tasks.alert(run) if not each["delivered"]]  # doctest: +SKIP
    """
    return steps.alert(run)


@step_task
def report(run: Run, outcome: Outcome) -> Path:
    """Write the watch list as one self-contained HTML file.

    Args:
        run: From `prepare`.
        outcome: From `assess`.

    Returns:
        The file: reports/latest.html, or reports/replay-DATE.html for a replay.

    Example:
        >>> page = tasks.report(run, outcome)  # doctest: +SKIP
    """
    return steps.report(run, outcome)
