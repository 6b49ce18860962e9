"""Judge a batch of rows against the stored history."""
