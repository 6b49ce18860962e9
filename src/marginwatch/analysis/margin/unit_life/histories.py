"""Each unit's readings in order of age, one value at each age."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.ranks import stable_order
from marginwatch.analysis.margin.batch.segments import Segments


@dataclass(frozen=True)
class Histories:
    """Flat arrays with a run of at least one reading for each unit."""

    runs: Segments
    age: Array
    value: Array

    def __len__(self) -> int:
        return len(self.runs)

    @cached_property
    def first(self) -> Array:
        """The index of each unit's first reading."""
        return self.runs.starts

    @cached_property
    def last(self) -> Array:
        return self.runs.starts + self.runs.sizes - 1

    @cached_property
    def span(self) -> Array:
        """The ages from each unit's first reading to its last."""
        return self.age[self.last] - self.age[self.first]

    @cached_property
    def interval(self) -> Array:
        """The time since the reading before; NaN at a unit's first."""
        return self.steps(self.age)

    def steps(self, values: Array) -> Array:
        """The change since the reading before; NaN at a unit's first."""
        change = np.empty(len(values))
        np.subtract(values[1:], values[:-1], out=change[1:])
        change[self.first] = np.nan
        return change

    def keeping(self, kept: Array) -> Self:
        """Without the other readings. Each unit must keep one."""
        if kept.all():
            return self
        return type(self)(Segments(self.runs.sum(kept)), self.age[kept], self.value[kept])

    def take(self, units: Array) -> Self:
        if np.array_equal(units, np.arange(len(self))):
            return self
        rows = self.runs.elements(units)
        return type(self)(Segments(self.runs.sizes[units]), self.age[rows], self.value[rows])

    def with_values(self, value: Array) -> Self:
        return replace(self, value=value)


def in_order(unit: Array, age: Array) -> Array:
    """The order that sorts readings by unit, which is not negative, and then by age."""
    next_unit = np.diff(unit)
    if ((next_unit > 0) | ((next_unit == 0) & (np.diff(age) >= 0))).all():
        return np.arange(len(unit))
    order = stable_order(unit)
    if ((np.diff(unit[order]) > 0) | (np.diff(age[order]) >= 0)).all():
        return order
    return np.lexsort((age, unit))


def margin(value: Array, lower: Array, upper: Array) -> Array:
    """The distance to the nearer threshold: negative beyond it, and NaN where there is none."""
    return np.fmin(value - lower, upper - value)
