"""Configuration and typed rows in, the assessment document out. No file, database or clock."""
