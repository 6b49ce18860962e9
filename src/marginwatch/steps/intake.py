"""Ingest, gate and store a group of files."""

import gc
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from marginwatch import reading
from marginwatch import steps as plain_steps
from marginwatch.assessment.tables import parameters_of
from marginwatch.cores import in_background
from marginwatch.gates import second_process
from marginwatch.gates.judge import Judgement, judge
from marginwatch.gates.measures import FileCounts, History
from marginwatch.memory import release_freed
from marginwatch.reading import Batch, FileResult, InputFile, likely
from marginwatch.reading.databases.snapshots import failure_in
from marginwatch.reading.names import Names
from marginwatch.schemas.findings import Check, Guess
from marginwatch.steps.context import Run, progress
from marginwatch.steps.rereading import ReadingRules
from marginwatch.steps.scanning import Arrival, InboxScan
from marginwatch.store import contents, decisions, findings, loads, rows
from marginwatch.store.database import connect
from marginwatch.store.loads import Load
from marginwatch.store.sql import utc_now

PULL_FAILED = "The pull failed"
HELD_ADVICE = "Save it again corrected, or use `marginwatch release` or `marginwatch retract`."
EARLIER_STAYS = "The rows of its earlier version stay in use."
WITHDRAWN = "An earlier release took it in without asking this, and what that stored is no longer in use."
_HISTORY_ROWS = 2_000_000
_ROWS_TOLD = 5
_LONG_TO_STORE = 500_000
"""Rows. By the time that so many are read, Great Expectations has started, and it is DuckDB that keeps us waiting."""


@dataclass(frozen=True, repr=False)
class Incoming:
    arrival: Arrival
    content: bytes
    earlier: list[Load]
    """The loads whose place it takes if it is stored."""

    @property
    def in_use(self) -> Load | None:
        return next((load for load in self.earlier if load.state == "stored"), None)


@dataclass(frozen=True, repr=False)
class Ingested:
    files: list[Incoming]
    batch: Batch
    scan: InboxScan
    archive: list[contents.Piece]
    """The files that the archive lacks, compressed."""


@dataclass(frozen=True)
class Verdict:
    state: str
    messages: list[str]
    checks: list[Check] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)
    keeps_earlier: bool = False
    """It is stored beside the version in use, which is another survey, and not in its place."""


def take_in(run: Run, found: InboxScan, steps: Any = plain_steps, chore: Callable[[], object] = lambda: None) -> None:
    """Ingest, gate and store each group in turn. In a flow, `steps` is `marginwatch.tasks`.

    The longest wait is spent on `chore`, which may be done never or many times, and may fail unseen.
    """
    if found.groups:
        second_process.start()
    for group in range(len(found.groups)):
        ingested = steps.ingest(run, found, group)
        if sum(map(len, ingested.batch.rows.values())) < _LONG_TO_STORE:
            with second_process.meanwhile(chore):
                verdicts = steps.gate(run, ingested)
            steps.store(run, ingested, verdicts)
        else:
            verdicts = steps.gate(run, ingested)
            with ThreadPoolExecutor(1) as beside:
                beside.submit(chore)
                steps.store(run, ingested, verdicts)
        del ingested  # so that two groups are never in memory together
        if len(found.groups) > 1:
            gc.collect()  # pandas leaves cycles that hold a group's rows
        release_freed()
    second_process.stop()


def ingest(run: Run, found: InboxScan, group: int) -> Ingested:
    """Read a group of files into typed rows, each judged by pandera."""
    progress("Reading files", group, len(found.groups))
    with connect(run.paths) as connection:
        files = _incoming(connection, found.groups[group])
        by_digest = {file.arrival.digest: file.content for file in files}
        unarchived = {digest: by_digest[digest] for digest in contents.absent(connection, list(by_digest))}
    failures = [failure_in(file.content) for file in files]
    named = [
        InputFile(_mapped_name(file.arrival, found.rules), b"" if failure else file.content)
        for file, failure in zip(files, failures, strict=True)
    ]
    archive = in_background(partial(contents.in_pieces, unarchived))
    batch = reading.read_batch(named, run.config)
    for result, failure in zip(batch.files, failures, strict=True):
        if failure:
            result.error = f"{PULL_FAILED}: {failure.rstrip('.?')}."
    return Ingested(files, batch, found, archive.result())


def gate(run: Run, ingested: Ingested) -> list[Verdict]:
    """Judge each file against the stored history with Great Expectations."""
    judgements = _judged(run, ingested)
    told = _first_rejections(ingested.batch.rejected)
    names = cache(partial(Names, run.config))
    verdicts = []
    for index, (file, result) in enumerate(zip(ingested.files, ingested.batch.files, strict=True)):
        verdict = _verdict(file, result, told[index], judgements[index] if judgements else None)
        if result.error:
            refused = InputFile(result.name, file.content)
            verdict.guesses.extend(likely.guesses_in_refused(refused, run.config, names()))
        verdicts.append(verdict)
    return verdicts


def _judged(run: Run, ingested: Ingested) -> list[Judgement]:
    """One for each file, or none where no file has rows to judge."""
    counts = []
    for file, result in zip(ingested.files, ingested.batch.files, strict=True):
        before = file.in_use.accepted if file.in_use and not (result.ignored or _refused(result)) else 0
        counts.append(FileCounts(file.arrival.name, result.accepted, result.rejected, result.missing, before))
    if not any(count.accepted or count.accepted_before for count in counts):
        return []
    history = _history(run, ingested, counts)
    return judge(counts, ingested.batch.rows, history, run.config, run.today, likely.other_units)


def _verdict(file: Incoming, result: FileResult, rejections: list[str], judgement: Judgement | None) -> Verdict:
    checks = judgement.checks if judgement else []
    failed = [check for check in checks if not check.success and check.action != "keep"]
    # A file that is already in use is not held for a change of configuration.
    trusted = file.arrival.again is not None and file.arrival.again.state == "stored"
    holding = [] if trusted else [check for check in failed if check.action == "hold"]
    state = "rejected" if _refused(result) else "held" if holding else "stored"

    messages = [*filter(None, [result.error]), *rejections, *result.messages]
    for check in failed:
        messages.append(f"{'Held by' if check in holding else 'Warning from'} {check.gate}: {check.finding}.")
    if state == "held":
        messages.append(HELD_ADVICE)
    keeps_earlier = state == "stored" and judgement is not None and judgement.is_another_survey
    if file.in_use and keeps_earlier:
        messages.append(f"Its earlier version stays in use too, as {file.in_use.saved_over_name}.")
    elif file.in_use and state != "stored":
        messages.append(WITHDRAWN if _gives_way(file.in_use, file.arrival) else EARLIER_STAYS)
    return Verdict(state, messages, checks, judgement.guesses if judgement else [], keeps_earlier)


def store(run: Run, ingested: Ingested, verdicts: list[Verdict]) -> None:
    """Keep the files, their rows and their rejected rows, in one transaction."""
    if not ingested.files:
        return
    batch, rules = ingested.batch, ingested.scan.rules
    faults = batch.rejected.loc[batch.rejected["fault"] == "config", "file"].value_counts().to_dict()
    now = utc_now()
    with connect(run.paths, write=True) as connection:
        revision, first_id = loads.next_revision(connection), loads.next_id(connection)
        catalogue = contents.keep(connection, rules.catalogue)
        contents.keep_pieces(connection, ingested.archive)
        new, replaced = [], []
        saved_over = {}
        for index, (file, result, verdict) in enumerate(zip(ingested.files, batch.files, verdicts, strict=True)):
            arrival, stored = file.arrival, verdict.state == "stored"
            if verdict.keeps_earlier and file.in_use:
                saved_over[file.in_use.id] = file.in_use.saved_over_name
            replaced += [load.id for load in file.earlier if stored or _gives_way(load, arrival)]
            new.append(
                Load(
                    id=first_id + index,
                    path=_mapped_name(arrival, rules),
                    name=arrival.name,
                    digest=arrival.digest,
                    verdict=verdict.state,
                    kinds=" ".join(result.kinds),
                    accepted=result.accepted,
                    rejected=result.rejected,
                    missing=result.missing,
                    config_faults=faults.get(index, 0) + len(result.unread_sheets),
                    unread_columns="\n".join(result.unread_columns),
                    messages=verdict.messages,
                    received=arrival.again.received if arrival.again else run.today if run.replay else run.as_of,
                    loaded_at=now,
                    source=rules.source_digest(_mapped_name(arrival, rules)),
                    catalogue=catalogue,
                    rules=rules.gates_digest,
                    added=revision,
                    used_from=revision if stored else None,
                    copied=arrival.digest in ingested.scan.twice,
                    unread=[part.entry() for part in result.unread],
                )
            )
        loads.rename(connection, saved_over)
        loads.end(connection, [load for load in replaced if load not in saved_over], revision, "replaced")
        loads.add(connection, new)
        by_id = dict(enumerate(verdicts, first_id))
        findings.add(connection, {i: v.checks for i, v in by_id.items()}, {i: v.guesses for i, v in by_id.items()})
        for kind, typed in batch.rows.items():
            rows.add_rows(connection, kind, typed, first_id)
        rows.add_rejected(connection, batch.rejected, first_id)
        decisions.follow_retractions(connection, revision)


def _mapped_name(arrival: Arrival, rules: ReadingRules) -> str:
    return rules.mapped_name(arrival.again) if arrival.again else arrival.name


def _gives_way(load: Load, arrival: Arrival) -> bool:
    """Whether an earlier load ends even for a version that is not stored: it was never in use, or was misread."""
    if load.unread is None and load.digest == arrival.digest:
        return True
    return load.state != "stored" and (load.name == arrival.name or load.digest == arrival.digest)


def _refused(result: FileResult) -> bool:
    return result.error is not None or (result.rejected > 0 and not result.accepted)


def _incoming(connection: DuckDBPyConnection, arrivals: Sequence[Arrival]) -> list[Incoming]:
    by_name, by_digest = defaultdict(list), defaultdict(list)
    for load in loads.every_load(connection):
        if load.ended is None:
            by_name[load.name].append(load)
            by_digest[load.digest].append(load)
    files = []
    for arrival in arrivals:
        earlier, same = by_name[arrival.name], by_digest[arrival.digest]
        if again := arrival.again:
            if again.state == "stored":
                earlier = [load for load in earlier if load.digest == again.digest]
            if again.id in {load.id for load in earlier}:
                files.append(Incoming(arrival, contents.fetch(connection, again.digest), earlier))
        elif all(load.state == "rejected" for load in same) and (content := _content(arrival)) is not None:
            files.append(Incoming(arrival, content, earlier + same))
    return files


def _content(arrival: Arrival) -> bytes | None:
    """The bytes that the scan saw. A file that has changed since is left for the next run."""
    if arrival.content is not None:
        return arrival.content
    assert arrival.path
    try:
        content = arrival.path.read_bytes()
    except OSError:
        return None
    return content if contents.digest_of(content) == arrival.digest else None


def _history(run: Run, ingested: Ingested, counts: Sequence[FileCounts]) -> History:
    replaces = {index: file.in_use for index, file in enumerate(ingested.files) if file.in_use}
    # The same bytes read under a new configuration are no other version.
    versions = [
        load
        for index, load in replaces.items()
        if counts[index].accepted_before and load.digest != ingested.files[index].arrival.digest
    ]
    past = {}
    replaced_rows = {}
    with connect(run.paths) as connection:
        revision = loads.revision(connection)
        in_use = [load for load in loads.every_load(connection) if load.state == "stored"]
        for kind, typed in ingested.batch.rows.items() if in_use else ():
            keys = parameters_of(typed)[0] if kind == "measurements" else None
            past[kind] = rows.read_rows(connection, kind, in_use, revision, keys, latest=_HISTORY_ROWS)
        for kind in {kind for load in versions for kind in load.kinds.split()}:
            replaced_rows[kind] = rows.read_rows(connection, kind, versions, revision)
    return History(past, {index: load.id for index, load in replaces.items()}, replaced_rows)


def _first_rejections(rejected: pd.DataFrame) -> dict[int, list[str]]:
    told: dict[int, list[str]] = defaultdict(list)
    if rejected.empty:
        return told
    for row in rejected.groupby("file").head(_ROWS_TOLD).to_dict("records"):
        sheet = f"Sheet {row['sheet']}, line" if pd.notna(row.get("sheet")) else "Line"
        told[row["file"]].append(f"{sheet} {row['line']}: {row['reason']}")
    for file, count in rejected["file"].value_counts().items():
        if count > _ROWS_TOLD:
            told[file].append(f"{count - _ROWS_TOLD} more rows were rejected: `marginwatch rejected` lists them.")
    return told
