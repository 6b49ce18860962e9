"""How files are read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

from marginwatch.schemas.config.base import Name, Section

if TYPE_CHECKING:
    from marginwatch.schemas.config import Config


class Source(Section):
    match: Name
    kind: str = "measurements"
    columns: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, str | float] = Field(default_factory=dict)


class SourcesConfig(Section):
    sources: tuple[Source, ...] = Field((), alias="source")


def problems(config: Config) -> Iterator[str]:
    """Faults that only show across tables."""
    yield from ()
