"""The simulated standard fleet: 200 readings a parameter, half from 20 followed units and half from units seen once."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

AS_OF = date(2026, 1, 1)
READINGS = 200
_UNITS, _SURVEYS, _PER_SUBSYSTEM, _FILE_PARAMETERS = 20, 10, 20, 10_000


def names(index: int) -> tuple[str, str]:
    return f"S{index // _PER_SUBSYSTEM:04}", f"p{index:06}"


def readings(first: int, count: int, ages: np.ndarray | None = None) -> pd.DataFrame:
    """Parameters of even number are followed. A third lose margin, along a square-root, straight or quadratic path."""
    rng = np.random.default_rng([9, first])
    ages = np.arange(_SURVEYS, dtype=float) if ages is None else ages
    index = np.arange(first, first + count)
    loss = np.where(index % 3 == 0, rng.uniform(0.2, 1.5, count), 0)[:, None, None]
    path = (ages[None, :, None] / 9) ** rng.choice([0.5, 1, 2], count)[:, None, None]
    start, pace = rng.normal(0, 0.1, (count, 1, _UNITS)), rng.normal(1, 0.1, (count, 1, _UNITS))
    noise = rng.normal(0, 1, (count, len(ages), _UNITS))
    followed = (index % 2 == 0)[:, None, None]
    value = 10 + np.where(followed, start - pace * loss * path + 0.03 * noise, -loss * path + 0.1 * noise)
    owner = np.repeat(np.arange(count), len(ages) * _UNITS)
    subsystems, parameters = zip(*map(names, index), strict=True)
    unit = np.where(followed, np.arange(_UNITS), -1) + np.zeros(value.shape, int)
    return pd.DataFrame(
        {
            "subsystem": pd.Categorical(subsystems).take(owner),
            "parameter": pd.Categorical(parameters).take(owner),
            "serial": pd.Categorical.from_codes(unit.ravel(), [f"U{number:02}" for number in range(_UNITS)]),
            "age": np.broadcast_to(ages[None, :, None], value.shape).ravel(),
            "value": value.ravel().round(4),
        }
    )


def new_survey(count: int) -> pd.DataFrame:
    """Later readings of one parameter in a hundred, spread over the whole fleet and over both designs.

    They are drawn afresh, so many stray from the earlier path and bring on the costly search for a knee.
    """
    chosen = (start + start // 100 % 2 for start in range(0, count, 100))
    return pd.concat([readings(index, 1, np.array([9.5])) for index in chosen]).astype({"serial": "str"})


def save(rows: pd.DataFrame, path: Path) -> None:
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), path, options)


def configure(directory: Path, count: int) -> None:
    (directory / "inbox").mkdir(parents=True)
    subsystems = dict.fromkeys(names(index)[0] for index in range(count))
    tables = [f'[[subsystem]]\nname = "{name}"\nin_service = 2016-06-01\n' for name in subsystems]
    tables += ['[[parameter]]\nsubsystem = "{}"\nname = "{}"\nlower = 6\n'.format(*names(i)) for i in range(count)]
    (directory / "marginwatch.toml").write_text('system = "Standard fleet (simulated)"\n' + "".join(tables))


def write(directory: Path, count: int) -> None:
    """A workspace of `count` parameters, with one file for each 10,000."""
    configure(directory, count)
    for first in range(0, count, _FILE_PARAMETERS):
        save(readings(first, min(_FILE_PARAMETERS, count - first)), directory / "inbox" / f"fleet-{first:06}.csv")
