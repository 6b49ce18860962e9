"""Small tools for working on many parameters at once."""

from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import date
from typing import Any, Self

import numpy as np

DAYS_A_YEAR = 365.25
_EPOCH = date(1970, 1, 1)
_FIRST_DAY, _LAST_DAY = ((limit - _EPOCH).days for limit in (date.min, date.max))


class Columns:
    """A dataclass whose arrays all run along the same first axis."""

    def take(self: Any, indices: np.ndarray | slice | int) -> Self:
        arrays = {f.name: value[indices] for f in fields(self) if isinstance(value := vars(self)[f.name], np.ndarray)}
        return replace(self, **arrays)

    def put(self: Any, indices: np.ndarray, part: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[indices] = getattr(part, field.name)


def numbers(values: Iterable[float | None]) -> np.ndarray:
    """An array with NaN for None."""
    return np.array(list(values), float)


def plain(values: np.ndarray) -> list[Any]:
    """Python numbers with None for NaN and infinity, as strict JSON wants."""
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def day_of(moment: date | None) -> float:
    """Days since 1970, the scale on which dates are compared here."""
    return np.nan if moment is None else float((moment - _EPOCH).days)


def iso_dates(days: np.ndarray) -> list[str | None]:
    """The dates of `days`, or None where there is none or the calendar ends first."""
    known = (days >= _FIRST_DAY) & (days <= _LAST_DAY)
    texts = np.full(len(days), None)
    texts[known] = np.floor(days[known] + 1e-6).astype(np.int64).astype("datetime64[D]").astype(str)
    return texts.tolist()


def least(owner: np.ndarray, values: np.ndarray, count: int, where: np.ndarray | None = None) -> np.ndarray:
    """The least of each owner's `values`, ignoring NaN; NaN for an owner that has none."""
    wanted = ~np.isnan(values) if where is None else where & ~np.isnan(values)
    found = np.full(count, np.inf)
    if wanted.all():
        np.minimum.at(found, owner, values)
    elif wanted.any():
        np.minimum.at(found, owner[wanted], values[wanted])
    return np.where(np.isinf(found), np.nan, found)


def greatest(owner: np.ndarray, values: np.ndarray, count: int, where: np.ndarray | None = None) -> np.ndarray:
    return 0.0 - least(owner, -values, count, where)
