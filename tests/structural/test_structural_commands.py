from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from marginwatch.analysis.structural import simulate_tensile_curve
from marginwatch.assessment.structural import specimens
from tests.support import cli, drop, run, workspace

STRUT = """
[[subsystem]]
name = "Strut"
replacement_cost = 100

[[material]]
name = "alloy"
subsystem = "Strut"
units = "MPa"

[[parameter]]
subsystem = "Strut"
name = "yield"
units = "MPa"
lower = 250
path = "linear"

[[function]]
name = "carry the wing"
loss_cost = 10000
needs = ["Strut"]
"""
NEVER_YIELDS = "strain,stress\n" + "".join(f"{step / 1e4},{7 * step}\n" for step in range(30))


def records(yields, **facts):
    frames = []
    for number, yield_stress in enumerate(yields):
        strain, stress = simulate_tensile_curve(7e4, yield_stress, seed=number)
        frames.append(pd.DataFrame({"specimen": f"S{number}", "strain": strain, "stress": stress, **facts}))
    return pd.concat(frames)


@pytest.mark.parametrize("site", ["NM", "CA"])
def test_sandias_curves_give_sandias_yields(shared_data, site):
    published = pd.read_csv(shared_data / "al6061_strengths.csv").query("series == @site")["yield"]
    result = cli("structural", shared_data / f"al6061_curves_{site.lower()}.csv", "--json").json
    assert result["specimens"] == len(published)
    assert result["yield_mean"] == pytest.approx(published.mean(), rel=0.02)
    assert result["yield_sd"] == pytest.approx(published.std(), rel=0.20)
    assert result["modulus_mean"] == pytest.approx(10_400, rel=0.06)
    assert all(curve["converged"] for curve in result["curves"])


def test_bams_export_gives_the_figures_in_its_header(shared_data):
    result = cli("structural", shared_data / "exports" / "bam_cusn12.lis", "--json").json
    assert (result["material"], result["units"], result["scatter"]) == ("CuSn12", "MPa", "one-curve")
    found = (result["modulus_mean"], result["yield_mean"], result["curves"][0]["strength"])
    assert found == pytest.approx((102_000, 169, 331), rel=0.03)


def test_a_record_of_force_needs_the_specimens_size(shared_data):
    file = shared_data / "exports" / "walter_bai.csv"
    refused = cli("structural", file)
    assert (refused.exit_code, "--area" in refused.stderr) == (1, True)
    result = cli("structural", file, "--area", 20, "--gauge-length", 25, "--json").json
    greatest_force = 1000 * pd.read_csv(file, sep=";", encoding="latin-1").iloc[:, 2].max()
    assert result["curves"][0]["strength"] == pytest.approx(greatest_force / 20, rel=0.002)


def test_a_curve_that_never_yields_is_an_error(tmp_path):
    (tmp_path / "glass.csv").write_text(NEVER_YIELDS)
    result = cli("structural", tmp_path / "glass.csv", "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "never yields" in result.stderr


def test_other_headers_an_applied_stress_and_a_page(tmp_path):
    curves = records([298, 302]).set_axis(["specimen", "eps", "sigma"], axis=1).replace({"S0": "<script>[red]"})
    curves.to_csv(tmp_path / "c.csv", index=False)
    columns = ["--column", "strain=eps", "--column", "stress=3"]
    result = cli("structural", tmp_path / "c.csv", *columns, "--applied-stress", 250, "--plot", tmp_path / "c.html")
    assert "<script>[red]" in result.stdout
    assert "Interferes" in result.stdout
    page = (tmp_path / "c.html").read_text()
    assert ("<script>" in page, page.count("<svg xmlns")) == (False, 3)


def test_several_materials_are_not_pooled(tmp_path):
    pd.concat([records([300], material="plate"), records([900], material="bolt")]).to_csv(tmp_path / "c.csv")
    assert cli("structural", tmp_path / "c.csv").exit_code == 2
    chosen = cli("structural", tmp_path / "c.csv", "--material", "bolt", "--json").json
    assert chosen["yield_mean"] == pytest.approx(900, rel=0.005)


@pytest.mark.parametrize("flags", [("--applied-stress", "-1"), ("--confidence", "90"), ("--d", "nan")])
def test_a_senseless_option_is_wrong_usage(tmp_path, flags):
    (tmp_path / "c.csv").write_text(NEVER_YIELDS)
    result = cli("structural", tmp_path / "c.csv", *flags)
    assert (result.exit_code, flags[0] in result.stderr) == (2, True)


def test_the_sweeps_recover_their_cases_and_draw_each_panel(tmp_path):
    sweeps = cli("sweeps", "--to", tmp_path, "--json").json["sweeps"]
    for case in (case for cases in sweeps.values() for case in cases):
        assert case["converged"]
        assert abs(case["a_mean"] - case["a"]) < 3 * case["a_sd"]
        assert abs(case["b_mean"] - case["b"]) < 3 * case["b_sd"]
    # The trends that the paper reports: MAS rises with b, and YSR with noise.
    assert (np.diff([case["mas"] for case in sweeps["b"]]) < 0).all()
    assert (np.diff([case["ysr"] for case in sweeps["c"]]) < 0).all()
    assert len([ElementTree.parse(picture) for picture in tmp_path.glob("*.svg")]) == 11


def test_aged_specimens_are_watched_and_sampled_once(tmp_path, monkeypatch):
    surveys = {f"age{age}.csv": records(np.array([318, 320, 322]) - 2 * age, age=age) for age in (0, 5, 10)}
    files = {name: rows.to_csv(index=False) for name, rows in surveys.items()}
    directory = workspace(tmp_path, STRUT, files | {"glass.csv": NEVER_YIELDS})
    first = run(directory)
    (parameter,), (strut,) = first["parameters"], first["subsystems"]
    assert (parameter["n"], parameter["iac"]) == (9, pytest.approx(320, rel=0.003))
    assert parameter["zero_margin_age_estimate"] == pytest.approx((70 - 3.09 * 1.85) / 2, rel=0.05)
    assert [cell["colour"] for cell in first["functions"]["functions"][0]["cells"]][::5] == ["yellow", "black"]
    assert strut["cost_at_risk"][0] < 1 < 5000 < strut["cost_at_risk"][-1]
    assert "never yields" in strut["flags"][0]["message"]

    with monkeypatch.context() as patch:
        patch.setattr(specimens, "fit_curve", None)
        (directory / "marginwatch.toml").write_text(STRUT.replace("lower = 250", "lower = 251"))
        assert run(directory)["structural"] == first["structural"]

    drop(directory, "age12.csv", records([240], age=12).to_csv(index=False))
    (alert,) = [alert for alert in run(directory)["alerts"] if alert["kind"] == "red"]
    assert "carry the wing" in str(alert)


def test_each_sheet_of_a_workbook_is_a_specimen(tmp_path):
    with pd.ExcelWriter(tmp_path / "c.xlsx") as book:
        for name, yield_stress in (("left", 300), ("right", 310)):
            records([yield_stress]).drop(columns="specimen").to_excel(book, sheet_name=name, index=False)
    (entry,) = run(workspace(tmp_path, STRUT, {"c.xlsx": tmp_path / "c.xlsx"}))["structural"]
    assert [curve["specimen"] for curve in entry["curves"]] == ["left", "right"]
