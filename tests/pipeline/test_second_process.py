"""Great Expectations in a second process: the same verdicts, and nothing left behind."""

import os
import pickle
import signal
import subprocess
import sys
from copy import deepcopy
from datetime import datetime
from functools import partial

import pandas as pd
import psutil
import pytest
from pydantic import v1

from marginwatch.gates import quick_start, second_process
from marginwatch.gates.validator import require_buildable, validate
from marginwatch.schemas import suites
from marginwatch.schemas.config.gates import Expectation
from marginwatch.workspace import WorkspacePaths
from tests.servers import wait_for
from tests.support import drop, workspace

ROWS = pd.DataFrame(
    {"value": [1.0, 2.0, None, 9.0], "serial": ["A1", "A2", "B", "A1"], "date": pd.date_range("2026-01-01", periods=4)}
)


def own(name, **arguments):
    return partial(suites.own_expectation, Expectation(type=f"expect_column_{name}", arguments=arguments))


BUILDERS = [
    partial(suites.on_rows, "row_count", 2, 10),
    partial(suites.on_rows, "missing_share", 0.3, None),
    partial(suites.on_rows, "future_dates", 0, datetime(2026, 1, 3)),
    own("values_to_be_unique", column="serial"),
    own("values_to_match_regex", column="serial", regex="^A"),
    own("values_to_be_of_type", column="value", type_="float64"),
    own("values_to_be_in_set", column="serial", value_set=["A1"]),
    own("mean_to_be_between", column="value", min_value=5),
    own("mean_to_be_between", column="absent", min_value=5),
    # This one needs scipy.stats, which the second process loads late.
    own(
        "kl_divergence_to_be_less_than",
        column="serial",
        partition_object={"values": ["A1", "A2", "B"], "weights": [0.4, 0.3, 0.3]},
        threshold=0.1,
    ),
]


def test_it_gives_the_results_of_this_process_which_takes_over_when_it_fails():
    here = [validate(ROWS, build) for build in BUILDERS]
    assert {each.success for each in here} == {True, False}
    with second_process.allowed():
        second_process.start()
        assert repr([validate(ROWS, build) for build in BUILDERS]) == repr(here)  # as text, NaN equals NaN
        other = second_process.call(os.getpid)
        assert other != os.getpid()
        with pytest.raises(ValueError, match="Great Expectations has no"):
            require_buildable(own("to_be_pretty"))
        assert not psutil.pid_exists(other)

        second_process.start()
        os.kill(second_process._process.pid, signal.SIGKILL)
        assert validate(ROWS, BUILDERS[0]) == here[0]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems start a new interpreter")
def test_a_copy_of_the_command_gives_the_same_results_and_a_wait_is_spent_on_the_chore(tmp_path):
    script = """import os, pickle, sys
from marginwatch.gates import second_process
with second_process.allowed():
    second_process.start(first=True)
    from marginwatch.gates.validator import validate
    rows, builders = pickle.load(sys.stdin.buffer)
    with second_process.meanwhile(lambda: print("chore") or 1 / 0):
        print([validate(rows, build) for build in builders])
    print(type(second_process._process).__name__, "great_expectations" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps((ROWS, BUILDERS)), capture_output=True)
    here = [validate(ROWS, build) for build in BUILDERS]
    assert done.stdout.decode().splitlines() == ["chore", repr(here), "_Copy False"], done.stderr


def test_a_field_is_copied_as_deepcopy_copies_it():
    class Limits(v1.BaseModel):
        sides: dict[str, list[float]] | None = v1.Field({"lower": [6.0]}, description="Two at most", examples=[{}])

    def contents(field):
        info = field.field_info
        state = {name: getattr(field, name) for name in ("name", "type_", "outer_type_", "default", "shape")}
        return state, info.description, info.extra, [contents(each) for each in field.sub_fields or ()]

    original = Limits.__fields__["sides"]
    copy = quick_start._copy_of_slots(original, {})
    assert contents(copy) == contents(deepcopy(original))
    assert all(hasattr(copy, name) for name in type(original).__slots__)
    assert copy.default["lower"] is not original.default["lower"]
    assert copy.field_info is not original.field_info


@pytest.mark.parametrize("first", [False, True])
def test_it_ends_with_a_parent_that_is_killed(first):
    script = f"""from marginwatch.gates import second_process
with second_process.allowed():
    second_process.start(first={first})
    print(flush=True)
    input()"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_for(has_ended, 60)


def test_it_starts_only_in_the_command_and_for_a_file_newer_than_the_report(tmp_path):
    paths = WorkspacePaths.at(workspace(tmp_path, "", {"old.csv": "1"}))
    second_process.start_if_files_look_new(paths)
    assert second_process._process is None
    paths.reports.mkdir()
    paths.latest_report.touch()
    with second_process.allowed():
        second_process.start_if_files_look_new(paths)
        assert second_process._process is None
        later = paths.latest_report.stat().st_mtime + 1
        os.utime(drop(paths.root, "new.csv", "2"), (later, later))
        second_process.start_if_files_look_new(paths)
        child = second_process._process.pid
    assert not psutil.pid_exists(child)
