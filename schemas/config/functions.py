"""Functions and what they need."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from marginwatch.schemas.config.base import Probability, Section

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


class FunctionsSubsystem(Section):
    failure_probability: Probability | None = None


class FunctionsConfig(Section):
    pass


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    yield from ()
