"""Later readings against their forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Columns
from marginwatch.assessment.margin.arrays import greatest, least, records
from marginwatch.assessment.margin.specifications import Specifications
from marginwatch.assessment.margin.track_record.surveys import MOST_SURVEYS, Split
from marginwatch.schemas.document.parameters import TrackRecord

_BROKEN_SURVEYS = 2
_SIGNIFICANCE = 0.001
_LEAST_MISS_RATE = 0.01
"""No population is normal in its far tail, so this share of the readings may miss the bound without blame."""
_FAR = 0.5
"""A reading is far outside if it passes the bound by this share of the bound's distance from the mean."""
_LEAST_FAR_MISS_RATE = 0.002
_TRIVIAL_SHARE_OF_MARGIN = 0.01


@dataclass(frozen=True)
class Forecast(Columns):
    """One entry a later reading; `mean` is NaN where there was no forecast."""

    value: np.ndarray
    """The reading, on the scale of the rest."""
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level_before: np.ndarray
    """The level of the earlier readings."""
    noise_sd: np.ndarray


@dataclass(frozen=True)
class TrackRecords(Columns):
    """One entry a parameter. `readings` is 0 where there is no record."""

    forecast_age: np.ndarray
    """The greatest age among the readings that the forecast was made from."""
    surveys: np.ndarray
    readings: np.ndarray
    outside: np.ndarray
    surveys_outside: np.ndarray
    error: np.ndarray
    """The mean of the later readings less their forecast, in the parameter's units."""
    broken: np.ndarray
    """More readings were outside than chance allows, and in more than one survey."""

    def entries(self) -> list[TrackRecord | None]:
        rows: list[Any] = records({name: column.tolist() for name, column in self.columns().items()})
        return [row if row["readings"] else None for row in rows]


def score(
    split: Split, forecast: Forecast, specs: Specifications, coverage: np.ndarray, stretch: np.ndarray | None = None
) -> TrackRecords:
    """Score each parameter's later readings.

    Args:
        coverage: For each parameter, the share of readings that its bound should hold.
        stretch: For a bound that promises less, the factor on its width that would make it promise that.
    """
    count = len(specs)
    owner = split.later.owner
    scored = np.isfinite(forecast.mean)

    def readings_among(where: np.ndarray) -> np.ndarray:
        return np.bincount(owner[where], minlength=count)

    def surveys_among(where: np.ndarray) -> np.ndarray:
        seen = np.zeros((count, MOST_SURVEYS), bool)
        seen[owner[where], split.survey[where]] = True
        return seen.sum(axis=1)

    outside, far = _misses(split, forecast, specs, coverage, 1.0)
    missed = outside
    if stretch is not None:
        missed, far = _misses(split, forecast, specs, coverage, stretch[owner])
    n = readings_among(scored)
    promised = (np.isfinite(specs.lower).astype(int) + np.isfinite(specs.upper)) * (1 - coverage)
    too_many = _beyond_chance(readings_among(missed), n, np.maximum(2 * promised, _LEAST_MISS_RATE))
    too_far = _beyond_chance(readings_among(far), n, np.maximum(promised, _LEAST_FAR_MISS_RATE))
    return TrackRecords(
        forecast_age=greatest(split.earlier.owner, split.earlier.age, count),
        surveys=surveys_among(scored),
        readings=n,
        outside=readings_among(outside),
        surveys_outside=surveys_among(outside),
        error=np.bincount(owner[scored], (forecast.value - forecast.mean)[scored], count) / np.maximum(n, 1),
        broken=(surveys_among(missed) >= _BROKEN_SURVEYS) & (too_many | too_far),
    )


def _misses(
    split: Split, forecast: Forecast, specs: Specifications, coverage: np.ndarray, stretch: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The readings that are outside the bound toward a threshold, and those that are far outside."""
    later = split.later
    mean = forecast.mean
    lower = specs.lower[later.owner]
    upper = specs.upper[later.owner]
    # The bound is on true condition, and a reading has the gauge's noise too.
    noise = np.maximum(special.ndtri(coverage), 0)[later.owner] * np.nan_to_num(forecast.noise_sd)
    width_below = np.hypot(stretch * (mean - forecast.lower), noise)
    width_above = np.hypot(stretch * (forecast.upper - mean), noise)
    # An improvement that was forecast and did not come is no loss of margin, and is often only a chance slope.
    below = np.minimum(mean, forecast.level_before) - width_below - forecast.value
    above = forecast.value - np.maximum(mean, forecast.level_before) - width_above
    below = np.where(np.isfinite(lower) & (later.censoring <= 0), below, 0)
    above = np.where(np.isfinite(upper) & (later.censoring >= 0), above, 0)
    excess = np.fmax(below, above)

    outside = excess > _TRIVIAL_SHARE_OF_MARGIN * np.abs(np.fmin(mean - lower, upper - mean))
    suspect = np.bincount(later.owner[outside], minlength=len(specs)) > 0
    if suspect.any():
        outside &= excess > 1.001 * _gauge_steps(split, suspect)[later.owner]
    return outside, outside & (excess > _FAR * np.where(below > above, width_below, width_above))


def _gauge_steps(split: Split, wanted: np.ndarray) -> np.ndarray:
    """The least difference between two readings of each `wanted` parameter. One step of a coarse gauge is no miss."""
    parts = [(part, np.flatnonzero(wanted[part.owner])) for part in (split.earlier, split.later)]
    owner = np.concatenate([part.owner[rows] for part, rows in parts])
    value = np.concatenate([part.value[rows] for part, rows in parts])
    order = np.lexsort((value, owner))
    owner = owner[order]
    steps = np.diff(value[order])
    return np.nan_to_num(least(owner[1:], steps, len(wanted), (steps > 0) & (np.diff(owner) == 0)))


def _beyond_chance(misses: np.ndarray, n: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The one-sided binomial test of so many misses in `n` readings."""
    return (misses > 0) & (special.bdtrc(misses - 1, np.maximum(n, 1), np.minimum(rate, 1)) < _SIGNIFICANCE)
