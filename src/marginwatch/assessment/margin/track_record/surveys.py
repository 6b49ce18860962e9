"""Which of a parameter's readings make the earlier forecast, and which are scored."""

from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.margin.batch.ranks import dense_rank, stable_order
from marginwatch.analysis.margin.batch.segments import runs_of
from marginwatch.assessment.margin.readings import ReadingTable

LATER_SURVEYS = 3
MOST_SURVEYS = 12
"""Readings at more ages or dates than this are grouped into so many surveys of about equal size."""
_MOST_SCORED = 300


@dataclass(frozen=True)
class Split:
    earlier: ReadingTable
    later: ReadingTable
    """In order of parameter, age and value, whatever the order of the rows."""
    survey: np.ndarray
    """The number of each later reading's survey."""


def hold_back(readings: ReadingTable, wanted: np.ndarray) -> Split:
    """Split off the last surveys of the `wanted` parameters. `readings` are in order of parameter."""
    survey, first_later = _surveys(readings, len(wanted))
    used = (wanted & (first_later > 0))[readings.owner]
    is_later = survey >= first_later[readings.owner]
    rows = np.flatnonzero(used & is_later)
    rank = dense_rank(readings.owner[rows], readings.age[rows], readings.value[rows])
    if len(rows) > rank.max(initial=0) + 1:  # some tie
        rank = dense_rank(rank, readings.serial[rows].astype(float))
    rows = rows[stable_order(rank)]
    rows = rows[_thinned(readings.owner[rows])]
    return Split(readings.take(used & ~is_later), readings.take(rows), survey[rows])


def _surveys(readings: ReadingTable, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's survey, from 0, and each parameter's first survey to be scored; 0 where it has under three."""
    owner = readings.owner
    starts = np.searchsorted(owner, np.arange(count + 1))
    # In a fleet of mixed age, it is the date that says what was known when.
    dated = np.diff(np.searchsorted(np.flatnonzero(np.isnan(readings.day)), starts)) == 0
    time = np.where(dated[owner], np.floor(readings.day), readings.age) if dated.any() else readings.age
    in_order = not ((time[1:] < time[:-1]) & (owner[1:] == owner[:-1])).any()
    order: np.ndarray | slice = slice(None) if in_order else np.lexsort((time, owner))

    # From here on there is one entry for each time of each parameter.
    times = runs_of(owner, time[order])
    own = owner[times.starts]
    rank = times.starts - starts[own]
    few_times = np.bincount(own, minlength=count) <= MOST_SURVEYS
    group = np.where(few_times[own], rank, rank * MOST_SURVEYS // np.diff(starts)[own])
    new_survey = (rank == 0) | (np.diff(group, prepend=-1) != 0)
    number = np.cumsum(new_survey)
    survey = np.empty(len(owner), int)
    survey[order] = times.repeat(number - number[np.searchsorted(own, own)])

    surveys = np.bincount(own[new_survey], minlength=count)
    before = np.maximum(surveys - LATER_SURVEYS, np.minimum(surveys - 1, 3))
    return survey, np.where(surveys >= 3, before, 0)


def _thinned(owner: np.ndarray) -> np.ndarray:
    """Every so many of a long series. Readings that dense are far from independent, and add little."""
    runs = runs_of(owner)
    return runs.positions % runs.repeat(-(-runs.sizes // _MOST_SCORED)) == 0
