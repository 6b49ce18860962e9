"""A store that release 0.2.0 wrote opens whole. release-0.2.0/make_store.py says what is in it."""

import lzma
import shutil
from collections import Counter
from pathlib import Path

import duckdb
import pytest

from marginwatch.store import database, migrations
from marginwatch.workspace import WorkspacePaths
from tests.pipeline.test_store import describe
from tests.support import cli, run

RELEASED = Path(__file__).with_name("release-0.2.0")


@pytest.fixture
def old(tmp_path):
    """A workspace of release 0.2.0, with an empty inbox."""
    (tmp_path / "inbox").mkdir()
    shutil.copy(RELEASED / "marginwatch.toml", tmp_path)
    (tmp_path / "marginwatch.duckdb").write_bytes(lzma.decompress((RELEASED / "marginwatch.duckdb.xz").read_bytes()))
    return tmp_path


def columns(connection):
    query = """SELECT table_name, list(column_name || ' ' || data_type ORDER BY column_index) FROM duckdb_columns()
        WHERE NOT internal AND database_name = current_database() GROUP BY ALL"""
    return dict(connection.execute(query).fetchall())


def rows(connection, tables):
    """Every row of these tables and views, in the columns listed for each."""
    found = {}
    for table, listed in tables.items():
        names = ", ".join(f'"{column.split()[0]}"' for column in listed)
        found[table] = sorted(connection.execute(f"SELECT {names} FROM {table}").fetchall(), key=repr)
    return found


def test_migration_keeps_every_row_and_gives_the_tables_of_a_new_store(old):
    with duckdb.connect(old / "marginwatch.duckdb", read_only=True) as connection:
        tables = columns(connection)
        del tables["meta"]
        before = rows(connection, tables)
    assert len(before["readings"]) == 40
    with database.connect(WorkspacePaths(old)) as connection:
        assert rows(connection, tables) == before
        migrated = columns(connection)
    with database.connect(WorkspacePaths(old / "new")) as connection:
        assert migrated == columns(connection)
    (backup,) = (old / "backups").iterdir()
    assert database.format_version(backup) == 1
    assert database.format_version(old / "marginwatch.duckdb") == migrations.present_version()


def test_a_store_of_format_2_keeps_every_field_of_its_readings_and_its_work_list(old, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "MIGRATIONS", migrations.MIGRATIONS[:1])
        with database.connect(WorkspacePaths(old), write=True) as connection:
            assert describe(connection) == Path(__file__).with_name("format-2.txt").read_text()
            connection.execute("""
                UPDATE core_measurements SET sheet = 'Walls', lot = 'L' || line, built = '2001-02-03', defective = true,
                    censored = 'below', temperature = 20, load = 30, lower = 1, upper = 99, initial = 9.5
                WHERE line % 3 = 0""")
            connection.execute("""
                INSERT INTO out_serials (assessment, rank, parameter, serial, state, limit_date, age_now, limit_age)
                SELECT (SELECT max(id) FROM assessments), * FROM (VALUES
                    (4, 'wall', 'U2', 'unknown', NULL, 5, NULL),
                    (2, 'wall', 'U1', 'declining', DATE '2030-01-01', 5, 9),
                    (1, 'base', 'U9', 'past', DATE '2031-01-01', 5, 4),
                    (3, 'base', 'U3', 'steady', NULL, 5, 40))""")
            tables = columns(connection)
            del tables["meta"], tables["out_serials"]
            units = connection.execute("FROM serials").fetchall()
            before = rows(connection, tables)
    assert database.format_version(old / "marginwatch.duckdb") == 2
    with database.connect(WorkspacePaths(old)) as connection:
        assert rows(connection, tables) == before
        assert connection.execute("FROM serials").fetchall() == units
        days = "SELECT load_id, subsystem, parameter, date FROM core_reading_days NATURAL JOIN core_parameters"
        plainly = "SELECT DISTINCT load_id, subsystem, parameter, date::DATE FROM core_measurements"
        assert Counter(connection.execute(days).fetchall()) == Counter(connection.execute(plainly).fetchall())
        assert connection.execute("SELECT count(DISTINCT stamp) = count(*) FROM core_fields").fetchall() == [(True,)]


def test_its_assessments_can_be_read_explained_compared_and_exported(old):
    status = cli("status", old, "--json").json
    assert [subsystem["cells"][0]["colour"] for subsystem in status["subsystems"]] == ["yellow", "red", "blue"]
    assert len(status["alerts"]) == 3
    expected = {
        ("status", old): "inches.csv",
        ("explain", old, "Valve"): "3.4",
        ("explain", old, "Tank", "wall"): "declining",
        ("explain", old, "Pump"): "Pump",
        ("diff", old): "withdrawn",
        ("history", old, "Valve"): "2025-01-01",
        ("rejected", old): "soon",
        ("alerts", "list", old): "Valve is RED",
    }
    for command, word in expected.items():
        result = cli(*command)
        assert (result.exit_code, word in " ".join(result.stdout.split())) == (0, True), (command, result)
    for ending in ("xlsx", "csv", "json"):
        assert cli("export", old, "--to", old / f"out.{ending}").exit_code == 0
    assert "wall" in (old / "out.csv").read_text()


def test_a_run_goes_on_from_it(old):
    document = run(old, "--as-of", "2026-02-01")
    assert [parameter["n"] for parameter in document["parameters"]] == [24, 16]
    assert document["growth"][0]["failures"] == 6
    assert document["parameters"][1]["red_since"] == "2025-01-01"
    assert {file["path"]: file["state"] for file in document["quality"]["files"]}["inches.csv"] == "held"
    assert not [alert for alert in document["alerts"] if alert["new"] and alert["kind"] in ("red", "held")]
    assert cli("recompute", old).exit_code == 0
