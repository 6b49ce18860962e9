"""Everything that an assessment depends on."""

from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from marginwatch.schemas.config import Config
from marginwatch.schemas.kinds import KINDS


@dataclass(frozen=True)
class Inputs:
    """The same inputs always give the same assessment."""

    config: Config
    as_of: date
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The rows in use for each kind of input, in order of arrival."""
    memory: Mapping[str, Any] = field(default_factory=dict)
    """What the previous assessment handed on: frozen initial conditions and timers."""
    cache: MutableMapping[str, bytes] = field(default_factory=dict)
    """Costly results under a digest of all they depend on. Losing it changes no number."""
    rejected_failures: Mapping[str, int] = field(default_factory=dict)
    """For each subsystem, how many rows of its test logs and trials were rejected, and may be failures."""

    def rows(self, kind: str) -> pd.DataFrame:
        """The rows of one kind, with every field as a column. They are only to be read."""
        return KINDS[kind].complete(self.tables.get(kind), read_only=True)
