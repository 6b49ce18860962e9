"""From format 2, which release 0.3.0 wrote, to format 3.

The SQL is written out, not taken from `tables`, since later formats will change what stands there.
"""

from duckdb import DuckDBPyConnection

_NUMBERED_PARAMETERS = """
CREATE TABLE core_parameters (parameter_id INTEGER, subsystem VARCHAR, parameter VARCHAR);
INSERT INTO core_parameters
    SELECT row_number() OVER (ORDER BY min((load_id, row_id))), subsystem, parameter
    FROM core_measurements GROUP BY subsystem, parameter;
"""

_MEASUREMENTS = """
CREATE TABLE core_plain_measurements (
    load_id INTEGER, row_id INTEGER, line BIGINT, parameter_id INTEGER,
    value DOUBLE, age DOUBLE, date TIMESTAMP, serial VARCHAR
);
CREATE TABLE core_full_measurements (
    load_id INTEGER, row_id INTEGER, sheet VARCHAR, line BIGINT, parameter_id INTEGER,
    value DOUBLE, age DOUBLE, date TIMESTAMP, serial VARCHAR, units VARCHAR, lot VARCHAR, built TIMESTAMP,
    defective BOOLEAN, censored VARCHAR, temperature DOUBLE, load DOUBLE, lower DOUBLE, upper DOUBLE, initial DOUBLE
);
INSERT INTO core_full_measurements BY NAME
    SELECT m.* EXCLUDE (subsystem, parameter), p.parameter_id FROM core_measurements m JOIN core_parameters p
    ON p.subsystem IS NOT DISTINCT FROM m.subsystem AND p.parameter IS NOT DISTINCT FROM m.parameter;
DROP TABLE core_measurements;
CREATE VIEW core_all_measurements AS FROM core_full_measurements UNION ALL BY NAME FROM core_plain_measurements;
CREATE VIEW core_measurements AS
    SELECT load_id, row_id, sheet, line, subsystem, parameter, m.* EXCLUDE (load_id, row_id, sheet, line, parameter_id)
    FROM core_all_measurements m JOIN core_parameters USING (parameter_id);
"""

_READING_DAYS = """
CREATE TABLE core_reading_days (load_id INTEGER, parameter_id INTEGER, date DATE);
INSERT INTO core_reading_days SELECT DISTINCT load_id, parameter_id, date::DATE FROM core_all_measurements ORDER BY ALL;
"""

_STAMPS = """
ALTER TABLE core_fields ADD COLUMN stamp UUID;
UPDATE core_fields SET stamp = uuid();
"""

_UPDATES = """
ALTER TABLE out_assessments ADD COLUMN base INTEGER;
ALTER TABLE out_assessments ADD COLUMN day_digest VARCHAR;
ALTER TABLE out_quiet_assessments ADD COLUMN base INTEGER;
ALTER TABLE out_quiet_assessments ADD COLUMN day_digest VARCHAR;
CREATE OR REPLACE VIEW all_assessments AS FROM out_assessments UNION ALL FROM out_quiet_assessments;
CREATE TABLE out_changed_parameter_cells AS FROM out_parameter_cells LIMIT 0;
CREATE OR REPLACE VIEW all_parameter_cells AS
    FROM out_parameter_cells UNION ALL FROM out_quiet_parameter_cells UNION ALL FROM out_changed_parameter_cells
    UNION ALL FROM (
        SELECT c.* REPLACE (a.id AS assessment)
        FROM out_parameter_cells c JOIN out_assessments a ON a.base = c.assessment
    ) ANTI JOIN out_changed_parameter_cells USING (assessment, subsystem, parameter);
"""

# The rows are in the order of their parameters already, so one place serves for all.
_UNITS = """
CREATE OR REPLACE TABLE out_serials AS SELECT * EXCLUDE (assessment, rank), 0::INTEGER AS place FROM out_serials;
CREATE TABLE out_changed_serials AS FROM out_serials LIMIT 0;
CREATE VIEW all_serials AS
    WITH latest AS (SELECT max(id) AS assessment FROM all_assessments)
    SELECT latest.assessment, units.* FROM latest, (
        SELECT *, rowid AS position FROM out_serials
        ANTI JOIN (FROM out_changed_parameter_cells JOIN latest USING (assessment)) USING (subsystem, parameter)
        UNION ALL SELECT *, rowid FROM out_changed_serials
    ) units;
CREATE OR REPLACE VIEW serials AS SELECT * EXCLUDE (place, position) FROM all_serials ORDER BY place, position;
CREATE OR REPLACE VIEW work_list AS
    SELECT assessment,
        row_number() OVER (ORDER BY state != 'past', limit_date NULLS LAST,
            nullif(1 - age_now / limit_age, 'nan'::DOUBLE) NULLS LAST, place, position) AS rank,
        * EXCLUDE (assessment, place, position)
    FROM all_serials ORDER BY rank;
"""

STEPS = [_NUMBERED_PARAMETERS, _MEASUREMENTS, _READING_DAYS, _STAMPS, _UPDATES, _UNITS]
"""SQL, run in this order within the migration's one transaction."""


def migrate(connection: DuckDBPyConnection) -> None:
    for step in STEPS:
        connection.execute(step)
