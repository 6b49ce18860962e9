"""The `serials` table of the latest assessment. Units are many, so earlier ones are computed again, not kept.

`out_serials` is that of the latest whole assessment. `out_changed_serials` has the units of the parameters that an
update has changed since. `place` is that of a unit's parameter in the configuration.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection

from marginwatch.store import arrow as pa
from marginwatch.store.sql import insert, scalar

if TYPE_CHECKING:
    import pandas as pd

INSERTED_AT_ONCE = 122_880
"""One of DuckDB's row groups."""
_EMPTY_TABLE = """
CREATE OR REPLACE TABLE {} (
    subsystem VARCHAR, parameter VARCHAR, serial VARCHAR, n BIGINT,
    last_age DOUBLE, last_value DOUBLE, rate_long DOUBLE, rate_short DOUBLE,
    limit_age DOUBLE, limit_date DATE, limit_age_estimate DOUBLE, limit_date_estimate DATE,
    next_inspection_age DOUBLE, next_inspection_date DATE, half_life_age DOUBLE, half_life_date DATE,
    state VARCHAR, note VARCHAR, age_now DOUBLE, last_date DATE, lower DOUBLE, upper DOUBLE, initial DOUBLE,
    units VARCHAR, age_unit VARCHAR, place INTEGER
);
"""
# The order of the work list is that of `assessment.serials.by_need`.
_VIEWS = """
CREATE VIEW all_serials AS
    WITH latest AS (SELECT max(id) AS assessment FROM all_assessments)
    SELECT latest.assessment, units.* FROM latest, (
        SELECT *, rowid AS position FROM out_serials
        ANTI JOIN (FROM out_changed_parameter_cells JOIN latest USING (assessment)) USING (subsystem, parameter)
        UNION ALL SELECT *, rowid FROM out_changed_serials
    ) units;
CREATE VIEW serials AS SELECT * EXCLUDE (place, position) FROM all_serials ORDER BY place, position;
CREATE VIEW work_list AS
    SELECT assessment,
        row_number() OVER (ORDER BY state != 'past', limit_date NULLS LAST,
            nullif(1 - age_now / limit_age, 'nan'::DOUBLE) NULLS LAST, place, position) AS rank,
        * EXCLUDE (assessment, place, position)
    FROM all_serials ORDER BY rank;
"""
TABLES = _EMPTY_TABLE.format("out_serials") + _EMPTY_TABLE.format("out_changed_serials") + _VIEWS


def replace(connection: DuckDBPyConnection, parts: Iterable["pd.DataFrame"], *, changed_only: bool) -> None:
    """Store the units of the assessment just added: all of them, or if it is an update, those that it changed."""
    from marginwatch.memory import release_freed

    table = "out_changed_serials" if changed_only else "out_serials"
    # DuckDB frees a dropped table's space, but not a deleted row's.
    connection.execute(_EMPTY_TABLE.format(table))
    if not changed_only and scalar(connection, "SELECT count(*) FROM out_changed_serials"):
        connection.execute(_EMPTY_TABLE.format("out_changed_serials"))
    for part in parts:
        insert(connection, table, pa.Table.from_pandas(part, preserve_index=False))
        release_freed()


def latest(connection: DuckDBPyConnection) -> "pd.DataFrame":
    rows = connection.sql("SELECT * EXCLUDE (assessment) FROM serials").to_arrow_table()
    table = rows.to_pandas(date_as_object=False)
    return table.astype(dict.fromkeys(table.select_dtypes("datetime"), "datetime64[s]"))
