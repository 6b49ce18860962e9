"""Small operations on tables of typed rows."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from marginwatch.analysis.columns import run_starts
from marginwatch.schemas.kinds import Kind

ParameterKey = tuple[str, str]


def stack(kind: Kind, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table of all the rows, with text still categorical."""
    filled = [kind.complete(frame) for frame in frames if len(frame)]
    if len(filled) <= 1:
        return filled[0] if filled else kind.complete(None)
    text = [field.name for field in kind.fields if field.type == "text"]
    stacked = pd.concat([frame.drop(columns=text) for frame in filled], ignore_index=True)
    return stacked.assign(**{name: union_categoricals([_text(frame[name]) for frame in filled]) for name in text})


def of_parameters(rows: pd.DataFrame, keys: Collection[ParameterKey]) -> pd.DataFrame:
    if rows.empty or not keys:
        return rows.iloc[:0]
    return rows[pd.MultiIndex.from_frame(rows[["subsystem", "parameter"]]).isin(keys)]


def parameters_of(rows: pd.DataFrame) -> tuple[list[ParameterKey], np.ndarray]:
    """The parameters that readings are of, in order of first appearance, and each reading's place among them."""
    subsystems, names = (pd.Categorical(rows[name]) for name in ("subsystem", "parameter"))
    starts = run_starts(subsystems.codes, names.codes)
    pairs = subsystems.codes[starts].astype(np.int64) * len(names.categories) + names.codes[starts]
    places = pd.factorize(pairs)[0]
    firsts = starts[np.unique(places, return_index=True)[1]]
    keys = zip(np.asarray(subsystems[firsts]).tolist(), np.asarray(names[firsts]).tolist(), strict=True)
    return list(keys), np.repeat(places, np.diff(starts, append=len(rows)))


def numbered(key: np.ndarray) -> np.ndarray:
    """The same number for equal keys, in order of first appearance. Rows mostly come in runs, which is the saving."""
    starts = run_starts(key)
    return np.repeat(pd.factorize(key[starts])[0], np.diff(starts, append=len(key)))


def row_hashes(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """Equal for rows that agree in `columns`, to twelve digits: converting units disturbs the last ones."""
    picked = {}
    for name in columns:
        if (column := rows[name]).dtype == np.float64:
            fraction, exponent = np.frexp(column.to_numpy())
            column = np.nan_to_num(np.ldexp(np.round(fraction * 2.0**40), exponent - 40), nan=np.inf) + 0.0
        picked[name] = column
    return pd.util.hash_pandas_object(pd.DataFrame(picked), index=False).to_numpy()


def _text(column: pd.Series) -> pd.Categorical:
    values = pd.Categorical(column)
    if values.categories.dtype == "str":
        return values
    return values.rename_categories(values.categories.astype("str"))
