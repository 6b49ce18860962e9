"""Spreadsheets that hold configuration, and configuration drafted from data."""

import tomllib

import pytest

from marginwatch.errors import ConfigError, InputError
from marginwatch.reading import InputFile, read_batch
from marginwatch.reading.draft import draft_config, permissive_config
from marginwatch.reading.lists import read_list
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.growth import Activity, Concern
from marginwatch.schemas.config.margin import Parameter
from tests.reading.helpers import cells, xlsx


@pytest.fixture
def listed(tmp_path):
    def read(content, model=Parameter):
        path = tmp_path / "list.csv"
        path.write_bytes(content.encode("cp1252") if isinstance(content, str) else content)
        return read_list(path, model)

    return read


def test_a_parameter_list_as_excel_saves_it(listed):
    text = "Limits\n\nSubsystem;Parameter;Unit;Lower limit;MAX;Recent rate;Path;vessel.proof_pressure;Owner\n"
    text += "Behälter;007;mm;6,5;;no;Linear;1.250;QA\n;;;\nBehälter;max;;;0,25 in;;;;\n"
    assert listed(text) == [
        {"subsystem": "Behälter", "name": "007", "units": "mm", "lower": 6.5, "recent_rate": False, "path": "linear"}
        | {"vessel": {"proof_pressure": 1250}, "__line__": 4},
        {"subsystem": "Behälter", "name": "max", "units": "in", "upper": 0.25, "__line__": 6},
    ]


def test_thresholds_are_converted_to_the_units_of_their_row(listed):
    assert listed("subsystem,name,units,lower (in)\nTank,wall,mm,0.25\n")[0]["lower"] == 6.35


def test_lists_side_by_side_in_a_workbook(listed):
    book = xlsx(
        {
            "Concerns": [
                ["name", "subsystem", "class", "probability", "count_prior"],
                ["seal", "Tank", "wear", "40%"],
                ["nut", "Tank", "wear", None, "0.5, 0.5"],
            ],
            "Activities": [["name", "cost", "efficacy.seal", "efficacy.nut"], ["bake", 1.125, 0.7, None]],
        }
    )
    assert [row.get("probability") or row["count_prior"] for row in listed(book, Concern)] == [0.4, [0.5, 0.5]]
    assert listed(book, Activity) == [{"name": "bake", "cost": 1.125, "efficacy": {"seal": 0.7}, "__line__": 2}]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subsystem,name,lower,uper\nTank,wall,1,2\n", 'Did you mean "upper"'),
        ("subsystem,name,lower\nTank,wall,six\n", 'line 2: lower "six" is not a number'),
        ('subsystem,name,lower\nTank,wall,"1,250"\n', "could be 1.25 or 1250"),
        ("subsystem,name,lower\nTank,wall,6,5\n", "4 cells under 3"),
        ("subsystem,name,upper,Min allowed\nTank,wall,9,6\n", 'unknown column "Min allowed"'),
        ("1,2\n", "no row of headers"),
    ],
)
def test_a_wrong_list_is_explained(listed, text, cause):
    with pytest.raises(ConfigError, match=cause):
        listed(text)


def drafted(content, name="survey 2024.csv"):
    """The file as read under its draft, once thresholds are filled in."""
    file = InputFile(name, content.encode() if isinstance(content, str) else content)
    config = Config.model_validate(tomllib.loads(draft_config(file).replace("# lower =", "lower = 1")))
    return config, read_batch([file], config)


@pytest.mark.parametrize(
    "content",
    [
        "parameter,value,units,date,serial\nwall,9.5,mm,2020-01-31,A1\ngap,2,in,2020-01-31,A1\n",
        "Survey\nTag;What;Found;Dimension;Visit\nA1;wall;9,5;mm;31.01.2020\nA1;gap;2;in;31.01.2020\n",
        "Point,When,wall (mm),gap [in],Inspector\nA1,31 Jan 2020,9.5,2,QA\n",
        "Location,Parameter,Units,2020-01-31\nA1,wall,mm,9.5\nA1,gap,in,2\n",
        xlsx(
            {
                "A": [["CML", "Visit", "wall (mm)"], ["A1", "2020-01-31", 9.5]],
                "B": [["Spot", "date", "gap (in)"], ["A1", "2020-01-31", 2]],
            }
        ),
    ],
    ids=range(5),
)
def test_a_draft_reads_its_own_file(content):
    config, batch = drafted(content)
    assert [(p.name, p.units) for p in config.parameters] == [("wall", "mm"), ("gap", "in")]
    assert cells(batch, "parameter", "value", "date") == [("wall", 9.5, "2020-01-31"), ("gap", 2, "2020-01-31")]


def test_a_draft_finds_ages_and_serials_and_serves_next_years_file():
    config, batch = drafted("Rig No,Running hours,Drift\n1,0,0.5\n1,250,0.75\n")
    assert cells(batch, "parameter", "serial", "age") == [("Drift", "1", 0), ("Drift", "1", 250)]
    assert (config.parameters[0].age_unit, config.sources[0].match) == ("hours", "survey *.csv")


def test_a_draft_keeps_odd_names_as_text_and_names_what_is_open():
    name = 'a"]\\ # ${X}'
    config, _ = drafted(xlsx([["parameter", "value", "age"], [name, 1, 2]]), "x\n[1].xlsx")
    assert config.parameters[0].name == name
    assert "# day_first" in draft_config(InputFile("a.csv", b"parameter,value,date\nwall,1,01/02/2024\n"))
    with pytest.raises(InputError, match=r"a\.csv"):
        draft_config(InputFile("a.csv", b"only,words\nin,here\n"))


def test_a_permissive_configuration_leaves_only_faults_of_the_data(tmp_path):
    files = [
        InputFile("a.csv", b"parameter,value,age\nx,1,2\ny,bad,2\n"),
        InputFile("b.csv", b"concern,probability\nz,0.5\n"),
    ]
    for file in files:
        (tmp_path / file.name).write_bytes(file.data)
    batch = read_batch(files, permissive_config([tmp_path / name for name in ("a.csv", "b.csv", "absent.csv")]))
    assert [(result.accepted, result.rejected) for result in batch.files] == [(1, 1), (1, 0)]
    assert list(batch.rejected["fault"]) == ["data"]
