"""What a fit is given: the readings of many series, and the settings of each."""

from __future__ import annotations

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

PATHS = ("auto", "linear", "sqrt", "log", "power", "quadratic", "exponential", "saturating")
SCATTERS = ("normal", "lognormal")
BOUNDS = ("tolerance", "minimum", "distribution-free")
ACCELERATIONS = ("arrhenius", "power")
ABSOLUTE_ZERO = -273.15


@dataclass(frozen=True)
class Readings:
    """Flat arrays of equal length, in any order."""

    series: ArrayLike
    """The position of each reading's series among the settings."""
    age: ArrayLike
    value: ArrayLike
    unit: ArrayLike | None = None
    """An integer code of the unit measured; negative where it is not known."""
    lot: ArrayLike | None = None
    """An integer code of the unit's lot; negative where it is not known."""
    censoring: ArrayLike | None = None
    """0 for a measured value, -1 for somewhere below `value`, 1 for somewhere above it."""
    stress: ArrayLike | None = None
    """Degrees Celsius (Arrhenius) or load (power law); NaN stands for the use condition."""
    latest: ArrayLike | None = None
    """Marks the latest survey for the sample minimum; by default, the readings at the greatest age."""


@dataclass(frozen=True)
class Settings:
    """How one series is fitted and bounded."""

    lower: float | None = None
    upper: float | None = None
    path: str = "auto"
    scatter: str = "normal"
    bound: str = "tolerance"
    coverage: float = 0.999
    """The share of the population on the safe side of the bound; 0.5 bounds the mean."""
    confidence: float = 0.90
    acceleration: str | None = None
    use_stress: float | None = None
    """The temperature (degrees Celsius) or load in service."""
    activation: float | None = None
    """A known activation energy (eV) or load exponent; fitted when None."""
    lower_sd: float = 0.0
    upper_sd: float = 0.0
    measurement_sd: float | None = None
    """The gauge's known noise, which is then taken out of the scatter of units measured once."""
    min_readings: int = 5
    min_units: int = 3
    knee: bool = True
    """Whether a significant turn toward a threshold takes over the forecast."""

    def __post_init__(self) -> None:
        for name, choices in (("path", PATHS), ("scatter", SCATTERS), ("bound", BOUNDS)):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}")
        for name in ("coverage", "confidence"):
            if not 0.5 <= getattr(self, name) < 1:
                raise ValueError(f"{name} is {getattr(self, name)}; it must be at least 0.5 and below 1")
        for name in ("lower_sd", "upper_sd", "measurement_sd", "activation"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise ValueError(f"{name} is {getattr(self, name)}; it must be finite and not negative")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must be below upper ({self.upper})")
        if self.acceleration is not None:
            self._check_acceleration()

    def _check_acceleration(self) -> None:
        if self.acceleration not in ACCELERATIONS:
            raise ValueError(f"acceleration is {self.acceleration!r}; choose from {', '.join(ACCELERATIONS)}")
        least = ABSOLUTE_ZERO if self.acceleration == "arrhenius" else 0
        if self.use_stress is None or not least < self.use_stress < math.inf:
            raise ValueError(
                f"{self.acceleration} acceleration needs use_stress, the condition in service, above {least}"
            )
