"""Each parameter's circumstances at some moments of the future, as its planned events would leave them."""

from dataclasses import dataclass

import numpy as np

from marginwatch.assessment.margin.columns import DAYS_A_YEAR
from marginwatch.assessment.margin.standing import Standing

# A horizon of five years and the date five years on can differ by a leap day.
_SLACK_YEARS = 1 / DAYS_A_YEAR


@dataclass(frozen=True)
class Moments:
    """`[parameters, moments]`, apart from `years`, which runs from today."""

    years: np.ndarray
    age: np.ndarray
    """Where the age cannot be foreseen, the last one known."""
    age_known: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    same_life: np.ndarray
    same_design: np.ndarray
    more: np.ndarray
    """Readings that planned knowledge will have added."""
    blue_from: np.ndarray
    """When, in years from today, the wait for knowledge began or was last relieved."""


def has_come(day: float, years: np.ndarray, today: float) -> np.ndarray:
    """The moments at which a planned date has been reached. Nothing that is only planned counts today."""
    return (years > 0) & (years >= (day - today) / DAYS_A_YEAR - _SLACK_YEARS)


def moments(standing: Standing, years: np.ndarray) -> Moments:
    clock, watched = standing.clock, standing.watched
    shape = (len(clock.rate), len(years))
    usage = np.nan_to_num(clock.rate)

    def steady(values: np.ndarray) -> np.ndarray:
        return np.repeat(values[:, None], len(years), axis=1)

    at = Moments(
        years=years,
        age=np.nan_to_num(clock.age_now)[:, None] + usage[:, None] * years,
        age_known=~np.isnan(clock.age_now)[:, None] & (~np.isnan(clock.rate)[:, None] | (years == 0)),
        lower=steady(watched.lower),
        upper=steady(watched.upper),
        same_life=np.ones(shape, bool),
        same_design=np.ones(shape, bool),
        more=np.zeros(shape),
        blue_from=steady(np.nan_to_num(standing.carried.blue_since)),
    )
    for index, timeline in standing.timelines.items():
        for occurrence in timeline.occurrences:
            event, when = occurrence.event, (occurrence.day - standing.today) / DAYS_A_YEAR
            if occurrence.state == "done" and event.kind == "knowledge":
                at.blue_from[index] = np.maximum(at.blue_from[index], when)
            if occurrence.state != "planned":
                continue
            after = has_come(occurrence.day, years, standing.today)
            if event.kind == "replacement" and not event.serials:
                at.age[index, after] = np.maximum(years[after] - when, 0) * usage[index]
                at.age_known[index, after] = usage[index] > 0
                at.same_life[index, after] = False
                at.same_design[index, after] &= event.like_for_like
            elif event.kind == "knowledge":
                at.blue_from[index, after] = when
                at.more[index, after] += event.samples or 0
            elif event.kind == "criterion":
                for threshold, changed in ((at.lower, event.lower), (at.upper, event.upper)):
                    if changed is not None:
                        threshold[index, after] = changed
    return at
