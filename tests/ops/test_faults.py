"""A few cases of the fault campaign, whose audits raise on any finding. test_serve.py kills the Prefect server."""

import random

import duckdb
import pytest

from benchmarks import faults
from benchmarks.fault_audit import Trial
from benchmarks.fault_plant import ServedPlant
from benchmarks.fault_silence import faulty_day, healthy_days, silence
from benchmarks.fault_writes import failed_writes
from tests.support import run


@pytest.mark.campaign
def test_kills_lose_and_double_nothing(tmp_path):
    tally = faults.kills(tmp_path, count=4, seed=7)
    assert tally["kills"] == 4 <= tally["reds delivered"]


@pytest.mark.campaign
def test_a_full_disk_fails_cleanly_and_loses_nothing(tmp_path):
    tally = faults.full_disk(tmp_path / "disk", count=3, seed=7)
    assert tally["of which failed"] >= 1
    assert tally["reds delivered"] == 3


@pytest.mark.campaign
@pytest.mark.xdist_group("prefect")
def test_four_flows_at_once_take_turns_and_alert_once(tmp_path, prefect):
    assert faults.crowds(tmp_path, count=1)["reds delivered"] == 1
    assert len(prefect.runs_in_state(tmp_path / "w", "COMPLETED")) == 4


@pytest.mark.campaign
def test_no_fault_passes_for_health(tmp_path):
    assert silence(tmp_path, count=60, seed=7)["days on which a person was told"] >= 3


@pytest.mark.campaign
def test_a_healthy_plant_sends_only_heartbeats(tmp_path):
    assert healthy_days(tmp_path, 31)["heartbeats"] == 31


@pytest.mark.campaign
def test_a_write_that_fails_loses_nothing(tmp_path):
    assert failed_writes(tmp_path, stride=17)["of which failed"] >= 4


@pytest.mark.campaign
def test_a_kill_a_full_disk_and_a_stuck_prefect_lose_nothing_and_a_false_heartbeat_is_noticed(tmp_path, monkeypatch):
    draw = random.Random(1)
    with ServedPlant(tmp_path, 4) as plant:
        plant.run()
        for struck in [{"run": "run: killed"}, {"disk": "disk full"}, {"prefect": "Prefect: beyond a restart"}]:
            assert faulty_day(plant, struck, draw)[1]
        plant.audit_nothing_lost()
        monkeypatch.setattr("marginwatch.steps.heartbeat.delivery_problems", lambda *_: [])
        with pytest.raises(AssertionError, match="a heartbeat, though a channel lacked the red"):
            faulty_day(plant, {"webhook": "webhook: redirect"}, draw)


def test_the_audit_notices_damage(tmp_path):
    damage = {
        "INSERT INTO core_plain_measurements FROM core_plain_measurements LIMIT 1": "readings stored",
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
