"""From format 2 to format 3, in which an update keeps only the parameters that it changed."""

from duckdb import DuckDBPyConnection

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

STEPS = [_UPDATES, _UNITS]
"""SQL, run in this order within the migration's one transaction."""


def migrate(connection: DuckDBPyConnection) -> None:
    for step in STEPS:
        connection.execute(step)
