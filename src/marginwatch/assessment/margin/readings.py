"""The readings of many parameters, as one table of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from marginwatch.analysis.columns import Columns, constant, is_constant
from marginwatch.analysis.margin.batch.segments import runs_of
from marginwatch.analysis.margin.seasons import to_worst_season
from marginwatch.assessment.margin.specifications import Specifications
from marginwatch.schemas.config.margin import Parameter

NO_LABEL = np.uint64(0)
_MICROSECONDS_A_DAY = 86_400e6
_DATES = {"day": "date", "built": "built", "received": "received"}
_TWINS = {"as_read": "value", "serial": "label"}
_UNTIL_CLASSIFIED = {
    "renewed": np.nan,
    "season": 0.0,
    "life": np.int16(0),
    "in_service": True,
    "comparable": True,
    "unit": np.int32(-1),
}
_UNTIL_CLASSIFIED |= dict.fromkeys(("fitted", "representative", "latest", "past", "accelerated"), False)


@dataclass(frozen=True)
class ReadingTable(Columns):
    """One row a reading. `of` fills what was measured, `assign_ages` the lives, and `classify_readings` the rest."""

    owner: np.ndarray
    """The place of its parameter in the configuration."""
    age: np.ndarray
    value: np.ndarray
    """Where its unit has thresholds of its own, moved to the scale of the parameter's."""
    as_read: np.ndarray
    day: np.ndarray
    built: np.ndarray
    received: np.ndarray
    label: np.ndarray
    """A hash of the serial's text, like `lot`: unlike a category's code, it does not depend on the other rows."""
    serial: np.ndarray
    """The same, but different in each life: a serial that outlives a replacement names a new unit."""
    lot: np.ndarray
    defective: np.ndarray
    """Marked so; once classified, also past a threshold as built."""
    censoring: np.ndarray
    """-1 below the value, 1 above it, 0 measured."""
    stress: np.ndarray
    """NaN unless the parameter is projected from an accelerated test."""
    ignored_stress: np.ndarray
    """The temperature or load of a reading whose parameter declares no use condition."""
    lower: np.ndarray
    """Its unit's own threshold, like `upper`; NaN where the parameter's holds."""
    upper: np.ndarray
    initial: np.ndarray
    """Its unit's own as-built value, or NaN."""

    renewed: np.ndarray
    """The day of the replacement from which its age counts, or NaN."""
    life: np.ndarray
    """0 for the present life, 1 for the one before it, and so on."""
    in_service: np.ndarray
    """Of the present life, and not since taken out of service."""
    comparable: np.ndarray
    """No change of design lies between it and the present life."""

    unit: np.ndarray
    """0, 1, 2... within the parameter, or -1 without a serial."""
    fitted: np.ndarray
    representative: np.ndarray
    """It speaks for the fleet as it is: acceptable, in service, and not from an accelerated test."""
    latest: np.ndarray
    """Representative, and of the latest survey."""
    past: np.ndarray
    """At or past a threshold."""
    accelerated: np.ndarray
    """From a test at more than the stress of service."""
    season: np.ndarray
    """What `in_worst_season` has added to `value` and `as_read`."""

    def take(self, rows: np.ndarray | slice | int) -> Self:
        """Most readings are as read, and most serials their labels. Such twins are then one array, and stay so."""
        twins = {name: first for name, first in _TWINS.items() if getattr(self, name) is getattr(self, first)}
        taken = Columns.take(replace(self, **dict.fromkeys(twins, constant(0, len(self)))), rows)
        return replace(taken, **{name: getattr(taken, first) for name, first in twins.items()})

    @classmethod
    def of(cls, frame: pd.DataFrame, parameters: Sequence[Parameter], specs: Specifications) -> "ReadingTable":
        owner = _owners(frame, parameters)
        value = frame["value"].to_numpy(float)
        label = _hashed(frame["serial"])
        stress, ignored_stress = _stresses(frame, owner, specs)
        censored = frame["censored"].astype("category").cat
        sides = np.array([*({"below": -1, "above": 1}.get(side, 0) for side in censored.categories), 0], np.int8)
        readings = cls(
            owner=owner,
            age=frame["age"].to_numpy(float),
            value=value,
            as_read=value,
            **{name: _optional(frame[name]) for name in ("lower", "upper", "initial")},
            **{name: _days(frame, column) for name, column in _DATES.items()},
            label=label,
            serial=label,
            lot=_hashed(frame["lot"]),
            defective=frame["defective"].to_numpy(bool),
            censoring=sides[censored.codes.to_numpy()] if sides.any() else np.zeros(len(frame), np.int8),
            stress=stress,
            ignored_stress=ignored_stress,
            **{name: constant(value, len(frame)) for name, value in _UNTIL_CLASSIFIED.items()},
        )
        wanted = (owner >= 0) & np.isfinite(value)
        return readings if wanted.all() else readings.take(wanted)


def in_worst_season(readings: ReadingTable, specs: Specifications) -> ReadingTable:
    """Where a parameter has a yearly cycle, each reading as it would have been at the worst time of year."""
    if is_constant(readings.day):
        return readings
    rows = np.flatnonzero(readings.fitted & (readings.censoring == 0) & ~readings.accelerated)
    columns = (readings.owner, readings.unit, readings.age, readings.day, readings.value)
    owner, unit, age, day, value = (column[rows] for column in columns)
    season = np.zeros(len(readings))
    season[rows] = to_worst_season(owner, unit, age, day, value, np.column_stack([specs.lower, specs.upper]))
    if not season.any():
        return readings
    return replace(readings, value=readings.value + season, as_read=readings.as_read + season, season=season)


def _stresses(frame: pd.DataFrame, owner: np.ndarray, specs: Specifications) -> tuple[np.ndarray, np.ndarray]:
    temperature = frame["temperature"].to_numpy(float)
    load = frame["load"].to_numpy(float)
    if np.isnan(temperature).all() and np.isnan(load).all():
        return constant(np.nan, len(frame)), constant(np.nan, len(frame))
    projected = np.isfinite(specs.use_stress)[owner]
    stress = np.where(specs.by_load[owner] | (~projected & np.isnan(temperature)), load, temperature)
    return np.where(projected, stress, np.nan), np.where(projected, np.nan, stress)


def label_hashes(labels: Sequence[str] | pd.Index) -> np.ndarray:
    return pd.util.hash_array(pd.Index(labels).astype("str").to_numpy(object), categorize=False) | np.uint64(1)


def _hashed(column: pd.Series) -> np.ndarray:
    labels = column.astype("category").cat
    if labels.categories.empty:
        return constant(NO_LABEL, len(column))
    return np.append(label_hashes(labels.categories), NO_LABEL)[labels.codes.to_numpy()]


def _optional(column: pd.Series) -> np.ndarray:
    return constant(np.nan, len(column)) if column.isna().all() else column.to_numpy(float)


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
    subsystem_of_row = subsystems.codes.to_numpy()
    name_of_row = names.codes.to_numpy()
    runs = runs_of(subsystem_of_row, name_of_row)
    found = (subsystem_of_row[runs.starts].astype(np.int64) + 1) * width + name_of_row[runs.starts] + 1
    return runs.repeat(pd.Index(keys).get_indexer(found))
