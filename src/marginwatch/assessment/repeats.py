"""Rows that more than one file gives: counted once where the files agree, and reported where they do not."""

import numpy as np
import pandas as pd

from marginwatch.assessment.tables import parameters_of, row_hashes
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.quality import Conflict
from marginwatch.schemas.kinds import MEASUREMENTS, Kind
from marginwatch.schemas.kinds.growth import TEST_LOG


def without_repeats(kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop rows that an earlier load gave. Equal rows within one load are replicates, and stay."""
    suspects = _suspects(kind, rows) if kind.identity else rows.iloc[:0]
    if suspects.empty:
        return rows
    if kind is TEST_LOG and "date" in suspects:
        # In a log kept by date, the date identifies a failure. It is made negative, to match no time.
        seconds = (suspects["date"] - pd.Timestamp("1800-01-01")).dt.total_seconds()
        suspects = suspects.assign(time=suspects["time"].fillna(-seconds))
    keys = pd.DataFrame({"row": _hashes(kind, suspects, kind.identity), "load": suspects["load_id"]})
    keys = keys[keys["row"].duplicated(keep=False)]
    if kind is TEST_LOG:
        keys = keys[keys["row"].isin(keys["row"][_copied_from_earlier_logs(suspects, keys)])]
    keys["replicate"] = keys.groupby(["row", "load"]).cumcount()
    repeats = keys.index[keys.duplicated(["row", "replicate"])]
    return rows.drop(index=repeats) if len(repeats) else rows


def _copied_from_earlier_logs(rows: pd.DataFrame, keys: pd.DataFrame) -> pd.Series:
    """Which of `keys` are copies. Without a serial, one shared time is a tie; a shared stretch of the log is a copy."""
    seen = (keys["load"] > keys.groupby("row")["load"].transform("min")).reindex(rows.index, fill_value=False)
    copied = rows["serial"].notna()
    for _, log in rows[~copied].groupby("subsystem"):
        for load in log["load_id"][seen].unique():
            own, earlier = log["time"][log["load_id"] == load], log["time"][log["load_id"] < load]
            shared = own[seen]
            if shared.nunique() > 1 and 2 * len(shared) > own.between(earlier.min(), earlier.max()).sum():
                copied[shared.index] = True
    return copied[keys.index]


def conflicts(rows: pd.DataFrame) -> list[Conflict]:
    """Readings of one unit at one age that files give differently. Both stay in use: either may be the true one."""
    if (suspects := _suspects(MEASUREMENTS, rows)).empty:
        return []
    where = [name for name in MEASUREMENTS.identity if name not in ("value", "censored")]
    suspects = suspects.assign(place=_hashes(MEASUREMENTS, suspects, where))
    suspects = suspects[suspects["place"].duplicated(keep=False)]
    if suspects.empty:
        return []
    by_place = suspects.groupby("place")
    suspects = suspects[(by_place["load_id"].transform("nunique") > 1) & (by_place["date"].transform("nunique") < 2)]
    found: list[Conflict] = []
    for same in _grouped_records(suspects):
        first = same[0]
        when = f"age {first['age']:g}" if pd.notna(first["age"]) else f"{first['date']:%Y-%m-%d}"
        sources = " but ".join(f"{row['value']:g} in {row['file']} line {row['line']}" for row in same[:4])
        message = (
            f"Files disagree about {first['subsystem']} / {first['parameter']} of {first['serial']} at {when}: "
            f"{sources}. All are in use; retract the wrong one."
        )
        found.append({"subsystem": first["subsystem"], "parameter": first["parameter"], "message": message})
    return found


def _grouped_records(rows: pd.DataFrame) -> list[list[JsonObject]]:
    groups: dict[int, list[JsonObject]] = {}
    for row in rows.to_dict("records"):
        groups.setdefault(row["place"], []).append(row)
    return list(groups.values())


def _suspects(kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that could have a twin in another load."""
    if rows.empty or (loads := rows["load_id"].to_numpy()).min() == loads.max():
        return rows.iloc[:0]
    possible = rows[kind.identity_needs].notna().to_numpy() if kind.identity_needs else np.ones(len(rows), bool)
    if kind is MEASUREMENTS:
        parameters, places = parameters_of(rows)
        first_load, last_load = np.zeros((2, len(parameters)), loads.dtype)
        # Of several values assigned to one place, the last stays.
        first_load[places[::-1]] = loads[::-1]
        last_load[places] = loads
        possible = possible & (first_load != last_load)[places]
    return rows[possible]


def _hashes(kind: Kind, rows: pd.DataFrame, columns: tuple[str, ...] | list[str]) -> np.ndarray:
    if kind is MEASUREMENTS:
        # The age places a reading, whether or not a file also gives its date.
        rows = rows.assign(date=rows["date"].where(rows["age"].isna()))
    return row_hashes(rows, columns)
