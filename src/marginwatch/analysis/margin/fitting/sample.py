"""Readings in the form that the models work on: ordered, scaled and grouped."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, Segments, Table


class Design(IntEnum):
    """How the readings of a series depend on each other."""

    POOLED = 0
    """Independent readings with constant scatter."""
    GROWING = 1
    """Independent readings whose scatter grows along the path."""
    CENSORED = 2
    """Independent readings, some beyond a limit of detection."""
    LOT_LEVELS = 3
    """Each lot has its own level."""
    LOT_PATHS = 4
    """Each lot has its own level and rate."""
    UNIT_LEVELS = 5
    """Units were measured repeatedly but too few at different ages: each has its own level."""
    UNIT_PATHS = 6
    """Followed units, each with its own path."""


@dataclass(frozen=True)
class Rows(Table):
    """One row for each reading."""

    age: Array
    value: Array
    """On the model's scale: logarithms if need be, then mapped to -1..1."""
    severity: Array
    """The logarithm of the acceleration factor, for an activation of 1."""
    censoring: Array
    survey: Array
    """Numbers the distinct ages and stresses within the series."""
    anchored: Array
    """Marks a start that is the same for all by definition, and so says nothing about scatter."""
    latest: Array


@dataclass(frozen=True)
class Groups(Table):
    """One row for each unit, or for each lot where units are measured once."""

    size: Array
    lot: Array
    """Numbers the lots within the series."""


@dataclass(frozen=True)
class Traits(Table):
    """One row for each series."""

    readings: Array
    groups: Array
    lots: Array
    surveys: Array
    """The number of distinct ages, counting each stress apart."""
    design: Array
    confidence: Array
    known_noise: Array
    """The declared variance of measurement; NaN if there is none."""
    activation: Array
    """NaN if it is to be fitted, 0 without acceleration."""
    stepped: Array
    """Whether any unit moved from one stress to another."""


@dataclass(frozen=True)
class Sample:
    """Many series, each with its rows in order of group and age."""

    rows: Rows
    groups: Groups
    traits: Traits

    def __len__(self) -> int:
        return len(self.traits)

    @cached_property
    def series(self) -> Segments:
        """The rows of each series."""
        return Segments(self.traits.readings)

    @cached_property
    def group_rows(self) -> Segments:
        return Segments(self.groups.size)

    @cached_property
    def series_groups(self) -> Segments:
        return Segments(self.traits.groups)

    @cached_property
    def series_surveys(self) -> Segments:
        return Segments(self.traits.surveys)

    @cached_property
    def survey_index(self) -> Array:
        return self.rows.survey + self.series.repeat(self.series_surveys.starts)

    @cached_property
    def survey_sizes(self) -> Array:
        return np.bincount(self.survey_index)

    def survey_means(self, values: Array) -> Array:
        """For each row, the mean over its survey."""
        return (np.bincount(self.survey_index, values) / self.survey_sizes)[self.survey_index]

    def take(self, chosen: Array) -> Sample:
        """The series at these indices, which may repeat."""
        if np.array_equal(chosen, np.arange(len(self))):
            return self
        rows, groups = self.series.elements(chosen), self.series_groups.elements(chosen)
        return Sample(self.rows.take(rows), self.groups.take(groups), self.traits.take(chosen))

    def with_design(self, design: Array) -> Sample:
        return replace(self, traits=replace(self.traits, design=design))

    def with_values(self, value: Array) -> Sample:
        return replace(self, rows=replace(self.rows, value=value))

    def use_ages(self, activation: Array) -> Array:
        """The age at which a unit in service would have aged as much as each reading's."""
        if not activation.any():
            return self.rows.age
        factor = np.exp(self.series.repeat(activation) * self.rows.severity)
        steady = self.rows.age * factor
        if not self.traits.stepped.any():
            return steady
        # A reading's stress is taken to have held since the unit's previous reading.
        elapsed = np.where(self.group_rows.positions > 0, np.diff(self.rows.age, prepend=0), self.rows.age)
        return np.where(self.series.repeat(self.traits.stepped), self.group_rows.running_sum(elapsed * factor), steady)
