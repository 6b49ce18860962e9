"""The age of each reading, the life it belongs to, and the present age of each parameter."""

from dataclasses import dataclass

import numpy as np

from marginwatch.assessment.margin.columns import DAYS_A_YEAR, Columns, greatest, least
from marginwatch.assessment.margin.events import Timeline
from marginwatch.assessment.margin.rows import Rows, label_hashes
from marginwatch.assessment.margin.watched import Watched

_DAYS_TO_SHOW_A_RATE = 28


@dataclass(frozen=True)
class Anchors(Columns):
    """What ties each parameter's ages to the calendar."""

    rate: np.ndarray
    """Age units a year; NaN where neither the configuration, the calendar nor the readings give it."""
    counts_from_first_survey: np.ndarray
    """Nothing says when the units were new, so age zero is not the as-built state."""
    renewed: np.ndarray
    """The day on which the present life began by a replacement."""
    built: np.ndarray
    """The day on which the oldest unit in service was built."""
    measured: np.ndarray
    """The greatest age read, which was on the day `measured_on`."""
    measured_on: np.ndarray


@dataclass(frozen=True)
class Clock(Anchors):
    """The anchors, and the age that they give today."""

    age_now: np.ndarray
    source: np.ndarray

    @classmethod
    def of(cls, anchors: Anchors, watched: Watched, today: float) -> "Clock":
        renewed, built, measured = anchors.renewed, anchors.built, anchors.measured

        def since(day: np.ndarray) -> np.ndarray:
            return np.maximum(today - day, 0) * (anchors.rate / DAYS_A_YEAR)

        candidates = {
            "declared": watched.age_now,
            "replacement": since(np.where(np.isnan(renewed), np.nan, np.fmin(renewed, built))),
            "built": since(built),
            "in-service": since(watched.in_service),
            "carried": measured + since(anchors.measured_on),
            "measured": np.where(np.isnan(measured) & ~np.isnan(renewed), 0, measured),
        }
        known = [~np.isnan(age) for age in candidates.values()]
        first = np.select(known, list(range(len(known))), len(known))
        age_now = np.select(known, list(candidates.values()), np.nan)
        return cls(**vars(anchors), age_now=age_now, source=np.array([*candidates, None])[first])


@dataclass(frozen=True)
class Placed(Columns):
    """One entry a reading."""

    age: np.ndarray
    life: np.ndarray
    """0 for the present life, 1 for the one before it, and so on."""
    in_service: np.ndarray
    """Of the present life, and not since taken out of service."""
    comparable: np.ndarray
    """No change of design lies between it and the present life."""


def place(rows: Rows, watched: Watched, timelines: dict[int, Timeline], today: float) -> tuple[Placed, Anchors]:
    count, owner = len(watched.rate), rows.owner
    start = np.fmin(watched.in_service, least(owner, rows.built, count))
    rate = watched.rate
    if np.isnan(rate).any():
        rate = np.where(np.isnan(rate), _rate_shown(rows, start), rate)
    a_day = rate / DAYS_A_YEAR

    age, unanchored = rows.age.copy(), np.zeros(count, bool)
    if (ageless := np.isnan(age)).any():
        origin = np.where(np.isnan(watched.in_service), start, watched.in_service)
        origin = np.where(np.isnan(origin), least(owner, rows.day - rows.age / a_day[owner], count), origin)
        unanchored = np.isnan(origin) & (np.bincount(owner[ageless], minlength=count) > 0)
        origin = np.where(unanchored, np.floor(least(owner, rows.day, count)), origin)
        born = np.where(np.isnan(rows.built), origin[owner], rows.built)
        days = np.maximum(rows.day - born, 0)
        # A reading on the day of the build is as built, whatever its time of day, unless ages are finer than days.
        age = np.where(ageless, np.where((days < 1) & (a_day <= 1)[owner], 0, days * a_day[owner]), age)

    everything = np.ones(len(age), bool)
    placed = Placed(age, np.zeros(len(age), np.int16), everything, everything.copy())
    renewed = np.full(count, np.nan)
    replaced = {index: line for index, line in timelines.items() if line.of("replacement", "done")}
    if replaced:
        order = np.argsort(owner, kind="stable")
        edges = np.searchsorted(owner[order], np.arange(count + 1))
        for index, timeline in replaced.items():
            own = order[edges[index] : edges[index + 1]]
            placed.put(own, _lives(rows.take(own), age[own], timeline, a_day[index], today))
            renewed[index] = max((o.day for o in timeline.renewals("done")), default=np.nan)

    built = least(owner, rows.built, count, placed.in_service)
    built = np.where(np.isnan(renewed) & (watched.in_service < built), np.nan, built)
    measured = greatest(owner, placed.age, count, placed.in_service)
    measured = np.where(np.isnan(measured) & np.isnan(renewed), greatest(owner, placed.age, count), measured)
    measured_on = least(owner, rows.day, count, placed.in_service & (placed.age == measured[owner]))
    return placed, Anchors(rate, unanchored, renewed, built, measured, measured_on)


def _rate_shown(rows: Rows, start: np.ndarray) -> np.ndarray:
    """The usage a year that readings with both an age and a date reveal."""
    count, owner = len(start), rows.owner
    dated = ~np.isnan(rows.day)
    youngest, oldest = least(owner, rows.age, count, dated), greatest(owner, rows.age, count, dated)
    first_day = greatest(owner, rows.day, count, rows.age == youngest[owner])
    last_day = least(owner, rows.day, count, rows.age == oldest[owner])
    two_points = (oldest > youngest) & (last_day - first_day >= _DAYS_TO_SHOW_A_RATE)
    used = np.where(two_points, oldest - youngest, oldest)
    days = last_day - np.where(two_points, first_day, start)
    return np.where((used > 0) & (days >= _DAYS_TO_SHOW_A_RATE), used / np.maximum(days, 1) * DAYS_A_YEAR, np.nan)


def _lives(rows: Rows, age: np.ndarray, timeline: Timeline, a_day: float, today: float) -> Placed:
    """Sort one parameter's readings into the lives that its replacements began."""
    life = np.zeros(len(age), np.int16)
    comparable, retired = np.ones(len(age), bool), np.zeros(len(age), bool)
    known_by = np.where(np.isnan(rows.day), np.fmin(rows.received, today), rows.day)
    for replacement in timeline.of("replacement", "done"):
        days_since = known_by - replacement.day
        # A reading that is older than the new units can be is of the old ones, as is a teardown after their removal.
        too_old = rows.age > (1.1 * days_since + 1) * a_day
        earlier = (days_since < 0) | (too_old & (np.isnan(rows.day) | (days_since < 1)))
        earlier |= too_old & (rows.built < replacement.day)
        if replacement.event.serials:
            named = np.isin(rows.serial, label_hashes(replacement.event.serials))
            retired |= named & (earlier | (days_since < 1))
            continue
        life += earlier
        comparable &= replacement.event.like_for_like | ~earlier
        restarts = ~earlier & np.isnan(rows.age) & np.isnan(rows.built)
        age = np.where(restarts, days_since * a_day, age)
    return Placed(age, life, (life == 0) & ~retired, comparable)
