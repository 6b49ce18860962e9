import pytest

from tests.support import cli, workspace

TABLE_2 = [0.693, 0.891, 0.81, 0.80, 0.85]


@pytest.fixture(scope="module")
def projector(tmp_path_factory):
    directory = tmp_path_factory.mktemp("projector") / "w"
    assert cli("init", directory, "--example", "projector").exit_code == 0
    return directory


@pytest.fixture(scope="module")
def result(projector):
    return cli("functions", projector, "--json").json


@pytest.mark.parametrize(
    ("name", "reliabilities", "costs", "vulnerability", "exact_cost"),
    [
        ("independent failures", TABLE_2, [15.30, 1.40, 8.50, 4.00, 5.00, 2.25], 36.45, 35.96),
        (
            "independent, focus needs reflector",
            [0.693, 0.802, 0.81, 0.80, 0.85],
            [15.30, 1.40, 8.50, 8.00, 5.00, 2.25],
            40.45,
            35.96 + 40 * 0.891 * 0.1,
        ),
        ("as declared", TABLE_2, [22.95, 1.40, 8.50, 4.00, 8.75, 2.25], 47.85, 47.444),
        ("lamp also fails with power", TABLE_2, [30.60, 1.40, 8.50, 4.00, 8.75, 2.25], 55.50, 48.770),
    ],
)
def test_each_version_of_the_projector(result, name, reliabilities, costs, vulnerability, exact_cost):
    (design,) = [design for design in result["designs"] if design["name"] == name]
    assert [function["paper_reliability"] for function in design["functions"]] == pytest.approx(reliabilities, abs=5e-4)
    assert [component["expected_cost"] for component in design["components"]] == pytest.approx(costs)
    assert design["vulnerability"] == pytest.approx(vulnerability)
    assert design["expected_cost"] == pytest.approx(exact_cost, abs=5e-4)


def test_a_shared_component_counts_once_in_the_system(result):
    assert result["system_reliability"] == pytest.approx(0.3817, abs=5e-5)
    assert result["paper_system_reliability"] == pytest.approx(0.3401, abs=5e-5)


def test_the_lamp_comes_first_as_the_paper_concludes(projector, result):
    assert result["ranking"][0]["name"] == "Lamp"
    assert "47.85" in cli("functions", projector).stdout


def test_nothing_is_stored(projector, result):
    assert result["method"] == "exact"
    assert not (projector / "marginwatch.duckdb").exists()


def test_another_workspace_is_ranked_among_the_designs(projector, tmp_path):
    panel = """subsystem = [{name = "Panel", failure_probability = 0.1, replacement_cost = 200}]
               function = [{name = "show", loss_cost = 140, needs = ["Panel"]}]"""
    rival = cli("functions", projector, "--compare", workspace(tmp_path, panel), "--json").json["designs"][-1]
    assert (rival["rank"], rival["saving"]) == (1, pytest.approx(47.444 - 34))


@pytest.mark.parametrize("key", ["failure_probability = 1.3", "failure_probability = -0.1", "fails_with = {B = 75}"])
def test_a_probability_outside_0_to_1_names_its_key(tmp_path, key):
    toml = f'subsystem = [{{name = "A", {key}}}, {{name = "B"}}]\nfunction = [{{name = "f", needs = ["A"]}}]'
    refused = cli("functions", workspace(tmp_path, toml))
    assert refused.exit_code == 2
    assert key.split()[0] in refused.stderr


def test_a_workspace_without_functions_says_how_to_add_one(tmp_path):
    refused = cli("functions", workspace(tmp_path, 'subsystem = [{name = "A"}]'))
    assert (refused.exit_code, "[[function]]" in refused.stderr) == (2, True)


def test_a_test_log_gives_the_probability(tmp_path):
    toml = 'subsystem = [{name = "Pump", mission_time = 10}]\nfunction = [{name = "pump", needs = ["Pump"]}]'
    log = "subsystem,time\n" + "".join(f"Pump,{100 * failure}\n" for failure in range(1, 31))
    (pump,) = cli("functions", workspace(tmp_path, toml, {"log.csv": log}), "--json").json["components"]
    # A failure every 100 hours gives a 10-hour mission about one chance in ten.
    assert pump["cells"][0]["sources"] == {"growth": pytest.approx(0.095, abs=0.015)}
