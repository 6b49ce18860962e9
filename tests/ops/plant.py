"""A small simulated plant whose subsystems can be turned red one at a time."""

import json
import random
from pathlib import Path

from tests.support import drop, workspace

READINGS = 40


def channel(name, url, **keys):
    lines = [f"{key} = {json.dumps(value)}" for key, value in {"name": name, "url": url, **keys}.items()]
    return "\n".join(["[[channel]]", *lines, ""])


def configuration(tables="", subsystems=("Tank", "Pump")):
    parts = [
        f"[[subsystem]]\nname = {name}\n[[parameter]]\nsubsystem = {name}\n"
        'name = "wall"\nunits = "mm"\nlower = 6.0\ninitial = 9.5\npath = "linear"\n'
        for name in map(json.dumps, subsystems)
    ]
    return "\n".join(['system = "Plant"', tables, *parts])


def survey(subsystem, label, thinnest=None, readings=READINGS):
    """A healthy survey, or one with a single wall as thin as `thinnest`."""
    draw = random.Random(f"{subsystem} {label}")
    walls = [round(draw.gauss(8, 0.2), 4) for _ in range(readings)]
    walls[-1] = thinnest or walls[-1]
    name = subsystem.replace('"', '""')
    rows = [f'"{name}",wall,{label}-{unit},{10 * (unit + 1) / readings},{wall}' for unit, wall in enumerate(walls)]
    return "\n".join(["subsystem,parameter,serial,age,value", *rows, ""])


def plant(directory, tables="", subsystems=("Tank", "Pump")):
    files = {f"first-{number}.csv": survey(name, "first") for number, name in enumerate(subsystems)}
    return workspace(directory, configuration(tables, subsystems), files)


def reconfigure(directory, tables="", subsystems=("Tank", "Pump")):
    (Path(directory) / "marginwatch.toml").write_text(configuration(tables, subsystems))


def turn_red(directory, subsystem="Tank", name=None):
    drop(directory, name or f"{subsystem}.csv", survey(subsystem, "later", thinnest=5.5))
