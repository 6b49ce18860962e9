"""What the page's script needs as it opens: every subsystem and parameter in brief, to list and to search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marginwatch.assessment.cell_table import CODE_OF_CAUSE, RANK_OF_COLOUR, CellTable
from marginwatch.report.page import details
from marginwatch.report.page.overview import Row, last_year
from marginwatch.report.page.packing import pack, shortened, singles
from marginwatch.report.wording import COLOURS, SEVERITY, cause_text
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.parameters import ParameterEntry

NO_COLOUR = 255


@dataclass(frozen=True)
class Past:
    """The index and colour of every parameter (rows) at each earlier assessment (columns)."""

    dates: list[str]
    ei: NDArray[np.float32]
    colour: NDArray[np.uint8]


def catalogue(
    document: Document,
    rows: Sequence[Row],
    history: pd.DataFrame | None,
    changed: Sequence[int] = (),
    cells: CellTable | None = None,
) -> str:
    """The text of the page's first block. `changed` is as in `Details`, and `cells` are the document's, if at hand."""
    parameters = document["parameters"]
    cells = cells or CellTable.of(parameters, len(document["horizons"]))
    past = _past(parameters, history)
    position = {subsystem["name"]: index for index, subsystem in enumerate(document["subsystems"])}
    causes = dict(CODE_OF_CAUSE)
    subsystems = [
        {
            "name": row.subsystem["name"],
            "urgency": urgency,
            "subtitle": row.subtitle,
            "badges": row.flags,
            "zeroDate": row.zero_margin_date,
            "colours": [SEVERITY[cell["colour"]] for cell in row.subsystem["cells"]],
            "causes": [causes.setdefault(cell["cause"], len(causes)) for cell in row.subsystem["cells"]],
            "indices": [cell["ei"] for cell in row.subsystem["cells"]],
            "drivers": [cell["driver"] for cell in row.subsystem["cells"]],
            **{key: row.subsystem.get(key) for key in ("flags", "verdicts", "cost_at_risk", "endangers")},
        }
        for urgency, row in sorted(enumerate(rows), key=lambda ranked: ranked[1].position)
    ]
    header = {
        "currency": document.get("currency"),
        "asOf": document["as_of"],
        "horizons": document["horizons"],
        "lastYear": last_year(document),
        "blockSize": details.BLOCK_SIZE,
        "changed": changed,
        "pastDates": past.dates,
        "colours": [{"name": name, "mark": COLOURS[name].mark} for name in SEVERITY],
        "causes": [cause_text(cause) for cause in causes],
        "subsystems": subsystems,
        "names": [entry["name"] for entry in parameters],
        "owners": [position[entry["subsystem"]] for entry in parameters],
        "counts": [entry["n"] for entry in parameters],
        "zeroDates": [entry.get("zero_margin_date") for entry in parameters],
    }
    arrays: dict[str, NDArray[Any]] = {
        "colour": np.array([SEVERITY[colour] for colour in RANK_OF_COLOUR], np.uint8)[cells.colour],
        "cause": cells.cause,
        "ei": singles(cells.ei),
        "pastEi": past.ei,
        "pastColour": past.colour,
    }
    return pack(header, arrays)


def _past(parameters: Sequence[ParameterEntry], history: pd.DataFrame | None) -> Past:
    if history is None or history.empty or not parameters:
        return Past([], np.empty((len(parameters), 0), np.float32), np.empty((len(parameters), 0), np.uint8))
    columns, dates = pd.factorize(history["as_of"], sort=True)
    names = pd.MultiIndex.from_tuples([(entry["subsystem"], entry["name"]) for entry in parameters])
    rows = names.get_indexer(pd.MultiIndex.from_frame(history[["subsystem", "parameter"]]))
    watched = rows >= 0
    cells = rows[watched], columns[watched]
    ei = np.full((len(parameters), len(dates)), np.nan, np.float32)
    ei[cells] = shortened(history["ei"].to_numpy(np.float64, na_value=np.nan)[watched])
    colour = np.full(ei.shape, NO_COLOUR, np.uint8)
    colour[cells] = pd.Index(list(SEVERITY)).get_indexer(history["colour"])[watched].astype(np.uint8)
    return Past([str(day)[:10] for day in dates], ei, colour)
