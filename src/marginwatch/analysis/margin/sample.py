"""Readings in the form that the models work on: ordered, scaled and grouped."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from marginwatch.analysis.columns import Array, Columns
from marginwatch.analysis.margin.batch.registry import Attributes, Registry
from marginwatch.analysis.margin.batch.segments import Segments


@dataclass(frozen=True)
class ScaledReadings(Columns):
    age: Array
    value: Array
    """On the model's scale: logarithms if need be, then mapped to -1..1."""
    severity: Array
    """The logarithm of the acceleration factor, for an activation of 1."""
    censoring: Array
    survey: Array
    """Numbers the distinct ages and stresses within the series."""
    fixed_start: Array
    """Marks a start that is the same for all by definition, and so says nothing about scatter."""
    latest: Array


@dataclass(frozen=True)
class Groups(Columns):
    """One row for each unit, or for each lot where units are measured once."""

    size: Array
    lot: Array
    """Numbers the lots within the series."""


@dataclass(frozen=True)
class Counts(Columns):
    """How each series was sampled."""

    readings: Array
    units: Array
    followed: Array
    """The units read at more than one age."""
    censored: Array
    lots: Array
    balanced: Array
    """Every unit is read once in every survey."""


@dataclass(frozen=True)
class SeriesFacts(Columns):
    readings: Array
    groups: Array
    lots: Array
    surveys: Array
    """The number of distinct ages, counting each stress apart."""
    model: Array
    confidence: Array
    auto_scatter: Array
    known_noise: Array
    """The declared variance of measurement; NaN if there is none."""
    activation: Array
    """NaN if it is to be fitted, 0 without acceleration."""
    step_stress: Array
    """Whether any unit moved from one stress to another."""


@dataclass(frozen=True)
class Sample:
    """Many series, each with its readings in order of group and age."""

    readings: ScaledReadings
    groups: Groups
    facts: SeriesFacts
    models: Registry[Any]

    def __len__(self) -> int:
        return len(self.facts)

    @property
    def model(self) -> Attributes:
        """Each series' model: `sample.model.has_random_effects` is an array."""
        return self.models.of(self.facts.model)

    @cached_property
    def series(self) -> Segments:
        """The readings of each series."""
        return Segments(self.facts.readings)

    @cached_property
    def group_rows(self) -> Segments:
        return Segments(self.groups.size)

    @cached_property
    def series_groups(self) -> Segments:
        return Segments(self.facts.groups)

    @cached_property
    def series_surveys(self) -> Segments:
        return Segments(self.facts.surveys)

    @cached_property
    def survey_index(self) -> Array:
        return self.readings.survey + self.series.repeat(self.series_surveys.starts)

    @cached_property
    def survey_sizes(self) -> Array:
        return np.bincount(self.survey_index)

    @cached_property
    def survey_examples(self) -> Array:
        """One reading of each survey."""
        rows = np.empty(self.facts.surveys.sum(), np.int64)
        rows[self.survey_index] = np.arange(len(self.readings))
        return rows

    def survey_means(self, values: Array) -> Array:
        """For each reading, the mean over its survey."""
        return (np.bincount(self.survey_index, values) / self.survey_sizes).take(self.survey_index)

    def squares_between_surveys(self, residuals: Array) -> Array:
        """The part of each series' sum of squared residuals that the means of its surveys account for."""
        totals = np.bincount(self.survey_index, residuals)
        return self.series_surveys.sum(totals * totals / self.survey_sizes)

    def take(self, chosen: Array) -> Self:
        """The series at these indices, which may repeat."""
        if len(chosen) == len(self) and (chosen == np.arange(len(self))).all():
            return self
        readings = self.readings.take(self.series.elements(chosen))
        groups = self.groups.take(self.series_groups.elements(chosen))
        return type(self)(readings, groups, self.facts.take(chosen), self.models)

    def with_models(self, model: Array) -> Self:
        return replace(self, facts=replace(self.facts, model=model))

    def with_values(self, value: Array) -> Self:
        return replace(self, readings=replace(self.readings, value=value))

    def use_ages(self, activation: Array) -> Array:
        """The age at which a unit in service would have aged as much as each reading's."""
        age = self.readings.age
        if not activation.any():
            return age
        factor = np.exp(self.series.repeat(activation) * self.readings.severity)
        if not self.facts.step_stress.any():
            return age * factor
        # A reading's stress is taken to have held since the unit's previous reading.
        elapsed = np.where(self.group_rows.positions > 0, np.diff(age, prepend=0), age)
        accumulated = self.group_rows.running_sum(elapsed * factor)
        return np.where(self.series.repeat(self.facts.step_stress), accumulated, age * factor)
