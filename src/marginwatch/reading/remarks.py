"""Words beside the readings that say more than the numbers do: damage that left nothing to measure, a pegged gauge."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marginwatch.reading.cells.text import first_bytes, matches, quote, tidy

_DAMAGE = (
    r"\b(?:holed?|holes|perforat\w*|leak(?:s|ed|ing)|cracked|ruptured?|burst|through.?wall|fractured|broken?|"
    r"undicht|gerissen|gebrochen|loch|fuite)\b"
)
_FAILED = r"^\W*(?:fail|failed|failure|reject|rejected|nok|not ok|n\.?i\.?o|oos|out of spec\w*)\W*$"
_BEYOND_RANGE = r"^\W*(?:(?:over|under|out of) ?-?range|overload|ovld|off.?scale|saturated|pegged)\W*$"
_EXCUSED = re.compile(
    r"(?i)\b(?:no|not|without|none|kein\w*) (?:\w+ ){0,2}?(?:hole|leak|crack|perforat|ruptur|brok|loch)|"
    r"gau?ge|probe|instrument|meter\b|sensor|cable|logger|ladder|scaffold|(?:bolt|man|access|drain) ?hole"
)
_TELLS_OF_DAMAGE = re.compile(rf"(?i){_DAMAGE}|\b(?:read|reads|measured)(?: at| only)? \d+[.,]\d")


class Remark(NamedTuple):
    of_damage: bool
    """Otherwise it says that the number is only the end of the gauge's range."""
    reason: str
    in_place: bool = False
    """It stands in a column of readings."""


def tells_of_damage(text: str) -> bool:
    """Whether a line under a table reports damage, or a reading that the table does not hold."""
    return bool(_TELLS_OF_DAMAGE.search(text[:300])) and not _EXCUSED.search(text[:300])


def remarks_in(header: str, cells: pa.Array, lines: np.ndarray) -> Iterator[tuple[int, Remark]]:
    """Those of a column's cells that tell of damage or of a gauge out of its range, each with its line."""
    if _EXCUSED.search(header) or first_bytes(cells).max(initial=0) < ord("A"):
        return
    words = cells.unique()
    telling = words.filter(matches(words, f"(?i){_DAMAGE}|{_FAILED}|{_BEYOND_RANGE}"))
    remarks = {word: _remark(header, tidy(word)) for word in telling.to_pylist() if not _EXCUSED.search(word[:300])}
    if remarks:
        found = pc.is_in(cells, pa.array(list(remarks), cells.type))
        for line, word in zip(lines[np.asarray(found)].tolist(), cells.filter(found).to_pylist(), strict=True):
            yield line, remarks[word]


def _remark(header: str, word: str) -> Remark:
    where = f"{quote(word)} under {quote(header)}"
    if re.search(_BEYOND_RANGE, word, re.IGNORECASE):
        remedy = "Write it as a limit, as in >100 or <0.1, and take out the remark."
        return Remark(False, f"{where} says that the value is only the end of a range. {remedy}")
    remedy = "If so, write the reading as a limit, as in <0.1. If not, retract the line."
    return Remark(True, f"{where} stands in place of a reading, and may mean that the unit has failed. {remedy}")
