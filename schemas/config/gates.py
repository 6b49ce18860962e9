"""Quality gates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from marginwatch.schemas.config.base import Section

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


class GatesConfig(Section):
    pass


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    yield from ()
