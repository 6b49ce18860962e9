"""The store's shortcuts to its readings, each against a plain pass over all of them."""

from collections import defaultdict
from datetime import date, timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest

from marginwatch.store import arrivals, loads, parameter_ids, rows
from marginwatch.store.database import connect
from marginwatch.workspace import WorkspacePaths
from tests.support import cli, drop, run, workspace

KEYS = [(subsystem, name) for subsystem in ("Tank", "Pipe") for name in ("wall", "lining", "seam")]
CONFIG = '[gates]\noverwritten = "off"\n' + "".join(
    [
        *(f'[[subsystem]]\nname = "{name}"\nin_service = 2006-01-01\n' for name in ("Tank", "Pipe")),
        *(f'[[parameter]]\nsubsystem = "{subsystem}"\nname = "{name}"\nlower = 6.0\n' for subsystem, name in KEYS),
    ]
)
DAYS = [date(2024, 1, 1), date(2025, 3, 1), date(2025, 3, 2), date(2026, 1, 1)]


def survey(seed, keys, columns):
    """Readings of `keys` in no order, with these optional columns. Where there are ages, some lack their date."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame([keys[place] for place in rng.integers(len(keys), size=30)], columns=list(parameter_ids.KEY))
    dates = rng.choice(["2024-06-01 00:00", "2025-03-01 00:00", "2025-03-01 23:30", "2025-03-02 00:00"], 30)
    optional = {
        "age": rng.integers(1, 18, 30),
        "date": np.where(("age" in columns) & (rng.random(30) < 0.3), "", dates),
        "serial": [f"U{seed}-{unit}" for unit in range(30)],
        "lot": rng.choice(["A", "B"], 30),
    }
    return table.assign(value=rng.normal(10, 0.1, 30).round(4), **{name: optional[name] for name in columns})


FILES = {
    "ages.csv": survey(1, KEYS[2:5], ["age"]),
    "dates.csv": survey(2, KEYS[1:4], ["date", "serial"]),
    "lots.csv": survey(3, KEYS[:3], ["age", "date", "lot"]),
    "more.csv": survey(4, KEYS[3:], ["age", "serial"]),
}


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    """Batches of one file and of two, plain and full, with retractions and a file that was saved again."""
    w = workspace(tmp_path_factory.mktemp("stored"), CONFIG, {"ages.csv": survey(5, KEYS[4:], ["age"]).to_csv()})
    for names in ((), ("dates.csv", "more.csv"), ("lots.csv",), ("ages.csv",)):
        for name in names:
            drop(w, name, FILES[name].to_csv(index=False))
        run(w, "--as-of", "2026-01-01")
    late = FILES["dates.csv"]["date"].str.startswith("2025-03-02") & (FILES["dates.csv"]["parameter"] == "wall")
    for name, line in [("lots.csv", 5), *(("dates.csv", row + 2) for row in np.flatnonzero(late))]:
        assert cli("retract", w, name, "--line", line, "--reason", "A slip").exit_code == 0
    return w


def states(connection):
    """Each revision, with the loads that were then in use."""
    known = loads.every_load(connection)
    for revision in range(1, loads.revision(connection) + 1):
        yield revision, [load for load in known if load.state_at(revision) == "stored"]


def test_the_view_gives_back_what_the_files_said(directory):
    with duckdb.connect(directory / "marginwatch.duckdb", read_only=True) as connection:
        stored = connection.sql("FROM core_measurements JOIN files ON id = load_id WHERE state = 'stored'").df()
        counts = [connection.table(f"core_{each}_measurements").shape[0] for each in ("plain", "full")]
    assert counts == [120, 30]
    for name, given in FILES.items():
        found = stored[stored["path"] == name].sort_values("line", ignore_index=True)
        if "date" in given:
            found["date"] = found["date"].dt.strftime("%Y-%m-%d %H:%M").fillna("")
        pd.testing.assert_frame_equal(found[given.columns], given, check_dtype=False)


@pytest.mark.parametrize("keys", [KEYS[::-1], KEYS[3:4], [("Tank", "unheard of"), KEYS[0]], []])
def test_the_rows_of_some_parameters_are_those_among_all_rows(directory, keys):
    with connect(WorkspacePaths.at(directory)) as connection:
        for revision, in_use in states(connection):
            every = rows.read_rows(connection, "measurements", in_use, revision).astype(object)
            some = rows.read_rows(connection, "measurements", in_use, revision, keys).astype(object)
            wanted = np.array([key in keys for key in zip(every["subsystem"], every["parameter"], strict=True)])
            pd.testing.assert_frame_equal(some, every[wanted].reset_index(drop=True), check_like=True)


@pytest.mark.parametrize("as_of", DAYS)
def test_a_digest_changes_when_the_rows_do_and_only_then(directory, as_of):
    seen = set()
    with connect(WorkspacePaths.at(directory)) as connection:
        for revision, in_use in states(connection):
            digests = rows.reading_digests(connection, in_use, revision, as_of)
            every = rows.read_rows(connection, "measurements", in_use, revision)
            assert len(digests) == every.groupby(list(parameter_ids.KEY)).ngroups
            for key, own in every.groupby(list(parameter_ids.KEY)):
                assert (digests[key] is None) == (own["date"] >= pd.Timestamp(as_of + timedelta(days=1))).any()
                if digests[key]:
                    seen.add((key, digests[key], tuple(zip(own["load_id"], own["line"], strict=True))))
    assert len(seen) == len({(key, digest) for key, digest, _ in seen}) == len({(key, held) for key, _, held in seen})


@pytest.mark.parametrize("as_of", DAYS)
def test_feeds_have_the_days_and_loads_of_their_readings(directory, as_of):
    with connect(WorkspacePaths.at(directory)) as connection:
        keys = parameter_ids.keys(connection)
        stored = connection.sql("SELECT subsystem, parameter, load_id, date FROM core_measurements").fetchall()
        for _, in_use in states(connection):
            ids = [load.id for load in in_use]
            days_by_load = defaultdict(lambda: defaultdict(set))
            for subsystem, name, load, moment in stored:
                if load in ids and (moment is None or moment.date() <= as_of):
                    days = {(moment.date() - date(1970, 1, 1)).days} if moment else set()
                    days_by_load[subsystem, name][load] |= days
            expected = {
                key: (sorted(set().union(*own.values())) if own[max(own)] else [], sorted(own))
                for key, own in days_by_load.items()
            }
            feeds = arrivals.feeds(connection, ids, as_of)
            assert {keys[each]: (feed.days, feed.loads) for feed in feeds for each in feed.parameter_ids} == expected


def test_news_is_of_the_subsystems_with_readings_that_fell_due(directory):
    query = "SELECT DISTINCT subsystem FROM core_measurements WHERE date >= ? + 1 AND date < ? + 1"
    with connect(WorkspacePaths.at(directory)) as connection:
        for start in (date(2024, 6, 1), date(2025, 2, 28), *DAYS):
            for stop in (start, start + timedelta(days=1)):
                expected = {name for (name,) in connection.execute(query, [start, stop]).fetchall()}
                assert rows.subsystems_with_news(connection, (9, 9), (start, stop)) == expected
