"""What each gate measures in the files of a batch."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import partial

import numpy as np
import pandas as pd

from marginwatch.analysis.columns import run_starts
from marginwatch.assessment.tables import row_hashes, stack
from marginwatch.schemas.findings import Guess
from marginwatch.schemas.kinds import KINDS

FEWEST_ROWS = 5
"""Shares and ratios of fewer rows say nothing."""
KEY = ["subsystem", "parameter"]
_NOT_COMPARED = ("units", "lot", "built", "defective")


@dataclass(frozen=True)
class FileCounts:
    name: str
    accepted: int
    rejected: int
    missing: int
    accepted_before: int = 0
    """The good rows of the version that it replaces."""

    @property
    def total(self) -> int:
        return self.accepted + self.rejected + self.missing


@dataclass(frozen=True, eq=False)
class Measure:
    file: int
    gate: str
    value: float
    finding: str
    """What to tell the user if the value is out of bounds."""
    rows: Callable[[], pd.DataFrame] | None = None
    """The rows themselves, where Great Expectations has an expectation that judges them."""
    reference: float | datetime | None = None
    """What that expectation compares them with."""
    guess: Guess | None = None


@dataclass(frozen=True)
class History:
    """What the store has that bears on a batch."""

    rows: Mapping[str, pd.DataFrame]
    """By kind, with `load_id` and the path `file`, oldest first."""
    replaces: Mapping[int, int]
    """For a file of the batch, the load that it would replace."""
    replaced_rows: Mapping[str, pd.DataFrame]
    """By kind, all the rows of those loads."""


def rejected_shares(files: Sequence[FileCounts]) -> Iterator[Measure]:
    for index, file in enumerate(files):
        if file.total >= FEWEST_ROWS:
            finding = f"{file.rejected} of its {file.total} rows were rejected"
            yield Measure(index, "rejected_share", file.rejected / file.total, finding)


def missing_shares(files: Sequence[FileCounts], readings: pd.DataFrame | None) -> Iterator[Measure]:
    def values(index: int) -> pd.DataFrame:
        """The file's values, with the gaps that the reader took out. Rejected rows are not missing."""
        file = files[index]
        present = [] if readings is None else readings["value"][readings["file"] == index]
        others = np.zeros(file.total - file.missing - len(present))
        return pd.DataFrame({"value": np.r_[present, others, np.full(file.missing, np.nan)]})

    for index, file in enumerate(files):
        if file.total >= FEWEST_ROWS:
            finding = f"{file.missing} of its {file.total} readings are missing"
            yield Measure(index, "missing_share", file.missing / file.total, finding, partial(values, index))


def row_counts(files: Sequence[FileCounts], readings: pd.DataFrame | None, history: History) -> Iterator[Measure]:
    """A file saved again against its last version; a new file against earlier files of the same parameters."""
    for index, file in enumerate(files):
        if file.accepted_before >= FEWEST_ROWS:
            finding = f"it has {file.accepted} good rows, and the version that it replaces had {file.accepted_before}"
            yield Measure(index, "row_count", file.accepted_before / max(file.accepted, 1), finding)
    past = history.rows.get("measurements")
    if readings is None or past is None or past.empty:
        return
    usual = levels_of(past, "load_id").groupby(KEY, as_index=False)["size"].median()

    def with_a_history(index: int) -> pd.DataFrame:
        return readings.loc[readings["file"] == index, KEY].merge(usual[KEY])

    both = levels_of(readings).merge(usual, on=KEY, suffixes=("", "_usual"))
    totals = both.groupby("file")[["size", "size_usual"]].sum()
    for index, count, expected in totals.itertuples():
        if index not in history.replaces and max(count, expected) >= FEWEST_ROWS:
            finding = f"it has {count} readings where earlier files had about {expected:.0f}"
            ratio = max(count / expected, expected / count)
            yield Measure(index, "row_count", ratio, finding, partial(with_a_history, index), expected)


def equal_runs(rows: pd.DataFrame, past: pd.DataFrame) -> Iterator[Measure]:
    """The longest run of equal readings, unless they are as built, censored, or that parameter often repeats itself."""
    starts = _run_starts_of_series(rows, "file")
    series_of_run = pd.factorize(_series_keys(rows, "file", starts))[0].astype(np.int32)
    series = np.repeat(series_of_run, np.diff(starts, append=len(rows)))
    order = np.flatnonzero(rows["censored"].isna().to_numpy() & (rows["age"].to_numpy() != 0))
    if (series_of_run[1:] < series_of_run[:-1]).any():
        order = order[np.argsort(series[order], kind="stable")]
    values = rows["value"].to_numpy()[order]
    series = series[order]
    # Few readings equal the next, so the runs are sought among those alone.
    repeated = np.flatnonzero((values[1:] == values[:-1]) & (series[1:] == series[:-1]))
    firsts = run_starts(repeated - np.arange(len(repeated)))
    runs = rows.iloc[order[repeated[firsts]]][["file", "subsystem", "parameter", "value", "line"]]
    runs = runs.assign(run=np.diff(firsts, append=len(repeated)) + 1)
    if len(runs) and len(past):
        variety = past.groupby(["subsystem", "parameter"])["value"].agg(["nunique", "size"])
        coarse = variety.index[(variety["size"] >= 2 * FEWEST_ROWS) & (variety["nunique"] <= 2)]
        runs = runs[~pd.MultiIndex.from_frame(runs[["subsystem", "parameter"]]).isin(coarse)]
    for run in runs.sort_values("run", kind="stable").drop_duplicates("file", keep="last").itertuples():
        finding = (
            f"{run.run} readings in a row of {run.subsystem} / {run.parameter}, from line {run.line}, "
            f"are all {run.value:g}; the gauge may be stuck"
        )
        yield Measure(run.file, "stuck_gauge", run.run, finding)


def levels_of(rows: pd.DataFrame, origin: str = "file") -> pd.DataFrame:
    """The mean, min, max and size of each parameter's values in each file, or in each `origin`. None may be NaN."""
    # Grouping millions of rows is slow, so each run of one series is first made one row.
    starts = _run_starts_of_series(rows, origin)
    _, first_runs, series = np.unique(_series_keys(rows, origin, starts), return_index=True, return_inverse=True)
    firsts = starts[first_runs]
    values = rows["value"].to_numpy()
    size = np.bincount(series, np.diff(starts, append=len(rows))).astype(np.int64)
    levels = {name: pd.array(np.asarray(rows[name].array[firsts]), "str") for name in KEY}
    levels[origin] = rows[origin].to_numpy()[firsts]
    levels["mean"] = pd.Series(np.add.reduceat(values, starts)).groupby(series).sum().to_numpy() / size
    for name, extreme in (("min", np.fmin), ("max", np.fmax)):
        levels[name] = values[firsts]
        extreme.at(levels[name], series, extreme.reduceat(values, starts))
    return pd.DataFrame(levels | {"size": size})


def _run_starts_of_series(rows: pd.DataFrame, origin: str) -> np.ndarray:
    return run_starts(rows[origin].to_numpy(), *(pd.Categorical(rows[name]).codes for name in KEY))


def _series_keys(rows: pd.DataFrame, origin: str, chosen: np.ndarray) -> np.ndarray:
    """For the `chosen` rows, a number of its own for each parameter of each `origin`. They sort as a grouping does."""
    key = np.zeros(len(chosen), np.int64)
    for name in KEY:
        words = pd.Categorical(rows[name])
        key = key * len(words.categories) + words.codes[chosen]
    origins = rows[origin].to_numpy()[chosen]
    return key * (int(origins.max(initial=0)) + 1) + origins


def future_dates(rows: Mapping[str, pd.DataFrame], today: date) -> Iterator[Measure]:
    frames = [frame.loc[frame["date"].notna(), ["file", "line", "date"]] for frame in rows.values() if "date" in frame]
    if not frames:
        return
    dated = pd.concat(frames, ignore_index=True)
    # A day's grace, since it is already tomorrow somewhere.
    end = datetime.combine(today + timedelta(days=2), time())
    late = dated[dated["date"] >= end]
    counts = late["file"].value_counts()
    findings = {
        first.file: f"{counts[first.file]} rows are dated in the future, the first on line {first.line} "
        f"({first.date:%Y-%m-%d}); they are not used before their date"
        for first in late.drop_duplicates("file").itertuples()
    }

    def of_file(index: int) -> pd.DataFrame:
        return dated[dated["file"] == index]

    for index in dated["file"].unique().tolist():
        yield Measure(
            index, "future_dates", counts.get(index, 0), findings.get(index, ""), partial(of_file, index), end
        )


def repeats(files: Sequence[FileCounts], rows: Mapping[str, pd.DataFrame], history: History) -> Iterator[Measure]:
    """The share of a file's rows that one earlier file, stored or in this batch, also has."""
    for kind, frame in rows.items():
        yield from _repeats(kind, frame, history, [file.name for file in files])


def _repeats(kind: str, rows: pd.DataFrame, history: History, names: list[str]) -> Iterator[Measure]:
    past = history.rows.get(kind, rows.iloc[:0])
    if len(past) and history.replaces:
        past = past[~past["load_id"].isin(list(history.replaces.values()))]
    if past.empty and rows["file"].min() == rows["file"].max():
        return
    declared = KINDS[kind]
    compared = [field for field in declared.fields if field.name not in _NOT_COMPARED]
    filled = tuple(field for field in compared if rows[field.name].count() or past[field.name].count())
    columns = [field.name for field in filled]
    both = stack(replace(declared, fields=filled), [past[columns], rows[columns]])
    # Stored files take numbers below zero, so that they count as earlier.
    stored = pd.Categorical(past["file"])
    labels = dict(enumerate([*stored.categories, *names], -len(stored.categories)))
    origin = np.r_[stored.codes.astype(int) - len(stored.categories), rows["file"].to_numpy()]
    hashes = pd.DataFrame({"row": row_hashes(both, columns), "file": origin})
    hashes = hashes[hashes["row"].duplicated(keep=False)]
    hashes["other"] = hashes.groupby("row")["file"].transform("first")
    shared = hashes[(hashes["file"] >= 0) & (hashes["file"] != hashes["other"])].groupby(["file", "other"]).size()
    totals = rows["file"].value_counts()
    fate = "rows with a serial count once, others twice" if declared.identity_needs else "check that they are new"
    for (file, other), count in shared.items():
        if totals[file] >= FEWEST_ROWS:
            finding = f"{count} of its {totals[file]} rows are also in {labels[other]}; {fate}"
            yield Measure(file, "repeated_file", count / totals[file], finding)
