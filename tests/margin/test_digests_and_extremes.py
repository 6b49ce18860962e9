"""The digest of a parameter's readings, and the extremes of many parameters' at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from marginwatch.assessment.margin.arrays import greatest, least
from marginwatch.assessment.margin.fit_results import _digests, fit_with_readings
from marginwatch.assessment.margin.specifications import Specifications
from tests.margin.fleets import fleet, surveys

DIGESTED = ("age", "value", "serial", "lot", "stress", "censoring", "latest", "representative", "day", "season")


def test_any_change_to_its_readings_and_no_other_changes_a_parameters_digest():
    inputs = fleet([surveys(seed=seed, each=2) for seed in range(3)])
    readings = fit_with_readings(inputs)[1]
    specs = Specifications.of(inputs.config, {})
    own = np.flatnonzero(readings.owner == 1)

    tables = [readings, readings.take(readings.owner != 1), readings.take(np.arange(len(readings)) != own[-1])]
    for name in DIGESTED:
        for rows in (own[:1], own[5:6], own[-1:], own):
            column = getattr(readings, name).copy()
            column[rows] = ~column[rows] if column.dtype == bool else 77
            tables.append(replace(readings, **{name: column}))
    # Readings that are all the same differ only in their number.
    tables += [readings.take(np.sort(np.r_[np.flatnonzero(readings.owner != 1), [own[0]] * n])) for n in (1, 2)]

    digests = np.array([_digests(inputs.config.parameters, specs, table) for table in tables])
    assert len(np.unique(digests[:, 1], axis=0)) == len(tables)
    assert (digests[:, [0, 2]] == digests[0, [0, 2]]).all()


@given(
    st.lists(st.tuples(st.integers(0, 3), st.sampled_from([np.nan, -1.0, 0.0, 2.5]), st.booleans())),
    st.sampled_from([1, 40]),
)
def test_extremes_are_those_of_a_plain_grouping_in_long_runs_and_in_short(rows, run):
    frame = pd.DataFrame(rows, columns=["owner", "value", "chosen"]).astype(
        {"owner": int, "value": float, "chosen": bool}
    )
    frame = frame.loc[frame.index.repeat(run)]
    frame["value"] += np.sin(np.arange(len(frame)))
    plain = frame[frame["chosen"]].groupby("owner")["value"].agg(["min", "max"]).reindex(range(5))
    given = (frame["owner"].to_numpy(), frame["value"].to_numpy(), 5, frame["chosen"].to_numpy())
    np.testing.assert_array_equal(least(*given), plain["min"])
    np.testing.assert_array_equal(greatest(*given), plain["max"])
