"""Refit only the parameters whose readings or settings have changed."""

import hashlib
import io
import json
import zipfile
from collections.abc import MutableMapping, Sequence
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from marginwatch import __version__
from marginwatch.analysis.margin.fitting import Fits
from marginwatch.assessment.margin.population import Sample
from marginwatch.assessment.margin.study import Findings, Study, settings_that_matter, study
from marginwatch.assessment.margin.watched import Watched
from marginwatch.schemas.config.margin import Parameter

_DIGEST_BYTES = 16


def cached_study(
    cache: MutableMapping[str, bytes],
    parameters: Sequence[Parameter],
    watched: Watched,
    sample: Sample,
    band_end: np.ndarray,
) -> Study:
    """The same as `study`. One entry of `cache` serves all these parameters, under the name of the first."""
    key = "margin-" + hashlib.sha256(repr((parameters[0].subsystem, parameters[0].name)).encode()).hexdigest()[:32]
    digests = _digests(parameters, watched, sample, band_end)
    known, earlier = _load(cache.get(key))
    if earlier is not None and known == digests:
        return earlier

    places = {digest: place for place, digest in enumerate(known)}
    source = np.array([places.get(digest, -1) for digest in digests])
    stale = np.flatnonzero(source < 0)
    if earlier is None:
        result = study(parameters, watched, sample, band_end)
    elif len(stale):
        changed = sample.take(source[sample.owner] < 0)
        changed = replace(changed, owner=np.searchsorted(stale, changed.owner))
        fresh = study([parameters[i] for i in stale.tolist()], watched.take(stale), changed, band_end[stale])
        source[stale] = len(known) + np.arange(len(stale))
        result = earlier.followed_by(fresh).take(source)
    else:
        result = earlier.take(source)
    cache[key] = _dump(digests, result)
    return result


def _digests(parameters: Sequence[Parameter], watched: Watched, sample: Sample, band_end: np.ndarray) -> list[bytes]:
    limits = np.column_stack([watched.lower, watched.upper, watched.use_stress, watched.by_load, band_end])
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
        digests.append(digest.digest()[:_DIGEST_BYTES])
    return digests


def _dump(digests: list[bytes], result: Study) -> bytes:
    blobs = {"digests": b"".join(digests), "fits": result.fits.to_bytes(), "notes": json.dumps(result.notes).encode()}
    archive = io.BytesIO()
    arrays: dict[str, Any] = vars(result.findings) | {
        name: np.frombuffer(blob, np.uint8) for name, blob in blobs.items()
    }
    np.savez(archive, **arrays)
    return archive.getvalue()


def _load(entry: bytes | None) -> tuple[list[bytes], Study | None]:
    if entry is None:
        return [], None
    try:
        with np.load(io.BytesIO(entry), allow_pickle=False) as archive:
            findings = Findings(**{field.name: archive[field.name] for field in fields(Findings)})
            result = Study(Fits.from_bytes(archive["fits"].tobytes()), findings, json.loads(archive["notes"].tobytes()))
            joined = archive["digests"].tobytes()
    except (zipfile.BadZipFile, ValueError, KeyError, TypeError, EOFError, OSError):
        return [], None  # Damaged, or in another release's layout: it costs a refit and nothing more.
    return [joined[at : at + _DIGEST_BYTES] for at in range(0, len(joined), _DIGEST_BYTES)], result
