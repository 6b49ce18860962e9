"""Measurement rows as plain arrays, each with the place of its parameter in the configuration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marginwatch.assessment.margin.columns import Columns, constant
from marginwatch.assessment.margin.watched import Watched
from marginwatch.schemas.config.margin import Parameter

NO_LABEL = np.uint64(0)
_MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True)
class Rows(Columns):
    owner: np.ndarray
    age: np.ndarray
    value: np.ndarray
    day: np.ndarray
    built: np.ndarray
    received: np.ndarray
    serial: np.ndarray
    """A hash of the text, like `lot`: unlike a category's code, it does not depend on the other rows."""
    lot: np.ndarray
    marked_defective: np.ndarray
    censoring: np.ndarray
    """-1 below the value, 1 above it, 0 measured."""
    stress: np.ndarray
    """NaN unless the parameter is projected from an accelerated test."""
    ignored_stress: np.ndarray
    """The temperature or load of a reading whose parameter declares no use condition."""

    @classmethod
    def of(cls, frame: pd.DataFrame, parameters: Sequence[Parameter], watched: Watched) -> "Rows":
        owner = _owners(frame, parameters)
        value = frame["value"].to_numpy(float)
        stress, ignored_stress = _stresses(frame, owner, watched)
        censored = frame["censored"].astype("category").cat
        sides = np.array([*({"below": -1, "above": 1}.get(side, 0) for side in censored.categories), 0], np.int8)
        rows = cls(
            owner=owner,
            age=frame["age"].to_numpy(float),
            value=value,
            day=_days(frame, "date"),
            built=_days(frame, "built"),
            received=_days(frame, "received"),
            serial=_hashed(frame["serial"]),
            lot=_hashed(frame["lot"]),
            marked_defective=frame["defective"].to_numpy(bool),
            censoring=sides[censored.codes.to_numpy()],
            stress=stress,
            ignored_stress=ignored_stress,
        )
        wanted = (owner >= 0) & np.isfinite(value)
        return rows if wanted.all() else rows.take(wanted)


def _stresses(frame: pd.DataFrame, owner: np.ndarray, watched: Watched) -> tuple[np.ndarray, np.ndarray]:
    temperature, load = frame["temperature"].to_numpy(float), frame["load"].to_numpy(float)
    if np.isnan(temperature).all() and np.isnan(load).all():
        return constant(np.nan, len(frame)), constant(np.nan, len(frame))
    projected = np.isfinite(watched.use_stress)[owner]
    stress = np.where(watched.by_load[owner] | (~projected & np.isnan(temperature)), load, temperature)
    return np.where(projected, stress, np.nan), np.where(projected, np.nan, stress)


def label_hashes(labels: Sequence[str] | pd.Index) -> np.ndarray:
    return pd.util.hash_array(pd.Index(labels).astype("str").to_numpy(object), categorize=False) | np.uint64(1)


def _hashed(column: pd.Series) -> np.ndarray:
    labels = column.astype("category").cat
    if labels.categories.empty:
        return constant(NO_LABEL, len(column))
    return np.append(label_hashes(labels.categories), NO_LABEL)[labels.codes.to_numpy()]


def _days(frame: pd.DataFrame, name: str) -> np.ndarray:
    if name in frame:
        moments = frame[name].to_numpy("datetime64[us]")
        if not (missing := np.isnat(moments)).all():
            return np.where(missing, np.nan, moments.view(np.int64) / _MICROSECONDS_A_DAY)
    return constant(np.nan, len(frame))


def _owners(frame: pd.DataFrame, parameters: Sequence[Parameter]) -> np.ndarray:
    """The place of each row's parameter, or -1 where the configuration no longer has it."""
    subsystems, names = (frame[column].astype("category").cat for column in ("subsystem", "parameter"))
    width = len(names.categories) + 1
    subsystem = subsystems.categories.get_indexer([p.subsystem for p in parameters])
    name = names.categories.get_indexer([p.name for p in parameters])
    keys = np.where((subsystem >= 0) & (name >= 0), (subsystem + 1) * width + name + 1, -1 - np.arange(len(name)))
    found = (subsystems.codes.to_numpy(np.int64) + 1) * width + names.codes.to_numpy(np.int64) + 1
    return pd.Index(keys).get_indexer(found)
