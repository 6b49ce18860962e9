"""The whole path through the installed command: on public data, and from a wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.servers import Webhook
from tests.support import drop, installed, workspace

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"src/marginwatch": "", "data": "data", "flows": "flows", "schemas": "schemas", "tasks": "tasks"}
LASERS = """
source = [
  { match = "las*", columns = { value = "increase", age = "hours", serial = "unit" }, constants = { parameter = "i" } },
  { match = "wiki.csv", kind = "test_log", constants = { subsystem = "Wiki" } },
  { match = "handbook.csv", kind = "test_log", constants = { subsystem = "Handbook" } },
]
subsystem = [{ name = "Laser" }, { name = "Wiki" }, { name = "Handbook" }]
parameter = [{ subsystem = "Laser", name = "i", upper = 10, age_unit = "hours", path = "linear" }]
"""


def test_lasers_warn_early_and_alert_once_and_growth_is_as_published(tmp_path, shared_data):
    lasers = pd.read_csv(shared_data / "gaas_laser.csv")
    files = {
        "laser-early.csv": lasers[lasers["hours"] <= 1000].to_csv(index=False),
        "wiki.csv": shared_data / "growth_reliawiki_22.csv",
        "handbook.csv": shared_data / "growth_hdbk189_27.csv",
        "end.csv": "subsystem,time,event\nHandbook,300,end\n",
    }
    with Webhook() as hook:
        w = workspace(tmp_path, f'{LASERS}channel = [{{ name = "duty", url = "{hook.url}" }}]', files)
        early = installed("run", w, "--direct", "--json").json
        assert hook.requests == []
        drop(w, "laser-late.csv", lasers[lasers["hours"] > 1000].to_csv(index=False))
        late, again = (installed("run", w, "--direct", "--json").json for _ in range(2))

    assert [each["subsystems"][0]["cells"][0]["colour"] for each in (early, late, again)] == ["yellow", "red", "red"]
    assert 2200 < early["parameters"][0]["zero_margin_age"] < 2700
    assert [(alert["subsystem"], alert["kind"]) for alert in hook.alerts] == [("Laser", "red")]
    assert ([alert["delivered"] for alert in late["alerts"]], again["alerts"]) == ([True], [])
    wiki, handbook = ([each[key] for key in ("beta", "lambda", "mtbf")] for each in early["growth"])
    assert wiki == pytest.approx([0.61421, 0.42394, 45.883], rel=2e-5)
    assert [round(value, digits) for value, digits in zip(handbook, (3, 3, 1), strict=True)] == [0.716, 0.454, 15.5]


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source, site, expected = tmp_path / "source", tmp_path / "site", set()
    for folder, package in FOLDERS.items():
        copy = shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
        expected |= {Path("marginwatch", package, path.relative_to(copy)) for path in copy.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.relative_to(site) for path in (site / "marginwatch").rglob("*") if path.is_file()} == expected

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import marginwatch.flows as flows; print(flows.__file__)"
    assert subprocess.check_output([sys.executable, "-c", where], text=True, **outside).startswith(str(site))
    assert installed("init", "w", "--example", "fleet", **outside).exit_code == 0
    result = installed("run", "w", "--direct", **outside)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "Battery pack" in (tmp_path / "w" / "reports" / "latest.html").read_text(encoding="utf-8")
