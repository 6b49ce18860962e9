"""The DuckDB file: all SQL, the migrations and the lock."""
