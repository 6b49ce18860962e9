"""Every reference value, from the public files: by the analysis functions, then through the inbox."""

import pandas as pd
import pytest
from pytest import approx

from marginwatch.analysis import growth
from tests.support import run, workspace


@pytest.fixture
def read(shared_data):
    return lambda name: pd.read_csv(shared_data / f"{name}.csv")


def test_a_log_ended_by_its_last_failure(read):
    fit = growth.crow_amsaa(read("growth_reliawiki_22")["time"])
    assert (fit.beta, fit.lambda_) == approx((0.61421, 0.42394), abs=5e-6)
    assert fit.mtbf == approx(45.883, abs=5e-4)
    assert growth.duane(fit.log).slope == approx(0.42531, abs=5e-6)


def test_plain_and_corrected_estimates(read):
    fit = growth.crow_amsaa(read("growth_nist_10")["time"], 1500)
    assert (fit.beta, fit.beta_corrected) == approx((0.537229, 0.483506), abs=5e-7)
    assert fit.mtbf_corrected == approx(310.234, abs=5e-4)


def test_a_log_with_a_tie(read):
    fit = growth.crow_amsaa(read("growth_hdbk189_27")["time"], 300)
    assert (round(fit.beta, 3), round(fit.lambda_, 3), round(fit.mtbf, 1)) == (0.716, 0.454, 15.5)


def test_grouped_counts(read):
    rows = read("growth_hdbk189_grouped")
    fit = growth.crow_amsaa_grouped(rows["interval_end"], rows["failures"])
    assert (fit.beta, fit.lambda_) == approx((0.752851, 1.529306), abs=5e-7)


def test_one_shot_trials(read):
    rows = read("growth_hdbk189_one_shot")
    fit = growth.crow_one_shot(rows["trials"], rows["failures"])
    assert (fit.beta, fit.lambda_) == approx((0.780, 0.595), abs=5e-4)
    assert fit.failure_probabilities == approx((0.333, 0.234, 0.206, 0.190), abs=5e-4)


@pytest.mark.parametrize(("corrected", "expected"), [(True, (7.84708, 11.29418)), (False, (7.70696, 10.8348))])
def test_crow_extended(read, corrected, expected):
    rows = read("growth_crow_extended_56")
    delayed = [mode if mode.startswith("BD") else None for mode in rows["mode"]]
    fixes = dict(read("growth_crow_extended_fef").to_numpy())
    log = growth.FailureLog.exact(rows["time"], 400)
    found = growth.crow_extended(log, delayed, fixes, fixes_during_test=True, corrected=corrected)
    assert (found.demonstrated_mtbf, found.projected_mtbf) == approx(expected, abs=5e-6)


def test_real_logs(read):
    tasc, halfbeak = read("growth_tasc_lru"), read("halfbeak")
    betas = [growth.crow_amsaa(rows["Cum_ETI"]).beta for _, rows in tasc.groupby("LRU")]
    engine = growth.crow_amsaa(halfbeak["hours"][halfbeak["event"] == "report"], 25.5181)
    assert [*betas, engine.beta] == approx([0.42320, 0.61912, 2.76031], abs=5e-6)
    assert growth.trend_test(engine.log).p_worsening < 1e-6


LIVES = {
    "shock": (3.16047, 27718.7),
    "first mode": (3.38395, 31205.8),
    "second mode": (2.82221, 40865.9),
    "cage": (2.035319, 11792.178),
}


def test_weibull_fits(read):
    shock, cage = read("shock_absorber"), read("bearing_cage")
    failing = [shock["event"] == "Failure", shock["mode"] == "Mode1", shock["mode"] == "Mode2"]
    fits = [growth.fit_life(shock["miles"], failed) for failed in failing]
    fits.append(growth.fit_life(cage["hours"], cage["event"] == "Failed", cage["count"]))
    for fit, expected in zip(fits, LIVES.values(), strict=True):
        assert (fit.shape, fit.scale) == approx(expected, rel=2e-6)


CONFIGURATION = """
subsystem = [{name = "wiki"}, {name = "nist"}, {name = "handbook"}, {name = "grouped"}, {name = "shot"},
             {name = "extended"}, {name = "G1"}, {name = "G2"}, {name = "engine"}]
failure_class = [{name = "shock"}, {name = "first mode", heritage = "shock", mode = "Mode1"},
                 {name = "second mode", heritage = "shock", mode = "Mode2"}, {name = "cage"}]
source = [
  {match = "growth_reliawiki_22.csv", kind = "test_log", constants = {subsystem = "wiki"}},
  {match = "growth_nist_10.csv", kind = "test_log", constants = {subsystem = "nist"}},
  {match = "growth_hdbk189_27.csv", kind = "test_log", constants = {subsystem = "handbook"}},
  {match = "*_grouped.csv", kind = "test_log", constants = {subsystem = "grouped"}},
  {match = "*_one_shot.csv", kind = "one_shot", constants = {subsystem = "shot"}},
  {match = "*_extended_56.csv", kind = "test_log", constants = {subsystem = "extended"}},
  {match = "*_lru.csv", kind = "test_log", columns = {subsystem = "LRU", time = "Cum_ETI"}},
  {match = "halfbeak.csv", kind = "test_log", columns = {time = "hours"}, constants = {subsystem = "engine"}},
  {match = "shock_absorber.csv", kind = "heritage", columns = {time = "miles"}, constants = {class = "shock"}},
  {match = "bearing_cage.csv", kind = "heritage", constants = {class = "cage"}},
]
"""


def test_the_same_values_through_the_inbox(shared_data, tmp_path):
    others = [shared_data / f"{name}.csv" for name in ("halfbeak", "shock_absorber", "bearing_cage")]
    files = {path.name: path for path in [*shared_data.glob("growth_*.csv"), *others]}
    files["ends.csv"] = "subsystem,time,event\nnist,1500,end\nhandbook,300,end\nextended,400,end\n"
    document = run(workspace(tmp_path, CONFIGURATION, files))

    assert {(file["status"], file["rejected"]) for file in document["files"]} == {("stored", 0)}
    found = {entry["subsystem"]: entry for entry in document["growth"]}
    betas = {"wiki": 0.61421, "nist": 0.537229, "grouped": 0.752851, "G1": 0.4232, "G2": 0.61912, "engine": 2.76031}
    assert {name: found[name]["beta"] for name in betas} == approx(betas, abs=5e-6)
    assert (found["wiki"]["ended_by"], found["wiki"]["mtbf"]) == ("failure", approx(45.883, abs=5e-4))
    assert found["wiki"]["duane"]["slope"] == approx(0.42531, abs=5e-6)
    assert found["nist"]["mtbf_corrected"] == approx(310.234, abs=5e-4)
    assert (found["handbook"]["failures"], round(found["handbook"]["mtbf"], 1)) == (27, 15.5)
    chances = [stage["failure_probability"] for stage in found["shot"]["configurations"]]
    assert chances == approx([0.333, 0.234, 0.206, 0.190], abs=5e-4)
    projected = [found["extended"]["extended"][key] for key in ("projected_mtbf", "projected_mtbf_corrected")]
    assert projected == approx([10.8348, 11.29418], abs=5e-6)
    for entry in document["failure_classes"]:
        assert (entry["shape"], entry["scale"]) == approx(LIVES[entry["name"]], rel=2e-6)
    flagged = [row["name"] for row in document["subsystems"] for flag in row["flags"] if flag["kind"] == "worsening"]
    assert flagged == ["engine"]
