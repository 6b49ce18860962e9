"""When to inspect next, and how many more samples would clear a doubt."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from marginwatch.analysis.margin.colours import is_red
from marginwatch.analysis.margin.index import clearance
from marginwatch.analysis.margin.summary import Status
from marginwatch.analysis.margin.tolerance import tolerance_factor
from marginwatch.assessment.margin.arrays import DAYS_A_YEAR, least
from marginwatch.assessment.margin.cells import Cells
from marginwatch.assessment.margin.state import CurrentState
from marginwatch.assessment.margin.units.outlooks import next_inspection_ages

_RESERVE = 0.25
"""The share of the best estimate's margin that `samples_needed` does not count on."""
_SIZES = np.unique(np.geomspace(2, 1000, 120).round().astype(int))


@dataclass(frozen=True)
class Inspections:
    """One entry a parameter."""

    age: np.ndarray
    day: np.ndarray
    overdue: np.ndarray
    samples: np.ndarray
    """NaN where the colour is not for lack of data; infinite where no number would do."""
    samples_for_later: np.ndarray
    """The same where the doubt begins at the first future horizon."""


def inspections(state: CurrentState, cells: Cells, zero_margin: np.ndarray) -> Inspections:
    """The next survey falls half-way from the last one to zero margin, or sooner if the interval says so."""
    specs = state.specs
    clock = state.clock
    observed = state.observed
    fits = state.population.fits
    now = clock.age_now
    surveyed = np.where(np.isnan(observed.last_age), 0, np.fmin(observed.last_age, now))
    # In a fleet of mixed age, a recent survey of younger units is a survey all the same.
    surveyed = np.fmax(surveyed, np.minimum(now - (state.today - observed.last_day) / DAYS_A_YEAR * clock.rate, now))

    usual = np.where(fits.one_age, specs.knowledge_years / 2, specs.knowledge_years)
    longest = np.where(np.isnan(specs.inspect_every), usual, specs.inspect_every) * clock.rate
    longest = np.where(np.isnan(longest) & (surveyed > 0), surveyed, longest)
    half_life = np.where(zero_margin > surveyed, (zero_margin - surveyed) / 2, np.nan)
    due = surveyed + np.fmin(half_life, longest)

    if state.measured.any():
        units = state.units
        of_units = least(units.followed.owner, next_inspection_ages(state) + units.younger_by, len(due))
        due = np.where(state.measured, of_units, due)

    has_basis = state.fitted & ~np.isnan(observed.last_age)
    late = (now - due) / np.where(np.isnan(clock.rate), 1, clock.rate / DAYS_A_YEAR) >= 1
    overdue = late & (has_basis | ~np.isnan(specs.inspect_every))
    urgent = cells.blue_underneath[:, 0] | is_red(cells.cause[:, 0])
    due = np.where(urgent & ~overdue, now, np.where(overdue, due, np.maximum(due, now)))
    days_ahead = np.where(urgent & ~overdue, 0, (due - now) / clock.rate * DAYS_A_YEAR)
    column, for_doubt = _samples_for_a_doubt(state, cells)
    today = np.where(column == 0, for_doubt, np.nan)
    today = np.where(np.isnan(today), _samples_for_a_bound(state, cells), today)
    return Inspections(due, state.today + days_ahead, overdue, today, np.where(column > 0, for_doubt, np.nan))


def _samples_for_a_bound(state: CurrentState, cells: Cells) -> np.ndarray:
    fits = state.population.fits
    blue = cells.blue_underneath[:, 0]
    samples = np.full(len(blue), np.nan)
    # Readings that cannot be aged call for a setting, and those that the gauge cannot see for another gauge.
    unseen = (fits.n > 0) & (fits.summary.censored == fits.n)
    sparse = np.flatnonzero(blue & (fits.status == Status.SPARSE) & (state.observed.n_unplaced == 0) & ~unseen)
    samples[sparse] = np.fmax(fits.needed[sparse], _size_that_clears(state, sparse) - fits.units[sparse])
    no_bound = np.isnan(cells.ei[:, 0])
    # A lone survey that has gone stale needs another.
    for index in np.flatnonzero(blue & state.fitted & no_bound):
        samples[index] = state.parameters[index].min_readings
    samples[state.units.followed.all_replaced & ~state.fitted] = np.nan
    # A measured population has no more units to sample.
    lacking = state.specs.min_readings - state.observed.n
    return np.where(state.measured, np.where(blue & (lacking > 0), lacking, np.nan), samples)


def _samples_for_a_doubt(state: CurrentState, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Whether it is today or the next horizon at which only the bound has no margin, and the samples to clear it."""
    doubt = ((cells.ei <= 0) & ((cells.ei_estimate > 0) | cells.blue_underneath) & ~cells.judged)[:, :2]
    # More samples of sound units do nothing for one that is past a threshold, or is an outlier heading for it.
    doubt &= ((state.observed.n_past == 0) & np.isnan(state.population.figures.outlier[:, 0]))[:, None]
    doubt &= ~state.measured[:, None]
    # Planned events have their own say about the future.
    doubt[[index for index, line in state.timelines.items() if line.changes_the_future], 1:] = False
    column = doubt.argmax(axis=1)
    doubtful = np.flatnonzero(doubt.any(axis=1))
    samples = np.full(len(column), np.nan)
    if len(doubtful):
        samples[doubtful] = _samples_to_clear(state, cells.age[doubtful, column[doubtful]], doubtful)
    return column, np.where(samples > 0, samples, np.nan)


def _samples_to_clear(state: CurrentState, ages: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Enough to clear it even if the new units leave the best estimate somewhat worse, as half of all samples do."""
    fits = state.population.fits.take(chosen)
    lower = state.specs.lower[chosen]
    upper = state.specs.upper[chosen]
    at = fits.predict(ages[:, None])
    reserve = _RESERVE * np.maximum(clearance(at.lower_estimate[:, 0], at.upper_estimate[:, 0], lower, upper), 0)
    return fits.samples_to_clear(ages, lower + reserve, upper - reserve)


def _size_that_clears(state: CurrentState, sparse: np.ndarray) -> np.ndarray:
    """The least sample whose bound has margin, if it looks like the few readings there are. NaN if there is none."""
    found = state.population.figures.take(sparse)
    specs = state.specs.take(sparse)
    chosen = [state.parameters[index] for index in sparse]
    factors = np.array([_factors(p.coverage, p.confidence) for p in chosen]).reshape(len(chosen), len(_SIZES))
    room = clearance(found.sample_mean, found.sample_mean, specs.lower, specs.upper)
    clears = factors * found.sample_sd[:, None] < room[:, None]
    return np.where(clears.any(axis=1), _SIZES[clears.argmax(axis=1)], np.nan)


@lru_cache(maxsize=64)
def _factors(coverage: float, confidence: float) -> np.ndarray:
    return np.asarray(tolerance_factor(_SIZES, coverage, confidence))
