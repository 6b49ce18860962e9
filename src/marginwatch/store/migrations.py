"""The store's format version, and the way from each version to the next."""

from collections.abc import Callable

from duckdb import DuckDBPyConnection

from marginwatch.store import format_2, format_3

MIGRATIONS: list[Callable[[DuckDBPyConnection], object]] = [format_2.migrate, format_3.migrate]
"""Entry i takes format i + 1 to i + 2. Append one whenever a table, a view or a kind's fields change."""


def present_version() -> int:
    return len(MIGRATIONS) + 1


def migrate(connection: DuckDBPyConnection, version: int) -> None:
    """Bring a store of `version` to the present format, wholly or not at all."""
    connection.begin()
    for migration in MIGRATIONS[version - 1 :]:
        migration(connection)
    connection.execute("UPDATE meta SET format_version = ?", [present_version()])
    connection.commit()
    # DuckDB's log replay is unreliable across a change of schema.
    connection.execute("CHECKPOINT")
