"""Stored readings name their parameter by a number, which is far cheaper to write, search and group than two names."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from marginwatch.analysis.columns import run_starts
from marginwatch.assessment.tables import ParameterKey
from marginwatch.store.sql import bound

KEY = ("subsystem", "parameter")


def assign(connection: DuckDBPyConnection, rows: pd.DataFrame) -> np.ndarray:
    """The id of each row's parameter. Those that the store has not seen take the next ids, in the order of the rows."""
    subsystems, names = (rows[name].astype("category").array for name in KEY)
    pairs = subsystems.codes.astype(np.int64) * (len(names.categories) + 1) + names.codes
    starts = run_starts(pairs)
    place_of_run = pd.factorize(pairs[starts])[0]
    first_rows = starts[np.unique(place_of_run, return_index=True)[1]]
    given = {"subsystem": subsystems[first_rows], "parameter": names[first_rows], "place": np.arange(len(first_rows))}
    with bound(connection, "given", pa.table(given)):
        connection.execute("""
            INSERT INTO core_parameters
            SELECT (SELECT count(*) FROM core_parameters) + row_number() OVER (ORDER BY place), subsystem, parameter
            FROM given ANTI JOIN core_parameters USING (subsystem, parameter)""")
        query = "SELECT parameter_id FROM given JOIN core_parameters USING (subsystem, parameter) ORDER BY place"
        ids = connection.execute(query).fetchnumpy()["parameter_id"]
    return np.repeat(ids[place_of_run], np.diff(starts, append=len(rows)))


def keys(connection: DuckDBPyConnection) -> dict[int, ParameterKey]:
    """The subsystem and name for each id."""
    found = connection.execute("SELECT parameter_id, subsystem, parameter FROM core_parameters").fetchall()
    return {parameter_id: (subsystem, name) for parameter_id, subsystem, name in found}


@contextmanager
def measurements_of(connection: DuckDBPyConnection, parameters: Collection[ParameterKey]) -> Iterator[str]:
    """SQL for the stored readings of `parameters`. In place of its names, each has its parameter's `place` in those."""
    subsystems, names = (pa.array([key[part] for key in parameters], pa.string()) for part in (0, 1))
    wanted = {"subsystem": subsystems, "parameter": names, "place": np.arange(len(parameters), dtype=np.int32)}
    with bound(connection, "wanted", pa.table(wanted)):
        yield """core_all_measurements JOIN (
            SELECT parameter_id, place FROM wanted JOIN core_parameters USING (subsystem, parameter)
        ) USING (parameter_id)"""
