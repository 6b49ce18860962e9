"""The result of fitting many series: independent of the date, and cheap to keep, split and join."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeVar
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin import acceleration, prediction, wording
from marginwatch.analysis.margin.batch import search
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.bounds import Bounds
from marginwatch.analysis.margin.coefficients import FittedModel, fitted_model
from marginwatch.analysis.margin.curves import Curves
from marginwatch.analysis.margin.envelope import Envelope
from marginwatch.analysis.margin.inputs import Options, options_of
from marginwatch.analysis.margin.models.registry import MODELS
from marginwatch.analysis.margin.prediction import Band, Crossings, Prediction
from marginwatch.analysis.margin.summary import Obstacle, Status, Summary
from marginwatch.analysis.margin.wording import Caution

_T = TypeVar("_T", bound=Columns)
_CELLS_AT_ONCE = 20_000
_MOST_SAMPLES = 2**17


@dataclass(frozen=True, eq=False)
class Fits:
    """Properties are arrays with one entry for each series. Predictions are NaN where the status is not OK."""

    summary: Summary
    options: Options
    curves: Curves

    def __len__(self) -> int:
        return len(self.summary)

    @cached_property
    def status(self) -> Array:
        fitted = self.summary.obstacle == Obstacle.NONE
        return np.select([fitted, self.summary.needed > 0], [Status.OK, Status.SPARSE], Status.FAILED)

    @property
    def n(self) -> Array:
        return self.summary.n

    @property
    def units(self) -> Array:
        """Distinct units; a reading without a serial counts as one."""
        return self.summary.units

    @property
    def ages(self) -> Array:
        """The number of distinct ages, counting each stress apart."""
        return self.summary.ages

    @property
    def needed(self) -> Array:
        """How many more readings or units a sparse series needs for a fit."""
        return self.summary.needed

    @property
    def first_age(self) -> Array:
        return self.summary.first_age

    @property
    def last_age(self) -> Array:
        """For an accelerated test, the equivalent age at the use condition."""
        return self.summary.last_age

    @cached_property
    def followed(self) -> Array:
        return MODELS.of(self.summary.model).has_unit_paths

    @cached_property
    def scatter_grows(self) -> Array:
        return MODELS.of(self.summary.model).has_growing_scatter

    @cached_property
    def one_age(self) -> Array:
        """Fitted, but without a trend: the predictions are the same at every age and hold only for the one measured."""
        return (self.status == Status.OK) & (self.summary.ages == 1)

    @cached_property
    def accelerated(self) -> Array:
        return ~np.isnan(self.summary.activation)

    @property
    def activation(self) -> Array:
        """The activation energy in eV, or the load exponent."""
        return self.summary.activation

    @property
    def knee_age(self) -> Array:
        return self.summary.knee_age

    @property
    def long_term_rate(self) -> Array:
        return self.summary.long_term_rate

    @property
    def recent_rate(self) -> Array:
        """Since the knee if there is one, else over the last third of the ages."""
        return self.summary.recent_rate

    @cached_property
    def noise_sd(self) -> Array:
        """Of measurement, as estimated from followed units or as declared."""
        with np.errstate(all="ignore"):
            middle = self.summary.values(np.zeros((len(self), 1)))
            return np.sqrt(self.summary.noise) * self.summary.derivative(middle)[:, 0]

    @cached_property
    def has_warnings(self) -> Array:
        return (self.summary.failed != 0) & (self.status == Status.OK)

    def reason(self, i: int) -> str | None:
        """Why series `i` has no fit."""
        return wording.reason(self.summary, self.options, i)

    def path(self, i: int) -> str:
        """The path of the best estimate."""
        return (self._path_names[i] or ("none",))[0]

    def paths(self, i: int) -> list[str]:
        """Every path that the bound allows for, the leading one first."""
        return list(self._path_names[i])

    def describe(self, i: int) -> str:
        return self.reason(i) or wording.describe(self._what_was_fitted[i])

    def model(self, i: int) -> FittedModel:
        """The coefficients and variance components of series `i`, which must have a fit."""
        one = self.take([i])
        return fitted_model(one.summary, one.curves, MODELS[one.summary.model[0]].follows_units)

    def warnings(self, i: int) -> list[Caution]:
        return wording.cautions(self.summary, i) if self.has_warnings[i] else []

    def acceleration_factor(self, series: ArrayLike, stress: ArrayLike) -> Array:
        """How many times faster than in service each of these readings aged."""
        at = np.asarray(series, np.int64)
        severity = acceleration.severity(self.options, at, np.asarray(stress, float))
        return np.exp(np.nan_to_num(severity) * np.nan_to_num(self.activation[at]))

    def mean(self, ages: ArrayLike) -> Array:
        """The `mean` of `band`, which alone takes a small part of the time."""
        found = np.full((grid := self._grid(ages)).shape, np.nan)
        at = np.flatnonzero(self.status == Status.OK)
        with np.errstate(all="ignore"):
            found[at] = self.summary.take(at).values(self.curves.take(self._members.starts[at]).mean(grid[at]))
        return found

    def band(self, ages: ArrayLike) -> Band:
        """The mean and the bounds at ages [n, k] or [k]."""
        grid = self._grid(ages)
        return self._evaluate(Band, grid.shape[1:], lambda part, at: prediction.band(part._bounds(), grid[at]))

    def predict(
        self,
        ages: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        more: ArrayLike | None = None,
    ) -> Prediction:
        """Everything at ages [n, k] or [k].

        `lower` and `upper`, [n] or [n, k], replace the settings' thresholds. `more` imagines that many further units.
        """
        grid = self._grid(ages)
        low, high = (np.broadcast_to(limit, grid.shape) for limit in self._thresholds(lower, upper))
        extra = None if more is None else self._column(more)
        if extra is not None and extra.shape[1] > 1:
            each = [
                self.predict(grid[:, [k]], low[:, k], high[:, k], extra[:, k]).columns() for k in range(grid.shape[1])
            ]
            return Prediction(**{name: np.concatenate([one[name] for one in each], axis=1) for name in each[0]})

        def work(part: Fits, at: Array) -> Prediction:
            return prediction.predict(
                part._bounds(None if extra is None else extra[at, 0]), grid[at], low[at], high[at]
            )

        return self._evaluate(Prediction, grid.shape[1:], work)

    def crossings(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Crossings:
        """The first ages, from `start` (by default the first age measured), at which a threshold is reached."""
        low, high = (limit[:, 0] for limit in self._thresholds(lower, upper))
        begin = self.first_age if start is None else self._column(start)[:, 0]
        return self._evaluate(
            Crossings, (), lambda part, at: prediction.crossings(part._bounds(), low[at], high[at], begin[at])
        )

    def samples_to_clear(
        self, ages: ArrayLike, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> Array:
        """The fewest further units that would bring the bound inside the thresholds at each series' age.

        They are taken to be sampled like those at hand and to confirm the present estimate. Infinite if none would do.
        """
        low, high = self._thresholds(lower, upper)
        grid = self._column(ages)
        answer = np.full(len(self), np.nan)

        def clears(at: Array, more: Array) -> Array:
            """Whether the series `at` would be clear with each of so many further units, [series, k]."""
            rows = at.repeat(more.shape[1])
            with np.errstate(all="ignore"):
                found = Envelope(self.take(rows)._bounds(more.ravel()), grid[rows])
                return prediction.room(found.bound, low[rows], high[rows]).reshape(more.shape) > 0

        at = np.flatnonzero((self.status == Status.OK) & np.isfinite(grid[:, 0]))
        if len(at):
            as_it_is, at_best = clears(at, np.tile([0, _MOST_SAMPLES], (len(at), 1))).T
            answer[at] = np.where(as_it_is, 0, np.inf)
            at = at[at_best & ~as_it_is]
        if len(at):
            answer[at] = search.least_whole_number(lambda more: clears(at, more), len(at), _MOST_SAMPLES)
        return answer

    def as_declared(self, *, path: bool, scatter: bool) -> Fits:
        """The fits as they would be with the best estimate's path declared, or with normal scatter, or both."""
        best = self._members.repeat(self._members.starts)
        kept = (self.curves.path_code == self.curves.path_code[best]) & (self.curves.straight_from == 0) | (not path)
        summary = replace(self.summary, curves=np.bincount(self.curves.series[kept], minlength=len(self)))
        if scatter:
            summary = replace(summary, rate_allowance=0 * summary.rate_allowance, rate_skew=0 * summary.rate_skew)
        return Fits(summary, self.options, self.curves.take(kept))

    def take(self, indices: ArrayLike) -> Fits:
        """The series at these indices, or where this mask is true."""
        given = np.asarray(indices)
        at = np.flatnonzero(given) if given.dtype == bool else given.astype(np.int64)
        curves = self.curves.take(self._members.elements(at))
        series = np.repeat(np.arange(len(at)), self.summary.curves[at])
        return Fits(self.summary.take(at), self.options.take(at), replace(curves, series=series))

    @classmethod
    def concatenate(cls, parts: Sequence[Fits]) -> Fits:
        summary = Summary.concatenate([Summary.blank(0), *(part.summary for part in parts)])
        curves = Curves.concatenate([Curves.zeros(0), *(part.curves for part in parts)])
        options = np.concatenate([options_of([]), *(part.options for part in parts)]).view(np.recarray)
        return cls(summary, options, replace(curves, series=np.repeat(np.arange(len(summary)), summary.curves)))

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        tables = {"summary": self.summary.columns(), "curves": self.curves.columns()}
        arrays = {f"{table}.{name}": column for table, columns in tables.items() for name, column in columns.items()}
        np.savez(buffer, allow_pickle=False, options=self.options, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Fits:
        """Raises ValueError for anything that `to_bytes` of this version did not write."""
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:

                def table(kind: type[_T], name: str) -> _T:
                    return kind(**{field.name: arrays[f"{name}.{field.name}"] for field in fields(kind)})

                return cls(table(Summary, "summary"), arrays["options"].view(np.recarray), table(Curves, "curves"))
        except (KeyError, ValueError, OSError, EOFError, TypeError, BadZipFile) as error:
            raise ValueError("these are not stored fits of this version") from error

    @cached_property
    def _members(self) -> Segments:
        return Segments(self.summary.curves.astype(np.int64))

    @cached_property
    def _path_names(self) -> list[tuple[str, ...]]:
        return wording.path_names(self.summary, self.options, self.curves)

    @cached_property
    def _what_was_fitted(self) -> list[wording.Fitted]:
        return wording.what_was_fitted(self.summary, self.options, self._path_names)

    def _bounds(self, more: Array | None = None) -> Bounds:
        return Bounds(self.summary, self.options, self.curves, more)

    def _grid(self, ages: ArrayLike) -> Array:
        grid = np.atleast_2d(np.asarray(ages, float))
        return np.broadcast_to(grid, (len(self), grid.shape[1]))

    def _column(self, values: ArrayLike) -> Array:
        given = np.asarray(values, float)
        return given if given.ndim == 2 else np.broadcast_to(given, len(self))[:, None]

    def _thresholds(self, lower: ArrayLike | None, upper: ArrayLike | None) -> tuple[Array, Array]:
        return (
            self._column(self.options.lower if lower is None else lower),
            self._column(self.options.upper if upper is None else upper),
        )

    def _evaluate(self, kind: type[_T], shape: tuple[int, ...], work: Callable[[Fits, Array], _T]) -> _T:
        """Do the work on the series that have a fit, a cacheful at a time."""
        extra = {"shares": (len(prediction.SOURCES),)}
        result = {f.name: np.full((len(self), *shape, *extra.get(f.name, ())), np.nan) for f in fields(kind)}
        fitted = np.flatnonzero(self.status == Status.OK)
        step = max(_CELLS_AT_ONCE // max(shape[0] if shape else 8, 1), 1)
        for start in range(0, len(fitted), step):
            at = fitted[start : start + step]
            with np.errstate(all="ignore"):
                for name, column in work(self if len(at) == len(self) else self.take(at), at).columns().items():
                    result[name][at] = column
        return kind(**result)
