"""Small tools for working on many parameters at once."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from marginwatch.analysis.columns import is_constant, run_starts

DAYS_A_YEAR = 365.25
_LONG_RUN = 16
_EPOCH = date(1970, 1, 1)
_FIRST_DAY, _LAST_DAY = ((limit - _EPOCH).days for limit in (date.min, date.max))


def numbers(values: Iterable[float | None]) -> np.ndarray:
    """An array with NaN for None."""
    return np.array(list(values), float)


def plain(values: np.ndarray) -> list[Any]:
    """Python numbers with None for NaN and infinity, as strict JSON wants."""
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def plain_repeating(values: np.ndarray) -> list[Any]:
    """As `plain`, for figures that often recur: each is one object, which makes a large fleet's document smaller."""
    codes, bits = pd.factorize(np.ascontiguousarray(values, float).view(np.int64).ravel())
    return np.array(plain(bits.view(float)), object)[codes].reshape(values.shape).tolist()


def records(columns: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """A dictionary for each row. Filling copies of a blank one is quicker than letting each grow."""
    blank = dict.fromkeys(columns)
    rows = [blank.copy() for _ in next(iter(columns.values()))]
    for key, column in columns.items():
        for row, value in zip(rows, column, strict=True):
            row[key] = value
    return rows


def texts(values: np.ndarray) -> list[str]:
    """Python strings, each as one object."""
    return list(map(sys.intern, values.tolist()))


def day_of(moment: date | None) -> float:
    """Days since 1970, the scale on which dates are compared here."""
    return np.nan if moment is None else float((moment - _EPOCH).days)


def calendar_days(days: np.ndarray) -> np.ndarray:
    """The dates of `days`, or NaT where there is none or the calendar ends first."""
    known = (days >= _FIRST_DAY) & (days <= _LAST_DAY)
    dates = np.full(len(days), np.datetime64("NaT", "D"))
    dates[known] = np.floor(days[known] + 1e-6).astype(np.int64)
    return dates


def iso_dates(days: np.ndarray) -> list[str | None]:
    """The same as text, with None for NaT."""
    dates = calendar_days(days)
    known = ~np.isnat(dates)
    distinct, place = np.unique(dates[known], return_inverse=True)
    written = np.full(len(days), None)
    written[known] = distinct.astype(str).astype(object)[place]
    return written.tolist()


def least(owner: np.ndarray, values: np.ndarray, count: int, where: np.ndarray | None = None) -> np.ndarray:
    """The least of each owner's `values`, ignoring NaN; NaN for an owner that has none."""
    return _extreme(np.fmin, owner, values, count, where)


def greatest(owner: np.ndarray, values: np.ndarray, count: int, where: np.ndarray | None = None) -> np.ndarray:
    return _extreme(np.fmax, owner, values, count, where)


def _extreme(keep: np.ufunc, owner: np.ndarray, values: np.ndarray, count: int, where: np.ndarray | None) -> np.ndarray:
    found = np.full(count, np.nan)
    if is_constant(values) and np.isnan(values[0]):
        return found
    if where is not None and not where.all():
        chosen = np.flatnonzero(where)
        owner = owner[chosen]
        values = values[chosen]
    values = values.astype(float, copy=False)
    # Readings mostly come in long runs of one owner, and such a run is reduced far faster than its items one by one.
    runs = run_starts(owner)
    if _LONG_RUN * len(runs) < len(owner):
        keep.at(found, owner[runs], keep.reduceat(values, runs))
    else:
        keep.at(found, owner, values)
    return np.where(np.isinf(found), np.nan, found)
