"""One series, for analysts: the same engine with plain arguments and plain answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marginwatch.analysis.margin.fitting.arrays import Array
from marginwatch.analysis.margin.fitting.engine import fit_many
from marginwatch.analysis.margin.fitting.fits import Fits
from marginwatch.analysis.margin.fitting.forecast import Prediction
from marginwatch.analysis.margin.fitting.inputs import Readings, Settings
from marginwatch.analysis.margin.fitting.wording import Caution
from marginwatch.errors import InputError

_SIDES = {"below": -1, "<": -1, -1: -1, "above": 1, ">": 1, 1: 1, "": 0, 0: 0}


@dataclass(frozen=True)
class MarginFit:
    description: str
    path: str
    warnings: tuple[Caution, ...]
    long_term_rate: float
    recent_rate: float
    zero_margin_age: float
    """When the bound first reaches a threshold; infinite if it never does."""
    zero_margin_age_estimate: float
    """The same for the fitted quantile."""
    fits: Fits
    """The batch of one behind this, for everything else."""

    def predict(self, ages: ArrayLike) -> Prediction:
        """Each field has the shape of `ages`."""
        given = np.asarray(ages, float)
        found = self.fits.predict(given.ravel()).columns()
        return Prediction(
            **{name: column.reshape(given.shape + column.shape[2:])[()] for name, column in found.items()}
        )

    def samples_to_clear(self, age: float) -> float:
        """How many more units would bring the bound at this age inside the thresholds; infinite if none would."""
        return float(self.fits.samples_to_clear([age])[0])


def fit_margin(
    age: ArrayLike,
    value: ArrayLike,
    serial: ArrayLike | None = None,
    *,
    lot: ArrayLike | None = None,
    censoring: ArrayLike | None = None,
    stress: ArrayLike | None = None,
    **settings: Any,
) -> MarginFit:
    """Fit the ageing of one parameter.

    `serial` and `lot` are labels of any kind, with None or NaN where unknown. `censoring` is "below", "above" or None
    for each reading. The other keywords are those of `Settings`. Raises InputError, with the amount needed, when the
    readings allow no fit.

    >>> fit = fit_margin([0, 2, 4, 6, 8, 10], [9.6, 9.3, 9.2, 8.8, 8.7, 8.3], lower=6.0, path="linear")
    >>> round(fit.zero_margin_age)
    24
    """
    values = np.asarray(value, float)
    ages = np.full(values.shape, age) if np.ndim(age) == 0 else age
    readings = Readings(
        np.zeros(values.size, int), ages, values, _codes(serial), _codes(lot), _sides(censoring), stress
    )
    fits = fit_many(readings, [Settings(**settings)])
    if reason := fits.reason(0):
        raise InputError(f"No fit: {reason}.")
    crossings = fits.crossings()
    return MarginFit(
        description=fits.describe(0),
        path=fits.path(0),
        warnings=tuple(fits.warnings(0)),
        long_term_rate=float(fits.long_term_rate[0]),
        recent_rate=float(fits.recent_rate[0]),
        zero_margin_age=float(crossings.bound[0]),
        zero_margin_age_estimate=float(crossings.estimate[0]),
        fits=fits,
    )


def _labels(labels: ArrayLike) -> list[Any]:
    """With None for every kind of missing value; pandas' own has no truth value, and goes by its name."""
    return [None if str(label) in ("nan", "<NA>") else label for label in np.asarray(labels, object).tolist()]


def _codes(labels: ArrayLike | None) -> Array | None:
    if labels is None:
        return None
    codes: dict[Any, int] = {None: -1}
    return np.array([codes.setdefault(label, len(codes)) for label in _labels(labels)])


def _sides(censoring: ArrayLike | None) -> Array | None:
    if censoring is None:
        return None
    try:
        return np.array([_SIDES[side or 0] for side in _labels(censoring)])
    except KeyError as error:
        raise ValueError(f'censoring holds {error}; use "below", "above" or None') from None
