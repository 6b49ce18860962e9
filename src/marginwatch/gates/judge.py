"""Great Expectations' verdict on each file of a batch."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from marginwatch.errors import ConfigError, raise_if_dependency_is_broken
from marginwatch.gates import measures, versions
from marginwatch.gates.first_file import first_files
from marginwatch.gates.measures import FileCounts, History, Measure
from marginwatch.gates.mix_ups import OtherUnits
from marginwatch.gates.shifts import shifts
from marginwatch.gates.validator import Builder, require_buildable, validate
from marginwatch.schemas import suites
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.gates import Expectation
from marginwatch.schemas.findings import Check, Guess
from marginwatch.schemas.kinds import KINDS

MOST_FILES_ONE_BY_ONE = 25
"""A validation takes tens of milliseconds, so a larger batch is judged in one, on a table of the files' measures."""

Measurer = Callable[[], Iterable[Measure]]


@dataclass
class Judgement:
    """What the gates made of one file."""

    checks: list[Check] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)

    @property
    def is_another_survey(self) -> bool:
        """It has the name of a file in use, and is no correction of it."""
        return any(check.gate == "overwritten" and check.success is False for check in self.checks)


def judge(
    files: list[FileCounts],
    rows: Mapping[str, pd.DataFrame],
    history: History,
    config: Config,
    today: date,
    other_units: OtherUnits,
) -> list[Judgement]:
    """Every gate's and expectation's result on each of `files`. `rows` are by kind, with `file` an index into those."""
    rows = {kind: KINDS[kind].complete(frame, read_only=True) for kind, frame in rows.items() if len(frame)}
    bench = _Bench(config, [Judgement() for _ in files])
    if history.replaces:
        bench.judge({("overwritten",): partial(versions.other_surveys, rows, history)})
    # Another survey under an old name replaces nothing, so the other gates take it for a new file.
    replaces = {file: load for file, load in history.replaces.items() if not bench.found[file].is_another_survey}
    files = [file if index in replaces else replace(file, accepted_before=0) for index, file in enumerate(files)]
    bench.judge(_measurers(files, rows, replace(history, replaces=replaces), config, today, other_units))
    for number, declared in enumerate(config.expectations, 1):
        for file, check in _judge_own(number, declared, files, rows):
            bench.found[file].checks.append(check)
    return bench.found


def _measurers(
    files: list[FileCounts],
    rows: Mapping[str, pd.DataFrame],
    history: History,
    config: Config,
    today: date,
    other_units: OtherUnits,
) -> dict[tuple[str, ...], Measurer]:
    """What measures each gate, or each pair of gates."""
    readings = rows.get("measurements")
    measurers: dict[tuple[str, ...], Measurer] = {
        ("rejected_share",): partial(measures.rejected_shares, files),
        ("missing_share",): partial(measures.missing_shares, files, readings),
        ("row_count",): partial(measures.row_counts, files, readings, history),
        ("future_dates",): partial(measures.future_dates, rows, today),
        ("repeated_file",): partial(measures.repeats, files, rows, history),
        ("dropped_rows",): partial(versions.dropped_rows, rows, history),
    }
    if readings is not None:
        past = history.rows.get("measurements", readings.iloc[:0])
        measurers["stuck_gauge",] = partial(measures.equal_runs, readings, past)
        measurers["unit_shift", "level_shift"] = partial(shifts, readings, past, history.replaces, config, other_units)
        measurers["level_shift", "unit_shift"] = partial(first_files, readings, past, config, other_units)
    return measurers


@dataclass
class _Bench:
    """Runs gates, and keeps one that trips over odd data from stopping the others or the run."""

    config: Config
    found: list[Judgement]

    def judge(self, measurers: Mapping[tuple[str, ...], Measurer]) -> None:
        limits = suites.gate_limits(self.config.gates)
        measured: list[Measure] = []
        for gates, measurer in measurers.items():
            if switched_on := [gate for gate in gates if gate in limits]:
                measured += [each for each in self._measure(switched_on[0], measurer) if each.gate in limits]
        for each in measured:
            if each.guess:
                self.found[each.file].guesses.append(each.guess)
        worst = {(each.file, each.gate): each for each in sorted(measured, key=lambda each: each.value)}
        judged = [worst[key] for key in sorted(worst)]
        checks = self._on_rows(judged, limits) if len(self.found) <= MOST_FILES_ONE_BY_ONE else {}
        checks |= self._on_measures([each for each in judged if each not in checks], limits)
        for each in judged:
            self.found[each.file].checks.append(checks[each])

    def _measure(self, gate: str, measurer: Measurer) -> list[Measure]:
        measured: list[Measure] = []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                measured.extend(measurer())
        except Exception as error:
            for judgement in self.found:
                judgement.checks.append(_unjudged(gate, error))
        return measured

    def _on_rows(self, judged: list[Measure], limits: Mapping[str, float]) -> dict[Measure, Check]:
        checks = {}
        for each in judged:
            if each.rows is None:
                continue
            build = partial(suites.on_rows, each.gate, limits[each.gate], each.reference)
            try:
                found = validate(each.rows(), build, "BASIC")
            except Exception as error:
                raise_if_dependency_is_broken(error)
                continue  # its measure is judged instead
            if found.result:
                observed = _observed(found.result)
                checks[each] = self._check(each, found.expectation_type, found.arguments, found.success, observed)
        return checks

    def _on_measures(self, judged: list[Measure], limits: Mapping[str, float]) -> dict[Measure, Check]:
        if not judged:
            return {}
        table = pd.DataFrame([(limits[each.gate], float(each.value)) for each in judged], columns=["limit", "measure"])
        try:
            found = validate(table, suites.within_limits, "COMPLETE")
            expectation: str | None = found.expectation_type
            failed = set(found.result["unexpected_index_list"])
        except Exception as error:
            raise_if_dependency_is_broken(error)
            expectation = None
            failed = set(table.index[table["measure"] > table["limit"]])
        return {
            each: self._check(each, expectation, {"limit": limits[each.gate]}, row not in failed, f"{each.value:.4g}")
            for row, each in enumerate(judged)
        }

    def _check(
        self,
        measure: Measure,
        expectation: str | None,
        arguments: Mapping[str, Any],
        success: bool,
        observed: str | None,
    ) -> Check:
        return Check(
            gate=measure.gate,
            expectation=expectation,
            arguments=dict(arguments),
            success=bool(success),
            observed=observed,
            action=getattr(self.config.gates, measure.gate),
            finding=None if success else measure.finding,
        )


def _unjudged(gate: str, error: Exception) -> Check:
    raise_if_dependency_is_broken(error)
    finding = f"it could not judge this file ({type(error).__name__}: {error}). The other gates did"
    return Check(gate, None, {}, success=None, observed=None, action="warn", finding=finding)


def _judge_own(
    number: int, declared: Expectation, files: list[FileCounts], rows: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[int, Check]]:
    build = partial(suites.own_expectation, declared)
    try:
        require_buildable(build)
    except ValueError as error:
        raise_if_dependency_is_broken(error)
        raise ConfigError(f"marginwatch.toml: [[expectation]] number {number}: {error}") from None
    if (frame := rows.get(declared.kind)) is None:
        return
    for column in ("subsystem", "parameter"):
        if (wanted := getattr(declared, column)) is not None and column in frame:
            frame = frame[frame[column] == wanted]
    pattern = declared.match.lower()
    for file, own in frame.groupby("file"):
        name = files[file].name.lower()
        if fnmatchcase(name, pattern) or fnmatchcase(PurePosixPath(name).name, pattern):
            yield file, _own_check(declared, build, own)


def _own_check(declared: Expectation, build: Builder, rows: pd.DataFrame) -> Check:
    """An expectation that cannot be applied has not been met, so it acts as a failure does."""
    text = dict.fromkeys(rows.select_dtypes("category"), "str")
    try:
        result = validate(rows.astype(text).reset_index(drop=True), build)
    except Exception as error:
        return replace(_unjudged(declared.type, error), action=declared.action)
    finding = None if result.success else _failure(result.result, rows)
    observed = _observed(result.result)
    return Check(declared.type, declared.type, declared.arguments, result.success, observed, declared.action, finding)


def _observed(result: Mapping[str, Any]) -> str | None:
    if "unexpected_count" in result:
        return f"{result['unexpected_count']} of {result['element_count']} rows fail"
    return str(result["observed_value"])[:200] if "observed_value" in result else None


def _failure(result: Mapping[str, Any], rows: pd.DataFrame) -> str:
    if positions := result.get("partial_unexpected_index_list"):
        lines = ", ".join(str(line) for line in rows["line"].iloc[positions[:5]])
        return f"{result['unexpected_count']} of {len(rows)} rows fail it, starting with line {lines}"
    if "observed_value" in result:
        return f"found {result['observed_value']}"
    return "it failed, or could not be applied: check the columns that its arguments name"
