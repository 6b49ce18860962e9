"""Typed and rejected rows, in and out of the store."""

from collections.abc import Collection, Sequence
from contextlib import nullcontext
from datetime import date
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from marginwatch.assessment.tables import ParameterKey
from marginwatch.schemas.kinds import KINDS, MEASUREMENTS
from marginwatch.store import arrivals, parameter_ids
from marginwatch.store.loads import Load
from marginwatch.store.parameter_ids import KEY, measurements_of
from marginwatch.store.sql import among, insert, records
from marginwatch.store.tables import PLAIN_FIELDS

_FETCH_ROWS = 500_000
_NAMED_DAYS = "core_reading_days JOIN core_parameters USING (parameter_id)"


def add_rows(connection: DuckDBPyConnection, kind: str, rows: pd.DataFrame, first_load_id: int) -> None:
    """Store a batch's rows. Its file number i is the load `first_load_id` + i."""
    columns = ["sheet", "line", *(field.name for field in KINDS[kind].fields)]
    table = _with_load_ids(rows, columns, first_load_id)
    filled = [name for name in table.column_names if name in columns]
    table = table.append_column("row_id", [np.arange(len(rows), dtype=np.int32)])
    if kind == MEASUREMENTS.name:
        table = table.drop_columns(list(KEY)).append_column("parameter_id", [parameter_ids.assign(connection, rows)])
        is_plain = set(filled) <= {"line", *KEY, *PLAIN_FIELDS}
        insert(connection, "core_plain_measurements" if is_plain else "core_full_measurements", table)
        arrivals.add(connection, table)
    else:
        insert(connection, f"core_{kind}", table)
    last_load_id = first_load_id + int(rows["file"].max())
    values = [kind, first_load_id, last_load_id, filled, uuid4()]
    connection.execute("INSERT INTO core_fields VALUES (?, ?, ?, ?, ?)", values)


def add_rejected(connection: DuckDBPyConnection, rejected: pd.DataFrame, first_load_id: int) -> None:
    if len(rejected):
        columns = connection.table("raw_rejected").columns
        insert(connection, "raw_rejected", _with_load_ids(rejected, columns, first_load_id))


def read_rows(
    connection: DuckDBPyConnection,
    kind: str,
    loads: Sequence[Load],
    revision: int,
    parameters: Collection[ParameterKey] | None = None,
    latest: int | None = None,
) -> pd.DataFrame:
    """The rows of `loads` not retracted at `revision`, in order of arrival; at most the `latest` of them."""
    loads = [load for load in loads if kind in load.kinds.split()]
    ids = among([load.id for load in loads])
    # Most files use few of the optional fields, and an empty column costs as much to fetch as a full one.
    filled = connection.execute(
        f"SELECT DISTINCT unnest(filled) FROM core_fields, {ids} chosen(id) "
        "WHERE kind = ? AND id BETWEEN first_load_id AND last_load_id",
        [kind],
    ).fetchall()
    # Likewise a parameter's place among those wanted is cheaper to fetch than its two names.
    known = {"line", *(() if parameters is None else KEY)}
    columns = ["load_id", "row_id", "line", *sorted(f'"{name}"' for (name,) in filled if name not in known)]
    with nullcontext(f"core_{kind}") if parameters is None else measurements_of(connection, parameters) as source:
        ending = f"ORDER BY load_id DESC, row_id DESC LIMIT {int(latest)}" if latest else ""
        listed = ", ".join(columns if parameters is None else [*columns, "place"])
        table = _fetch_compactly(connection, f"SELECT {listed} FROM {source} WHERE load_id IN {ids} {ending}")

    place = _places(table["load_id"].to_numpy(), table["row_id"].to_numpy())
    retracted = connection.execute(
        "SELECT load_id, row_id FROM core_retractions WHERE kind = ? AND revision <= ?", [kind, revision]
    ).fetchnumpy()
    if len(retracted["load_id"]) or np.any(place[1:] < place[:-1]):
        order = np.argsort(place, kind="stable")
        table = table.take(order[~np.isin(place[order], _places(retracted["load_id"], retracted["row_id"]))])
    found = table.drop_columns("row_id").to_pandas(split_blocks=True)
    if parameters is not None:
        places = found.pop("place").to_numpy()
        for part, name in enumerate(KEY):
            found[name] = pd.Categorical(pd.Series([key[part] for key in parameters], dtype="str")).take(places)
    return _with_origin(KINDS[kind].complete(found, read_only=True), loads)


def reading_digests(
    connection: DuckDBPyConnection, loads: Sequence[Load], revision: int, as_of: date
) -> dict[ParameterKey, str | None]:
    """A digest of each parameter's rows in `read_rows`, without reading them. None if one is dated after `as_of`.

    A stored row never changes, so it is enough to name the parameter's loads and the rows retracted from them. Ids
    alone would not do, as a store that is restored or made anew gives them out again. A batch's stamp is random.
    """
    ids = among([load.id for load in loads])
    query = f"""
        WITH retracted AS (
            SELECT DISTINCT load_id, row_id FROM core_retractions WHERE kind = 'measurements' AND revision <= $1
        ), stamped AS (
            SELECT id AS load_id, hash(stamp, id, least(received, $2)) AS origin FROM raw_loads
            JOIN core_fields ON kind = 'measurements' AND id BETWEEN first_load_id AND last_load_id WHERE id IN {ids}
        ), parts AS (
            SELECT DISTINCT parameter_id, load_id, -1 AS row_id FROM core_reading_days
            UNION ALL
            SELECT parameter_id, load_id, row_id FROM core_all_measurements JOIN retracted USING (load_id, row_id)
        ), dated_later AS (
            SELECT parameter_id FROM core_all_measurements ANTI JOIN retracted USING (load_id, row_id)
            WHERE date >= $2 + 1 AND load_id IN {ids}
        )
        SELECT subsystem, parameter, CASE WHEN parameter_id NOT IN (FROM dated_later) THEN digest::VARCHAR END
        FROM core_parameters JOIN (
            SELECT parameter_id, sum(hash(hash(origin, row_id))) AS digest
            FROM parts JOIN stamped USING (load_id) GROUP BY parameter_id
        ) USING (parameter_id)"""
    found = connection.execute(query, [revision, as_of]).fetchall()
    return {(subsystem, name): digest for subsystem, name, digest in found}


def readings_view(connection: DuckDBPyConnection) -> pd.DataFrame:
    return connection.sql("FROM readings ORDER BY path, sheet, line").to_arrow_table().to_pandas()


def loads_with(connection: DuckDBPyConnection, parameters: Collection[ParameterKey]) -> set[int]:
    """The loads that hold readings of any of `parameters`."""
    with measurements_of(connection, parameters) as source:
        found = connection.execute(f"SELECT DISTINCT load_id FROM {source}").fetchall()
    return {load_id for (load_id,) in found}


def subjects(connection: DuckDBPyConnection, ids: Sequence[int]) -> list[dict[str, Any]]:
    """Each load_id, subsystem and parameter (None for other kinds) that these loads have rows for."""
    if not ids:
        return []
    queries = [f"SELECT load_id, subsystem, parameter FROM {_NAMED_DAYS} WHERE load_id IN {among(ids)}"]
    queries += [
        f"SELECT load_id, subsystem, NULL FROM core_{kind} WHERE subsystem IS NOT NULL AND load_id IN {among(ids)}"
        for kind in _kinds_with("subsystem")
        if kind != MEASUREMENTS.name
    ]
    return records(connection, f"SELECT DISTINCT * FROM ({' UNION ALL '.join(queries)}) ORDER BY ALL")


def subsystems_with_news(connection: DuckDBPyConnection, revisions: Sequence[int], dates: Sequence[date]) -> set[str]:
    """Subsystems with rows that came, went, were retracted or fell due between two states of the store."""
    (first, last), (start, stop) = sorted(revisions), sorted(dates)
    moved = "SELECT id FROM raw_loads WHERE used_from > $1 AND used_from <= $2 OR ended > $1 AND ended <= $2"
    queries = []
    for kind in _kinds_with("subsystem"):
        # Whole days are compared, so a reading's day stands in for the reading.
        source = _NAMED_DAYS if kind == MEASUREMENTS.name else f"core_{kind}"
        due = "OR date >= $3 + 1 AND date < $4 + 1" if kind in _kinds_with("date") else ""
        queries.append(f"SELECT subsystem FROM {source} WHERE load_id IN ({moved}) {due}")
        queries.append(
            f"SELECT subsystem FROM core_{kind} JOIN core_retractions r USING (load_id, row_id) "
            f"WHERE r.kind = '{kind}' AND r.revision > $1 AND r.revision <= $2"
        )
    found = connection.execute(" UNION ".join(queries), [first, last, start, stop]).fetchall()
    return {name for (name,) in found}


def rejected_rows(connection: DuckDBPyConnection, ids: Sequence[int], limit: int | None = None) -> list[dict[str, Any]]:
    query = f"""
        SELECT l.name AS path, r.sheet, r.line, r.kind, r.fault, r.reason, r.text
        FROM raw_rejected r JOIN raw_loads l ON l.id = r.load_id WHERE l.id IN {among(ids)}
        ORDER BY l.id DESC, r.sheet, r.line, r.reason LIMIT ?"""
    return records(connection, query, [limit])


def rejection_causes(connection: DuckDBPyConnection, ids: Sequence[int], revision: int) -> list[dict[str, Any]]:
    """The rejected rows that no user has dismissed, counted by load_id, fault, reason, subsystem and parameter."""
    query = f"""
        SELECT load_id, fault, reason, subsystem, parameter, count(*) AS rows FROM raw_rejected r
        JOIN raw_loads l ON l.id = r.load_id WHERE l.id IN {among(ids)} AND {_not_dismissed(revision)}
        GROUP BY ALL ORDER BY load_id, min(line), reason, subsystem, parameter"""
    return records(connection, query)


def rejected_readings(connection: DuckDBPyConnection, loads: Sequence[Load], revision: int) -> pd.DataFrame:
    """Rejected rows whose parameter and value could be made out, less those that a user has retracted."""
    query = f"""
        SELECT load_id, line, subsystem, parameter, serial, value, age, date, units FROM raw_rejected r
        JOIN raw_loads l ON l.id = r.load_id
        WHERE l.id IN {among([load.id for load in loads])} AND parameter IS NOT NULL AND isfinite(value)
        AND {_not_dismissed(revision)} ORDER BY ALL"""
    return _with_origin(connection.execute(query).df(), loads)


def rejected_by_subsystem(
    connection: DuckDBPyConnection, ids: Sequence[int], kinds: Sequence[str], revision: int
) -> list[tuple[int, str | None, int]]:
    """Each load_id and subsystem with its number of rejected rows of these kinds, less those that were retracted."""
    query = f"""
        SELECT load_id, subsystem, count(*) FROM raw_rejected r JOIN raw_loads l ON l.id = r.load_id
        WHERE l.id IN {among(ids)} AND r.kind IN ? AND {_not_dismissed(revision)} GROUP BY ALL ORDER BY ALL"""
    return connection.execute(query, [list(kinds)]).fetchall()


def _not_dismissed(revision: int) -> str:
    """SQL on a rejected row `r` of the load `l`."""
    return f"""NOT EXISTS (
        FROM raw_decisions d JOIN raw_loads first ON first.id = d.load_id
        WHERE first.digest = l.digest AND d.line = r.line AND d.revision <= {int(revision)})"""


def _kinds_with(name: str) -> list[str]:
    return [kind.name for kind in KINDS.values() if any(field.name == name for field in kind.fields)]


def _fetch_compactly(connection: DuckDBPyConnection, query: str) -> pa.Table:
    def compact(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_boolean(column.type):
            return column.fill_null(False)
        return pc.dictionary_encode(column) if pa.types.is_string(column.type) else column

    table = connection.sql(query).to_arrow_table(_FETCH_ROWS)
    return pa.table([compact(column) for column in table.columns], names=table.column_names)


def _places(load_ids: Any, row_ids: Any) -> np.ndarray:
    return np.asarray(load_ids, np.int64) << 32 | np.asarray(row_ids, np.int64)


def _with_load_ids(rows: pd.DataFrame, columns: Sequence[str], first_load_id: int) -> pa.Table:
    present = [name for name in columns if name in rows and rows[name].notna().any()]
    table = pa.Table.from_pandas(rows[present], preserve_index=False)
    return table.append_column("load_id", [rows["file"].to_numpy(np.int32) + np.int32(first_load_id)])


def _with_origin(rows: pd.DataFrame, loads: Sequence[Load]) -> pd.DataFrame:
    ids = np.array([load.id for load in loads], int)
    positions = np.zeros(ids.max(initial=0) + 1, np.intp)
    positions[ids] = np.arange(len(ids))
    position = positions[rows["load_id"].to_numpy()]
    names = pd.Categorical(pd.Series([load.name for load in loads], dtype="str"))
    received = np.array([load.received for load in loads], "datetime64[us]")
    return rows.assign(file=names.take(position), received=received[position])
