"""A day's later runs assess, store and draw only what changed, and say what a whole run says."""

import pickle
import re
import shutil
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marginwatch.analysis.spliced import Spliced
from marginwatch.assessment.margin import assess_fitted, day_cache
from marginwatch.assessment.margin.conclusions import conclude
from marginwatch.assessment.margin.fit_results import fit_parameters
from marginwatch.assessment.margin.units.outlooks import STATES
from marginwatch.assessment.serials import in_order_of_need
from marginwatch.report.page import details
from marginwatch.steps import evaluation, fitting, margins
from marginwatch.store import assessments, serials
from marginwatch.store.database import connect
from marginwatch.workspace import WorkspacePaths
from tests.margin import fleets
from tests.pipeline.tank import DAY, edit
from tests.pipeline.tanks import CONFIG, HEADER, NAMES, PARAMETER, every_wall
from tests.support import cli, drop, run, workspace

VIEWS = {
    "parameter_history": "ORDER BY ALL",
    "subsystem_history": "ORDER BY ALL",
    "serials": "",
    "work_list": "",
}
NEXT_DAY = "2026-01-02"


class Twins:
    """Two workspaces that are given the same files. Only the first keeps its conclusions for the day."""

    def __init__(self, tmp_path, monkeypatch):
        self._monkeypatch = monkeypatch
        self.directories = [workspace(tmp_path / name, CONFIG, {"all.csv": every_wall()}) for name in "ab"]
        self.paths = WorkspacePaths.at(self.directories[0])
        self._assessed = []
        monkeypatch.setattr(margins, "_MOST_CHANGED", 0.5)
        monkeypatch.setattr(fitting, "SHARD_PARAMETERS", 2)
        monkeypatch.setattr(details, "BLOCK_SIZE", 3)
        monkeypatch.setattr(margins, "conclude", self._conclude)
        assert self.run() == ("abcd", "whole")

    def _conclude(self, inputs, results):
        self._assessed += [parameter.name for parameter in inputs.config.parameters]
        return conclude(inputs, results)

    def drop(self, name, *lines):
        for directory in self.directories:
            drop(directory, name, "\n".join([HEADER, *lines, ""]))

    def command(self, name, *arguments):
        assert [cli(name, directory, *arguments).exit_code for directory in self.directories] == [0, 0]

    def run(self, day=DAY):
        """Compare the two, and give the parameters that the first assessed and how it stored its latest."""
        self._monkeypatch.setattr(evaluation, "_WORTH_KEEPING_FOR_THE_DAY", len(NAMES) + 2)
        whole = run(self.directories[1], "--as-of", day)
        self._monkeypatch.setattr(evaluation, "_WORTH_KEEPING_FOR_THE_DAY", 1)
        self._assessed.clear()
        self.document = run(self.directories[0], "--as-of", day)
        for key in ("parameters", "subsystems", "work_list", "spares", "changes"):
            assert self.document[key] == whole[key], key
        assert [alert["title"] for alert in self.document["alerts"]] == [alert["title"] for alert in whole["alerts"]]
        assert stored(self.directories[0]) == stored(self.directories[1])
        with connect(self.paths) as connection:
            ((base,),) = connection.execute("SELECT base FROM all_assessments ORDER BY id DESC LIMIT 1").fetchall()
        return "".join(sorted(self._assessed)), "whole" if base is None else f"on {base}"

    def cause(self, name):
        return next(each["cells"][0]["cause"] for each in self.document["parameters"] if each["name"] == name)


def stored(directory):
    with connect(WorkspacePaths.at(directory)) as connection:
        views = {name: connection.execute(f"FROM {name} {order}").fetchall() for name, order in VIEWS.items()}
        history = assessments.index_history(connection, date.max, len(NAMES))
        views["in the page"] = history.sort_values(["as_of", "parameter"]).to_csv(index=False)
        return views, [assessments.document(connection, h.id)["parameters"] for h in assessments.headers(connection)]


@pytest.fixture
def twins(tmp_path, monkeypatch):
    return Twins(tmp_path, monkeypatch)


def test_files_that_come_and_go_within_a_day(twins):
    twins.drop("one.csv", "b,19,5.9,U0", "b,19,9,U9")
    assert twins.run() == ("b", "on 1")
    assert twins.cause("b") == "observed"
    assert [alert["subsystem"] for alert in twins.document["alerts"]] == ["Tank"]

    twins.drop("two.csv", "d,19,9,U0")
    assert twins.run() == ("bd", "on 1")
    twins.command("retract", "one.csv", "--reason", "Another fleet's")
    assert twins.run() == ("bd", "on 1")  # its readings are the first's again, but it has been red since
    assert twins.cause("b") != "observed"

    twins.drop("three.csv", "a,19,9,U0", "c,19,9,U0")
    assert twins.run() == ("abcd", "whole")
    twins.drop("four.csv", "c,19.5,9,U0")
    assert twins.run() == ("c", "on 5")
    for number in (2, 4, 6):
        assert cli("recompute", twins.directories[0], "--assessment", number, "--json").json["same"]


def test_a_new_day_or_an_edit_assesses_all(twins):
    assert twins.run(NEXT_DAY) == ("abcd", "whole")
    twins.drop("one.csv", "c,19,9,U0")
    assert twins.run(NEXT_DAY) == ("c", "on 2")  # which was quiet, and must now outlast the quiet days that follow
    assert twins.run("2026-01-03") == ("abcd", "whole")
    assert twins.run("2026-01-04") == ("abcd", "whole")

    for directory in twins.directories:
        edit(directory, 'name = "a"\nlower = 6.0', 'name = "a"\nlower = 9.5')
    assert twins.run("2026-01-04") == ("abcd", "whole")
    assert twins.cause("a") == "observed"
    assert len(list((twins.paths.cache / evaluation.OF_THE_DAY).iterdir())) == 3


@pytest.mark.campaign
def test_a_lost_or_damaged_cache_and_a_restored_store(twins):
    twins.command("backup")
    twins.drop("one.csv", "a,19,9,U0")
    assert twins.run() == ("a", "on 1")
    for entry in (twins.paths.cache / evaluation.OF_THE_DAY).iterdir():
        entry.write_bytes(entry.read_bytes().replace(b"declining", b"decertify"))
    twins.drop("two.csv", "b,19,5.9,U0")
    assert twins.run() == ("abcd", "whole")

    # The store goes back to before the assessment that the cache holds, which so cannot be an update's base.
    for directory in twins.directories:
        (backup,) = (directory / "backups").iterdir()
        assert cli("restore", directory, "--from", backup).exit_code == 0
    assert twins.run()[1] == "whole"
    shutil.rmtree(twins.paths.cache)
    twins.drop("three.csv", "c,19,9,U0")
    assert twins.run() == ("abcd", "whole")


@pytest.mark.parametrize("cache_is_lost", [False, True])
def test_a_parameter_without_a_cache_key_is_never_taken_from_an_earlier_run(twins, cache_is_lost):
    """It is derived. Its input changes without moving a timer, so nothing that the cache keeps tells the runs apart."""
    derived = 'units = "mm"\nformula = "2 * half"\ninputs = { half = "mm" }\n'
    for directory in twins.directories:
        edit(directory, PARAMETER.format("d"), PARAMETER.format("d") + derived)
        drop(directory, "all.csv", every_wall().replace("\nd,", "\nhalf,"))
    assert twins.run() == ("abcd", "whole")
    before = twins.document["parameters"][3]
    twins.drop("one.csv", "half,19,8.8,U0")
    if cache_is_lost:
        shutil.rmtree(twins.paths.cache)
    assert twins.run() == (("abcd", "whole") if cache_is_lost else ("d", "on 2"))
    assert twins.document["parameters"][3]["n"] == before["n"] + 1


def test_a_replay_leaves_the_days_conclusions_alone(twins):
    assert twins.run("2025-06-01")[0] == "abcd"
    twins.drop("one.csv", "a,19,9,U0")
    assert twins.run() == ("a", "on 1")


def test_the_page_packs_only_the_changed_parameters_until_readings_are_withdrawn(twins):
    def blocks(twin=0):
        page = WorkspacePaths.at(twins.directories[twin]).latest_report.read_text("utf-8")
        return dict(re.findall(r'id="((?:block|changed)-\d+)">([^<]*)', page))

    first = blocks()
    twins.drop("one.csv", "b,19,5.9,U0")
    twins.run()
    assert list(blocks()) == ["block-0", "block-1", "changed-0"]
    assert blocks().items() > first.items()

    twins.command("retract", "all.csv", "--line", 2, "--reason", "A slip")
    assert twins.run() == ("ab", "on 1")
    assert blocks()["block-0"] == blocks(twin=1)["block-0"] != first["block-0"]


@pytest.fixture(scope="module")
def every_state():
    """Steady, declining, out of margin, seen past the limit, too sparse to fit, and read only once."""
    series = [fleets.surveys(slope, seed=seed) for seed, slope in enumerate((0, -0.1, -0.33, -0.6))]
    inputs = fleets.fleet([*series, fleets.surveys(ages=[0], each=2), fleets.surveys(ages=[5])])
    return inputs, fit_parameters(inputs)


@settings(max_examples=20)
@given(days=st.lists(st.integers(0, 4000), min_size=1, max_size=4))
def test_what_is_kept_as_valid_is_what_the_next_run_would_conclude(every_state, days):
    inputs, fits = every_state
    count = len(inputs.config.parameters)
    for day in days:
        inputs = replace(inputs, as_of=inputs.as_of + timedelta(days=day))
        cache = day_cache.DayCache({}, inputs.as_of, "configuration")
        cache.keep(0, first := conclude(inputs, fits), ["fit"] * count, inputs.memory)
        inputs = replace(inputs, memory=dict(first.memory))
        (kept,) = cache.shards(count)
        same = sorted(set(range(count)) - set(day_cache.changed_since([kept], ["fit"] * count, inputs.memory)))
        again = conclude(inputs, fits)
        assert same
        assert [kept.conclusions.parameters[i] for i in same] == [again.parameters[i] for i in same]
        assert [kept.conclusions.memory[i] for i in same] == [again.memory[i] for i in same]
        np.testing.assert_array_equal(kept.conclusions.bands.lower[same], again.bands.lower[same])


def test_a_file_in_the_cache_cannot_run_code(every_state, monkeypatch, tmp_path):
    class Planted:
        def __reduce__(self):
            return (tmp_path / "ran").mkdir, ()

    inputs, fits = every_state
    made = conclude(inputs, fits)
    cache = day_cache.DayCache({}, inputs.as_of, "configuration")
    planted = pickle.dumps(([Planted()], made.memory))
    monkeypatch.setattr(pickle, "dumps", lambda *_, **__: planted)
    cache.keep(0, made, ["fit"] * len(made.parameters), {})
    assert cache.shards(len(made.parameters)) == []
    assert not (tmp_path / "ran").exists()


UNITS = st.tuples(
    st.sampled_from(range(len(STATES))),
    st.sampled_from(["NaT", "2020-01-01", "2030-01-01"]),
    st.sampled_from([np.nan, 0.0, 5.0, 7.0]),
    st.sampled_from([np.nan, np.inf, 0.0, 5.0, 10.0]),
)


@pytest.fixture(scope="module")
def twelve_units():
    inputs = fleets.fleet([fleets.surveys(each=1).assign(serial=f"U{number}") for number in range(12)])
    return assess_fitted(inputs, fit_parameters(inputs)).serials


@settings(max_examples=25)
@given(drawn=st.lists(UNITS, min_size=12, max_size=12), count=st.integers(0, 13))
def test_the_stores_work_list_and_the_documents_are_in_the_tables_order_of_need(twelve_units, drawn, count):
    state, dates, age, limit_age = map(np.array, zip(*drawn, strict=True))
    every = slice(None)
    outlooks = replace(twelve_units.outlooks.take(every), state=state, limit_date=dates.astype("M8[D]"), age_now=age)
    lives = replace(twelve_units.lives.take(every), limit_age=limit_age)
    units = replace(
        twelve_units, outlooks=Spliced.end_to_end([outlooks], [12]), lives=Spliced.end_to_end([lives], [12])
    )
    order = in_order_of_need(units.table)
    assert units.most_in_need(count).tolist() == order[:count].tolist()

    with connect(WorkspacePaths.at("no such workspace")) as connection:  # an empty store in memory
        serials.replace(connection, [units.table.assign(place=units.owner)], changed_only=False)
        listed = connection.execute("SELECT rank, serial FROM work_list").fetchall()
    assert listed == list(enumerate(units.table["serial"][order], 1))
