"""Readings of watched parameters."""

from marginwatch.schemas.kinds.base import Field, Kind

MEASUREMENTS = Kind(
    "measurements",
    (
        Field("subsystem", "text", refers_to="subsystems"),
        Field("parameter", "text", required=True),
        Field("value", "number", required=True),
        Field("age", "number", minimum=0),
        Field("date", "date"),
        Field("serial", "text"),
        Field("units", "text"),
        Field("lot", "text"),
        Field("built", "date"),
        Field("defective", "flag"),
        Field("censored", "text", choices={"below": ("<",), "above": (">",)}),
        Field("temperature", "number", unit="degC", minimum=-273.15),
        Field("load", "number"),
    ),
    one_of=(("age", "date"),),
    identity=("subsystem", "parameter", "serial", "age", "date", "temperature", "load", "censored", "value"),
    identity_needs="serial",
)
