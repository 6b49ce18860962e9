"""What a unit's readings say without a model, and which of them are fitted."""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments, runs_of
from marginwatch.analysis.margin.unit_life import screening
from marginwatch.analysis.margin.unit_life.histories import Histories, margin
from marginwatch.analysis.margin.unit_life.inputs import Units
from marginwatch.analysis.margin.unit_life.results import UnitFlag, UnitLives


def record_readings(lives: UnitLives, raw: Histories, censoring: Array) -> Histories:
    """Fill in what the readings say without a model. Returns those to fit, one at each age."""
    lower = raw.runs.repeat(lives.lower)
    upper = raw.runs.repeat(lives.upper)
    past = ((raw.value <= lower) & (censoring <= 0)) | ((raw.value >= upper) & (censoring >= 0))
    past_age = raw.runs.min(np.where(past, raw.age, np.inf))
    lives.mark(UnitFlag.PAST_LIMIT, np.isfinite(past_age))

    owner = raw.runs.repeat(np.arange(len(raw)))
    visits = runs_of(owner, raw.age)
    histories = raw
    if len(visits) < len(owner):
        histories = Histories(
            Segments(np.bincount(owner[visits.starts])), raw.age[visits.starts], visits.mean(raw.value)
        )
    change = histories.steps(histories.value)
    lives.past_age[:] = np.where(np.isfinite(past_age), past_age, np.nan)
    lives.last_age[:] = histories.age[histories.last]
    lives.last_value[:] = histories.value[histories.last]
    lives.rate_long[:] = (lives.last_value - histories.value[histories.first]) / histories.span
    lives.rate_short[:] = (change / histories.interval)[histories.last]
    if not censoring.any():
        return histories
    censored = visits.min(censoring != 0)
    unsafe = visits.max(screening.worse_than_read(raw.value, censoring, lower, upper))
    lives.mark(UnitFlag.CENSORED, raw.runs.max(censoring != 0))
    lives.mark(UnitFlag.UNBOUNDED, unsafe[histories.last])
    return histories.keeping(screening.usable(histories, censored, unsafe))


def with_as_built(histories: Histories, units: Units) -> Histories:
    """Start short histories at their as-built value, unless that would read as an improvement."""
    first = histories.first
    lost = margin(units.as_built, units.lower, units.upper) >= margin(histories.value[first], units.lower, units.upper)
    added = lost & (histories.runs.sizes < 3) & (histories.age[first] > 0)
    if not added.any():
        return histories
    age = np.insert(histories.age, first[added], 0)
    return Histories(
        Segments(histories.runs.sizes + added), age, np.insert(histories.value, first[added], units.as_built[added])
    )
