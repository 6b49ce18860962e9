"""The pandera schema of each kind of input, built from its declaration."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
import pandas as pd
import pandera.pandas as pandera
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from marginwatch.schemas.kinds.base import Field, Kind

# Text may be categorical or plain; checking a categorical's type would walk through each of a million serials.
DTYPES = {"text": None, "number": "float64", "date": "datetime64[us]", "flag": "bool"}


def row_schema(kind: Kind, given: Collection[str] | None = None) -> pandera.DataFrameSchema:
    """The schema of typed rows that have every field. Each check's name is the reason to give the user.

    Optional fields outside `given` are empty, and need no checks.
    """
    fields = [f for f in kind.fields if given is None or f.name in given or f.required]
    across = [
        _check(lambda rows, group=list(group): rows[group].notna().any(axis=1), _lacks(" or ".join(group)))
        for group in kind.one_of
    ]
    across += [_check(check.holds, check.reason) for check in kind.checks]
    columns = {f.name: pandera.Column(DTYPES[f.type], list(_checks(f)), nullable=True) for f in fields}
    return pandera.DataFrameSchema(columns, checks=across, name=kind.name)


def failures(kind: Kind, rows: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """Each rule that `rows` break: its reason, and a mask of the rows that break it."""
    try:
        # PANDERA_VALIDATION_ENABLED or _DEPTH, set for the user's own pipelines, would let every row in.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            row_schema(kind, rows.columns).validate(kind.complete(rows, read_only=True), lazy=True, inplace=True)
    except SchemaErrors as found:
        for error in found.schema_errors:
            if not isinstance(error.check_output, pd.Series):
                raise
            yield error.check.name, ~error.check_output.to_numpy(bool)


def _check(holds: Callable[..., pd.Series], reason: str) -> pandera.Check:
    # The mask names every bad row; listing them all as failure cases too would cost far more than the check.
    return pandera.Check(holds, name=reason, ignore_na=False, n_failure_cases=1)


def _lacks(what: str) -> str:
    return f"the row has no {what}. Fill it in, or remove the row."


def _checks(field: Field) -> Iterator[pandera.Check]:
    name, low, high = field.name, field.minimum, field.maximum
    if field.required:
        yield _check(lambda cells: cells.notna(), _lacks(name))
    if field.type == "number":
        yield _check(lambda cells: ~np.isinf(cells), f"{name} is infinite. Give a number, or n/a.")
    if low is not None:
        yield _check(lambda cells: ~(cells < low), f"{name} is below {low:g}, the least it can be. Correct it.")
    if high is not None:
        yield _check(lambda cells: ~(cells > high), f"{name} is above {high:g}, the most it can be. Correct it.")
    if field.type == "text" and field.choices:
        allowed = list(field.choices)
        yield _check(lambda cells: cells.isna() | cells.isin(allowed), f"{name} must be one of: {', '.join(allowed)}.")
