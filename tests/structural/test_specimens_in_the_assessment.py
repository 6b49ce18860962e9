import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from marginwatch.analysis.structural import simulate_tensile_curve
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.structural import assess_structural, specimens
from marginwatch.schemas.config import Config

CACHE = {}
YIELDS = (296, 298, 300, 302, 304)
STRUT = {"subsystem": [{"name": "Strut"}]}


def curve(yield_stress, **facts):
    strain, stress = simulate_tensile_curve(7e4, yield_stress)
    return pd.DataFrame({"strain": strain, "stress": stress, "specimen": f"S{yield_stress}", **facts})


def assess(curves, cache=CACHE, **tables):
    rows = pd.concat(curves, ignore_index=True)
    section = assess_structural(Inputs(Config(**STRUT, **tables), date(2026, 1, 1), {"tensile": rows}, cache=cache))
    json.dumps([section.entries, section.flags], allow_nan=False)
    return section


def alloy(**keys):
    return [{"name": "alloy", "subsystem": "Strut", **keys}]


def watched(name, **keys):
    return {"subsystem": "Strut", "name": name, "lower": 1, **keys}


def test_scatter_between_specimens_sets_the_margin():
    (entry,) = assess([curve(y) for y in YIELDS], material=alloy(applied_stress=200, nominal_yield=400)).entries
    assert entry["yield_sd"] == pytest.approx(np.std(YIELDS, ddof=1), rel=0.02)
    assert entry["curves"][2]["b"] == pytest.approx(0.75, rel=0.005)
    assert entry["applied"]["verdict"] == "holds"


def test_one_curve_never_proves_a_margin():
    (entry,) = assess([curve(300)], material=alloy(applied_stress=100)).entries
    assert (entry["scatter"], entry["applied"]["verdict"]) == ("one-curve", "unproven")
    assert "lack the scatter" in entry["messages"][0]


def test_a_lost_margin_flags_the_subsystem():
    section = assess([curve(y) for y in YIELDS], material=alloy(applied_stress=280))
    (flag,) = section.flags["Strut"]
    assert flag["kind"] == "interference"
    assert "more specimens could clear it" in flag["message"]


def test_a_bad_curve_is_named_and_the_rest_go_on():
    brittle = pd.DataFrame({"strain": np.linspace(0, 0.002, 30), "stress": np.linspace(0, 140, 30), "specimen": "B"})
    section = assess([brittle, *(curve(y) for y in YIELDS)], material=alloy(applied_stress=200))
    (entry,) = section.entries
    assert (entry["specimens"], entry["applied"]["verdict"]) == (5, "unproven")
    assert "never yields" in entry["rejected"][0]["reason"]
    assert [flag["kind"] for flag in section.flags["Strut"]] == ["bad-curve"]


def test_young_specimens_do_not_prop_up_an_aged_margin():
    curves = [curve(y, age=20.0) for y in YIELDS] + [curve(y, age=0.0) for y in (350, 352)]
    (entry,) = assess(curves).entries
    assert entry["specimens"] == 5
    assert entry["yield_mean"] == pytest.approx(300, rel=0.003)


def test_readings_arrive_in_their_parameters_units():
    parameters = [watched("Young's modulus", units="GPa"), watched("Rp0.2", units="ksi", age_unit="months")]
    curves = [curve(300, age=2.0, age_units="years", stress_units="N/mm²")]
    readings = assess(curves, material=alloy(yield_parameter="Rp0.2"), parameter=parameters).measurements
    assert list(readings["parameter"]) == ["Young's modulus", "Rp0.2"]
    assert list(readings["value"]) == pytest.approx([70, 43.51], rel=0.015)
    assert list(readings["age"]) == pytest.approx([2, 24])


def test_specimens_that_cannot_be_placed_in_time_are_reported():
    section = assess([curve(300, subsystem="Strut")], parameter=[watched("yield")])
    assert section.measurements.empty
    assert "neither age nor date" in section.flags["Strut"][0]["message"]


def test_two_materials_never_feed_one_parameter():
    curves = [curve(y, subsystem="Strut", material=name, age=1.0) for y, name in ((300, "plate"), (350, "bolt"))]
    section = assess(curves, parameter=[watched("yield")])
    assert section.measurements.empty
    assert ["yield_parameter" in flag["message"] for flag in section.flags["Strut"]] == [True, True]


def test_a_stray_curve_does_not_stop_the_aged_ones_being_watched():
    curves = [curve(300, file="aged.csv", age=1.0), curve(350, file="stray.csv")]
    section = assess(curves, parameter=[watched("Yield stress")])
    assert list(section.measurements["value"]) == pytest.approx([300], rel=0.005)
    assert [entry["subsystem"] for entry in section.entries] == ["Strut", None]


def test_a_cumulative_export_counts_each_curve_once():
    curves = [curve(300, file="may.csv"), curve(300, file="june.csv"), curve(302, file="june.csv")]
    assert assess(curves, material=alloy()).entries[0]["specimens"] == 2


def test_force_and_extension_with_the_specimens_size():
    record = curve(300)
    pulled = pd.DataFrame({"force": record["stress"] * np.pi * 9 / 1000, "extension": record["strain"] * 25})
    (entry,) = assess([pulled.assign(force_units="kN", diameter=6.0, gauge_length=25.0)]).entries
    assert (entry["units"], entry["yield_mean"]) == ("MPa", pytest.approx(300, rel=0.005))
    assert entry["modulus_mean"] == pytest.approx(7e4, rel=0.015)
    assert "cross-section" in assess([pulled]).entries[0]["rejected"][0]["reason"]


def test_a_curve_is_sampled_once_and_the_cache_changes_no_number(monkeypatch):
    sampled, real = [], specimens.fit_curve
    monkeypatch.setattr(specimens, "fit_curve", lambda *args, **keys: sampled.append(1) or real(*args, **keys))
    cache = {}
    cold = assess([curve(300)], cache).entries
    assert assess([curve(300)], cache).entries == cold
    assess([curve(300), curve(302)], cache, material=alloy(applied_stress=100))
    assert len(sampled) == 2
    assert assess([curve(300)], {}).entries == cold


def test_labels_on_a_first_row_hold_for_the_rows_under_it():
    curves = [curve(300, age=1.0), curve(302)]
    for each in curves:
        each.loc[1:, each.columns[2:]] = None
    (entry,) = assess(curves, material=alloy()).entries
    assert [(c["specimen"], c["age"]) for c in entry["curves"]] == [("S300", 1), ("S302", None)]


def test_a_label_used_again_on_another_day_is_another_specimen():
    curves = [curve(y, specimen="1", date=pd.Timestamp(day)) for y, day in ((300, "2020-05-01"), (302, "2025-05-01"))]
    assert [c["date"] for c in assess(curves).entries[0]["curves"]] == ["2020-05-01", "2025-05-01"]
