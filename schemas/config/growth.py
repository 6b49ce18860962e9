"""Reliability growth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

from marginwatch.schemas.config.base import Name, Positive, Probability, Section

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


class Concern(Section):
    name: Name


class Activity(Section):
    name: Name


class GrowthSubsystem(Section):
    mission_time: Positive | None = None
    reliability_target: Probability | None = None


class GrowthConfig(Section):
    concerns: tuple[Concern, ...] = Field((), alias="concern")
    activities: tuple[Activity, ...] = Field((), alias="activity")


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    yield from ()
