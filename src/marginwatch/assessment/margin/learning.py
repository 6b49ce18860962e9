"""From readings to all that they say whatever today's date. No later part of an assessment needs the rows."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from marginwatch import __version__
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.ages import Anchors, Clock, place
from marginwatch.assessment.margin.bands import Bands, band_end
from marginwatch.assessment.margin.columns import day_of
from marginwatch.assessment.margin.events import timelines
from marginwatch.assessment.margin.points import Points
from marginwatch.assessment.margin.population import Sample, Seen, sort_out
from marginwatch.assessment.margin.rows import Rows
from marginwatch.assessment.margin.study import Study, settings_that_matter, study
from marginwatch.assessment.margin.watched import Watched
from marginwatch.schemas.config.margin import Parameter

DIGEST_BYTES = 16


@dataclass(frozen=True)
class Learnt:
    """One entry a parameter."""

    anchors: Anchors
    seen: Seen
    study: Study
    bands: Bands
    points: Points
    digests: np.ndarray
    """`[parameters, DIGEST_BYTES]`, of all that each study rests on."""

    @classmethod
    def gathered(cls, parts: Sequence["Learnt"], part: np.ndarray, row: np.ndarray) -> "Learnt":
        """Entry `i` is entry `row[i]` of `parts[part[i]]`."""
        if len(parts) == 1 and np.array_equal(row, np.arange(len(parts[0].digests))):
            return parts[0]
        rows = [row[part == number] for number in range(len(parts))]
        order = np.argsort(np.argsort(part, kind="stable"))

        def gather(name: str) -> Any:
            taken = [getattr(each, name).take(own) for each, own in zip(parts, rows, strict=True)]
            return type(taken[0]).joined(taken).take(order)

        digests = np.concatenate([each.digests[own] for each, own in zip(parts, rows, strict=True)])[order]
        points = Points.gathered([each.points for each in parts], part, row)
        return cls(gather("anchors"), gather("seen"), gather("study"), gather("bands"), points, digests)


Earlier = tuple[np.ndarray, Study]
"""Studies that may serve again, and their digests."""


def learn(inputs: Inputs, earlier: Earlier | None = None) -> Learnt:
    return learn_with_sample(inputs, earlier)[0]


@np.errstate(invalid="ignore", over="ignore")
def learn_with_sample(inputs: Inputs, earlier: Earlier | None = None) -> tuple[Learnt, Sample]:
    config, today = inputs.config, day_of(inputs.as_of)
    lines = timelines(config, inputs.as_of)
    watched = Watched.of(config, lines)
    rows = Rows.of(inputs.rows("measurements"), config.parameters, watched)
    placed, anchors = place(rows, watched, lines, today)
    sample, seen = sort_out(rows, placed, anchors, watched, config.parameters)

    in_use = sample if sample.fitted.all() else sample.take(sample.fitted)
    digests = _digests(config.parameters, watched, in_use)
    found = _study_what_changed(config.parameters, watched, in_use, digests, earlier)
    bands = Bands.of(found, band_end(Clock.of(anchors, watched, today), config.horizons[-1]))
    return Learnt(anchors, seen, found, bands, Points.of(sample, found.fits), digests), sample


def _study_what_changed(
    parameters: Sequence[Parameter], watched: Watched, sample: Sample, digests: np.ndarray, earlier: Earlier | None
) -> Study:
    """A file saved again renews every row in the store, though most parameters have the readings that they had."""
    if earlier is None:
        return study(parameters, watched, sample)
    known, studies = earlier
    places = {digest.tobytes(): place for place, digest in enumerate(known)}
    source = np.array([places.get(digest.tobytes(), -1) for digest in digests])
    if len(stale := np.flatnonzero(source < 0)):
        changed = sample.take(source[sample.owner] < 0)
        changed = replace(changed, owner=np.searchsorted(stale, changed.owner))
        fresh = study([parameters[i] for i in stale.tolist()], watched.take(stale), changed)
        source[stale] = len(known) + np.arange(len(stale))
        studies = Study.joined([studies, fresh])
    return studies.take(source)


def _digests(parameters: Sequence[Parameter], watched: Watched, sample: Sample) -> np.ndarray:
    limits = np.column_stack([watched.lower, watched.upper, watched.use_stress, watched.by_load])
    columns = [sample.age, sample.value, sample.serial, sample.lot, sample.stress, sample.censoring]
    columns += [sample.latest, sample.witness]
    views = [np.ascontiguousarray(column).data for column in columns]
    edges = np.searchsorted(sample.owner, np.arange(len(parameters) + 1)).tolist()
    settings = list(map(settings_that_matter, parameters))
    spelt = {chosen: repr((__version__, chosen)).encode() for chosen in set(settings)}
    digests = []
    for chosen, limit, (start, end) in zip(settings, limits, pairwise(edges), strict=True):
        digest = hashlib.sha256(spelt[chosen] + limit.tobytes())
        for view in views:
            digest.update(view[start:end])
        digests.append(digest.digest()[:DIGEST_BYTES])
    return np.frombuffer(b"".join(digests), np.uint8).reshape(-1, DIGEST_BYTES)
