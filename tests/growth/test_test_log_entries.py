import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from marginwatch.analysis.growth import crow_amsaa, crow_amsaa_grouped, crow_amsaa_units
from tests.growth.assessing import assess

PUMP = '[[subsystem]]\nname = "Pump"\nmission_time = 10\n'


def entry(header, rows, keys="", **others):
    log = "|".join([f"subsystem,{header}", *(f"Pump,{row}" for row in rows)])
    section = assess(PUMP + keys, test_log=log, **others)
    return section.growth[0] | {"flags": [flag["kind"] for flag in section.flags.get("Pump", [])]}


def test_the_latest_end_closes_the_log_unless_failures_follow_it():
    assert entry("time,event", ["40,end", "5,", "20,", "90,end"])["mtbf"] == crow_amsaa([5, 20], 90).mtbf
    continued = entry("time,event", ["5,", "20,", "40,end", "70,"])
    assert (continued["ended_by"], continued["mtbf"]) == ("failure", crow_amsaa([5, 20, 70]).mtbf)


def test_each_serial_has_its_own_hours_and_end():
    found = entry("serial,time,event", ["a,4,", "b,9,", "a,60,", "a,100,end", "b,30,", "c,70,end", ",500,end"])
    assert found["mtbf"] == approx(crow_amsaa_units([[4, 60], [9, 30], []], [100, None, 70]).mtbf)
    assert (found["units"], found["test_time"], len(found["notes"])) == (3, 200, 2)


def test_counts_are_ties_or_intervals_and_the_setting_decides():
    rows = ["3,1", "10,2", "31,1", "77,1"]
    assert entry("time,count", rows)["beta"] == crow_amsaa([3, 10, 10, 31, 77]).beta
    grouped = crow_amsaa_grouped([3, 10, 31, 77], [1, 2, 1, 1])
    assert entry("time,count", rows, 'log_counts = "intervals"')["beta"] == grouped.beta
    assert entry("time,count", ["10,1", "25,0", "70,1"])["form"] == "grouped"


def test_a_running_total_is_not_taken_for_a_flood_of_failures():
    assert entry("time,count", ["3,1", "10,2", "31,3", "77,4"])["beta"] == crow_amsaa([3, 10, 31, 77]).beta
    rows = ["20,13", "40,29", "60,34", "80,42"]
    assert '"totals"' in entry("time,count", rows)["notes"][0]
    added = crow_amsaa_grouped([20, 40, 60, 80], [13, 16, 5, 8])
    assert entry("time,count", rows, 'log_counts = "totals"')["beta"] == added.beta


def test_a_failure_at_time_zero_is_counted():
    assert entry("time,event", ["0,", "100,end"])["mtbf"] == 100
    assert entry("serial,time", ["a,0", "b,0", "b,7", "b,30"])["failures"] == 4


def test_quiet_time_after_the_last_interval_counts():
    found = entry("time,count,event", ["10,5,", "20,3,", "50,,end"])
    assert found["beta"] == approx(crow_amsaa_grouped([10, 20, 50], [5, 3, 0]).beta)


def test_modes_of_one_interval_add_up_but_a_later_file_revises_it():
    assert entry("time,count,file", ["10,5,a", "20,3,a", "20,2,a"])["failures"] == 10
    assert entry("time,count,file", ["10,5,a", "20,3,a", "20,4,b"])["failures"] == 9


def test_phases_have_their_own_average():
    phases = entry("time,event,phase", ["5,,bench", "20,,", "40,end,", "90,,field", "240,end,field"])["phases"]
    assert [(p["name"], p["start"], p["failures"], p["mtbf"]) for p in phases] == [
        ("bench", 0, 2, 20),
        ("field", 40, 1, 200),
    ]


def test_with_only_delayed_fixes_the_projection_starts_from_the_average_rate():
    rows = ["10,,A,", "25,,BD,leak", "50,,BD,short", "80,,BD,leak", "100,end,,"]
    found = entry("time,event,classification,mode", rows, fix_effectiveness="mode,effectiveness|leak,0.9")
    unseen = (0.9 + 0.7) / 2 * (2 / math.log(4 * 2)) * 2 / 100
    assert found["extended"]["demonstrated_mtbf"] == 25
    assert 1 / found["extended"]["projected_mtbf"] == approx((1 + 0.1 * 2 + 0.3) / 100 + unseen)
    assert '"short"' in found["notes"][0]


@pytest.mark.parametrize(
    ("keys", "status"),
    [("mtbf_target = 20", "demonstrated"), ("mtbf_target = 100", "estimated"), ("reliability_target = 0.99", "missed")],
)
def test_only_an_estimate_under_the_target_is_flagged(keys, status):
    found = entry("time", [2, 9, 30, 80, 200, 400], keys)
    assert (found["target"]["status"], found["flags"]) == (status, ["target-missed"] * (status == "missed"))
    assert found["failure_probability"] == approx(1 - math.exp(-10 / found["mtbf"]))


def test_a_late_turn_for_the_worse_is_not_averaged_away_by_early_growth():
    found = entry("time", [*(i**4 / 810 for i in range(1, 31)), *range(1005, 1080, 5)], "mtbf_target = 20")
    assert found["beta"] < 1 and found["mtbf"] > 20 > found["change_point"]["mtbf"]
    assert found["flags"] == ["worsening", "target-missed"] and "improving" not in found["statement"]


def test_the_curve_ends_at_the_stated_bounds():
    found = entry("time", [2, 9, 30, 80, 200, 400])
    for key in ("mtbf", "mtbf_lower", "mtbf_upper"):
        assert found["curve"][key][-1] == approx(found[key], rel=1e-5)


def test_one_useless_log_stops_no_other():
    toml = PUMP + '[[subsystem]]\nname = "Fan"'
    pump, fan = assess(toml, test_log="subsystem,time|Pump,0|Fan,3|Fan,20").growth
    assert pump["mtbf"] is None and "no test time" in pump["statement"] and fan["mtbf"] > 0
    assert pump.keys() == fan.keys()


ROW = st.tuples(
    st.sampled_from([0, 1e-9, 1, 1 + 1e-13, 2, 2, 7, 1e12]),
    st.sampled_from(["", "", "", "end", "start", "interval"]),
    st.sampled_from(["", "", "", "a"]),
    st.sampled_from(["", "", 0, 1, 40]),
)


@settings(max_examples=30)
@given(st.lists(ROW, min_size=1, max_size=8))
def test_any_log_gives_ordered_bounds_or_a_statement(rows):
    found = entry("time,event,serial,count", [",".join(map(str, row)) for row in rows], "mtbf_target = 5")
    figures = [found[key] for key in ("mtbf_lower", "mtbf", "mtbf_upper") if found[key] is not None]
    assert figures == sorted(figures) and all(figure > 0 for figure in figures)
    assert figures or "no test time" in found["statement"]


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(1, 30), st.sampled_from([0, 0, 0.2, 1])), min_size=1, max_size=4))
def test_any_trials_give_ordered_bounds(stages):
    rows = "|".join(f"Pump,{trials},{round(trials * share)}" for trials, share in stages)
    (found,) = assess(PUMP, one_shot=f"subsystem,trials,failures|{rows}").growth
    estimate = 1 if found["reliability"] is None else found["reliability"]
    assert 0 <= found["reliability_lower"] <= estimate <= found["reliability_upper"] <= 1
    assert found["reliability_lower"] < 1
