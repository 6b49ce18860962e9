"""Stored assessments.

A quiet assessment differs from the one before it only in its date. The next quiet one takes its place and inherits its
dates, so a stretch without news keeps its first and its last assessment, however long it is.

An update follows a whole assessment of the same date and configuration, its `base`. It has its own summary and
subsystems, but of the parameters only those that may have changed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection
from pydantic_core import from_json, to_json

from marginwatch import quick_json
from marginwatch.schemas.document import Document
from marginwatch.schemas.document.common import JsonObject
from marginwatch.schemas.document.parameters import ParameterEntry
from marginwatch.schemas.document.subsystems import SubsystemEntry
from marginwatch.store import arrow as pa
from marginwatch.store.contents import pack, pack_pieces, unpack
from marginwatch.store.sql import insert, records, scalar
from marginwatch.store.tables import RESULT_TABLES, empty_quiet_table

if TYPE_CHECKING:
    import pandas as pd

_CELL = [("horizon", "double"), ("colour", "string"), ("cause", "string"), ("ei", "double")]
_SUBSYSTEM_CELL = [*_CELL, ("driver", "string")]
_PARAMETER_CELL = [*_CELL, *((name, "double") for name in ("age", "ei_estimate", "ac_lower", "ac_upper"))]
_INSERTED_AT_ONCE = 25_000
_HISTORY_DATES = 24
_HISTORY_CELLS = 120_000


@dataclass(frozen=True)
class Header:
    """What an assessment was made from. The configuration and the memories are digests in the archive."""

    id: int
    as_of: date
    made_at: datetime
    today: date
    software_version: str
    revision: int
    configuration: str
    memory_before: str
    memory_after: str
    colours: str
    """A digest of every colour, cause and flag."""

    def says_the_same_as(self, other: "Header") -> bool:
        same = ("software_version", "revision", "configuration", "colours", "memory_after")
        return all(getattr(self, name) == getattr(other, name) for name in same)


def headers(connection: DuckDBPyConnection) -> list[Header]:
    """Every assessment, in the order made."""
    columns = ", ".join(field.name for field in fields(Header))
    return [Header(**row) for row in records(connection, f"SELECT {columns} FROM all_assessments ORDER BY id")]


def document(connection: DuckDBPyConnection, assessment_id: int, *, parameters: bool = True) -> Document:
    def field(column: str, of: int) -> Any:
        return scalar(connection, f"SELECT {column} FROM all_assessments WHERE id = ?", [of])

    def part(column: str, of: int) -> Any:
        return from_json(unpack(field(column, of)))

    entries = part("parameters", assessment_id) if parameters else []
    if parameters and (base := field("base", assessment_id)) is not None:
        changed = {(entry["subsystem"], entry["name"]): entry for entry in entries}
        entries = [changed.get((entry["subsystem"], entry["name"]), entry) for entry in part("parameters", base)]
    return part("summary", assessment_id) | {"parameters": entries}


def base_with(connection: DuckDBPyConnection, day_digest: str) -> int | None:
    """The latest whole assessment, if it was added with this digest."""
    query = "SELECT id, day_digest FROM all_assessments WHERE base IS NULL ORDER BY id DESC LIMIT 1"
    return next((number for number, digest in connection.execute(query).fetchall() if digest == day_digest), None)


def add(
    connection: DuckDBPyConnection,
    header: Header,
    document: Document,
    *,
    quiet: bool,
    base: int | None = None,
    day_digest: str | None = None,
) -> None:
    """Given a `base`, it is an update, and `document` has only the parameters that changed. No update is quiet.

    `day_digest` stands for the parameters of a whole assessment, so that `base_with` finds it.
    """
    confirmed_on = scalar(connection, "SELECT list_append(confirmed_on, as_of) FROM out_quiet_assessments")
    for table in RESULT_TABLES if confirmed_on else ():
        if not quiet:
            connection.execute(f"INSERT INTO out_{table} FROM out_quiet_{table}")
        connection.execute(empty_quiet_table(table))

    prefix = "out_quiet" if quiet else "out"
    subsystems = document["subsystems"]
    parameters = document["parameters"]
    notes = {change["name"]: change["message"] for change in document["changes"]["subsystems"]}
    names = [entry["name"] for entry in subsystems]
    cells = _cells(header, subsystems, _SUBSYSTEM_CELL, subsystem=names, note=[notes.get(name) for name in names])
    insert(connection, f"{prefix}_subsystem_cells", cells)
    for start in range(0, len(parameters), _INSERTED_AT_ONCE):
        part = parameters[start : start + _INSERTED_AT_ONCE]
        owners = [entry["subsystem"] for entry in part]
        cells = _cells(header, part, _PARAMETER_CELL, subsystem=owners, parameter=[entry["name"] for entry in part])
        insert(connection, f"{prefix}_parameter_cells" if base is None else "out_changed_parameter_cells", cells)
    row: JsonObject = vars(header) | {
        "confirmed_on": confirmed_on if quiet and confirmed_on else [],
        "base": base,
        "day_digest": day_digest,
        "summary": pack(to_json(document | {"parameters": []}, inf_nan_mode="null")),
        "parameters": pack_pieces(quick_json.list_in_pieces(parameters)),
    }
    insert(connection, f"{prefix}_assessments", pa.Table.from_pylist([row]))


def subsystem_history(connection: DuckDBPyConnection, subsystem: str | None = None) -> list[JsonObject]:
    query = """
        SELECT assessment, as_of::VARCHAR AS as_of, subsystem, colour, cause, ei, driver, note FROM subsystem_history
        WHERE horizon = 0 AND subsystem = coalesce(?, subsystem) ORDER BY assessment, subsystem"""
    return records(connection, query, [subsystem])


def index_history(connection: DuckDBPyConnection, until: date, parameter_count: int) -> "pd.DataFrame":
    """Each parameter's present index at evenly chosen past assessments, few enough for a report to carry."""
    ids = list({header.as_of: header.id for header in headers(connection) if header.as_of <= until}.values())
    wanted = max(2, min(_HISTORY_DATES, _HISTORY_CELLS // max(parameter_count, 1)))
    if len(ids) > wanted:
        ids = [ids[round(step * (len(ids) - 1) / (wanted - 1))] for step in range(wanted)]
    # The ids are written out, so that DuckDB can pass over the cells of other assessments.
    query = f"""
        SELECT as_of, subsystem, parameter, ei, colour FROM parameter_history
        WHERE horizon = 0 AND assessment IN ({", ".join(map(str, ids)) or "NULL"}) ORDER BY as_of"""
    return connection.sql(query).to_arrow_table().to_pandas(date_as_object=False)


def _cells(
    header: Header,
    entries: Sequence[SubsystemEntry | ParameterEntry],
    columns: Sequence[tuple[str, str]],
    **labels: Sequence[str | None],
) -> "pa.Table":
    cells = pa.array([entry["cells"] for entry in entries], pa.list_(pa.struct(pa.schema(columns))))
    table = pa.Table.from_struct_array(cells.flatten())
    owner = cells.value_parent_indices()
    for name, values in labels.items():
        table = table.append_column(name, pa.array(values, pa.string()).take(owner))
    return table.append_column("assessment", pa.repeat(header.id, table.num_rows))
