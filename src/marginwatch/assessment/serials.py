"""Ordering and writing the `serials` table, wherever it comes from."""

from typing import cast

import numpy as np
import pandas as pd

from marginwatch.schemas.document.units import SerialEntry


def no_serials() -> pd.DataFrame:
    return pd.DataFrame(columns=list(SerialEntry.__annotations__))


def in_order_of_need(table: pd.DataFrame) -> np.ndarray:
    past = (table["state"] == "past").to_numpy()
    ages = (table[name].to_numpy(float) for name in ("age_now", "limit_age"))
    return by_need(past, table["limit_date"].to_numpy("datetime64[D]"), *ages)


def by_need(past: np.ndarray, limit_date: np.ndarray, age_now: np.ndarray, limit_age: np.ndarray) -> np.ndarray:
    """Units read past a limit, then by `limit_date`. Those without a date follow, by the share of their life left."""
    days = np.where(np.isnat(limit_date), np.inf, limit_date.view(np.int64))
    with np.errstate(divide="ignore", invalid="ignore"):
        life_left = 1 - age_now / limit_age
    return np.lexsort((np.nan_to_num(life_left, nan=np.inf), days, ~past))


def as_entries(table: pd.DataFrame) -> list[SerialEntry]:
    """Rows of the `serials` table as strict JSON."""
    dates = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
    written = table.assign(**dates).astype(object)
    return cast(list[SerialEntry], written.where(written.notna(), None).to_dict("records"))
