"""The tables of the present format. raw_* is what arrived, core_* is typed rows, out_* is what we concluded."""

from collections.abc import Iterable, Iterator

from marginwatch.schemas.kinds import KINDS, MEASUREMENTS, Field
from marginwatch.store import outbox, serials, silences

SQL_TYPES = {"text": "VARCHAR", "number": "DOUBLE", "date": "TIMESTAMP", "flag": "BOOLEAN"}
RESULT_TABLES = ("assessments", "subsystem_cells", "parameter_cells")
PLAIN_FIELDS = ("value", "age", "date", "serial")
"""Readings that fill no others, and are on no sheet, have a table of their own: an empty column is dear to write."""

# Nothing is deleted. Each change of the data is a numbered revision, so any past state can be read again.
_INTAKE = """
CREATE TABLE meta (format_version INTEGER NOT NULL, revision INTEGER NOT NULL);
CREATE TABLE raw_contents (digest VARCHAR, piece INTEGER, size INTEGER, zstd BLOB);
CREATE TABLE raw_loads (
    id INTEGER, path VARCHAR, name VARCHAR, digest VARCHAR, verdict VARCHAR, kinds VARCHAR,
    accepted BIGINT, rejected BIGINT, missing BIGINT, config_faults BIGINT, unread_columns VARCHAR, messages JSON,
    received DATE, loaded_at TIMESTAMP, source VARCHAR, catalogue VARCHAR, rules VARCHAR,
    added INTEGER, used_from INTEGER, ended INTEGER, ended_because VARCHAR, copied BOOLEAN, unread JSON
);
CREATE TABLE raw_rejected (
    load_id INTEGER, sheet VARCHAR, line BIGINT, kind VARCHAR, fault VARCHAR, reason VARCHAR, text VARCHAR,
    subsystem VARCHAR, parameter VARCHAR, serial VARCHAR, value DOUBLE, age DOUBLE, date TIMESTAMP, units VARCHAR
);
CREATE TABLE raw_checks (
    load_id INTEGER, gate VARCHAR, expectation VARCHAR, arguments JSON, success BOOLEAN, observed VARCHAR,
    action VARCHAR, finding VARCHAR
);
CREATE TABLE raw_guesses (
    load_id INTEGER, assumption VARCHAR, subsystem VARCHAR, parameter VARCHAR, lowest DOUBLE, highest DOUBLE
);
CREATE TABLE raw_decisions (
    revision INTEGER, made_at TIMESTAMP, made_by VARCHAR, action VARCHAR, load_id INTEGER, line BIGINT, reason VARCHAR
);
CREATE TABLE core_fields (kind VARCHAR, first_load_id INTEGER, last_load_id INTEGER, filled VARCHAR[], stamp UUID);
CREATE TABLE core_retractions (
    revision INTEGER, kind VARCHAR, load_id INTEGER, row_id INTEGER, first_load_id INTEGER, first_row_id INTEGER
);
"""

# core_reading_days has each load's parameters and their days, NULL for undated readings, so that a run reads few rows.
_MEASUREMENTS = """
CREATE TABLE core_parameters (parameter_id INTEGER, subsystem VARCHAR, parameter VARCHAR);
CREATE TABLE core_plain_measurements (load_id INTEGER, row_id INTEGER, line BIGINT, parameter_id INTEGER, {plain});
CREATE TABLE core_full_measurements (
    load_id INTEGER, row_id INTEGER, sheet VARCHAR, line BIGINT, parameter_id INTEGER, {full}
);
CREATE VIEW core_all_measurements AS FROM core_full_measurements UNION ALL BY NAME FROM core_plain_measurements;
CREATE VIEW core_measurements AS
    SELECT load_id, row_id, sheet, line, subsystem, parameter, m.* EXCLUDE (load_id, row_id, sheet, line, parameter_id)
    FROM core_all_measurements m JOIN core_parameters USING (parameter_id);
CREATE TABLE core_reading_days (load_id INTEGER, parameter_id INTEGER, date DATE);
"""

_RESULTS = """
CREATE TABLE out_assessments (
    id INTEGER, as_of DATE, confirmed_on DATE[], made_at TIMESTAMP, today DATE, software_version VARCHAR,
    revision INTEGER, configuration VARCHAR, memory_before VARCHAR, memory_after VARCHAR, colours VARCHAR,
    summary BLOB, parameters BLOB, base INTEGER, day_digest VARCHAR
);
CREATE TABLE out_subsystem_cells (
    assessment INTEGER, subsystem VARCHAR, horizon DOUBLE, colour VARCHAR, cause VARCHAR, ei DOUBLE, driver VARCHAR,
    note VARCHAR
);
CREATE TABLE out_parameter_cells (
    assessment INTEGER, subsystem VARCHAR, parameter VARCHAR, horizon DOUBLE, age DOUBLE, colour VARCHAR,
    cause VARCHAR, ei DOUBLE, ei_estimate DOUBLE, ac_lower DOUBLE, ac_upper DOUBLE
);
CREATE TABLE out_changed_parameter_cells AS FROM out_parameter_cells;
"""

# An update has the cells of its base, but for the parameters that it changed.
_VIEWS = """
CREATE VIEW all_assessments AS FROM out_assessments UNION ALL FROM out_quiet_assessments;
CREATE VIEW all_subsystem_cells AS FROM out_subsystem_cells UNION ALL FROM out_quiet_subsystem_cells;
CREATE VIEW all_parameter_cells AS
    FROM out_parameter_cells UNION ALL FROM out_quiet_parameter_cells UNION ALL FROM out_changed_parameter_cells
    UNION ALL FROM (
        SELECT c.* REPLACE (a.id AS assessment)
        FROM out_parameter_cells c JOIN out_assessments a ON a.base = c.assessment
    ) ANTI JOIN out_changed_parameter_cells USING (assessment, subsystem, parameter);
CREATE VIEW assessments AS
    SELECT id, as_of, confirmed_on, made_at, software_version, revision, configuration FROM all_assessments;
CREATE VIEW subsystem_history AS
    SELECT c.assessment, a.as_of, c.* EXCLUDE (assessment)
    FROM all_subsystem_cells c JOIN all_assessments a ON a.id = c.assessment;
CREATE VIEW parameter_history AS
    SELECT c.assessment, a.as_of, c.* EXCLUDE (assessment)
    FROM all_parameter_cells c JOIN all_assessments a ON a.id = c.assessment;
CREATE VIEW watch_list AS SELECT * FROM subsystem_history WHERE assessment = (SELECT max(id) FROM all_assessments);
CREATE VIEW files AS
    SELECT id, name AS path, digest, kinds, accepted, rejected, missing, messages, received,
        coalesce(ended_because, CASE WHEN used_from IS NOT NULL THEN 'stored' ELSE verdict END) AS state
    FROM raw_loads;
CREATE VIEW rejected_rows AS
    SELECT l.name AS path, r.sheet, r.line, r.kind, r.fault, r.reason, r.text
    FROM raw_rejected r JOIN raw_loads l ON l.id = r.load_id WHERE l.ended IS NULL;
CREATE VIEW checks AS
    SELECT c.load_id AS file, l.name AS path, c.* EXCLUDE (load_id)
    FROM raw_checks c JOIN raw_loads l ON l.id = c.load_id;
CREATE VIEW decisions AS
    SELECT d.made_at, d.made_by, d.action, l.name AS path, d.line, d.reason
    FROM raw_decisions d JOIN raw_loads l ON l.id = d.load_id;
CREATE VIEW readings AS
    SELECT m.* EXCLUDE (load_id, row_id, lower, upper, initial), l.name AS path, l.received,
        m.lower, m.upper, m.initial
    FROM core_measurements m JOIN raw_loads l ON l.id = m.load_id
    ANTI JOIN core_retractions r ON r.kind = 'measurements' AND r.load_id = m.load_id AND r.row_id = m.row_id
    WHERE l.used_from IS NOT NULL AND l.ended IS NULL;
"""


def statements() -> Iterator[str]:
    """The SQL that makes an empty store."""
    yield _INTAKE
    yield _MEASUREMENTS.format(
        plain=_columns(map(MEASUREMENTS.field, PLAIN_FIELDS)),
        full=_columns(field for field in MEASUREMENTS.fields if field.name not in ("subsystem", "parameter")),
    )
    for kind in KINDS.values():
        if kind is not MEASUREMENTS:
            origin = "load_id INTEGER, row_id INTEGER, sheet VARCHAR, line BIGINT"
            yield f"CREATE TABLE core_{kind.name} ({origin}, {_columns(kind.fields)})"
    yield _RESULTS
    yield from map(empty_quiet_table, RESULT_TABLES)
    yield _VIEWS
    yield outbox.TABLES
    yield serials.TABLES
    yield silences.TABLES


def empty_quiet_table(table: str) -> str:
    """Quiet results have tables of their own, as DuckDB frees a dropped table's space but not a deleted row's."""
    return f"CREATE OR REPLACE TABLE out_quiet_{table} AS FROM out_{table} LIMIT 0"


def _columns(fields: Iterable[Field]) -> str:
    return ", ".join(f'"{field.name}" {SQL_TYPES[field.type]}' for field in fields)
