"""When DuckDB may merge the row groups that earlier transactions left.

Left to itself it merges at every checkpoint, and judges by rows, not bytes. That rewrites every stored assessment and
archived file each time, and fails once they outgrow its memory. Unmerged, each transaction wastes part of some blocks.
"""

from duckdb import DuckDBPyConnection

from marginwatch.store.sql import scalar

ALWAYS_BYTES = 8 << 20
NEVER_BYTES = 700 << 20
"""A merge holds a table's large values in memory together, so this stays below the engine's limit."""
BYTES_FOR_EACH_GROUP = 3 << 20
"""A transaction wastes about a quarter of this, so a merge is put off until it frees a quarter of the file."""
_ONE_GROUP_A_TRANSACTION = ("raw_loads", "out_assessments")


def merge_if_worthwhile(connection: DuckDBPyConnection) -> None:
    """Let the checkpoint that ends this connection merge. A file is opened for writing with merges turned off."""
    if _is_worth_merging(connection):
        connection.execute("RESET max_vacuum_tasks").fetchall()


def _is_worth_merging(connection: DuckDBPyConnection) -> bool:
    used = scalar(
        connection,
        "SELECT used_blocks * block_size FROM pragma_database_size() WHERE database_name = current_database()",
    )
    if used <= ALWAYS_BYTES:
        return True
    if used > NEVER_BYTES:
        return False
    # There are no more groups than rows, which are far quicker to count.
    rows = sum(scalar(connection, f"SELECT count(*) FROM {table}") for table in _ONE_GROUP_A_TRANSACTION)
    if used > ALWAYS_BYTES + BYTES_FOR_EACH_GROUP * rows:
        return False
    groups = sum(
        scalar(connection, f"SELECT count(DISTINCT row_group_id) FROM pragma_storage_info('{table}')")
        for table in _ONE_GROUP_A_TRANSACTION
    )
    return used <= ALWAYS_BYTES + BYTES_FOR_EACH_GROUP * groups
