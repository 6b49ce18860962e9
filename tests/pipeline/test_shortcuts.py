"""Each shortcut taken for speed, against the plain way of getting the same."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marginwatch.analysis.margin import Readings, Settings, fit_many
from marginwatch.analysis.margin.batch.ranks import dense_rank
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.document import assess
from marginwatch.assessment.margin.batches import Batch
from marginwatch.assessment.margin.fit_results import fit_parameters
from marginwatch.assessment.tables import numbered, parameters_of
from marginwatch.gates.measures import levels_of
from marginwatch.reading.cells.text import first_bytes
from tests.margin.fleets import fleet, surveys
from tests.pinned.designs import DESIGNS, simulate

# Values that differ only in their last digits, beside ones that dwarf them.
CLOSE = st.sampled_from([0.0, -0.0, 1.0, 1 + 2e-16, 1 + 4e-16, 5e-324, 1e308, -1e308, np.inf]) | st.floats(-9, 9)


@given(st.lists(st.tuples(st.integers(0, 3), CLOSE, CLOSE), min_size=1, max_size=30), st.booleans())
def test_dense_ranks_are_places_among_the_sorted_rows(rows, in_order):
    rows = sorted(rows) if in_order else rows
    distinct = sorted(set(rows))
    assert dense_rank(*map(np.array, zip(*rows, strict=True))).tolist() == list(map(distinct.index, rows))


@given(st.lists(st.integers(-2, 3), max_size=30))
def test_keys_are_numbered_as_pandas_numbers_them(keys):
    assert numbered(np.array(keys, np.int64)).tolist() == pd.factorize(np.array(keys, np.int64))[0].tolist()


@given(st.lists(st.tuples(st.sampled_from("ST"), st.sampled_from("abc"), st.integers(0, 2), st.floats(-9, 9))))
def test_levels_are_those_of_a_plain_grouping(rows):
    kinds = {"subsystem": "category", "parameter": "category", "file": "int32", "value": float}
    frame = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    plain = frame.groupby(["subsystem", "parameter", "file"])["value"].agg(["mean", "min", "max", "size"]).reset_index()
    pd.testing.assert_frame_equal(
        levels_of(frame)[plain.columns], plain.astype({"subsystem": "str", "parameter": "str"}), atol=1e-12
    )


@given(st.lists(st.tuples(st.sampled_from("TS"), st.sampled_from("cab"))), st.sampled_from(["category", "str"]))
def test_parameters_are_listed_as_they_first_appear(keys, dtype):
    parameters, places = parameters_of(pd.DataFrame(keys, columns=["subsystem", "parameter"], dtype=dtype))
    assert parameters == list(dict.fromkeys(keys))
    assert [parameters[place] for place in places] == keys


@given(st.lists(st.text(max_size=2)), st.integers(0, 2), st.sampled_from([pa.string(), pa.large_string()]))
def test_first_bytes_are_those_of_each_cell(cells, skipped, kind):
    expected = [cell.encode()[0] if cell else 0 for cell in cells[skipped:]]
    assert first_bytes(pa.array(cells, kind)[skipped:]).tolist() == expected


@pytest.mark.parametrize("design", DESIGNS)
def test_residuals_carried_over_give_the_fit_of_residuals_made_anew(design, monkeypatch):
    """The design stands between two sound series, whose residuals are the ones carried over."""
    columns, settings = simulate(design)
    size = len(columns["age"])
    sound = np.random.default_rng(0).normal(np.mean(columns["value"]), np.std(columns["value"]) / 10, (2, size))
    three = {name: np.tile(column, 3) for name, column in columns.items()}
    three["value"] = np.r_[sound[0], columns["value"], sound[1]]
    readings = Readings(np.repeat(range(3), size), **three)
    ages = np.max(columns["age"]) * np.array([0, 1, 3])

    quick = fit_many(readings, [Settings(**settings)] * 3)
    monkeypatch.setattr(Residuals, "refitted", lambda _, sample, curves, where: Residuals(sample, curves))
    plain = fit_many(readings, [Settings(**settings)] * 3)
    for name, column in (plain.summary.columns() | plain.curves.columns()).items():
        np.testing.assert_array_equal((quick.summary.columns() | quick.curves.columns())[name], column, name)
    np.testing.assert_array_equal(quick.mean(ages), plain.band(ages).mean)


def units(rates, ages, seed):
    age = np.tile(np.array(ages, float), len(rates))
    serial = np.repeat([f"U{number}" for number in range(len(rates))], len(ages))
    value = 10 - np.repeat(rates, len(ages)) * age + np.random.default_rng(seed).normal(0, 0.05, len(age))
    return pd.DataFrame({"age": age, "value": value, "serial": serial})


def test_spares_expect_the_sum_of_each_serials_worst_chance():
    """Its parameters were read unequally often, so their scores are not comparable. U3 is past a limit."""
    series = [
        units([0.1, 0.2, 0.15, 0.6], range(10), 0),
        units([0.2, 0.1, 0.16, 0.1], [0, 4, 9], 1),
        units([0.19, 0.05, 0.1, 0.1], range(10), 2),
    ]
    inputs = fleet(series)
    assessed = assess(inputs)
    table = assessed.serials_table
    ages = table["age_now"].to_numpy()[:, None] + inputs.config.horizons
    lives = assessed.serials.lives.take(slice(None))
    assert len(set(lives.df)) > 1
    no_knee = replace(lives, knee_at_once=0 * lives.df, knee_later=0 * lives.df)
    (entry,) = assessed.document["spares"]
    for key, case in (("expected", lives), ("expected_without_knees", no_knee)):
        worst = pd.DataFrame(case.chance(ages)).groupby(table["serial"]).max()
        assert [cell[key] for cell in entry["cells"]] == pytest.approx(worst.sum().tolist(), abs=0.0051)
    assert 1 <= entry["cells"][0]["expected"] < entry["cells"][2]["expected"] < 4


def test_a_batch_keeps_a_column_of_one_value_once_and_gives_every_bit_back():
    results = fit_parameters(fleet([units([0.1] * 40, range(6), 0), surveys()]))
    lives = replace(results.units.lives, bend=np.r_[-0.0, np.zeros(39)])
    results = replace(results, units=replace(results.units, lives=lives))
    kept = Batch.from_bytes(Batch([], [], results).to_bytes()).results.units.lives
    assert kept.confidence.strides == (0,)
    for name, column in lives.columns().items():
        assert getattr(kept, name).tobytes() == column.tobytes(), name


@given(
    counts=st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=5), min_size=1, max_size=3),
    chosen=st.lists(st.integers(0, 99), max_size=12),
)
def test_spliced_rows_and_their_members_are_those_of_plain_lists(counts, chosen):
    owners = [[(part, row) for row in range(len(own))] for part, own in enumerate(counts)]
    every = [owner for part in owners for owner in part]
    rows = np.array(chosen, int) % len(every)
    spliced = Spliced.end_to_end(owners, list(map(len, owners))).only(rows)
    assert spliced.items() == [every[row] for row in rows]

    members = [[(*owner, k) for owner in part for k in range(counts[owner[0]][owner[1]])] for part in owners]
    found = spliced.members(members, list(map(np.array, counts)))
    expected = [member for row in rows for part in members for member in part if member[:2] == every[row]]
    assert found.items() == expected
    assert Spliced.concatenate([found, found]).items() == expected * 2
