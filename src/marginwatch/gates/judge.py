"""Great Expectations' verdict on each file of a batch."""

from __future__ import annotations

import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from functools import cache
from pathlib import PurePosixPath
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from marginwatch.errors import ConfigError
from marginwatch.gates import measures
from marginwatch.gates.measures import History, Measure
from marginwatch.gates.shifts import shifts
from marginwatch.schemas import suites
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.gates import Expectation
from marginwatch.schemas.kinds import KINDS

logging.getLogger("great_expectations").setLevel(logging.ERROR)


@dataclass(frozen=True)
class FileCounts:
    name: str
    accepted: int
    rejected: int
    missing: int
    accepted_before: int = 0
    """The good rows of the version that it replaces."""


@dataclass(frozen=True)
class Finding:
    file: int
    holds: bool
    message: str


def judge(
    files: list[FileCounts], rows: Mapping[str, pd.DataFrame], history: History, config: Config, today: date
) -> list[Finding]:
    """Every gate and expectation that a file fails. `rows` are by kind, with `file` an index into `files`."""
    rows = {kind: KINDS[kind].complete(frame) for kind, frame in rows.items() if len(frame)}
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        validator = _validator()
        try:
            findings = list(_judge_gates(validator, list(_measure(files, rows, history, today)), config))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            # A gate that trips over odd data must not keep every reading out, run after run.
            message = f"the gates: they could not judge this batch ({type(error).__name__}: {error})."
            findings = [Finding(index, False, message) for index in range(len(files))]
        for number, declared in enumerate(config.expectations, 1):
            findings += _judge_own(validator, number, declared, files, rows)
    return findings


class _Validator:
    def __init__(self) -> None:
        settings = DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(),
            progress_bars=ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        context = gx.get_context(project_config=settings, mode="ephemeral")
        asset = context.data_sources.add_pandas("inbox").add_dataframe_asset("batch")
        self._definition = asset.add_batch_definition_whole_dataframe("whole")

    def validate(self, frame: pd.DataFrame, expected: Any, detail: str) -> Any:
        return self._definition.get_batch({"dataframe": frame}).validate(expected, result_format=detail)


_validator = cache(_Validator)
_one_at_a_time = threading.Lock()


def _measure(
    files: list[FileCounts], rows: Mapping[str, pd.DataFrame], history: History, today: date
) -> Iterator[Measure]:
    for index, file in enumerate(files):
        yield from measures.shares_lost(index, file.accepted, file.rejected, file.missing)
        yield from measures.shrinkage(index, file.accepted, file.accepted_before)
    for kind, frame in rows.items():
        yield from measures.future_dates(frame, today)
        yield from measures.repeats(kind, frame, history, [file.name for file in files])
    if (readings := rows.get("measurements")) is not None:
        past = history.rows.get("measurements", readings.iloc[:0])
        yield from measures.row_counts(readings, past, history.replaces)
        yield from measures.equal_runs(readings, past)
        yield from shifts(readings, past, history.replaces)


def _judge_gates(validator: _Validator, measured: list[Measure], config: Config) -> Iterator[Finding]:
    """One validation for the whole batch, however many files it has."""
    worst = {(each.file, each.gate): each for each in sorted(measured, key=lambda each: each.value)}
    limits = suites.gate_limits(config.gates)
    if not (judged := [worst[key] for key in sorted(worst) if key[1] in limits]):
        return
    table = pd.DataFrame([(limits[each.gate], float(each.value)) for each in judged], columns=["limit", "measure"])
    for position in validator.validate(table, suites.within_limits(), "COMPLETE").result["unexpected_index_list"]:
        failed = judged[position]
        yield Finding(failed.file, getattr(config.gates, failed.gate) == "hold", f"{failed.gate}: {failed.finding}.")


def _judge_own(
    validator: _Validator, number: int, declared: Expectation, files: list[FileCounts], rows: Mapping[str, pd.DataFrame]
) -> Iterator[Finding]:
    try:
        expectation = suites.own_expectation(declared)
    except ValueError as error:
        raise ConfigError(f"marginwatch.toml: [[expectation]] number {number}: {error}") from None
    if (frame := rows.get(declared.kind)) is None:
        return
    for column in ("subsystem", "parameter"):
        if (wanted := getattr(declared, column)) is not None and column in frame:
            frame = frame[frame[column] == wanted]
    for file, own in frame.groupby("file"):
        name, pattern = files[file].name.lower(), declared.match.lower()
        if not (fnmatchcase(name, pattern) or fnmatchcase(PurePosixPath(name).name, pattern)):
            continue
        text = dict.fromkeys(own.select_dtypes("category"), "str")
        result = validator.validate(own.astype(text).reset_index(drop=True), expectation, "SUMMARY")
        if not result.success:
            yield Finding(file, declared.action == "hold", f"{declared.type}: {_failure(result.result, own)}.")


def _failure(result: Mapping[str, Any], rows: pd.DataFrame) -> str:
    if positions := result.get("partial_unexpected_index_list"):
        lines = ", ".join(str(line) for line in rows["line"].iloc[positions[:5]])
        return f"{result['unexpected_count']} of {len(rows)} rows fail it, starting with line {lines}"
    if "observed_value" in result:
        return f"found {result['observed_value']}"
    return "it failed, or could not be applied: check the columns that its arguments name"
