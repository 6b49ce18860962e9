"""JSON for a fleet's worth of results."""

import json
from typing import Any

import orjson


def dumps(value: Any, *, indent: bool = False) -> bytes:
    """Strict JSON in UTF-8: NaN and infinity, which no result should hold, come out as null."""
    try:
        return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0))
    except orjson.JSONEncodeError:
        # orjson is many times as fast, but refuses integers beyond 64 bits and a path that is not valid Unicode.
        return json.dumps(value, allow_nan=False, indent=2 if indent else None).encode()
