"""What people decided about files and readings, with their reasons."""

from typing import Any

from duckdb import DuckDBPyConnection

from marginwatch.schemas.kinds import KINDS
from marginwatch.store.loads import Load
from marginwatch.store.sql import records, scalar, utc_now


def record(
    connection: DuckDBPyConnection, revision: int, action: str, load: Load, line: int | None, reason: str, by: str
) -> None:
    values = [revision, utc_now(), by, action, load.id, line, reason]
    connection.execute("INSERT INTO raw_decisions VALUES (?, ?, ?, ?, ?, ?, ?)", values)


def made_by_revision(connection: DuckDBPyConnection, revision: int) -> list[dict[str, Any]]:
    query = """
        SELECT strftime(d.made_at, '%Y-%m-%dT%H:%M:%SZ') AS made_at,
            d.made_by, d.action, l.name AS path, d.line, d.reason
        FROM raw_decisions d JOIN raw_loads l ON l.id = d.load_id WHERE d.revision <= ? ORDER BY d.revision"""
    return records(connection, query, [revision])


def rows_on_line(connection: DuckDBPyConnection, load: Load, line: int) -> list[dict[str, Any]]:
    """The kind, row_id, sheet and parameter of each row read from a line. A rejected one has no row_id."""
    queries = [
        f"SELECT '{kind}' AS kind, row_id, sheet, {'parameter' if kind == 'measurements' else 'NULL'} AS parameter "
        f"FROM core_{kind} WHERE load_id = $1 AND line = $2"
        for kind in KINDS
    ]
    queries.append("SELECT kind, NULL, sheet, parameter FROM raw_rejected WHERE load_id = $1 AND line = $2")
    return records(connection, " UNION ALL ".join(queries), [load.id, line])


def retract_row(connection: DuckDBPyConnection, revision: int, kind: str, load: Load, row_id: int) -> None:
    connection.execute(
        "INSERT INTO core_retractions VALUES ($1, $2, $3, $4, $3, $4)", [revision, kind, load.id, row_id]
    )


def follow_retractions(connection: DuckDBPyConnection, revision: int) -> None:
    """Retract a retracted reading wherever it has come again: in its file saved anew, or by its serial elsewhere."""
    firsts = "SELECT DISTINCT kind, first_load_id, first_row_id FROM core_retractions ORDER BY ALL"
    for name, first_load_id, first_row_id in connection.execute(firsts).fetchall():
        kind = KINDS[name]
        fields = kind.identity or [field.name for field in kind.fields]
        alike = " AND ".join(f'again."{field}" IS NOT DISTINCT FROM first."{field}"' for field in fields)
        recognisable = f'first."{kind.identity_needs}" IS NOT NULL' if kind.identity_needs else bool(kind.identity)
        # One row a load, so that a replicate with the same numbers stays.
        query = f"""
            INSERT INTO core_retractions
            SELECT $1, $2, again.load_id, min(again.row_id), $3, $4
            FROM core_{name} first JOIN raw_loads first_load ON first_load.id = first.load_id
            JOIN core_{name} again ON {alike} JOIN raw_loads l ON l.id = again.load_id
            WHERE first.load_id = $3 AND first.row_id = $4 AND l.ended IS NULL
            AND (l.name = first_load.name OR {recognisable})
            AND NOT EXISTS (
                FROM core_retractions r WHERE r.kind = $2 AND r.load_id = again.load_id
                AND (r.row_id = again.row_id OR r.first_load_id = $3 AND r.first_row_id = $4))
            GROUP BY again.load_id"""
        scalar(connection, query, [revision, name, first_load_id, first_row_id])
