"""A small simulated workspace: a tank with four walls, each of six followed units."""

from tests.pipeline.tank import survey

NAMES = ["a", "b", "c", "d"]
PARAMETER = '[[parameter]]\nsubsystem = "Tank"\nname = "{}"\nlower = 6.0\n'
CONFIG = 'horizons = [0, 5]\n[[subsystem]]\nname = "Tank"\nin_service = 2006-01-01\n' + "".join(
    map(PARAMETER.format, NAMES)
)
HEADER = "parameter,age,value,serial"


def walls(name):
    return survey(loss=0.05, seed=ord(name), serial="U").replace("wall", name).removeprefix(f"{HEADER}\n")


def every_wall():
    return f"{HEADER}\n" + "".join(map(walls, NAMES))
