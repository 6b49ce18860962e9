"""What a fit is given: the readings of many series, and the settings of each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, Self

import numpy as np

from marginwatch.analysis.columns import Columns, constant
from marginwatch.errors import InputError
from marginwatch.schemas.fit_settings import Settings

Options = Any
"""`Settings` for many series, as a numpy record array: each field is a column, with NaN for None."""
_TEXTS = ("path", "scatter", "bound", "acceleration")
_ABSENT: dict[str, Any] = {"unit": np.int64(-1), "lot": np.int64(-1), "censoring": np.int8(0), "latest": np.False_}


def options_of(settings: Sequence[Settings]) -> Options:
    kinds = [(field.name, "U17" if field.name in _TEXTS else float) for field in fields(Settings)]
    distinct = {id(each): each for each in settings}  # most series of a fleet share one object
    columns = [np.array(list(map(attrgetter(name), distinct.values())), kind) for name, kind in kinds]
    places = {key: place for place, key in enumerate(distinct)}
    return np.rec.fromarrays(columns, dtype=kinds).take(np.array([places[id(each)] for each in settings], int))


@dataclass(frozen=True)
class Readings(Columns):
    """The readings of any number of series: flat arrays or lists of equal length, in any order.

    Attributes:
        series: The position of each reading's series among the settings.
        age, value: In the series' own units.
        unit, lot: Integer codes of the unit measured and of its lot; negative where not known.
        censoring: 0 for a measured value, -1 for somewhere below `value`, 1 for somewhere above it.
        stress: Degrees Celsius (Arrhenius) or load (power law); NaN stands for the use condition.
        latest: Marks the latest survey for the sample minimum; by default, the readings at the greatest age.

    Example:
        >>> len(Readings(series=[0, 0, 1], age=[0, 5, 0], value=[9.5, 9.1, 3.2]))
        3

    References:
        docs/margin-methods.md says how each column is used.
    """

    series: Any
    age: Any
    value: Any
    unit: Any = None
    lot: Any = None
    censoring: Any = None
    stress: Any = None
    latest: Any = None

    def completed(self, count: int) -> Self:
        """The same with every column an array, checked against the number of series."""
        series = np.asarray(self.series, np.int64)
        if series.size and not 0 <= series.min() <= series.max() < count:
            raise InputError(f"series must number the {count} settings from 0")
        columns = {"series": series}
        for name in self.columns().keys() - {"series"}:
            given = getattr(self, name)
            absent = _ABSENT.get(name, np.float64("nan"))
            columns[name] = constant(absent, series.size) if given is None else np.asarray(given, absent.dtype)
            if columns[name].shape != series.shape or series.ndim != 1:
                shape = columns[name].shape
                raise InputError(f"{name} has the shape {shape}; it needs one entry for each of {series.size} readings")
        return type(self)(**columns)
