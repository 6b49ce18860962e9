"""Inputs of reliability growth."""

from marginwatch.schemas.kinds.base import Field, Kind

TEST_LOG = Kind(
    "test_log",
    (
        Field("subsystem", "text", required=True, refers_to="subsystems"),
        Field("time", "number", required=True, minimum=0),
        Field("event", "text", choices={"failure": (), "end": ()}, default="failure"),
        Field("serial", "text"),
        Field("date", "date"),
        Field("mode", "text"),
        Field("count", "number", minimum=0),
    ),
    identity=("subsystem", "serial", "time", "event", "mode", "count"),
    identity_needs="serial",
)

GROWTH_KINDS: tuple[Kind, ...] = (TEST_LOG,)
