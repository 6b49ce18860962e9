"""A small simulated workspace: one tank whose wall is measured."""

import numpy as np

CONFIG = """
system = "Plant"
[[subsystem]]
name = "Tank"
in_service = 2006-01-01
[[parameter]]
subsystem = "Tank"
name = "wall"
units = "mm"
lower = 6.0
path = "linear"
"""
DAY = "2026-01-01"


def survey(ages=(0, 5, 10, 15), level=10.0, loss=0.0, units=6, seed=1, serial=None):
    """CSV text of walls that start at `level` and lose `loss` a year."""
    rng = np.random.default_rng(seed)
    lines = ["parameter,age,value" + (",serial" if serial else "")]
    for age in ages:
        for unit in range(units):
            value = (level - loss * age) * (1 + rng.normal(0, 0.005))
            lines.append(f"wall,{age},{value:.5f}" + (f",{serial}{unit}" if serial else ""))
    return "\n".join(lines) + "\n"


def edit(directory, old, new):
    config = directory / "marginwatch.toml"
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))


def colour(document):
    return document["subsystems"][0]["cells"][0]["colour"]


def flags(document):
    return {flag["kind"]: flag["message"] for flag in document["subsystems"][0]["flags"]}


def count(document):
    return document["parameters"][0]["n"]


def statuses(document):
    return {file["path"]: file["status"] for file in document["files"]}


def messages(document, path):
    return " ".join(next(file["messages"] for file in document["files"] if file["path"] == path))
