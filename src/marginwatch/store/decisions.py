"""What people decided about files and readings, with their reasons."""

from typing import Any

from duckdb import DuckDBPyConnection

from marginwatch.schemas.kinds import KINDS, MEASUREMENTS, Kind
from marginwatch.store.loads import Load
from marginwatch.store.sql import records, scalar, utc_now

_NOT_YET = """NOT EXISTS (
    FROM core_retractions r WHERE r.kind = $2 AND r.load_id = again.load_id
    AND (r.row_id = again.row_id OR r.first_load_id = $3 AND r.first_row_id = $4))"""


def record(
    connection: DuckDBPyConnection, revision: int, action: str, load: Load, line: int | None, reason: str, by: str
) -> None:
    values = [revision, utc_now(), by, action, load.id, line, reason.encode(errors="replace").decode()]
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


def withdrawal_count(connection: DuckDBPyConnection) -> int:
    """A number that rises whenever stored rows go out of use, by a retraction or by their file's replacement."""
    ended = "SELECT count(*) FROM raw_loads WHERE used_from IS NOT NULL AND ended IS NOT NULL"
    return int(scalar(connection, f"SELECT ({ended}) + count(*) FROM core_retractions"))


def follow_retractions(connection: DuckDBPyConnection, revision: int) -> None:
    """Retract a retracted reading wherever it has come again: in its file saved anew, or by its serial elsewhere."""
    firsts = "SELECT DISTINCT kind, first_load_id, first_row_id FROM core_retractions ORDER BY ALL"
    for name, first_load_id, first_row_id in connection.execute(firsts).fetchall():
        for query in (_same_bytes_query(KINDS[name]), _same_numbers_query(KINDS[name])):
            scalar(connection, query, [revision, name, first_load_id, first_row_id])


def _same_bytes_query(kind: Kind) -> str:
    """A file read again in other units has other numbers, but each reading keeps its place."""
    place = ["sheet", "line", *(["parameter_id", "serial", "date"] if kind is MEASUREMENTS else [])]
    same_place = " AND ".join(f'again."{field}" IS NOT DISTINCT FROM known."{field}"' for field in place)
    # In a wide sheet several readings share a line, and go by their order on it.
    order = f"row_number() OVER (PARTITION BY load_id, {', '.join(place)} ORDER BY row_id)"
    return f"""
        INSERT INTO core_retractions
        WITH {_known(kind)}, placed AS (
            SELECT m.*, l.digest, l.ended, {order} AS nth FROM {_table(kind)} m JOIN raw_loads l ON l.id = m.load_id
            WHERE l.digest IN (SELECT digest FROM known) AND m.line IN (SELECT line FROM known))
        SELECT $1, $2, again.load_id, min(again.row_id), $3, $4
        FROM known JOIN placed own USING (load_id, row_id)
        JOIN placed again ON again.digest = known.digest AND again.nth = own.nth AND {same_place}
        WHERE again.ended IS NULL AND {_NOT_YET} GROUP BY again.load_id"""


def _same_numbers_query(kind: Kind) -> str:
    """One row a load, and only where it has more such rows than were left, so that a replicate stays."""
    recognisable = f'known."{kind.identity_needs}" IS NOT NULL' if kind.identity_needs else bool(kind.identity)
    left = f"""
        SELECT count(*) FROM {_table(kind)} twin WHERE twin.load_id = known.load_id AND {_alike(kind, "twin")}
        AND twin.row_id NOT IN (SELECT row_id FROM core_retractions WHERE kind = $2 AND load_id = known.load_id)"""
    return f"""
        INSERT INTO core_retractions
        WITH {_known(kind)}, found AS (
            SELECT again.load_id, min(again.row_id) AS row_id
            FROM (SELECT *, ({left}) AS replicates FROM known) known
            JOIN {_table(kind)} again ON {_alike(kind, "again")} JOIN raw_loads l ON l.id = again.load_id
            WHERE l.ended IS NULL AND (l.name = known.file_name OR {recognisable}) AND {_NOT_YET}
            GROUP BY again.load_id, known.load_id HAVING count(*) > max(known.replicates))
        SELECT $1, $2, load_id, min(row_id), $3, $4 FROM found GROUP BY load_id"""


def _table(kind: Kind) -> str:
    """Readings are searched by their parameter's id, so that only that parameter's are read."""
    return "core_all_measurements" if kind is MEASUREMENTS else f"core_{kind.name}"


def _known(kind: Kind) -> str:
    """The reading in each load where it is retracted already, since names and units change along the way."""
    return f"""known AS MATERIALIZED (
        SELECT m.*, l.digest, l.name AS file_name
        FROM core_retractions r JOIN {_table(kind)} m USING (load_id, row_id) JOIN raw_loads l ON l.id = m.load_id
        WHERE r.kind = $2 AND r.first_load_id = $3 AND r.first_row_id = $4)"""


def _alike(kind: Kind, other: str) -> str:
    """What assessment.repeats takes for one reading."""
    fields = [field for field in kind.fields if not kind.identity or field.name in kind.identity]
    terms = []
    if kind is MEASUREMENTS:
        fields = [field for field in fields if field.name not in ("subsystem", "parameter")]
        terms.append(f"known.parameter_id = {other}.parameter_id")
    for field in fields:
        ours, theirs = f'known."{field.name}"', f'{other}."{field.name}"'
        term = f"{ours} IS NOT DISTINCT FROM {theirs}"
        if field.type == "number":
            term += f" OR abs({ours} - {theirs}) <= 1e-12 * abs({ours})"
        elif kind is MEASUREMENTS and field.name == "date":
            term += " OR known.age IS NOT NULL"
        terms.append(f"({term})")
    return " AND ".join(terms)
