"""`serve`, as a process with real children."""

import os
import time
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest

from marginwatch.server.inbox_watch import InboxWatch
from marginwatch.server.prefect_server import free_port
from marginwatch.store.locks import run_lock
from marginwatch.workspace import WorkspacePaths
from tests.ops.plant import channel, plant, reconfigure, turn_red
from tests.ops.serving import child, daily_at, far_off, processes_in, serving
from tests.servers import PrefectApi, wait_for
from tests.support import cli, drop, installed, run


@pytest.mark.campaign
def test_serve_fires_on_schedule_and_outlives_its_server(tmp_path, webhook, monkeypatch):
    for name in ("PREFECT_API_URL", "PREFECT_HOME"):
        monkeypatch.delenv(name, raising=False)
    hook, port = channel("hook", webhook.url), free_port()
    directory, api = plant(tmp_path, far_off() + hook), PrefectApi(f"http://127.0.0.1:{port}/api")
    turn_red(directory, "Tank")
    with serving(directory, "--port", str(port)) as (process, said):
        assert "already being served" in cli("serve", directory).stderr
        reconfigure(directory, daily_at(datetime.now(UTC) + timedelta(seconds=20)) + hook)
        [fired] = wait_for(lambda: api.runs_in_state(directory, "COMPLETED"))
        assert fired["auto_scheduled"]
        assert fired["start_time"] >= fired["expected_start_time"]
        assert [alert["subsystem"] for alert in webhook.alerts] == ["Tank"]

        turn_red(directory, "Pump")
        api.post(f"deployments/{fired['deployment_id']}/create_flow_run")
        wait_for(lambda: api.runs_in_state(directory, "PENDING") or api.runs_in_state(directory, "RUNNING"))
        child(directory, "marginwatch.server.prefect_server").kill()
        wait_for(lambda: said().count("The next run is at") == 2)
        wait_for(lambda: len(api.runs_in_state(directory, "COMPLETED")) == 2)
        assert {alert["subsystem"] for alert in webhook.alerts} == {"Tank", "Pump"}

        assert installed("run", directory).exit_code == 0
        assert len(api.runs_in_state(directory, "COMPLETED")) == 3
    assert process.returncode == 0
    assert processes_in(directory) == []


@pytest.mark.campaign
@pytest.mark.xdist_group("prefect")
def test_one_run_catches_up_and_a_killed_runner_is_replaced(tmp_path, prefect, webhook):
    directory = plant(tmp_path, far_off("on_new_file = true") + channel("hook", webhook.url))
    run(directory, "--as-of", date.today() - timedelta(days=3))
    with serving(directory) as (process, said):
        [caught_up] = wait_for(lambda: prefect.runs_in_state(directory, "COMPLETED"))
        assert caught_up["tags"] == ["catching up"]
        address = (directory / ".marginwatch" / "site.url").read_text()
        assert httpx.get(f"{address}healthz", trust_env=False, timeout=120).json()["ok"]

        child(directory, "marginwatch.server.runner").kill()
        for days in (1, 2, 3):
            late = {"type": "SCHEDULED", "state_details": {"scheduled_time": str(datetime.now(UTC) - timedelta(days))}}
            prefect.post(f"deployments/{caught_up['deployment_id']}/create_flow_run", {"state": late})
        wait_for(lambda: len(prefect.runs_in_state(directory, "COMPLETED")) == 2)
        assert len(prefect.runs_in_state(directory, "CANCELLED")) == 2
        assert "The runner has stopped" in said()

        turn_red(directory)
        wait_for(lambda: prefect.runs_in_state(directory, "RUNNING"), what="the run that a new file starts")
        for flow_process in child(directory, "marginwatch.server.runner").children():
            flow_process.kill()
        wait_for(
            lambda: {alert["kind"] for alert in webhook.alerts} == {"failed", "red"}, what="the repeat of that run"
        )

        process.kill()
        wait_for(lambda: not processes_in(directory), 30, "the children of a killed `serve` to end")


@pytest.mark.campaign
@pytest.mark.xdist_group("prefect")
def test_a_scheduled_run_uses_other_processes_as_the_command_does(tmp_path, prefect):
    def with_great_expectations():
        return [each for each in processes_in(directory) if "marginwatch.gates.second_process" in each.info["cmdline"]]

    directory = plant(tmp_path, far_off("on_new_file = true"))
    with serving(directory):
        with run_lock(WorkspacePaths.at(directory)):  # which keeps the run waiting while it is looked at
            turn_red(directory)
            wait_for(with_great_expectations)
        wait_for(lambda: prefect.runs_in_state(directory, "COMPLETED"))
        assert cli("status", directory, "--json").json["subsystems"][0]["cells"][0]["colour"] == "red"
    assert processes_in(directory) == []


@pytest.mark.campaign
@pytest.mark.xdist_group("prefect")
def test_a_run_that_timed_out_is_told_and_not_launched_again(tmp_path, prefect, webhook):
    directory = plant(tmp_path, far_off("timeout_minutes = 0.05\non_new_file = true") + channel("hook", webhook.url))
    with run_lock(WorkspacePaths.at(directory)), serving(directory) as (_, said):
        wait_for(lambda: said().count("The next run is at") == 2)
        time.sleep(10)  # three of the runner's rounds
        assert [each["state_type"] for each in prefect.flow_runs(directory) if each["tags"] != ["auto-scheduled"]] == [
            "CRASHED"
        ]
    assert ["timeout_minutes" in alert["detail"] for alert in webhook.alerts] == [True]


def test_a_port_in_use_is_a_usage_error(tmp_path, webhook, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    result = cli("serve", plant(tmp_path), "--port", webhook.port)
    assert result.exit_code == 2
    assert f"Port {webhook.port} cannot be used" in result.stderr


def test_a_file_is_news_once_and_only_after_it_stops_growing(tmp_path):
    drop(tmp_path, "old.csv", "1")
    inbox = InboxWatch(tmp_path / "inbox", seen_until=datetime.now(UTC))
    assert not inbox.has_news()
    for content in ("1", "12"):
        os.utime(drop(tmp_path, "deep/new.csv", content), (0, 0))
        assert not inbox.has_news()
    assert [inbox.has_news(), inbox.has_news()] == [True, False]
    drop(tmp_path, "~$open.xlsx", "")
    assert [inbox.has_news(), inbox.has_news()] == [False, False]
