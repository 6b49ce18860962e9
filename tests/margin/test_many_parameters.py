from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marginwatch.assessment.margin import assess_fitted, assess_parameters, cache, merge_results
from marginwatch.assessment.margin.batches import Batch
from marginwatch.assessment.margin.fit_results import FitResults, fit_parameters
from tests.margin.fleets import causes, fleet, later, surveys, wall


def followed(slope, seed):
    rows = surveys(slope, seed=seed, sd=0.05)
    random = np.random.default_rng(seed)
    own = np.tile(random.normal(0, 0.1, 8), 11) + np.tile(random.normal(0, 0.01, 8), 11) * rows.age
    return rows.assign(value=rows.value + own, serial=[f"u{seed}{unit}" for unit in range(8)] * 11)


@pytest.fixture(scope="module")
def mixed():
    once = [surveys(-0.1 * i, seed=i) for i in range(6)]
    return fleet([*once, surveys(ages=[1], each=2), *(followed(-0.1 * i, i) for i in range(4))])


def test_order_and_sharding_change_no_number(mixed):
    whole = assess_parameters(mixed)
    shuffled = mixed.tables["measurements"].sample(frac=1, random_state=1)
    assert assess_parameters(replace(mixed, tables={"measurements": shuffled})).parameters == whole.parameters

    parts = (mixed.config.parameters[:1], mixed.config.parameters[1:8], mixed.config.parameters[8:])
    configs = [mixed.config.model_copy(update={"parameters": part}) for part in parts]
    merged = merge_results([assess_parameters(replace(mixed, config=config)) for config in configs])
    assert (merged.parameters, merged.memory) == (whole.parameters, whole.memory)
    for name, array in vars(whole.charts).items():
        np.testing.assert_array_equal(getattr(merged.charts, name), array)


@pytest.fixture(scope="module")
def one_by_one(mixed):
    """The fit results of each parameter today, and its assessment from the rows 30 years on."""
    configs = [mixed.config.model_copy(update={"parameters": (each,)}) for each in mixed.config.parameters]
    alone = [replace(mixed, config=config) for config in configs]
    return [fit_parameters(each) for each in alone], [
        assess_parameters(replace(each, as_of=later(30))) for each in alone
    ]


@pytest.mark.campaign
@settings(max_examples=25)
@given(updates=st.lists(st.sets(st.integers(0, 10), min_size=1), max_size=6), order=st.permutations(range(11)))
def test_the_cache_gives_back_each_parameters_latest_batch_and_stays_small(mixed, one_by_one, updates, order):
    fitted, assessed = one_by_one
    entries, keys, latest = {"1": b"of another release"}, [("Tank", str(i)) for i in range(11)], {}
    with patch.object(cache, "_FULL_BATCH", 3):
        for turn, chosen in enumerate([range(11), *map(list, updates)]):
            # Each turn files other numbers under a key, so that an outdated batch would show.
            latest |= {i: (i + turn) % 11 for i in chosen}
            batch = FitResults.gathered(fitted, np.array([latest[i] for i in chosen]), np.zeros(len(chosen), int))
            kept = cache.FitCache(entries)
            kept.add(Batch([keys[i] for i in chosen], [str(latest[i]) for i in chosen], batch).to_bytes())
            kept.tidy(keys)
            assert sum(len(Batch.from_bytes(entry).keys) for entry in entries.values()) <= 2 * 11

    kept = cache.FitCache(entries)
    assert all(kept.is_current(keys[i], str(latest[i])) for i in order)
    config = mixed.config.model_copy(update={"parameters": tuple(mixed.config.parameters[latest[i]] for i in order)})
    warm = assess_fitted(replace(mixed, config=config, as_of=later(30)), kept.results([keys[i] for i in order]))
    cold = merge_results([assessed[latest[i]] for i in order])
    assert warm.parameters == cold.parameters
    for name, array in vars(cold.charts).items():
        np.testing.assert_array_equal(getattr(warm.charts, name), array)


@pytest.mark.parametrize("series", [lambda i: surveys(sd=0.25, each=4, seed=i), lambda i: followed(0, i)])
def test_flat_series_far_from_their_limit_raise_no_alarm(series):
    today = [p["cells"][0]["colour"] for p in assess_parameters(fleet([series(i) for i in range(400)])).parameters]
    assert "red" not in today
    assert today.count("yellow") <= 20


@settings(max_examples=12)
@given(
    scale=st.sampled_from([1e-9, -1e-9, 25.4, -1, 1e12]),
    offset=st.sampled_from([0, 32, -273]),
    slope=st.sampled_from([0, -0.15, 0.1]),
    follow=st.booleans(),
)
def test_changing_units_or_mirroring_leaves_the_index_alone(scale, offset, slope, follow):
    rows = followed(slope, 1) if follow else surveys(slope)
    limit = {"lower": None, "upper" if scale < 0 else "lower": (5 + offset) * scale}
    original = wall(rows, path="auto")
    changed = wall(rows.assign(value=(rows.value + offset) * scale), path="auto", **limit)
    assert causes(changed) == causes(original)
    assert [c["ei"] for c in changed["cells"]] == pytest.approx(
        [c["ei"] for c in original["cells"]], rel=1e-4, abs=1e-5
    )


@given(
    readings=st.lists(
        st.tuples(
            st.sampled_from([0, 1, 2, 2.5, 1e6]),
            st.sampled_from([10, 10, 10.5, 9.2, 7, 5, -3, 1e-9, 1e12]),
            st.sampled_from([None, "a", "b", "c"]),
            st.sampled_from([None, None, None, "below", "above"]),
            st.sampled_from([False, False, False, True]),
        ),
        min_size=1,
        max_size=25,
    ),
    age_unit=st.sampled_from(["years", "hours", "cycles"]),
)
def test_any_readings_give_strict_json_and_a_crossing_is_never_missed(readings, age_unit):
    rows = pd.DataFrame(readings, columns=["age", "value", "serial", "censored", "defective"])
    entry = wall(rows, path="auto", age_unit=age_unit)
    crossed = any(age > 0 and value <= 5 and side != "above" and not bad for age, value, _, side, bad in readings)
    assert (causes(entry)[0] == "observed") == crossed
    assert entry["explanation"]
    for cell in entry["cells"]:
        if cell["colour"] in ("green", "yellow"):
            assert cell["ei"] > 0
