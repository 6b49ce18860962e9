"""The API at the top of the package."""

import io
import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

import marginwatch as mw
from tests.pipeline.tank import CONFIG, DAY, survey
from tests.support import drop, run, workspace

TEXT = survey(loss=0.15, serial="T")


@pytest.fixture
def readings():
    return pd.read_csv(io.StringIO(TEXT))


def test_a_frame_gives_what_a_workspace_gives_and_is_left_alone(readings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = readings.copy()
    config = {"subsystem": [{"name": "Tank", "in_service": "2006-01-01"}]}
    result = mw.assess(readings, config=config, subsystem="Tank", lower=6, path="linear", units="mm", as_of=DAY)
    assert list(tmp_path.iterdir()) == []
    pd.testing.assert_frame_equal(readings, before)
    stored = run(workspace(tmp_path, CONFIG, {"a.csv": TEXT}), "--as-of", DAY)
    assert result.document["parameters"] == stored["parameters"]
    assert result.cells["colour"].tolist() == [cell["colour"] for cell in stored["parameters"][0]["cells"]]


def test_two_columns_and_a_threshold_are_enough(readings, tmp_path):
    result = mw.assess(readings[["age", "value"]], lower=6)
    assert result.parameters["colour"].tolist() == ["yellow"]
    assert "yellow" in result._repr_html_().lower()
    assert ElementTree.fromstring(result.plot()._repr_svg_()).tag.endswith("svg")
    for name in ("report.html", "results.xlsx"):
        result.save(tmp_path / name)
    assert "<table" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "yellow" in pd.read_excel(tmp_path / "results.xlsx", engine="calamine").to_string().lower()


def test_parameters_can_be_a_table_and_other_kinds_join_them(readings):
    both = pd.concat([readings, readings.assign(parameter="gap")])
    limits = pd.DataFrame({"subsystem": "Tank", "name": ["wall", "gap"], "lower": [6, None], "upper": [None, 9]})
    log = pd.DataFrame({"subsystem": "Pump", "time": [5, 40, 43, 175, 389]})
    result = mw.assess(both, limits, tables={"test_log": log})
    assert result.parameters["colour"].tolist() == ["yellow", "red"]
    assert result.table("growth")["beta"].item() == pytest.approx(mw.crow_amsaa(log["time"]).beta)
    assert "<path" in result.plot_growth("Pump")._repr_svg_()
    with pytest.raises(mw.MarginwatchError, match="more than one"):
        result.plot()
    with pytest.raises(mw.MarginwatchError, match='Did you mean "wall"'):
        result.plot("wal")


def test_nothing_is_left_out_in_silence(readings):
    spoilt = readings.astype({"value": object})
    spoilt.loc[3, "value"] = "thick"
    with pytest.raises(mw.InputError, match=r"Row 4: .*thick"):
        mw.assess(spoilt, lower=6)
    with pytest.warns(UserWarning, match="Row 4"):
        assert mw.assess(spoilt, lower=6, bad_rows="warn").parameters["n"].item() == 23
    with pytest.raises(mw.ConfigError, match='Did you mean "lower"'):
        mw.assess(readings, lowr=6)


def test_a_workspace_gives_its_results_as_frames(tmp_path):
    opened = mw.Workspace(workspace(tmp_path, CONFIG, {"a.csv": TEXT + "wall,1,thick,T0\n"}))
    ran = opened.run(DAY)
    drop(opened.paths.root, "b.csv", "parameter,age,value\nwall,20,5\n")
    assert opened.preview(DAY).parameters["colour"].item() == "red"
    stored = opened.assessment()
    pd.testing.assert_frame_equal(stored.cells, ran.cells)
    assert stored.plot("wall")._repr_svg_() == ran.plot("wall")._repr_svg_()
    assert opened.readings()["line"].tolist() == list(range(2, 26))
    assert opened.rejected_rows()["line"].tolist() == [26]
    assert opened.history()["colour"].tolist() == ["yellow"]
    assert opened.alerts().empty


def test_every_public_name_is_documented():
    assert all(getattr(mw, name).__doc__ or mw.__getattr__(name).description for name in mw.__all__)


def test_assessing_a_frame_needs_no_database_or_orchestrator():
    script = """import sys, pandas, marginwatch
marginwatch.assess(pandas.DataFrame({"age": range(6), "value": [9, 9.1, 8.9, 9, 9.2, 8.8]}), lower=6)
print(sorted({"prefect", "duckdb", "great_expectations", "pandera"} & set(sys.modules)))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "['pandera']"


def test_a_frame_names_its_parameters_and_subsystems_under_any_usual_header():
    frame = pd.DataFrame({"Characteristic": ["wall", "floor"] * 3, "Component": "Tank", "age": 1, "value": 9.0})
    for declared in (None, [{"name": "wall"}, {"name": "floor"}]):
        found = mw.assess(frame, declared, lower=6).document["parameters"]
        assert [(p["subsystem"], p["name"], p["n"]) for p in found] == [("Tank", "wall", 3), ("Tank", "floor", 3)]
    for slip in ({"as_of": "soon"}, {"bad_rows": "ignore"}):
        with pytest.raises(mw.MarginwatchError, match=next(iter(slip))):
            mw.assess(frame, lower=6, **slip)
