"""What is known of each series besides its curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum, IntFlag, auto
from operator import attrgetter

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, Table
from marginwatch.analysis.margin.fitting.inputs import ABSOLUTE_ZERO, ACCELERATIONS, BOUNDS, PATHS, SCATTERS, Settings

_LARGEST_LOG = 400
"""Keeps a far extrapolation finite."""
BOLTZMANN = 8.617333262e-5
"""Electronvolts per kelvin."""


class Status(IntEnum):
    OK = 0
    SPARSE = 1
    FAILED = 2


class Obstacle(IntEnum):
    """Why a series has no fit. Those up to ONE_STRESS are cured by more readings."""

    NONE = 0
    FEW_READINGS = auto()
    FEW_UNITS = auto()
    FEW_MEASURED = auto()
    FEW_FOR_RANKS = auto()
    ONE_STRESS = auto()
    NOT_FINITE = auto()
    NEGATIVE_AGE = auto()
    NOT_POSITIVE = auto()
    BAD_STRESS = auto()
    NO_FIT = auto()


class Doubt(IntFlag):
    """Assumptions that the readings do not bear out."""

    NON_NORMAL = auto()
    OUTLIERS = auto()
    SECOND_MODE = auto()
    LACK_OF_FIT = auto()
    KNEE = auto()
    GROWING_SCATTER = auto()
    NO_SCATTER = auto()
    NOISE_UNKNOWN = auto()
    FEW_LOTS = auto()
    HEAVY_CENSORING = auto()
    SIMPLER_PATH = auto()
    WEAK_ACCELERATION = auto()
    FEW_FOLLOWED = auto()


@dataclass(frozen=True)
class Options(Table):
    """`Settings` as arrays: NaN for None, and a choice as its position among the choices (-1 for None)."""

    lower: Array
    upper: Array
    path: Array
    scatter: Array
    bound: Array
    coverage: Array
    confidence: Array
    acceleration: Array
    use_stress: Array
    activation: Array
    lower_sd: Array
    upper_sd: Array
    measurement_sd: Array
    min_readings: Array
    min_units: Array
    knee: Array

    @classmethod
    def of(cls, settings: Sequence[Settings]) -> Options:
        choices = {"path": PATHS, "scatter": SCATTERS, "bound": BOUNDS, "acceleration": ACCELERATIONS}
        columns = {}
        for name in (field.name for field in fields(cls)):
            values = list(map(attrgetter(name), settings))
            if name in choices:
                codes = {choice: k for k, choice in enumerate(choices[name])}
                columns[name] = np.array([codes.get(value, -1) for value in values], np.int8)
            else:
                columns[name] = np.array(values, float)
        return cls(**columns)

    def severity(self, series: Array, stress: Array) -> Array:
        """The logarithm of each reading's acceleration factor for an activation of 1; NaN for an impossible stress."""
        law, use = self.acceleration[series], self.use_stress[series]
        with np.errstate(all="ignore"):
            kelvin = np.where(stress > ABSOLUTE_ZERO, stress - ABSOLUTE_ZERO, np.nan)
            severity = np.where(law == 0, (1 / (use - ABSOLUTE_ZERO) - 1 / kelvin) / BOLTZMANN, np.log(stress / use))
        return np.where((law < 0) | np.isnan(stress), 0.0, np.where(np.isfinite(severity), severity, np.nan))


_COUNTS = ("obstacle", "needed", "n", "units", "ages", "lots", "censored", "design", "doubts", "outliers", "curves")


@dataclass(frozen=True)
class Summary(Table):
    obstacle: Array
    needed: Array
    n: Array
    units: Array
    ages: Array
    lots: Array
    censored: Array
    design: Array
    doubts: Array
    outliers: Array
    curves: Array
    """How many rows the series has in the table of curves; the first leads."""
    sign: Array
    logarithmic: Array
    centre: Array
    scale: Array
    """A value is sign * (centre + scale * y), or sign * exp of that bracket, with y on the model's scale."""
    first_age: Array
    last_age: Array
    noise: Array
    """The variance of measurement, on the model's scale."""
    looks: Array
    """The factor by which choosing a path or shape may have flattered the trend's p value."""
    trend_inflation: Array
    """The factor on the variance of the rate in that test, for surveys that stray from a declared path."""
    offsets: Array
    """For bounds from order statistics: the low bound, low estimate, high estimate and high bound, less the mean."""
    long_term_rate: Array
    recent_rate: Array
    knee_age: Array
    activation: Array

    @classmethod
    def blank(cls, n: int) -> Summary:
        columns = {f.name: np.zeros(n, np.int32) if f.name in _COUNTS else np.full(n, np.nan) for f in fields(cls)}
        return cls(**columns | {"logarithmic": np.zeros(n, bool), "offsets": np.full((n, 4), np.nan)})

    def fill(self, rows: Array, **columns: Array) -> None:
        for name, values in columns.items():
            getattr(self, name)[rows] = values

    def values(self, y: Array) -> Array:
        """From the model's scale, [n, k], to the readings'."""
        unsigned = self.centre[:, None] + self.scale[:, None] * y
        unsigned[self.logarithmic] = np.exp(np.clip(unsigned[self.logarithmic], -_LARGEST_LOG, _LARGEST_LOG))
        return self.sign[:, None] * unsigned

    def stretch(self, values: Array) -> Array:
        """The change of a value for a unit change on the model's scale, without its sign."""
        return self.scale[:, None] * np.where(self.logarithmic[:, None], np.abs(values), 1)
