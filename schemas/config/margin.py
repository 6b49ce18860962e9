"""Watched parameters."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

from pydantic import Field

from marginwatch.schemas.config.base import Name, NonNegative, Positive, Probability, Section

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


class Defaults(Section):
    coverage: Probability = 0.999
    confidence: Probability = 0.90
    path: str = "auto"


class Parameter(Defaults):
    subsystem: Name
    name: Name
    units: str | None = None
    lower: float | None = None
    upper: float | None = None
    initial: float | None = None
    age_unit: str = "years"
    usage_per_year: Positive | None = None
    age_now: NonNegative | None = None


class MarginSubsystem(Section):
    in_service: date | None = None


class MarginConfig(Section):
    defaults: Defaults = Defaults()
    parameters: tuple[Parameter, ...] = Field((), alias="parameter")


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    yield from ()
