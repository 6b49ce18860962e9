"""The shapes of ageing. Each is a constant plus up to two columns of age, scaled to 1 at the last reading."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, Segments


class Family(IntEnum):
    LEVEL = 0
    LINEAR = 1
    SQRT = 2
    SQUARE = 3
    POWER = 4
    LOG = 5
    SATURATING = 6
    EXPONENTIAL = 7
    QUADRATIC = 8
    SQRT_LINEAR = 9
    KNEE = 10
    SQRT_KNEE = 11
    VARIED_POWER = 12
    VARIED_LOG = 13
    VARIED_EXPONENTIAL = 14
    """Each unit has its own shape too, to first order: the second column is the path's derivative by its shape."""


def _exponential(age: Array, shape: Array) -> Array:
    rate = np.sinh(np.where(np.abs(shape) < 1e-3, 1e-3, shape))
    return np.expm1(np.minimum(rate * age, 100)) / rate


def _varied_exponential(age: Array, shape: Array) -> tuple[Array, Array]:
    path = _exponential(age, shape)
    return path, age * (1 + path * np.sinh(np.where(np.abs(shape) < 1e-3, 1e-3, shape)))


def _varied_power(age: Array, shape: Array) -> tuple[Array, Array]:
    path = np.exp(np.exp(shape) * np.log(age))
    return path, path * np.log(np.maximum(age, 1e-300))


def knee_age(shape: Array) -> Array:
    """Where a knee lies. Its shape is the logarithm of the stretch after it, so a search favours recent ages."""
    return 1 - np.exp(shape)


_COLUMNS: dict[Family, Callable[[Array, Array], tuple[Array, ...]]] = {
    Family.LEVEL: lambda age, shape: (),
    Family.LINEAR: lambda age, shape: (age,),
    Family.SQRT: lambda age, shape: (np.sqrt(age),),
    Family.SQUARE: lambda age, shape: (age * age,),
    Family.POWER: lambda age, shape: (np.exp(np.exp(shape) * np.log(age)),),
    Family.LOG: lambda age, shape: (np.log1p(age * np.exp(-shape)),),
    Family.SATURATING: lambda age, shape: (_exponential(age, shape),),
    Family.EXPONENTIAL: lambda age, shape: (_exponential(age, shape),),
    Family.QUADRATIC: lambda age, shape: (age, age * age),
    Family.SQRT_LINEAR: lambda age, shape: (np.sqrt(age), age),
    Family.KNEE: lambda age, shape: (age, np.maximum(age - knee_age(shape), 0)),
    Family.SQRT_KNEE: lambda age, shape: (np.sqrt(age), np.maximum(age - knee_age(shape), 0)),
    Family.VARIED_POWER: _varied_power,
    Family.VARIED_LOG: lambda age, shape: (np.log1p(age * np.exp(-shape)), age / (age + np.exp(shape))),
    Family.VARIED_EXPONENTIAL: _varied_exponential,
}

SHAPE_RANGES = {
    Family.POWER: (np.log(0.1), np.log(5.0)),  # logarithm of the exponent
    Family.LOG: (np.log(1e-4), np.log(30.0)),  # logarithm of the time constant
    Family.SATURATING: (-4.6, -0.01),  # inverse hyperbolic sine of the rate
    Family.EXPONENTIAL: (-4.6, 2.7),
}
KNEES = (Family.KNEE, Family.SQRT_KNEE)
VARIED = {
    Family.POWER: Family.VARIED_POWER,
    Family.LOG: Family.VARIED_LOG,
    Family.SATURATING: Family.VARIED_EXPONENTIAL,
    Family.EXPONENTIAL: Family.VARIED_EXPONENTIAL,
}
SHAPED = (*SHAPE_RANGES, *KNEES, *VARIED.values())


def columns(family: Family, age: Array, shape: Array) -> tuple[Array, ...]:
    return _COLUMNS[family](age, shape)


def orthonormal(raw: tuple[Array, ...], series: Segments) -> tuple[Array, Array]:
    """The design [p, rows] with uncorrelated columns of mean square 1, and the frame [series, 5] that leads to it.

    The frame holds the first column's mean and scale, then the second's mean, overlap with the first, and scale.
    A column that adds nothing gets a scale of NaN.
    """
    design = np.ones((len(raw) + 1, series.sizes.sum()))
    frame = np.zeros((len(series), 5))
    for k, column in enumerate(raw):
        frame[:, 2 * k] = mean = series.mean(column)
        centred = column - series.repeat(mean)
        if k:
            frame[:, 3] = overlap = series.mean(centred * design[1])
            centred -= series.repeat(overlap) * design[1]
        spread = np.sqrt(series.mean(centred * centred))
        frame[:, 1 + 3 * k] = scale = np.where(spread > 1e-13 * np.abs(mean), 1 / spread, np.nan)
        design[k + 1] = centred * series.repeat(scale)
    return design, frame


def framed(family: Array, shape: Array, frame: Array, age: Array) -> tuple[Array, Array]:
    """The two orthonormal columns of each curve at its scaled ages [curves, k]; zero where it has fewer."""
    raw = np.zeros((2, *age.shape))
    for kind in np.unique(family):
        rows = np.flatnonzero(family == kind)
        for k, column in enumerate(columns(Family(kind), age[rows], shape[rows, None])):
            raw[k, rows] = column
    return in_frame(raw, frame.T[:, :, None])


def in_frame(raw: Array, frame: Array) -> tuple[Array, Array]:
    mean, scale, second_mean, overlap, second_scale = frame
    first = (raw[0] - mean) * scale
    return first, (raw[1] - second_mean - overlap * first) * second_scale
