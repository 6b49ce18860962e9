"""What dropping, saving again, copying and removing files does to the readings in use."""

import os
import sys

import duckdb
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.pipeline.tank import CONFIG, DAY, count, edit, messages, statuses, survey
from tests.support import cli, drop, run, workspace


def everything_stored(directory):
    with duckdb.connect(directory / "marginwatch.duckdb", read_only=True) as connection:
        tables = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
        return {name: connection.execute(f"FROM {name}").fetchall() for (name,) in tables}


def test_running_again_changes_nothing_and_alerts_no_one(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey(loss=0.3)})
    first = run(w, "--as-of", DAY)
    stored = everything_stored(w)
    second = run(w, "--as-of", DAY)
    assert [alert["kind"] for alert in first["alerts"]] == ["red"]
    assert second["alerts"] == []
    assert statuses(second) == {"a.csv": "unchanged"}
    assert everything_stored(w) == stored
    status = cli("status", w, "--json").json
    for key in ("subsystems", "parameters", "assessment"):
        assert first[key] == second[key] == status[key]


def test_bad_rows_and_bad_files_do_not_stop_the_rest(tmp_path):
    files = {"deep/er/a.csv": survey() + "wall,5,thick\nwall,-1,10\n", "b.xlsx": b"PK\x03\x04 broken", "c.csv": b""}
    w = workspace(tmp_path, CONFIG, files)
    result = cli("run", w, "--direct", "--json", "--strict")
    assert result.exit_code == 3
    assert statuses(result.json) == {"b.xlsx": "rejected", "c.csv": "rejected", "deep/er/a.csv": "stored"}
    assert count(result.json) == 24
    rejected = cli("rejected", w, "--json").json["rejected"]
    assert [(row["path"], row["line"]) for row in rejected] == [("deep/er/a.csv", 26), ("deep/er/a.csv", 27)]
    assert "thick" in rejected[0]["reason"]
    assert cli("rejected", w, "--to", tmp_path / "rejected.csv").exit_code == 0
    assert "thick" in (tmp_path / "rejected.csv").read_text(encoding="utf-8-sig")


def test_the_same_bytes_under_another_name_change_nothing(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey(), "b.csv": survey()})
    assert statuses(run(w)) == {"a.csv": "stored", "b.csv": "unchanged"}
    drop(w, "c.csv", survey())
    again = run(w)
    assert set(statuses(again).values()) == {"unchanged"}
    assert count(again) == 24


def test_saving_again_replaces_and_history_keeps_the_old_rows(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey()})
    run(w)
    drop(w, "a.csv", survey(units=5, seed=2))
    assert count(run(w)) == 20
    assert len(everything_stored(w)["core_plain_measurements"]) == 44
    drop(w, "a.csv", survey())
    assert count(run(w)) == 24
    (w / "inbox" / "a.csv").unlink()
    assert count(run(w)) == 24


def test_a_damaged_new_version_leaves_the_old_rows_in_use(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey()})
    run(w)
    drop(w, "a.csv", b"\x00\x01\x02 nothing")
    document = run(w)
    assert (statuses(document), count(document)) == ({"a.csv": "rejected"}, 24)
    assert "earlier version stay in use" in messages(document, "a.csv")
    drop(w, "a.csv", survey())
    assert [file["state"] for file in run(w)["quality"]["files"]] == ["stored"]


def test_a_renamed_file_is_replaced_under_its_new_name(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey()})
    run(w)
    (w / "inbox" / "a.csv").rename(w / "inbox" / "b.csv")
    assert count(run(w)) == 24
    drop(w, "b.csv", survey(units=5, seed=2))
    assert count(run(w)) == 20


@pytest.mark.parametrize(("seen_side_by_side", "expected"), [(False, 44), (True, 20)])
def test_a_rotated_file_is_kept_and_a_copy_is_not(tmp_path, seen_side_by_side, expected):
    w = workspace(tmp_path, CONFIG, {"log.csv": survey()})
    run(w)
    drop(w, "log-2025.csv", survey())
    if seen_side_by_side:
        run(w)
    drop(w, "log.csv", survey(units=5, seed=2))
    assert count(run(w)) == count(run(w)) == expected


def test_serial_rows_count_once_across_files_and_replicates_stay(tmp_path):
    first = survey(serial="T") + "wall,15,10.0,T0\nwall,15,10.0,T0\n"
    w = workspace(tmp_path, CONFIG, {"a.csv": first, "b.csv": first + "wall,18,10.0,T0\n"})
    document = run(w)
    assert count(document) == 27
    assert document["quality"]["conflicts"] == []


def test_files_that_disagree_are_reported_and_the_bad_news_is_kept(tmp_path):
    header = "parameter,age,value,serial\n"
    w = workspace(tmp_path, CONFIG, {"a.csv": survey(serial="T"), "b.csv": header + "wall,15,5.5,T3\n"})
    document = run(w)
    (conflict,) = document["quality"]["conflicts"]
    assert all(word in conflict["message"] for word in ("T3", "a.csv line 23", "5.5 in b.csv line 2"))
    assert document["subsystems"][0]["cells"][0]["cause"] == "observed"


def test_rows_come_in_once_the_configuration_is_mended_even_from_a_removed_file(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey() + survey().replace("wall", "floor").split("\n", 1)[1]})
    assert run(w)["files"][0]["rejected"] == 24
    (w / "inbox" / "a.csv").unlink()
    edit(w, "[[parameter]]", '[[parameter]]\nsubsystem = "Tank"\nname = "floor"\nlower = 5\n[[parameter]]')
    document = run(w)
    assert [parameter["n"] for parameter in document["parameters"]] == [24, 24]
    assert document["quality"]["rejected_count"] == 0


def test_a_refused_file_comes_in_once_it_has_a_source(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey().replace("parameter,age,value", "p1,p2,p3")})
    assert statuses(run(w)) == statuses(run(w)) == {"a.csv": "rejected"}
    source = '[[source]]\nmatch = "a.*"\ncolumns = { parameter = "p1", age = "p2", value = "p3" }\n[[subsystem]]'
    edit(w, "[[subsystem]]", source)
    document = run(w)
    assert (statuses(document), count(document)) == ({"a.csv": "stored"}, 24)


def test_changing_a_parameters_units_converts_what_is_stored(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey().replace("value", "value (mm)")})
    before = run(w, "--as-of", DAY)["parameters"][0]
    edit(w, 'units = "mm"\nlower = 6.0', 'units = "cm"\nlower = 0.6')
    after = run(w, "--as-of", DAY)["parameters"][0]
    assert after["n"] == 24
    assert after["iac"] == pytest.approx(before["iac"] / 10)
    assert after["cells"][0]["ei"] == pytest.approx(before["cells"][0]["ei"])


def test_changing_a_threshold_reads_nothing_again(tmp_path):
    w = workspace(tmp_path, CONFIG, {"a.csv": survey()})
    run(w)
    edit(w, "lower = 6.0", "lower = 7.0")
    assert statuses(run(w)) == {"a.csv": "unchanged"}


def test_lock_hidden_and_scratch_files_are_passed_over(tmp_path):
    names = ["~$a.xlsx", ".~lock.a.csv#", ".hidden/a.csv", "a.csv.part", "Thumbs.db"]
    assert run(workspace(tmp_path, CONFIG, dict.fromkeys(names, survey())))["files"] == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells that a file is open for writing")
def test_a_half_written_file_waits_for_its_writer(tmp_path):
    w = workspace(tmp_path, CONFIG)
    text = survey()
    with (w / "inbox" / "a.csv").open("w") as file:
        file.write(text[:100])
        file.flush()
        early = run(w)
        file.write(text[100:])
    assert (early["files"], count(early)) == ([], 0)
    assert [file["state"] for file in early["quality"]["files"]] == ["waiting"]
    assert count(run(w)) == 24


@pytest.mark.skipif(sys.platform != "linux", reason="needs byte file names and pipes")
def test_odd_entries_of_the_inbox_stop_nothing(tmp_path):
    w = workspace(tmp_path, CONFIG, {os.fsdecode(b"pr\xfcfung.csv"): survey()})
    os.mkfifo(w / "inbox" / "pipe.csv")
    (w / "inbox" / "loop").symlink_to(w / "inbox")
    (w / "inbox" / "dangling.csv").symlink_to(w / "nowhere")
    document = run(w)
    assert count(document) == 24
    assert statuses(document) == {"dangling.csv": "rejected", "pr\\xfcfung.csv": "stored"}


@pytest.mark.campaign
@settings(max_examples=3, suppress_health_check=[HealthCheck.too_slow])
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 3)), min_size=3, max_size=5))
def test_each_name_contributes_its_last_version(tmp_path_factory, saves):
    w = workspace(tmp_path_factory.mktemp("saves"), CONFIG)
    last = {}
    for name, units in saves:
        drop(w, f"{name}.csv", survey(units=units, seed=ord(name)))
        last[name] = 4 * units
        assert count(run(w)) == sum(last.values())
