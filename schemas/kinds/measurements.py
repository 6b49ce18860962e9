"""Readings of watched parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING

from marginwatch.schemas.kinds.base import Field, Kind, RowCheck

if TYPE_CHECKING:
    import pandas as pd

OWN_VALUES = ("lower", "upper", "initial")
"""The fields in which a row gives its unit's own thresholds and as-built value."""


def _words(listing: str) -> tuple[str, ...]:
    return tuple(listing.split(", "))


def _not_before_build(rows: pd.DataFrame) -> pd.Series:
    earlier = rows["date"] < rows["built"]
    return ~(rows["date"].dt.normalize() < rows["built"].dt.normalize()) if earlier.any() else ~earlier


MEASUREMENTS = Kind(
    "measurements",
    (
        Field(
            "subsystem",
            "text",
            refers_to="subsystems",
            synonyms=_words("subsystem name, component, equipment, assembly, system, asset"),
        ),
        Field(
            "parameter",
            "text",
            required=True,
            synonyms=_words(
                "parameter name, param, characteristic, measurand, property, variable, metric, attribute, quantity, "
                "feature, measurement type, measurement name, measurement, test, tag, name, paramètre, parámetro, "
                "merkmal, messgröße"
            ),
        ),
        Field(
            "value",
            "number",
            required=True,
            synonyms=_words(
                "measured value, measurement value, reading, result, measurement, measured, val, observed value, "
                "observation, actual, values, readings, wert, messwert, valeur, valor"
            ),
        ),
        Field(
            "age",
            "number",
            minimum=0,
            synonyms=_words(
                "service age, age at test, age at inspection, time in service, service time, in service, service, "
                "operating time, operating, elapsed time, elapsed, exposure time, exposure, alter, edad, "
                "time point, storage time, pull point"
            ),
        ),
        Field(
            "date",
            "date",
            synonyms=_words(
                "measurement date, inspection date, survey date, test date, reading date, sample date, date measured, "
                "date of measurement, date of inspection, date inspected, date tested, measured on, measured at, "
                "inspected on, inspected, tested on, timestamp, date time, datum, messdatum, prüfdatum, fecha"
            ),
        ),
        Field(
            "serial",
            "text",
            synonyms=_words(
                "serial number, serial no, serial num, serial nr, serial id, sn, unit id, unit number, unit no, "
                "unit serial, specimen, specimen id, device, device id, asset id, item id, seriennummer, "
                "numéro de série"
            ),
        ),
        Field(
            "units",
            "text",
            synonyms=_words(
                "uom, unit of measure, units of measure, unit of measurement, measurement unit, value unit, "
                "value units, einheit, unité, unidad"
            ),
        ),
        Field("lot", "text", synonyms=_words("lot number, lot no, lot id, batch, batch number, batch no, batch id")),
        Field(
            "built",
            "date",
            synonyms=_words(
                "build date, built date, date built, built on, manufactured, manufacture date, manufacturing date, "
                "date of manufacture, mfg date, production date, year built, baujahr, "
                "in service date, date in service, date of service, installed, installation date, in service"
            ),
        ),
        Field(
            "defective",
            "flag",
            synonyms=_words("is defective, defect, faulty"),
            choices={"true": ("defective", "defect", "faulty", "fail", "failed"), "false": ("ok", "good", "pass")},
        ),
        Field(
            "censored",
            "text",
            synonyms=("censoring",),
            choices={"below": ("<", "<=", "left", "less than"), "above": (">", ">=", "right", "greater than")},
        ),
        Field("temperature", "number", unit="degC", minimum=-273.15, synonyms=("temp", "test temperature")),
        Field("load", "number"),
        # A "lower limit" in a laboratory's export is mostly the drawing's tolerance, so it is no synonym.
        Field("lower", "number", synonyms=_words("lower threshold, t min, retirement thickness")),
        Field("upper", "number", synonyms=("upper threshold",)),
        Field("initial", "number", synonyms=_words("initial value, as built value, t initial")),
    ),
    one_of=(("age", "date"),),
    checks=(
        RowCheck(
            _not_before_build,
            "the reading is dated before the unit was built. Correct date or built.",
        ),
        RowCheck(
            lambda rows: ~(rows["lower"] >= rows["upper"]),
            "its lower threshold is not less than its upper one. Correct lower or upper.",
        ),
    ),
    identity=("subsystem", "parameter", "serial", "age", "date", "temperature", "load", "censored", "value"),
    identity_needs="serial",
)
