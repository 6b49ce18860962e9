"""The command line as a newcomer meets it."""

import json
import re
import subprocess
import sys
import tomllib

import click
import jsonschema
import pytest

from marginwatch.cli.app import marginwatch
from tests.pipeline.tank import CONFIG, DAY, count, survey
from tests.support import cli, drop, run, workspace


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("lower =", "lowr =", ['[[parameter]] "wall"', 'unknown key "lowr"', 'Did you mean "lower"']),
        ("lower = 6.0", 'lower = "thin"', ['[[parameter]] "wall": lower:', "number"]),
        ("lower = 6.0", "lower = 6,0", ["line 10", "decimal point"]),
        ('subsystem = "Tank"', 'subsystem = "Tnak"', ['no subsystem "Tnak"', 'Did you mean "Tank"']),
        ('subsystem = "Tank"\n', "", ["subsystem: this key is required"]),
        ("[[parameter]]", "[parameter]", ["double brackets"]),
        ('system = "Plant"', "horizons = [5, 1]", ["horizons: must rise"]),
        ('system = "Plant"', 'parameters_file = "no.csv"', ["parameters_file", "no.csv"]),
    ],
)
def test_a_wrong_configuration_names_the_key(tmp_path, old, new, told):
    result = cli("run", workspace(tmp_path, CONFIG.replace(old, new, 1)), "--direct", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(words in result.stderr for words in told), result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_configuration_opens_as_notepad_saved_it(tmp_path, encoding):
    w = workspace(tmp_path, "")
    (w / "marginwatch.toml").write_bytes(CONFIG.replace("Plant", "Kühler").replace("\n", "\r\n").encode(encoding))
    assert run(w)["system"] == "Kühler"


def test_parameters_come_from_a_spreadsheet_and_its_faults_name_the_line(tmp_path):
    w = workspace(tmp_path, 'parameters_file = "list.csv"\n[[subsystem]]\nname = "Tank"', {"a.csv": survey()})
    (w / "list.csv").write_text("Subsystem;Name;Lower\nTank;wall;6,5\n")
    document = run(w)
    assert (count(document), document["parameters"][0]["lower"]) == (24, 6.5)
    (w / "list.csv").write_text("subsystem,name,lower\nTank,wall,6\nTank,floor,\n")
    assert "list.csv, line 3" in cli("run", w, "--direct").stderr
    assert cli("recompute", w).exit_code == 0


def test_commands_outside_a_workspace_say_so_and_leave_nothing(tmp_path):
    for command in (["run", "--direct"], ["run"], ["status"], ["history"], ["rejected"]):
        result = cli(command[0], tmp_path, *command[1:])
        assert (result.exit_code, "marginwatch init" in result.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_the_starter_runs_as_it_is_and_with_its_comments_removed(tmp_path):
    assert cli("init", tmp_path).exit_code == 0
    assert cli("init", tmp_path).exit_code == 2
    assert run(tmp_path)["subsystems"] == []
    config = tmp_path / "marginwatch.toml"
    config.write_text(re.sub(r"^# (\[\[|\w+ = )", r"\1", config.read_text(), flags=re.MULTILINE))
    drop(tmp_path, "a.csv", survey())
    assert count(run(tmp_path)) == 24


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    directory = tmp_path_factory.mktemp("fleet")
    assert cli("init", directory, "--example", "fleet").exit_code == 0
    return directory, run(directory, "--strict")


def test_the_fleet_example_shows_four_colours_and_every_section(fleet):
    directory, document = fleet
    assert {subsystem["cells"][0]["colour"] for subsystem in document["subsystems"]} == {
        "green",
        "blue",
        "yellow",
        "red",
    }
    assert all(document[key] for key in ("growth", "concerns", "plans", "structural", "functions"))
    assert cli("recompute", directory, "--json").json["differences"] == []


def test_the_watch_list_reads_without_colour(fleet):
    directory, document = fleet
    lines = cli("status", directory).stdout.splitlines()
    assert not any("\x1b" in line for line in lines)
    lines = lines[next(i for i, line in enumerate(lines) if line.startswith("Today:")) :]
    for subsystem in document["subsystems"]:
        row = next(line for line in lines if line.startswith(subsystem["name"])).lower()
        assert re.findall("green|blue|yellow|red|black", row) == [cell["colour"] for cell in subsystem["cells"]]


def test_the_watch_list_can_be_ordered_by_cost_at_risk(fleet):
    costs = [
        each["cost_at_risk"][0] for each in cli("status", fleet[0], "--order", "cost", "--json").json["subsystems"]
    ]
    known = [cost for cost in costs if cost is not None]
    assert costs == [None] * (len(costs) - len(known)) + sorted(known, reverse=True)


def test_the_schema_accepts_the_example_and_refuses_a_misspelling(fleet):
    schema = cli("schema").json
    config = json.loads(json.dumps(tomllib.loads((fleet[0] / "marginwatch.toml").read_text()), default=str))
    jsonschema.validate(config, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"horizon": [0]}, schema)


def test_help_and_status_import_neither_prefect_nor_great_expectations(fleet):
    script = """import sys
from marginwatch.cli.app import marginwatch
marginwatch(["--help"], standalone_mode=False)
marginwatch(["status", sys.argv[1]], standalone_mode=False)
print(sorted({"prefect", "great_expectations", "scipy", "duckdb"} & set(sys.modules)))"""
    printed = subprocess.check_output([sys.executable, "-c", script, fleet[0]], text=True)
    assert printed.splitlines()[-1] == "['duckdb']"


def test_names_stay_text_in_the_terminal(tmp_path):
    config = CONFIG.replace("Tank", "[bold]T[/x] \\u001b[2J'; --")
    printed = cli("run", workspace(tmp_path, config, {"[red].csv": survey(loss=0.3)}), "--direct").stdout
    assert "[bold]T[/x]" in printed
    assert "[red].csv" in printed
    assert "\x1b" not in printed


def test_each_command_has_an_example_in_its_help():
    for name, command in marginwatch.commands.items():
        for each in [command, *(command.commands.values() if isinstance(command, click.Group) else ())]:
            assert f"marginwatch {name}" in each.help, each.name


def test_completion_offers_commands():
    script = 'eval "$(marginwatch completion bash)"; COMP_WORDS=(marginwatch ba); COMP_CWORD=1\n'
    script += '_marginwatch_completion marginwatch; echo "${COMPREPLY[@]}"'
    path = f"{sys.prefix}/bin:/usr/bin:/bin"
    assert subprocess.check_output(["bash", "-c", script], env={"PATH": path}, text=True).split() == [
        "backtest",
        "backup",
    ]


def test_json_is_ascii_and_holds_any_name_and_number(tmp_path):
    toml = CONFIG.replace('system = "Plant"', 'system = "Düse 😀"\nhorizons = [0, HORIZON]')
    for horizon in (5, 1e20):
        w = workspace(tmp_path / str(horizon), toml.replace("HORIZON", str(horizon)), {"a.csv": survey()})
        result = cli("run", w, "--direct", "--json", "--as-of", DAY)
        assert result.stdout.isascii()
        assert (result.json["system"], result.json["horizons"]) == ("Düse 😀", [0, horizon])
