"""Named records, such as models and paths, that arrays refer to by an integer code."""

from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from marginwatch.analysis.columns import Array

_Member = TypeVar("_Member")


class Attributes:
    """The members that some codes stand for. Reading an attribute gives an array with each one's value of it."""

    def __init__(self, members: list[Any], codes: Array) -> None:
        self._members = members
        self._codes = codes

    def __getattr__(self, name: str) -> Array:
        return np.array([getattr(member, name) for member in self._members])[self._codes]


class Registry(Generic[_Member]):
    """A code is a member's place in `members`. It identifies the member, and says nothing else about it."""

    def __init__(self, *members: _Member) -> None:
        self.members = list(members)

    def __getitem__(self, code: int) -> _Member:
        return self.members[code]

    def code(self, member: _Member) -> int:
        return self.members.index(member)

    def of(self, codes: Array) -> Attributes:
        return Attributes(self.members, codes)

    def present(self, codes: Array) -> Iterator[tuple[_Member, Array]]:
        """Each member that occurs among the codes, and where."""
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            yield self.members[code], np.flatnonzero(codes == code)
