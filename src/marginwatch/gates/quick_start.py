"""Shortcuts in loading Great Expectations. They change other libraries, so only the second process takes them."""

import sys
from contextlib import suppress
from copy import deepcopy
from importlib import import_module
from types import FunctionType, ModuleType, NoneType
from typing import Any

_LOADED_WHEN_USED = ("altair", "scipy.stats")
"""Great Expectations imports these for its charts and for three tests of distributions."""
_UNCHANGING = frozenset({NoneType, bool, int, float, str, type, FunctionType})


def load_great_expectations() -> None:
    sys.modules.update({name: _StandIn(name) for name in _LOADED_WHEN_USED})
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]  # optional there, and not used for DataFrames
    # Each of its hundreds of classes copies every field of its bases, which is a quarter of the import.
    with suppress(ImportError):
        fields = import_module("pydantic.v1.fields")
        fields.ModelField.__deepcopy__ = fields.FieldInfo.__deepcopy__ = _copy_of_slots
    import_module("marginwatch.gates.validator").batches()
    # A batch's fingerprint is of no use to us, and takes ten times as long as judging a large file.
    vars(import_module("great_expectations.execution_engine.pandas_execution_engine"))["HASH_THRESHOLD"] = 0


def _copy_of_slots(original: Any, memo: dict[int, Any]) -> Any:
    """What `deepcopy` makes of it, without a call for each value that it would hand back as it is."""
    copy = memo[id(original)] = object.__new__(type(original))
    state = object.__getstate__(original)
    for values in state if isinstance(state, tuple) else (state,):
        for name, value in (values or {}).items():
            setattr(copy, name, value if type(value) in _UNCHANGING else deepcopy(value, memo))
    return copy


class _StandIn(ModuleType):
    """Takes a module's place until something in it is used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__path__":  # `inspect` asks every module for its file
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)
