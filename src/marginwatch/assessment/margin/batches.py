"""What was learnt of some parameters, as bytes: a line of JSON, then each array as it lies in memory."""

from dataclasses import dataclass, fields
from math import prod
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from marginwatch.analysis.margin.fitting import Fits
from marginwatch.assessment.margin.ages import Anchors
from marginwatch.assessment.margin.bands import Bands
from marginwatch.assessment.margin.learning import Learnt
from marginwatch.assessment.margin.points import Points
from marginwatch.assessment.margin.population import Seen
from marginwatch.assessment.margin.study import Findings, Study
from marginwatch.assessment.tables import ParameterKey

_ALIGNMENT = 8


@dataclass(frozen=True)
class Batch:
    keys: list[ParameterKey]
    stamps: list[str | None]
    learnt: Learnt

    def to_bytes(self) -> bytes:
        learnt, study = self.learnt, self.learnt.study
        tables = (learnt.anchors, learnt.seen, study.findings, learnt.bands, learnt.points)
        arrays = {f"{type(table).__name__}.{name}": each for table in tables for name, each in vars(table).items()}
        arrays |= {"digests": learnt.digests, "fits": np.frombuffer(study.fits.to_bytes(), np.uint8)}
        layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
        parts = [memoryview(to_json([layout, self.keys, self.stamps, study.notes]) + b"\n")]
        parts += [np.ascontiguousarray(array).data for array in arrays.values()]
        return b"".join(piece for part in parts for piece in (part, bytes(-part.nbytes % _ALIGNMENT)))

    @classmethod
    def from_bytes(cls, entry: bytes) -> "Batch | None":
        """The arrays are views of `entry`. None for another release's layout, which costs a refit and nothing more."""
        arrays: dict[str, np.ndarray] = {}

        def table(kind: Any) -> Any:
            return kind(**{field.name: arrays[f"{kind.__name__}.{field.name}"] for field in fields(kind)})

        try:
            end = entry.index(b"\n") + 1
            layout, keys, stamps, notes = from_json(entry[:end])
            for name, dtype, shape in layout:
                start = end + -end % _ALIGNMENT
                arrays[name] = np.frombuffer(entry, dtype, prod(shape), start).reshape(shape)
                end = start + arrays[name].nbytes
            study = Study(Fits.from_bytes(arrays["fits"].tobytes()), table(Findings), notes)
            learnt = Learnt(table(Anchors), table(Seen), study, table(Bands), table(Points), arrays["digests"])
        except (ValueError, KeyError, TypeError):
            return None
        return cls(list(map(tuple, keys)), stamps, learnt)
