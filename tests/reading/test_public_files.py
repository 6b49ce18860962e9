"""Every public data set is read through a mapping, and agrees with pandas reading the same column."""

import pandas as pd
import pytest

from marginwatch.reading import read_path
from tests.reading.helpers import cells, read

TANK, WEAR = {"subsystem": "Tank"}, {"class": "wear"}
GAP = TANK | {"parameter": "gap"}
MAPPINGS = {
    "gaas_laser": ("measurements", {"value": "increase", "age": "hours", "serial": "unit"}, {"parameter": "current"}),
    "virkler_cracks": ("measurements", {"value": "V3", "age": "V2", "serial": "V1"}, GAP),
    "device_b": (
        "measurements",
        {"value": "powerdrop", "age": "hours", "temperature": "celsius"},
        {"parameter": "current"},
    ),
    "metal_wear": ("measurements", {"value": "microns", "load": "grams"}, GAP | {"age": 0}),
    "nist_coating": ("measurements", {"value": "DAMAGE_Y", "age": "TIME", "serial": "SPEC_NUM"}, GAP),
    "leblond_potency": ("measurements", {"value": "Potency"}, GAP),
    "leblond_moisture": ("measurements", {"value": "Moisture"}, GAP),
    "nelson_insulation": ("measurements", {"value": "Y", "age": "TIME", "temperature": "TEMP"}, GAP),
    "adhesive_bond_b": (
        "measurements",
        {"value": "Response", "age": "TimeH", "temperature": "TempC"},
        {"parameter": "current"},
    ),
    "pipeline_thickness": ("measurements", {"value": "inches"}, GAP | {"date": "2020-01-01"}),
    "al6061_strengths": ("measurements", {"value": "yield", "lot": "series"}, GAP | {"age": 0}),
    "al6061_curves_nm": ("tensile", {"strain": "engineering_strain", "stress": "engineering_stress"}, {}),
    "al6061_curves_ca": ("tensile", {"strain": "engineering_strain", "stress": "engineering_stress"}, {}),
    "growth_reliawiki_22": ("test_log", {"time": "time"}, TANK),
    "growth_nist_10": ("test_log", {"time": "time"}, TANK),
    "growth_hdbk189_27": ("test_log", {"time": "time"}, TANK),
    "growth_hdbk189_grouped": ("test_log", {"time": "interval_end", "count": "failures"}, TANK),
    "growth_hdbk189_one_shot": ("one_shot", {"trials": "trials", "failures": "failures"}, TANK),
    "growth_crow_extended_56": ("test_log", {"time": "time", "mode": "mode"}, TANK),
    "growth_crow_extended_fef": ("fix_effectiveness", {"effectiveness": "effectiveness"}, TANK),
    "growth_tasc_lru": ("test_log", {"time": "Cum_ETI", "serial": "LRU"}, TANK),
    "halfbeak": ("test_log", {"time": "hours"}, TANK),
    "shock_absorber": ("heritage", {"time": "miles"}, WEAR),
    "bearing_cage": ("heritage", {"time": "hours", "count": "count"}, WEAR),
}


@pytest.mark.parametrize("name", MAPPINGS)
def test_a_mapping_serves_the_file(shared_data, name):
    kind, columns, constants = MAPPINGS[name]
    path = shared_data / f"{name}.csv"
    batch = read(path.read_bytes(), {"kind": kind, "columns": columns, "constants": constants})
    expected = pd.read_csv(path)
    for field, header in columns.items():
        column = expected[header].astype(str) if field == "serial" else expected[header]
        assert cells(batch, field, kind=kind) == list(column)


def test_the_bam_export(shared_data):
    path = shared_data / "exports" / "bam_cusn12.lis"
    batch = read_path(path)
    expected = pd.read_csv(path, sep="\t", decimal=",", encoding="cp1252", skiprows=30, header=None)
    assert cells(batch, "strain", "stress", kind="tensile") == list(zip(expected[3], expected[4], strict=True))
    described = cells(batch, "specimen", "area", "gauge_length", "strain_units", "stress_units", kind="tensile")
    assert set(described) == {("E_01", 19.648, 25, "%", "MPa")}
    assert ("Zugfestigkeit", 331, "MPa") in [(line.key, line.number, line.unit) for line in batch.files[0].preamble]


def test_the_walter_bai_export(shared_data):
    path = shared_data / "exports" / "walter_bai.csv"
    batch, expected = read_path(path), pd.read_csv(path, sep=";")
    assert cells(batch, "force", kind="tensile") == list(expected["C_1_Force[kN]"])
    assert cells(batch, "extension", kind="tensile") == list(expected["C_1_Déform1[mm]"])
    assert set(cells(batch, "force_units", "extension_units", kind="tensile")) == {("kN", "mm")}
