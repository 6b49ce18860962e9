"""The colour, cause and index of every parameter's cells, as arrays. A fleet's cells are slow to go through singly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.columns import Columns
from marginwatch.analysis.margin.colours import CAUSE_NAMES, COLOURS_WORST_FIRST
from marginwatch.schemas.document.parameters import ParameterEntry

CAUSES = tuple(dict.fromkeys(CAUSE_NAMES))
RANK_OF_COLOUR = {colour: rank for rank, colour in enumerate(COLOURS_WORST_FIRST)}
CODE_OF_CAUSE = {cause: code for code, cause in enumerate(CAUSES)}


@dataclass(frozen=True)
class CellTable(Columns):
    """`[parameters, horizons]`."""

    colour: np.ndarray
    """Its place in `COLOURS_WORST_FIRST`."""
    cause: np.ndarray
    """Its place in `CAUSES`."""
    ei: np.ndarray

    @classmethod
    def of(cls, parameters: Sequence[ParameterEntry], horizons: int) -> "CellTable":
        cells = [cell for entry in parameters for cell in entry["cells"]]
        colour = np.array([RANK_OF_COLOUR[cell["colour"]] for cell in cells], np.uint8)
        cause = np.array([CODE_OF_CAUSE[cell["cause"]] for cell in cells], np.uint8)
        ei = np.array([cell["ei"] for cell in cells], float)
        return cls(*(column.reshape(len(parameters), horizons) for column in (colour, cause, ei)))
