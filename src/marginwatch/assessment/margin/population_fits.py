"""The fit of each parameter's population, whatever today's date: the costly part of an assessment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from marginwatch.analysis.columns import Columns, constant, is_constant
from marginwatch.analysis.margin import Readings, Settings, fit_many
from marginwatch.analysis.margin.batch.segments import runs_of
from marginwatch.analysis.margin.index import clearance, half_sample_mode
from marginwatch.analysis.margin.prediction import Prediction
from marginwatch.analysis.margin.results import Fits
from marginwatch.analysis.margin.summary import Status
from marginwatch.assessment.margin.arrays import greatest, plain
from marginwatch.assessment.margin.declared import declarations
from marginwatch.assessment.margin.outliers import find_outliers, sparse_trends
from marginwatch.assessment.margin.readings import NO_LABEL, ReadingTable
from marginwatch.assessment.margin.specifications import Specifications, acceleration_of
from marginwatch.assessment.margin.track_record.populations import track_records, without_last_surveys
from marginwatch.assessment.margin.typical_unit import typical_lives
from marginwatch.schemas.config.margin import Parameter
from marginwatch.schemas.document.common import JsonObject

# Thresholds come from the criteria in force, and the law of acceleration from the use condition.
_DERIVED = {"lower", "upper", "acceleration"}
_PASSED_ON = [f.name for f in fields(Settings) if f.name in Parameter.model_fields.keys() - _DERIVED]
settings_that_matter = attrgetter(*_PASSED_ON, "recent_rate", "initial_from")

_STATISTICS: dict[str, Callable[[np.ndarray], Any]] = {
    "mean": partial(np.mean, axis=1),
    "median": partial(np.median, axis=1),
    "mode": lambda table: list(map(half_sample_mode, table)),
}
"""Of each row of a table."""
# A value at age zero whose standard error passes this share of the margin is too loose a scale for the index.
_LOOSE_INITIAL = 0.1
_CLEAR_TREND = 0.025
_WIDENING = "The mean shows no trend, but the units are growing apart, and that uses up margin too."


@dataclass(frozen=True)
class FitFigures(Columns):
    """One entry a parameter; NaN where there is no fit."""

    as_built: np.ndarray
    """The chosen statistic of the acceptable readings at age zero."""
    sample_mean: np.ndarray
    sample_sd: np.ndarray
    """Of all the readings, where they are too few to fit."""
    fitted_initial: np.ndarray
    seasonal_swing: np.ndarray
    """From the best time of year to the worst; 0 where the readings show no yearly cycle."""
    initial_is_first_survey: np.ndarray
    first_mean: np.ndarray
    first_lower: np.ndarray
    first_upper: np.ndarray
    last_mean: np.ndarray
    last_estimate_has_margin: np.ndarray
    last_lower: np.ndarray
    last_upper: np.ndarray
    last_sd: np.ndarray
    last_rate: np.ndarray
    last_p_falling: np.ndarray
    last_p_rising: np.ndarray
    widening_ends: np.ndarray
    """When units that grow apart would end the best estimate of margin; infinite where they do not."""
    outlier: np.ndarray
    """As in `Outliers`."""
    zero_margin: np.ndarray
    zero_margin_estimate: np.ndarray
    fitted_zero_margin: np.ndarray
    """By the best estimate of the fit alone."""
    bounds_broken: np.ndarray
    """Its latest surveys kept breaking the bounds that the earlier ones gave."""
    typical_life: np.ndarray


@dataclass(frozen=True)
class PopulationFits:
    fits: Fits
    figures: FitFigures
    notes: Sequence[JsonObject]
    """For each parameter: `model`, `reason` (why there is no fit), `warnings` and `track_record`."""

    def take(self, indices: np.ndarray) -> "PopulationFits":
        return PopulationFits(
            self.fits.take(indices), self.figures.take(indices), [self.notes[i] for i in indices.tolist()]
        )

    @classmethod
    def concatenate(cls, parts: Sequence["PopulationFits"]) -> "PopulationFits":
        fits = Fits.concatenate([p.fits for p in parts])
        figures = FitFigures.concatenate([p.figures for p in parts])
        return cls(fits, figures, [note for part in parts for note in part.notes])


def fit_populations(parameters: Sequence[Parameter], specs: Specifications, readings: ReadingTable) -> PopulationFits:
    """Fit `readings`, which holds only the readings in use."""
    split = without_last_surveys(parameters, specs, readings)
    fits, earlier_fits = _fit(parameters, specs, readings, split.earlier)
    first = np.nan_to_num(fits.first_age)
    last = np.nan_to_num(fits.last_age)
    at = fits.predict(np.column_stack([np.zeros(len(first)), first, last]))
    limits = (specs.lower[:, None], specs.upper[:, None])
    safe = clearance(at.lower, at.upper, *limits) > 0
    room = clearance(at.mean, at.mean, *limits)
    # A bound also widens backwards from the readings. Margin that is missing only there is no news.
    start = np.select([safe[:, 2], safe[:, 1]], [last, first], 0.0)
    crossing = fits.crossings(start=start)

    trend = np.fmin(at.p_falling[:, 1], at.p_rising[:, 1]) < _CLEAR_TREND
    loose = (at.mean_se[:, 0] > _LOOSE_INITIAL * room[:, 1]) & ~trend
    first_survey = (first > 0) & (fits.one_age | ((room[:, 1] > 0) & (loose | (room[:, 0] <= 0))))

    initial = np.where(first_survey, at.mean[:, 1], at.mean[:, 0])
    # Wear, crack length and the like cannot be negative, whatever a path carried back to age zero says.
    impossible = np.bincount(readings.owner, readings.value * initial[readings.owner] > 0, len(parameters)) == 0
    impossible &= np.abs(initial) > 0

    edge = find_outliers(fits, specs, readings, fits.has_warnings | (~trend & np.isfinite(crossing.estimate)))
    widening_ends = np.where(
        edge.widens, np.fmin(crossing.estimate, _ends_at_mean_pace(at, specs, first, last)), np.inf
    )
    sample_mean, sample_sd = _mean_and_sd(
        readings.take((fits.status == Status.SPARSE)[readings.owner]), len(parameters)
    )
    records = track_records(parameters, specs, split, earlier_fits)
    figures = FitFigures(
        as_built=_as_built(parameters, readings),
        sample_mean=sample_mean,
        sample_sd=sample_sd,
        fitted_initial=np.where(impossible, 0, initial),
        seasonal_swing=np.nan_to_num(greatest(readings.owner, np.abs(readings.season), len(parameters))),
        initial_is_first_survey=first_survey,
        first_mean=at.mean[:, 1],
        first_lower=at.lower[:, 1],
        first_upper=at.upper[:, 1],
        last_mean=at.mean[:, 2],
        last_estimate_has_margin=clearance(at.lower_estimate, at.upper_estimate, *limits)[:, 2] > 0,
        last_lower=at.lower[:, 2],
        last_upper=at.upper[:, 2],
        last_sd=at.sd[:, 2],
        last_rate=at.rate[:, 2],
        last_p_falling=at.p_falling[:, 2],
        last_p_rising=at.p_rising[:, 2],
        widening_ends=widening_ends,
        outlier=edge.outlier,
        zero_margin=np.minimum(crossing.bound, edge.zero_margin),
        zero_margin_estimate=np.minimum(crossing.estimate, edge.zero_margin),
        fitted_zero_margin=crossing.estimate,
        bounds_broken=records.broken,
        typical_life=typical_lives(fits, specs, np.fmin(at.p_falling[:, 2], at.p_rising[:, 2]) < _CLEAR_TREND),
    )
    notes = _notes(fits)
    for note, record in zip(notes, records.entries(), strict=True):
        note["track_record"] = record
    for index in np.flatnonzero(np.isfinite(widening_ends) & ~trend & np.isnan(edge.outlier[:, 0])).tolist():
        notes[index]["warnings"].insert(0, _WIDENING)
    for index, gains in declarations(
        fits, start, np.where(edge.zero_margin > crossing.bound, crossing.bound, np.inf)
    ).items():
        notes[index]["model"]["if_declared"] = gains
    for index, warning in (edge.warnings | sparse_trends(fits, specs, readings)).items():
        notes[index]["warnings"].insert(0, warning)
    return PopulationFits(fits, figures, notes)


def _fit(parameters: Sequence[Parameter], specs: Specifications, *tables: ReadingTable) -> list[Fits]:
    """The fits of each table. They are made in one batch, since a small batch costs nearly as much as a larger one."""
    count = len(parameters)
    parts = [
        Readings(
            rows.owner + number * count, rows.age, rows.value, unit=_codes(rows.serial), lot=_codes(rows.lot),
            censoring=rows.censoring, stress=rows.stress, latest=rows.latest,
        )
        for number, rows in enumerate(tables)
    ]  # fmt: skip
    settings = list(map(_settings, parameters, plain(specs.lower), plain(specs.upper)))
    fits = fit_many(Readings.concatenate(parts), settings * len(tables))
    return [fits.take(np.arange(count) + number * count) for number in range(len(tables))]


def _ends_at_mean_pace(at: Prediction, specs: Specifications, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """When the best estimate of margin ends, if it goes on falling as it did from the first age to the last."""
    sides = np.array([at.lower_estimate - specs.lower[:, None], specs.upper[:, None] - at.upper_estimate])
    lost = sides[..., 1] - sides[..., 2]
    left = sides[..., 2]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lost > 0, last + (last - first) * left / lost, np.inf).min(axis=0)


def _settings(parameter: Parameter, lower: float | None, upper: float | None) -> Settings:
    return _shared_settings(settings_that_matter(parameter), acceleration_of(parameter), lower, upper)


@lru_cache(maxsize=256)
def _shared_settings(
    chosen: tuple[Any, ...], law: tuple[Any, float | None], lower: float | None, upper: float | None
) -> Settings:
    *passed_on, knee, _ = chosen
    given = dict(zip(_PASSED_ON, passed_on, strict=True))
    if law[0] is None:
        given["activation"] = None
    return Settings(lower=lower, upper=upper, acceleration=law[0], use_stress=law[1], knee=knee, **given)


def _codes(hashes: np.ndarray) -> np.ndarray:
    """Whole numbers in the order of the hashes, so that neither the rows' order nor other parameters affect a fit."""
    if is_constant(hashes) and hashes[0] == NO_LABEL:
        return constant(np.int64(-1), len(hashes))
    codes, distinct = pd.factorize(hashes, sort=True)
    return codes - np.count_nonzero(distinct == NO_LABEL)  # no hash is less than NO_LABEL, which so becomes -1


def _as_built(parameters: Sequence[Parameter], readings: ReadingTable) -> np.ndarray:
    new = np.flatnonzero(readings.age == 0)
    builds = runs_of(readings.owner[new])
    owners = readings.owner[new[builds.starts]]
    statistics = np.array([parameter.initial_from for parameter in parameters])[owners]
    found = np.full(len(parameters), np.nan)
    for alike, table in builds.tables(readings.value[new]):
        for name, statistic in _STATISTICS.items():
            if (chosen := statistics[alike] == name).any():
                found[owners[alike[chosen]]] = statistic(np.sort(table[chosen]))
    # A statistic of limits of detection would be biased. The fit allows for them.
    found[readings.owner[new[readings.censoring[new] != 0]]] = np.nan
    return found


def _mean_and_sd(readings: ReadingTable, count: int) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((readings.value, readings.owner))
    owner = readings.owner[order]
    value = readings.value[order]
    n = np.bincount(owner, minlength=count)
    n = np.where(n > 1, n, np.nan)
    mean = np.bincount(owner, value, count) / n
    return mean, np.sqrt(np.bincount(owner, (value - mean[owner]) ** 2, count) / (n - 1))


def _notes(fits: Fits) -> list[JsonObject]:
    figures = {
        "rate": np.where(fits.one_age, np.nan, fits.long_term_rate),
        "recent_rate": np.where(fits.one_age, np.nan, fits.recent_rate),
        "knee_age": fits.knee_age,
        "activation": fits.activation,
    }
    notes = []
    columns = zip(
        (fits.status == Status.OK).tolist(), fits.followed.tolist(), *map(plain, figures.values()), strict=True
    )
    for index, (is_fitted, followed, *values) in enumerate(columns):
        model = None
        if is_fitted:
            design = "followed" if followed else "measured-once"
            model = {"design": design, "path": fits.path(index), "summary": fits.describe(index)}
            model.update(zip(figures, values, strict=True))
        warnings = [caution.message for caution in fits.warnings(index)]
        notes.append({"model": model, "reason": None if model else fits.reason(index), "warnings": warnings})
    return notes
