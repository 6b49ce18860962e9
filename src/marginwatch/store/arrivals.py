"""When each parameter's readings were taken, and which loads brought them."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection

from marginwatch.analysis.columns import run_starts
from marginwatch.store.sql import among, bound

_MOST_DAYS = 400


class Feed(NamedTuple):
    """Parameters that were read on the same days and came in the same loads, as most of a fleet's do."""

    days: list[int]
    """The latest ones, counted from 1970. There are none where the newest of the loads gives no dates."""
    loads: list[int]
    parameter_ids: list[int]


def add(connection: DuckDBPyConnection, readings: pa.Table) -> None:
    """Note the days of new readings, which have their `load_id` and `parameter_id`."""
    is_dated = "date" in readings.column_names
    readings = readings.select(["load_id", "parameter_id", *(["date"] if is_dated else [])])
    # Readings mostly come in runs of one parameter and date, and the first of a run says it all.
    firsts = readings.take(run_starts(*(column.to_numpy() for column in readings.columns)))
    with bound(connection, "arrived", firsts):
        connection.execute(f"""
            INSERT INTO core_reading_days
            SELECT DISTINCT load_id, parameter_id, {"date" if is_dated else "NULL"}::DATE FROM arrived""")


def feeds(connection: DuckDBPyConnection, ids: Sequence[int], as_of: date) -> list[Feed]:
    """The feeds of the readings in these loads, up to `as_of`."""
    query = f"""
        WITH by_parameter AS (
            SELECT parameter_id,
                CASE WHEN max(load_id) FILTER (date IS NOT NULL) = max(load_id)
                    THEN list_sort(list_distinct(list(date - DATE '1970-01-01')))[-{_MOST_DAYS}:] ELSE [] END AS days,
                list_sort(list_distinct(list(load_id))) AS loads
            FROM core_reading_days WHERE load_id IN {among(ids)} AND (date IS NULL OR date <= $1) GROUP BY parameter_id)
        SELECT days, loads, list(parameter_id) FROM by_parameter GROUP BY days, loads"""
    return [Feed(*row) for row in connection.execute(query, [as_of]).fetchall()]
