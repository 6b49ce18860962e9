"""Format versions, backups and taking turns."""

import subprocess
import sys
import threading
from pathlib import Path
from random import Random

import duckdb
import pytest

from marginwatch.errors import StoreError
from marginwatch.store import contents, database, engine, migrations
from marginwatch.store.cache import FileCache
from marginwatch.workspace import WorkspacePaths
from tests.pipeline.tank import CONFIG, count, survey
from tests.support import cli, drop, run, workspace


@pytest.fixture
def w(tmp_path):
    directory = workspace(tmp_path, CONFIG, {"a.csv": survey()})
    run(directory)
    return directory


def describe(connection):
    query = """SELECT table_name, string_agg(column_name || ' ' || data_type, ', ' ORDER BY column_index)
        FROM duckdb_columns() WHERE NOT internal AND database_name = current_database() GROUP BY ALL ORDER BY ALL"""
    return "".join(f"{table}: {columns}\n" for table, columns in connection.execute(query).fetchall())


def test_the_tables_change_only_with_the_format_version(tmp_path):
    pinned = Path(__file__).with_name(f"format-{migrations.present_version()}.txt")
    with database.connect(WorkspacePaths(tmp_path)) as connection:
        assert describe(connection) == pinned.read_text(), "append a migration, and pin the new format"


def test_a_newer_store_is_refused_untouched(w):
    with duckdb.connect(w / "marginwatch.duckdb") as connection:
        connection.execute("UPDATE meta SET format_version = 99")
    before = (w / "marginwatch.duckdb").read_bytes()
    for command in (["status", w], ["run", w, "--direct"]):
        result = cli(*command)
        assert (result.exit_code, "newer marginwatch" in result.stderr) == (1, True)
    assert (w / "marginwatch.duckdb").read_bytes() == before


@pytest.mark.parametrize("has_a_log", [False, True])
def test_a_writer_leaves_a_newer_store_untouched(w, has_a_log):
    paths = WorkspacePaths.at(w)
    with duckdb.connect(paths.database) as connection:
        if has_a_log:
            connection.execute("PRAGMA disable_checkpoint_on_shutdown")
        connection.execute("UPDATE meta SET format_version = 99")
    before = paths.database.read_bytes()
    with pytest.raises(StoreError, match="newer marginwatch"), database.connect(paths, write=True):
        pass
    assert (paths.database.read_bytes(), database.log_of(paths.database).exists()) == (before, has_a_log)


def test_a_workspace_without_a_store_reads_as_empty_whatever_was_done_before(tmp_path):
    for _ in range(2):
        with database.connect(WorkspacePaths(tmp_path)) as connection:
            assert connection.execute("SELECT revision FROM meta").fetchall() == [(0,)]
            connection.execute("UPDATE meta SET revision = 5")
    assert not list(tmp_path.iterdir())


def test_the_empty_store_does_not_stand_in_for_the_tables_that_a_file_lacks(tmp_path):
    paths = WorkspacePaths(tmp_path)
    with database.connect(paths):
        pass
    duckdb.connect(paths.database).close()
    for write in (False, True):
        with pytest.raises(StoreError, match="not a marginwatch store"), database.connect(paths, write):
            pass


def test_a_migration_backs_up_first(w, monkeypatch):
    version = migrations.present_version()
    monkeypatch.setattr(
        migrations, "MIGRATIONS", [*migrations.MIGRATIONS, lambda c: c.execute("CREATE TABLE later (a INT)")]
    )
    assert count(cli("status", w, "--json").json) == 24
    (backup,) = (w / "backups").iterdir()
    assert (database.format_version(backup), database.format_version(w / "marginwatch.duckdb")) == (
        version,
        version + 1,
    )


def test_a_failed_migration_changes_nothing(w, monkeypatch):
    def half_done(connection):
        connection.execute("DELETE FROM core_plain_measurements")
        raise OSError("no space left")

    with monkeypatch.context() as patch:
        patch.setattr(migrations, "MIGRATIONS", [*migrations.MIGRATIONS, half_done])
        assert cli("status", w).exit_code == 1
    assert count(run(w)) == 24


def test_a_backup_replaces_a_damaged_store(w, tmp_path):
    backup = tmp_path / "copy.duckdb"
    assert cli("backup", w, "--to", backup).exit_code == 0
    assert cli("backup", w, "--to", backup).exit_code == 2
    (w / "inbox" / "a.csv").unlink()
    (w / "marginwatch.duckdb").write_bytes(b"damaged" * 3000)
    assert "marginwatch restore" in cli("status", w).stderr
    assert cli("restore", w, "--from", w / "marginwatch.toml").exit_code == 1
    assert cli("restore", w, "--from", backup).exit_code == 0
    drop(w, "b.csv", survey(ages=[19], seed=2))
    assert count(run(w)) == 30
    assert [path.read_bytes()[:7] for path in (w / "backups").iterdir()] == [b"damaged"]


def test_another_program_holding_the_store_is_named(w, monkeypatch):
    monkeypatch.setattr(engine, "OTHER_PROGRAM_WAIT_SECONDS", 0.2)
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, w / "marginwatch.duckdb"], **pipes) as holder:
        holder.stdout.readline()
        result = cli("status", w)
    assert result.exit_code == 1
    assert "open in another program" in result.stderr
    assert f"PID {holder.pid}" in result.stderr


def test_a_reader_waits_for_a_writer(w):
    paths, seen = WorkspacePaths.at(w), []

    def read():
        with database.connect(paths) as connection:
            seen.append(connection.execute("SELECT revision FROM meta").fetchone())

    reader = threading.Thread(target=read)
    with database.connect(paths, write=True) as connection:
        reader.start()
        reader.join(0.3)
        connection.execute("UPDATE meta SET revision = 77")
    reader.join()
    assert seen == [(77,)]


def test_a_damaged_cache_entry_reads_as_absent(tmp_path):
    FileCache(tmp_path)["key"] = b"value"
    assert dict(FileCache(tmp_path)) == {"key": b"value"}
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert FileCache(tmp_path).get("key") is None
    entry.write_bytes(bytes(5))
    assert dict(FileCache(tmp_path)) == {}


def row_groups(connection, table):
    return connection.execute(f"SELECT count(DISTINCT row_group_id) FROM pragma_storage_info('{table}')").fetchall()[0][
        0
    ]


def test_a_store_takes_more_large_values_than_fit_in_the_engines_memory(tmp_path):
    paths, random = WorkspacePaths.at(tmp_path), Random(1)
    engine._engine().execute("SET memory_limit = '64MB'").fetchall()
    try:
        digests = []
        for _ in range(24):
            with database.connect(paths, write=True) as connection:
                digests.append(contents.keep(connection, random.randbytes(4 << 20)))
        with database.connect(paths) as connection:
            assert [contents.digest_of(contents.fetch(connection, digest)) for digest in digests] == digests
    finally:
        engine._engine.cache_clear()
    assert paths.database.stat().st_size < 1.3 * 24 * (4 << 20)


def test_small_transactions_in_a_large_store_are_merged_now_and_then(tmp_path):
    paths, groups = WorkspacePaths.at(tmp_path), []
    with database.connect(paths, write=True) as connection:
        contents.keep(connection, Random(1).randbytes(20 << 20))
    for number in range(16):
        with database.connect(paths, write=True) as connection:
            groups.append(row_groups(connection, "raw_loads"))
            connection.execute("INSERT INTO raw_loads (id) VALUES (?)", [number])
    assert 3 < max(groups) < 8


def test_a_released_view_keeps_its_columns_in_their_places():
    def pinned(version):
        lines = Path(__file__).with_name(f"format-{version}.txt").read_text().splitlines()
        return dict(line.split(": ") for line in lines if ": " in line)

    present = pinned(migrations.present_version())
    views = {name: columns for name, columns in pinned(1).items() if not name.startswith(("raw_", "core_", "out_"))}
    assert "readings" in views
    assert [name for name, columns in views.items() if not present[name].startswith(columns)] == []
