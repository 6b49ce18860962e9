"""Tensile curves."""

from marginwatch.schemas.kinds.base import Field, Kind

TENSILE = Kind(
    "tensile",
    (
        Field("subsystem", "text", refers_to="subsystems"),
        Field("specimen", "text"),
        Field("strain", "number", required=True, header_may_contain=True, units_into="strain_units"),
        Field("stress", "number", required=True, header_may_contain=True, units_into="stress_units"),
        Field("strain_units", "text"),
        Field("stress_units", "text"),
    ),
)
