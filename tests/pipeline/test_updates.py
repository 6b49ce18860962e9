"""An update fetches and fits only what changed, and says what a run with no cache says."""

import shutil

import numpy as np
import pytest

from marginwatch import cores, memory
from marginwatch.assessment.margin import cache as fit_cache
from marginwatch.assessment.margin import fit_results
from marginwatch.steps import assessing, fitting
from marginwatch.steps.auditing import evaluate_again, stored_assessment
from marginwatch.steps.selection import Selection
from marginwatch.store import cache as file_cache
from marginwatch.workspace import WorkspacePaths
from tests.pipeline.tank import DAY, edit
from tests.pipeline.tanks import CONFIG, HEADER, PARAMETER, every_wall, walls
from tests.support import cli, drop, run, workspace


class Watcher:
    def __init__(self, tmp_path, monkeypatch):
        self.directory = workspace(tmp_path, CONFIG, {"all.csv": every_wall()})
        self.paths, self.day = WorkspacePaths.at(self.directory), DAY
        self._fetched, self._fitted, self._assessed = [], [], []
        readings, fit, evaluate = Selection.readings, fit_results.fit_populations, assessing.evaluate

        def fetch(selection, parameters):
            self._fetched += [parameter.name for parameter in parameters]
            return readings(selection, parameters)

        monkeypatch.setattr(Selection, "readings", fetch)
        monkeypatch.setattr(fit_results, "fit_populations", lambda *a: self._fitted.extend(a[0]) or fit(*a))
        monkeypatch.setattr(assessing, "evaluate", lambda *a: self._assessed.append(evaluate(*a)) or self._assessed[-1])
        assert self.update() == ("abcd", 4)

    def update(self, day=None):
        """Run, compare with no cache, and give the parameters that were fetched and how many were fitted."""
        self.day = day or self.day
        self._fetched.clear()
        self._fitted.clear()
        self.document = run(self.directory, "--as-of", self.day)
        work = "".join(self._fetched), len(self._fitted)
        warm, cold = self._assessed.pop(), evaluate_again(self.paths, stored_assessment(self.paths, None)[0])
        assert warm.document["parameters"] == cold.document["parameters"]
        assert warm.document["quality"]["conflicts"] == cold.document["quality"]["conflicts"]
        assert warm.serials_table.equals(cold.serials_table)
        for name, array in vars(cold.charts).items():
            np.testing.assert_array_equal(getattr(warm.charts, name), array, name)
        return work

    def append(self, toml):
        self.paths.config.write_text(self.paths.config.read_text() + toml)

    def cause(self, name):
        return next(each["cells"][0]["cause"] for each in self.document["parameters"] if each["name"] == name)


@pytest.fixture
def watcher(tmp_path, monkeypatch):
    return Watcher(tmp_path, monkeypatch)


def test_readings_that_come_and_go(watcher):
    w = watcher.directory
    drop(w, "new.csv", f"{HEADER}\nb,19,5.9,U0\nc,19,9,U0\n")
    assert watcher.update() == ("bc", 2)
    assert watcher.cause("b") == "observed"

    assert cli("retract", w, "new.csv", "--line", 2, "--reason", "A slip").exit_code == 0
    assert watcher.update() == ("b", 1)
    assert watcher.cause("b") != "observed"

    drop(w, "all.csv", every_wall() + "d,19,9,U0\n")
    assert watcher.update() == ("abcd", 1)

    assert cli("retract", w, "all.csv", "--reason", "Another fleet's").exit_code == 0
    assert watcher.update() == ("abcd", 4)
    assert watcher.cause("a") == "sparse"


@pytest.mark.campaign
@pytest.mark.skipif(not memory.CAN_MAP, reason="arrays stay in memory on this system")
def test_a_fleet_too_large_to_hold_has_the_same_numbers_on_any_number_of_cores(watcher, monkeypatch):
    """It is fitted and assessed in several shards, whose fits, charts and units lie in files."""
    header = stored_assessment(watcher.paths, None)[0]
    monkeypatch.setattr(cores, "core_count", lambda: 1)
    whole = evaluate_again(watcher.paths, header)
    monkeypatch.setattr(cores, "core_count", lambda: 3)
    monkeypatch.setattr(fitting, "SHARD_PARAMETERS", 1)
    monkeypatch.setattr(fit_cache, "_FULL_BATCH", 1)
    monkeypatch.setattr(file_cache, "_WORTH_MAPPING", 1)

    shutil.rmtree(watcher.paths.cache)
    assert watcher.update() == ("abcd", 4)
    assert watcher.update() == ("", 0)
    parts = evaluate_again(watcher.paths, header)
    assert parts.document == whole.document
    assert parts.serials_table.equals(whole.serials_table)
    np.testing.assert_array_equal(*(each.serials.outlooks.column("score") for each in (parts, whole)))
    for name, array in vars(whole.charts).items():
        np.testing.assert_array_equal(getattr(parts.charts, name), array, name)

    drop(watcher.directory, "new.csv", f"{HEADER}\nb,19,5.9,U0\n")
    assert watcher.update() == ("b", 1)


def test_time_passing(watcher):
    assert watcher.update("2026-01-02") == ("", 0)
    assert watcher.update("2026-01-02") == ("", 0)

    watcher.append('[gates]\nfuture_dates = "off"\n')
    watcher.append(
        '[[event]]\nsubsystem = "Tank"\nparameter = "c"\nkind = "criterion"\ndate = 2040-01-01\nlower = 9.5\n'
    )
    drop(watcher.directory, "ahead.csv", "parameter,date,value\na,2040-01-01 08:00,5\n")
    assert watcher.update("2039-12-31") == ("a", 1)  # the fit is the trial of what the postdated reading would do
    assert "observed" not in (watcher.cause("a"), watcher.cause("c"))
    assert watcher.update("2040-01-01") == ("ac", 2)
    assert watcher.cause("a") == watcher.cause("c") == "observed"


def test_edits_of_the_configuration(watcher):
    w = watcher.directory
    edit(w, 'name = "b"\nlower = 6.0', 'name = "b"\nlower = 7.0')
    assert watcher.update() == ("b", 1)

    edit(w, PARAMETER.format("a"), "")
    watcher.append(PARAMETER.format("e") + PARAMETER.format("a"))
    assert watcher.update() == ("e", 1)

    edit(w, "2006-01-01", "2004-01-01")
    assert watcher.update() == ("bcdea", 0)

    watcher.append(
        '[[event]]\nsubsystem = "Tank"\nparameter = "d"\nkind = "replacement"\ndate = 2025-01-01\ndone = true\n'
    )
    assert watcher.update() == ("d", 1)

    watcher.append('[defaults]\npath = "linear"\n')
    assert watcher.update() == ("bcdea", 5)


def test_files_that_disagree_are_told_of_in_every_run(watcher):
    drop(watcher.directory, "other.csv", f"{HEADER}\nc,15,9.3,U1\n")
    assert watcher.update() == ("c", 1)
    assert watcher.update("2026-01-02") == ("c", 0)
    assert watcher.document["quality"]["conflict_count"] == 1


def test_a_restored_store_that_gives_the_same_ids_to_other_rows_is_fetched_again(watcher, tmp_path_factory):
    w = watcher.directory
    backup = tmp_path_factory.mktemp("backup") / "copy.duckdb"
    assert cli("backup", w, "--to", backup).exit_code == 0
    drop(w, "new.csv", f"{HEADER}\nb,19,9.0,U0\n")
    assert watcher.update() == ("b", 1)

    assert cli("restore", w, "--from", backup).exit_code == 0
    drop(w, "new.csv", f"{HEADER}\nb,19,5.9,U0\n")
    assert watcher.update() == ("b", 1)
    assert watcher.cause("b") == "observed"

    for line in (2, 3):
        assert cli("restore", w, "--from", backup).exit_code == 0
        assert cli("retract", w, "all.csv", "--line", line, "--reason", "A slip").exit_code == 0
        assert watcher.update() == ("ab", 1)


def test_a_cache_from_another_store_or_a_damaged_one_is_not_believed(watcher):
    watcher.paths.database.unlink()
    content = (watcher.paths.inbox / "all.csv").read_text()
    first_of_b = walls("b").splitlines()[6]
    drop(watcher.directory, "all.csv", content.replace(first_of_b, "b,5,5.9,U0"))
    assert watcher.update() == ("abcd", 1)
    assert watcher.cause("b") == "observed"

    (entry,) = watcher.paths.cache.rglob("*.bin")
    entry.write_bytes(entry.read_bytes().replace(np.float64(5.9).tobytes(), np.float64(9.5).tobytes()))
    assert watcher.update("2026-01-02") == ("abcd", 4)
    assert len(list(watcher.paths.cache.rglob("*.bin"))) == 1
