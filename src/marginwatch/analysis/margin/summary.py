"""What is known of each series besides its curves."""

from dataclasses import dataclass, fields
from enum import IntEnum, IntFlag, auto
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from marginwatch.analysis.columns import Array, Columns

RATE_AGES = np.array([0.5, 1, 1.5, 2, 4])
"""As multiples of the last age."""
_LARGEST_LOG = 400
"""Keeps a far extrapolation finite."""


class Status(IntEnum):
    OK = 0
    SPARSE = 1
    FAILED = 2


class Obstacle(IntEnum):
    """Why a series has no fit."""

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


class Diagnostic(IntFlag):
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
    WILD_READING = auto()
    SKEWED_RATES = auto()


_INTEGERS = ("obstacle", "needed", "n", "units", "ages", "lots", "censored", "model", "failed", "outliers", "curves")


@dataclass(frozen=True)
class Summary(Columns):
    obstacle: Array
    needed: Array
    """How many more readings or units would remove the obstacle; 0 where more would not help."""
    n: Array
    units: Array
    ages: Array
    lots: Array
    censored: Array
    model: Array
    failed: Array
    """The diagnostics."""
    outliers: Array
    curves: Array
    """How many rows the series has in the table of curves; the first is the best estimate."""
    sign: Array
    logarithmic: Array
    centre: Array
    scale: Array
    """A value is sign * (centre + scale * y), or sign * exp of that bracket, with y on the model's scale."""
    first_age: Array
    last_age: Array
    noise: Array
    """The variance of measurement, on the model's scale."""
    multiplicity: Array
    """The factor by which choosing a path or shape may have flattered the trend's p value."""
    trend_inflation: Array
    """The factor on the variance of the rate in that test, for surveys that stray from a declared path."""
    every_unit_p: Array
    """The largest of the followed units' own p values of ageing the way that their mean does, or NaN."""
    offsets: Array
    """For bounds from order statistics: the low bound, low estimate, high estimate and high bound, less the mean."""
    rate_allowance: Array
    """At each of `RATE_AGES`, the bound's allowance for the spread of rates, as a share of the mean loss."""
    rate_skew: Array
    """The part of it that the readings show, and that more of them would not remove."""
    long_term_rate: Array
    recent_rate: Array
    knee_age: Array
    activation: Array

    @classmethod
    def blank(cls, n: int) -> Self:
        columns = {f.name: np.zeros(n, np.int32) if f.name in _INTEGERS else np.full(n, np.nan) for f in fields(cls)}
        columns |= {name: np.zeros((n, len(RATE_AGES))) for name in ("rate_allowance", "rate_skew")}
        return cls(**columns | {"logarithmic": np.zeros(n, bool), "offsets": np.full((n, 4), np.nan)})

    def fill(self, rows: Array | slice = slice(None), **columns: ArrayLike) -> None:
        for name, values in columns.items():
            getattr(self, name)[rows] = values

    def values(self, y: Array) -> Array:
        """From the model's scale, [n, k], to the readings'."""
        unsigned = self.centre[:, None] + self.scale[:, None] * y
        if self.logarithmic.any():
            unsigned[self.logarithmic] = np.exp(np.clip(unsigned[self.logarithmic], -_LARGEST_LOG, _LARGEST_LOG))
        return self.sign[:, None] * unsigned

    def derivative(self, values: Array) -> Array:
        """The change of a value for a unit change on the model's scale, without its sign."""
        return self.scale[:, None] * np.where(self.logarithmic[:, None], np.abs(values), 1)
