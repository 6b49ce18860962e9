"""History, replays, recomputation and the passing of time."""

import shutil
from datetime import date, timedelta

import duckdb
import pytest

from tests.pipeline.tank import CONFIG, DAY, colour, count, edit, flags, survey
from tests.pipeline.test_inbox import everything_stored
from tests.support import cli, drop, run, workspace

WEARING = survey(loss=0.15)  # reaches 6 mm at about 26 years of age, in 2032


def test_time_alone_turns_a_subsystem_red(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": WEARING})
    assert colour(run(w, "--as-of", DAY)) == "yellow"
    later = run(w, "--as-of", "2034-01-01")
    assert [alert["kind"] for alert in later["alerts"]] == ["red"]
    assert later["changes"]["subsystems"][0]["reasons"] == ["time"]


def test_a_replay_uses_the_readings_up_to_then_and_disturbs_nothing(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey(), "b.csv": "parameter,date,value\nwall,2024-06-01,5\n"})
    present = run(w, "--as-of", DAY)
    stored, report = everything_stored(w), (w / "reports" / "latest.html").read_bytes()
    by_date, by_age = run(w, "--as-of", "2024-05-31"), run(w, "--as-of", "2017-01-01")
    assert (colour(present), colour(by_date)) == ("red", "green")
    assert (count(present), count(by_date), count(by_age)) == (25, 24, 18)
    assert run(w, "--as-of", "2024-06-01")["alerts"] == []
    assert (everything_stored(w), (w / "reports" / "latest.html").read_bytes()) == (stored, report)
    assert (w / "reports" / "replay-2017-01-01.html").exists()


def test_a_replay_takes_undated_readings_as_the_store_then_had_them(tmp_path):
    w = workspace(tmp_path, CONFIG.replace("in_service = 2006-01-01", ""), {"a.csv": survey()})
    run(w, "--as-of", "2025-01-01")
    drop(w, "a.csv", survey(ages=(0, 5, 10, 15, 19)))
    assert count(run(w, "--as-of", DAY)) == 30
    assert count(run(w, "--as-of", "2025-06-01")) == 24


def test_a_run_dated_far_ahead_does_not_silence_todays_red(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey(loss=0.03)})
    assert colour(run(w, "--as-of", "2190-01-01")) in ("red", "black")
    drop(w, "b.csv", "parameter,age,value\nwall,19,5\n")
    today = run(w)
    assert not today["assessment"]["replay"]
    assert [alert["kind"] for alert in today["alerts"]] == ["red"]


def test_the_initial_condition_stays_frozen(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey()})
    frozen = run(w, "--as-of", DAY)["parameters"][0]["iac"]
    drop(w, "b.csv", survey(ages=[0], level=11, seed=3))
    assert run(w, "--as-of", DAY)["parameters"][0]["iac"] == frozen


@pytest.fixture(scope="module")
def storied(tmp_path_factory):
    """Four assessments: the first, new data, a moved threshold, and time passing."""
    w = workspace(tmp_path_factory.mktemp("storied"), CONFIG, {"a.csv": WEARING})
    run(w, "--as-of", DAY)
    drop(w, "b.csv", "parameter,age,value\nwall,20,5.9\n")
    run(w, "--as-of", DAY)
    edit(w, "lower = 6.0", "lower = 4.0")
    run(w, "--as-of", DAY)
    run(w, "--as-of", "2026-07-01")
    return w


def test_differences_give_their_reasons(storied):
    changes = [cli("diff", storied, "--to", number, "--json").json["subsystems"][0] for number in (2, 3, 4)]
    assert [change["reasons"] for change in changes] == [["new-data"], ["criteria"], ["time"]]
    assert "lower from 6.0 to 4.0" in changes[1]["message"]
    assert cli("diff", storied, "--to", 99).exit_code == 2


def test_a_red_cleared_by_moving_a_threshold_is_marked(storied):
    rows = cli("history", storied, "Tank", "--json").json["history"]
    assert [row["colour"] for row in rows] == ["yellow", "red", "yellow", "yellow"]
    assert ["cleared by changing the criteria" in (row["note"] or "") for row in rows] == [False, False, True, False]
    assert "lower from 6.0 to 4.0" in flags(cli("status", storied, "--json").json)["criteria-cleared"]
    assert 'Did you mean "Tank"' in cli("history", storied, "Tnak").stderr


def test_a_red_cleared_by_corrected_data_is_not_blamed_on_criteria(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey() + "wall,19,5\n"})
    run(w, "--as-of", DAY)
    drop(w, "a.csv", survey())
    edit(w, "lower = 6.0", "lower = 5.9")
    document = run(w, "--as-of", DAY)
    assert (colour(document), list(flags(document))) == ("green", ["red-withdrawn"])


def test_every_assessment_recomputes_from_the_store_alone(storied, tmp_path):
    shutil.copy(storied / "marginwatch.duckdb", tmp_path)
    for number in (1, 2, 3, 4):
        assert cli("recompute", tmp_path, "--assessment", number, "--json").json["differences"] == []
    with duckdb.connect(tmp_path / "marginwatch.duckdb") as connection:
        connection.execute("UPDATE core_plain_measurements SET value = value + 0.001 WHERE line = 20")
    assert cli("recompute", tmp_path).exit_code == 1


def test_the_views_give_what_the_json_gives(storied):
    status = cli("status", storied, "--json").json
    with duckdb.connect(storied / "marginwatch.duckdb", read_only=True) as connection:
        cells = connection.execute("SELECT horizon, colour, ei FROM watch_list ORDER BY horizon").fetchall()
        origin = connection.execute("SELECT path, line FROM readings WHERE value = 5.9").fetchall()
    assert cells == [(cell["horizon"], cell["colour"], cell["ei"]) for cell in status["subsystems"][0]["cells"]]
    assert origin == [("b.csv", 2)]


@pytest.mark.campaign
def test_quiet_days_do_not_grow_the_store(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": WEARING})
    days = [date(2026, 1, 1) + timedelta(days=day) for day in range(16)]
    sizes, rows = [], []
    for day in days:
        run(w, "--as-of", day)
        sizes.append((w / "marginwatch.duckdb").stat().st_size)
        rows.append(sum(map(len, everything_stored(w).values())))
    assert rows[-1] == rows[1]
    assert max(sizes[8:]) <= max(sizes[:8])
    with duckdb.connect(w / "marginwatch.duckdb", read_only=True) as connection:
        kept = connection.execute("SELECT as_of, confirmed_on FROM assessments ORDER BY id").fetchall()
    assert kept == [(days[0], []), (days[-1], days[1:-1])]
