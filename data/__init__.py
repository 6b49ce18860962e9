"""Example workspaces. All their data is simulated or comes from a paper's worked example."""

EXAMPLES = ("fleet", "watchlist", "vessel", "projector")
