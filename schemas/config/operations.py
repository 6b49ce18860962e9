"""The schedule and the alerts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field, SecretStr

from marginwatch.schemas.config.base import Name, Section

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


class Schedule(Section):
    cron: str = "0 6 * * *"
    timezone: str = "UTC"


class Channel(Section):
    name: Name
    url: SecretStr


class OperationsConfig(Section):
    schedule: Schedule = Schedule()
    channels: tuple[Channel, ...] = Field((), alias="channel")


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    yield from ()
