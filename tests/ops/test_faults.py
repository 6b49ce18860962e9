"""A few cases of the fault campaign, whose audits raise on any finding. test_serve.py kills the Prefect server."""

import duckdb
import pytest

from benchmarks import faults
from benchmarks.fault_audit import Trial
from tests.support import run


def test_kills_lose_and_double_nothing(tmp_path):
    tally = faults.kills(tmp_path, count=4, seed=7)
    assert tally["kills"] == 4 <= tally["reds delivered"]


def test_a_full_disk_fails_cleanly_and_loses_nothing(tmp_path):
    tally = faults.full_disk(tmp_path / "disk", count=3, seed=7)
    assert tally["of which failed"] >= 1
    assert tally["reds delivered"] == 3


@pytest.mark.xdist_group("prefect")
def test_four_flows_at_once_take_turns_and_alert_once(tmp_path, prefect):
    assert faults.crowds(tmp_path, count=1)["reds delivered"] == 1
    assert len(prefect.runs_in_state(tmp_path / "w", "COMPLETED")) == 4


def test_the_audit_notices_damage(tmp_path):
    damage = {
        "INSERT INTO core_measurements FROM core_measurements LIMIT 1": "readings stored",
        "DELETE FROM out_parameter_cells WHERE horizon = 5": "cells",
        "DELETE FROM out_alerts": "but raised",
    }
    with Trial(tmp_path) as trial:
        trial.turn_one_red()
        run(trial.directory)
        database = trial.directory / "marginwatch.duckdb"
        sound = database.read_bytes()
        for sql, finding in damage.items():
            database.write_bytes(sound)
            with duckdb.connect(database) as connection:
                connection.execute(sql)
            with pytest.raises(AssertionError, match=finding):
                trial.audit_whole()
