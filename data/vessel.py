"""The pressure vessels of Dolin et al., section 4, with simulated readings."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

_CONFIGURATION = """\
# The pressure vessel of section 4 in "Engineering Index" (Dolin, Booker, Faust, Hamada and Reardon).
# The paper gives no figures, so every number here is simulated. Try: marginwatch explain . Vessel wall
system = "Pressure vessels (simulated)"
horizons = [0, 10, 20, 30, 40]

[[subsystem]]
name = "Vessel"
in_service = {in_service}

# What matters is pressure, but the wall can be measured without destroying the vessel.
[[parameter]]
subsystem = "Vessel"
name = "wall"
units = "mm"
lower = 2.0    # the wall that holds the operating pressure: not the rated wall, nor the drawing's minimum

[parameter.vessel]
operating_pressure = 9    # MPa
proof_pressure = 24       # the vessel is rated at two thirds of this
burst_pressure = 54       # as built, by the burst tests

# Two surveys cannot see forty years ahead. Corrosion and embrittlement together thin the effective wall.
[[judgement]]
subsystem = "Vessel"
parameter = "wall"
source = "simulated corrosion and embrittlement model"
ages =   [0,    16,    21,   26,  30,  36,  41,  50]
values = [12.0, 11.96, 10.6, 7.5, 4.2, 3.2, 1.8, 0.5]
sd =     [0.02, 0.05,  0.15, 0.2, 0.3, 0.3, 0.3, 0.4]
overrides = true

# Three of 60 vessels burst early. They set the initial reliability; the margin is that of the other 57.
# Burst tests are made on new vessels only, so they say nothing of the future: that stays blue.
[[subsystem]]
name = "Burst-test lot"

[[parameter]]
subsystem = "Burst-test lot"
name = "burst pressure"
units = "MPa"
lower = 9.0
"""


def write(directory: Path, today: date) -> None:
    in_service = today - timedelta(days=365)
    inbox = directory / "inbox"
    inbox.mkdir(parents=True, exist_ok=True)
    (directory / "marginwatch.toml").write_text(_CONFIGURATION.format(in_service=in_service), encoding="utf-8")

    random = np.random.default_rng(4)
    walls = random.normal(12.0, 0.15, 30)
    lines = ["parameter,serial,date,value,units"]
    for surveyed in (in_service, today):
        gauged = walls + random.normal(0, 0.02, len(walls))
        lines += [f"wall,V{number:02},{surveyed},{wall:.3f},mm" for number, wall in enumerate(gauged, 1)]
    (inbox / "simulated_wall_surveys.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")

    bursts = [(pressure, "no") for pressure in random.normal(54, 1.2, 57)]
    bursts += [(pressure, "yes") for pressure in random.normal(20, 3, 3)]
    lines = ["parameter,serial,age,value,units,defective"]
    lines += [f"burst pressure,B{n:02},0,{pressure:.1f},MPa,{failed}" for n, (pressure, failed) in enumerate(bursts, 1)]
    (inbox / "simulated_burst_tests.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
