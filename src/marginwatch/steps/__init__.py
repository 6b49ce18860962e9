"""The steps of a run, free of Prefect. `flows.order` gives their order, and `tasks` wraps each one."""

from importlib import import_module
from typing import Any

_HOMES = {
    "prepare": "preparing",
    "pull": "pulling",
    "survey": "scanning",
    "ingest": "intake",
    "gate": "intake",
    "store": "intake",
    "assess": "assessing",
    "record": "assessing",
    "alert": "reporting",
    "report": "reporting",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    # Late, so that `status` can use this package without waiting for pandas and SciPy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
