"""Stored readings name their parameter by a number, which is far cheaper to write, search and group than two names."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from marginwatch.assessment.tables import ParameterKey, parameters_of
from marginwatch.store.sql import bound

KEY = ("subsystem", "parameter")


def assign(connection: DuckDBPyConnection, rows: pd.DataFrame) -> np.ndarray:
    """The id of each row's parameter. Those that the store has not seen take the next ids, in the order of the rows."""
    parameters, places = parameters_of(rows)
    with bound(connection, "given", _listed(parameters)):
        connection.execute("""
            INSERT INTO core_parameters
            SELECT (SELECT count(*) FROM core_parameters) + row_number() OVER (ORDER BY place), subsystem, parameter
            FROM given ANTI JOIN core_parameters USING (subsystem, parameter)""")
        query = "SELECT parameter_id FROM given JOIN core_parameters USING (subsystem, parameter) ORDER BY place"
        ids = connection.execute(query).fetchnumpy()["parameter_id"]
    return ids.take(places)


def keys(connection: DuckDBPyConnection) -> dict[int, ParameterKey]:
    """The subsystem and name for each id."""
    found = connection.execute("SELECT parameter_id, subsystem, parameter FROM core_parameters").fetchall()
    return {parameter_id: (subsystem, name) for parameter_id, subsystem, name in found}


@contextmanager
def measurements_of(connection: DuckDBPyConnection, parameters: Collection[ParameterKey]) -> Iterator[str]:
    """SQL for the stored readings of `parameters`. In place of its names, each has its parameter's `place` in those."""
    with bound(connection, "wanted", _listed(parameters)):
        yield """core_all_measurements JOIN (
            SELECT parameter_id, place FROM wanted JOIN core_parameters USING (subsystem, parameter)
        ) USING (parameter_id)"""


def _listed(parameters: Collection[ParameterKey]) -> pa.Table:
    names = {name: pa.array([key[part] for key in parameters], pa.string()) for part, name in enumerate(KEY)}
    return pa.table(names | {"place": np.arange(len(parameters), dtype=np.int32)})
