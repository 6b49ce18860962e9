"""The fit of every followed unit, whatever today's date. It is cached, and kept as columns: units are many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from marginwatch.analysis.columns import Columns, Stretches, of_members
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.unit_life import UnitLives, Units, fit_units
from marginwatch.assessment.margin.ages import AgeBasis
from marginwatch.assessment.margin.arrays import greatest, least, numbers
from marginwatch.assessment.margin.readings import NO_LABEL, ReadingTable, label_hashes
from marginwatch.assessment.margin.specifications import Specifications
from marginwatch.assessment.margin.units.populations import Population, classify_populations
from marginwatch.schemas.config.margin import Parameter


@dataclass(frozen=True)
class UnitCounts(Columns):
    """One entry a parameter."""

    population: np.ndarray
    """A `Population`."""
    runs_together: np.ndarray
    n: np.ndarray
    """Its rows among the units."""
    n_unnamed: np.ndarray
    """Readings in service that belong to none of them."""
    n_unread: np.ndarray
    """Units that [[serial]] lists for it, and that have no readings."""
    n_removed: np.ndarray
    """Serials that were replaced and have not been read since."""
    n_own_limits: np.ndarray
    """Readings that were moved to the scale of the parameter's thresholds."""


@dataclass(frozen=True)
class UnitFacts(Columns):
    """One entry a unit. Values are as read."""

    serial: np.ndarray
    """Text, or None for a series without one."""
    code: np.ndarray
    """Its `ReadingTable.unit`."""
    first_age: np.ndarray
    first_value: np.ndarray
    last_day: np.ndarray
    last_season: np.ndarray
    """What was added to its last reading to bring it to the worst time of year."""
    born: np.ndarray
    """The day on which it had age zero, where it has one of its own."""
    own_lower: np.ndarray
    own_upper: np.ndarray
    own_initial: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    latest_lowest: np.ndarray
    latest_highest: np.ndarray
    stand_in: np.ndarray
    """It was replaced with all the others, and speaks for its successor until that is read."""

    @property
    def named(self) -> np.ndarray:
        """The serial to name in a result. A stand-in's is that of a unit which is gone, so it has None."""
        serials = self.serial.copy()
        serials[self.stand_in] = None
        return serials


@dataclass(frozen=True)
class FollowedUnits:
    """The units in service of some parameters, in order of parameter and then of serial."""

    counts: UnitCounts
    facts: UnitFacts
    lives: UnitLives
    """Their `series` is the place of their parameter."""

    @cached_property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.counts)), self.counts.n)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts.n) - self.counts.n

    @property
    def measured(self) -> np.ndarray:
        """For each parameter, whether these units are all that there are."""
        return self.counts.population != Population.SAMPLED

    @property
    def all_replaced(self) -> np.ndarray:
        return (self.counts.n == 0) & (self.counts.n_removed > 0)

    def rows_of(self, parameters: np.ndarray) -> np.ndarray:
        return Segments(self.counts.n).elements(parameters)

    def take(self, parameters: np.ndarray) -> "FollowedUnits":
        rows = self.rows_of(parameters)
        return _renumbered(self.counts.take(parameters), self.facts.take(rows), self.lives.take(rows))

    @classmethod
    def spliced(cls, parts: Sequence["FollowedUnits"], stretches: Stretches) -> "FollowedUnits":
        """As `Columns.spliced`, for stretches of parameters."""
        counts = UnitCounts.spliced([part.counts for part in parts], stretches)
        units = of_members(stretches, [part.counts.n for part in parts])
        facts = UnitFacts.spliced([part.facts for part in parts], units)
        return _renumbered(counts, facts, UnitLives.spliced([part.lives for part in parts], units))


def _renumbered(counts: UnitCounts, facts: UnitFacts, lives: UnitLives) -> FollowedUnits:
    return FollowedUnits(counts, facts, replace(lives, series=np.repeat(np.arange(len(counts)), counts.n)))


@dataclass(frozen=True)
class SerialNames:
    """The serials that the readings have, and those that the configuration expects of each parameter."""

    read: pd.Index
    listed: pd.DataFrame

    def of(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The text of each label, and its place in alphabetical order."""
        names = self.read.astype("str").sort_values()
        place = pd.Index(label_hashes(names)).get_indexer(labels)
        return np.append(names.to_numpy(object), None)[place], place  # type: ignore[call-overload]

    def unread(self, readings: ReadingTable, count: int) -> np.ndarray:
        if self.listed.empty:
            return np.zeros(count, int)
        expected = self.listed.index[self.listed["expected"]]
        missing = expected[~expected.isin(pd.MultiIndex.from_arrays([readings.owner, readings.label]))]
        return np.bincount(missing.get_level_values("owner").to_numpy(int), minlength=count)


def fit_followed_units(
    readings: ReadingTable,
    names: SerialNames,
    parameters: Sequence[Parameter],
    specs: Specifications,
    basis: AgeBasis,
    *,
    sampled_too: bool,
) -> FollowedUnits:
    """Fit each unit among its sisters. Units that have left service inform the others, and are then dropped."""
    count = len(parameters)
    population, one_series, runs_together = classify_populations(readings, parameters, specs)
    measured = population != Population.SAMPLED
    has_unit = (readings.label != NO_LABEL) | (one_series & measured)[readings.owner]
    usable = ~readings.defective & readings.comparable & ~readings.accelerated & ~np.isnan(readings.age)
    rows = readings.take(usable & has_unit & (measured | sampled_too)[readings.owner])
    rows = _of_followed_parameters(rows, measured)

    unit, first = _number_units(rows, names)
    owner = rows.owner[first]
    facts = _facts(rows, unit, first, names, count)
    lives = fit_units(unit, rows.age, rows.as_read, _settings(owner, facts, parameters, specs, basis), rows.censoring)

    kept = rows.in_service[first] | (facts.stand_in & measured[owner])
    tally = partial(np.bincount, minlength=count)
    n = tally(owner[kept])
    counts = UnitCounts(
        population=np.where(n > 0, population, Population.SAMPLED).astype(np.int8),
        runs_together=runs_together,
        n=n,
        n_unnamed=tally(readings.owner[readings.representative & ~has_unit]),
        n_unread=names.unread(readings, count),
        n_removed=_removed(owner, rows.label[first], kept, count),
        n_own_limits=tally(readings.owner[readings.value != readings.as_read]),
    )
    return _renumbered(counts, facts.take(kept), lives.take(kept))


def _unit_keys(rows: ReadingTable) -> np.ndarray:
    """A number for each reading's unit, rising with its parameter. Without serials, each life is a unit."""
    code = np.where(rows.unit < 0, rows.life, rows.unit)
    sizes = np.nan_to_num(greatest(rows.owner, code + 1.0, rows.owner.max(initial=0) + 1)).astype(int)
    return (np.cumsum(sizes) - sizes)[rows.owner] + code


def _of_followed_parameters(rows: ReadingTable, measured: np.ndarray) -> ReadingTable:
    """Serials alone follow nothing: in a destructive test each is read at one age."""
    key = _unit_keys(rows)
    first_age = least(key, rows.age, key.max(initial=0) + 1)
    followed = np.bincount(rows.owner[rows.age > first_age[key]], minlength=len(measured)) > 0
    wanted = (followed | measured)[rows.owner]
    return rows if wanted.all() else rows.take(wanted)


def _number_units(rows: ReadingTable, names: SerialNames) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's unit, and each unit's first reading. Their order does not depend on that of the rows."""
    key = _unit_keys(rows)
    first = np.full(key.max(initial=-1) + 1, -1)
    first[key[::-1]] = np.arange(len(key))[::-1]
    present = np.flatnonzero(first >= 0)
    first = first[present]
    order = np.lexsort((rows.life[first], rows.serial[first], names.of(rows.label[first])[1], rows.owner[first]))
    number = np.zeros(key.max(initial=-1) + 1, int)
    number[present[order]] = np.arange(len(order))
    return number[key], first[order]


def _facts(rows: ReadingTable, unit: np.ndarray, first: np.ndarray, names: SerialNames, count: int) -> UnitFacts:
    lowest = partial(least, unit, count=len(first))
    highest = partial(greatest, unit, count=len(first))
    as_read = rows.as_read - rows.season
    at_first = rows.age == rows.age[first][unit]
    at_last = rows.age == highest(rows.age)[unit]
    at_most = rows.censoring <= 0
    at_least = rows.censoring >= 0
    owner = rows.owner[first]
    newest_life = least(owner, rows.life[first].astype(float), count)[owner]
    return UnitFacts(
        serial=names.of(rows.label[first])[0],
        code=rows.unit[first],
        first_age=rows.age[first],
        first_value=(lowest(as_read, where=at_first) + highest(as_read, where=at_first)) / 2,
        last_day=highest(rows.day, where=at_last),
        last_season=highest(rows.season, where=at_last),
        born=np.fmax(highest(rows.renewed), lowest(rows.built)),
        own_lower=rows.lower[first],
        own_upper=rows.upper[first],
        own_initial=rows.initial[first],
        lowest=lowest(as_read, where=at_most),
        highest=highest(as_read, where=at_least),
        latest_lowest=lowest(as_read, where=at_most & at_last),
        latest_highest=highest(as_read, where=at_least & at_last),
        stand_in=(newest_life > 0) & (rows.life[first] == newest_life),
    )


def _settings(
    owner: np.ndarray, facts: UnitFacts, parameters: Sequence[Parameter], specs: Specifications, basis: AgeBasis
) -> Units:
    shared = {
        key: numbers(getattr(parameter, key) for parameter in parameters)[owner]
        for key in ("confidence", "measurement_sd", "lower_sd", "upper_sd")
    }
    return Units(
        series=owner,
        lower=np.where(np.isnan(facts.own_lower), specs.lower[owner], facts.own_lower),
        upper=np.where(np.isnan(facts.own_upper), specs.upper[owner], facts.own_upper),
        as_built=np.where(basis.counts_from_first_survey[owner], np.nan, facts.own_initial),
        **shared,
    )


def _removed(owner: np.ndarray, label: np.ndarray, kept: np.ndarray, count: int) -> np.ndarray:
    if kept.all():
        return np.zeros(count, int)
    any_kept = pd.Series(kept).groupby([owner, label]).any()
    return np.bincount(any_kept.index[~any_kept].get_level_values(0).to_numpy(int), minlength=count)
