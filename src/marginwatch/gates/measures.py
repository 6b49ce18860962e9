"""What each gate measures in the files of a batch."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from marginwatch.assessment.tables import row_hashes, stack
from marginwatch.schemas.kinds import KINDS

FEWEST_ROWS = 5
"""Shares and ratios of fewer rows say nothing."""
_NOT_COMPARED = ("units", "lot", "built", "defective")


@dataclass(frozen=True)
class Measure:
    file: int
    gate: str
    value: float
    finding: str
    """What to tell the user if the value is out of bounds."""


@dataclass(frozen=True)
class History:
    """What the store has that bears on a batch."""

    rows: Mapping[str, pd.DataFrame]
    """By kind, with `load_id` and the path `file`, oldest first."""
    replaces: Mapping[int, int]
    """For a file of the batch, the load that it would replace."""


def shares_lost(file: int, accepted: int, rejected: int, missing: int) -> Iterator[Measure]:
    if (total := accepted + rejected + missing) >= FEWEST_ROWS:
        yield Measure(file, "rejected_share", rejected / total, f"{rejected} of its {total} rows were rejected")
        yield Measure(file, "missing_share", missing / total, f"{missing} of its {total} readings are missing")


def row_counts(rows: pd.DataFrame, past: pd.DataFrame, replaces: Mapping[int, int]) -> Iterator[Measure]:
    """A file saved again against its last version; a new file against earlier files of the same parameters."""
    if past.empty:
        return
    now = rows.groupby(["subsystem", "parameter", "file"]).size().rename("now").reset_index()
    per_load = past.groupby(["subsystem", "parameter", "load_id"]).size()
    usual = per_load.groupby(["subsystem", "parameter"]).median().rename("usual").reset_index()
    totals = now.merge(usual, on=["subsystem", "parameter"]).groupby("file")[["now", "usual"]].sum()
    for file, count, expected in totals.itertuples():
        if file not in replaces and max(count, expected) >= FEWEST_ROWS:
            finding = f"it has {count} readings where earlier files had about {expected:.0f}"
            yield Measure(file, "row_count", max(count / expected, expected / count), finding)


def shrinkage(file: int, accepted: int, before: int) -> Iterator[Measure]:
    if before >= FEWEST_ROWS:
        finding = f"it has {accepted} good rows, and the version that it replaces had {before}"
        yield Measure(file, "row_count", before / max(accepted, 1), finding)


def equal_runs(rows: pd.DataFrame, past: pd.DataFrame) -> Iterator[Measure]:
    """The longest run of equal readings, unless they are as built, censored, or that parameter often repeats itself."""
    series = rows.groupby(["file", "subsystem", "parameter"], sort=False).ngroup().to_numpy()
    order = np.flatnonzero(rows["censored"].isna().to_numpy() & (rows["age"].to_numpy() != 0))
    order = order[np.argsort(series[order], kind="stable")]
    values, series = rows["value"].to_numpy()[order], series[order]
    starts = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]) | (series[1:] != series[:-1])])
    lengths = np.diff(starts, append=len(order))
    long = lengths > 1
    runs = rows.iloc[order[starts[long]]][["file", "subsystem", "parameter", "value", "line"]].assign(run=lengths[long])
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


def future_dates(rows: pd.DataFrame, today: date) -> Iterator[Measure]:
    if "date" not in rows:
        return
    # A day's grace, since it is already tomorrow somewhere.
    late = rows[rows["date"] >= pd.Timestamp(today + timedelta(days=2))]
    counts = late["file"].value_counts()
    for first in late.drop_duplicates("file").itertuples():
        finding = (
            f"{counts[first.file]} rows are dated in the future, the first on line {first.line} "
            f"({first.date:%Y-%m-%d}); they are not used before their date"
        )
        yield Measure(first.file, "future_dates", counts[first.file], finding)


def repeats(kind: str, rows: pd.DataFrame, history: History, names: list[str]) -> Iterator[Measure]:
    """The share of a file's rows that one earlier file, stored or in this batch, also has."""
    past = history.rows.get(kind, rows.iloc[:0])
    if len(past):
        past = past[~past["load_id"].isin(list(history.replaces.values()))]
    if past.empty and rows["file"].nunique() < 2:
        return
    declared = KINDS[kind]
    columns = [field.name for field in declared.fields if field.name not in _NOT_COMPARED]
    both = stack(declared, [past[columns], rows[columns]])
    # Stored files take numbers below zero, so that they count as earlier.
    stored = pd.Categorical(past["file"])
    labels = dict(enumerate([*stored.categories, *names], -len(stored.categories)))
    origin = np.r_[stored.codes.astype(int) - len(stored.categories), rows["file"].to_numpy()]
    hashes = pd.DataFrame({"row": row_hashes(both, [c for c in columns if both[c].notna().any()]), "file": origin})
    hashes = hashes[hashes["row"].duplicated(keep=False)]
    hashes["other"] = hashes.groupby("row")["file"].transform("first")
    shared = hashes[(hashes["file"] >= 0) & (hashes["file"] != hashes["other"])].groupby(["file", "other"]).size()
    totals = rows["file"].value_counts()
    fate = "rows with a serial count once, others twice" if declared.identity_needs else "check that they are new"
    for (file, other), count in shared.items():
        if totals[file] >= FEWEST_ROWS:
            finding = f"{count} of its {totals[file]} rows are also in {labels[other]}; {fate}"
            yield Measure(file, "repeated_file", count / totals[file], finding)
