"""From readings to all that they say whatever today's date. No later part of an assessment needs the rows."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from marginwatch import __version__
from marginwatch.analysis.columns import is_constant, stretches_of
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.ages import AgeBasis, Clock, assign_ages
from marginwatch.assessment.margin.arrays import day_of
from marginwatch.assessment.margin.bands import Bands, band_end
from marginwatch.assessment.margin.classification import Observations, classify_readings
from marginwatch.assessment.margin.events import timelines
from marginwatch.assessment.margin.own_limits import listed_units, on_the_common_scale, with_listed_values
from marginwatch.assessment.margin.points import Points
from marginwatch.assessment.margin.population_fits import PopulationFits, fit_populations, settings_that_matter
from marginwatch.assessment.margin.readings import ReadingTable, in_worst_season
from marginwatch.assessment.margin.specifications import Specifications
from marginwatch.assessment.margin.track_record.scoring import TrackRecords
from marginwatch.assessment.margin.track_record.units import unit_track_records
from marginwatch.assessment.margin.units.fits import FollowedUnits, SerialNames, fit_followed_units
from marginwatch.schemas.config.margin import Parameter

DIGEST_BYTES = 16


@dataclass(frozen=True)
class FitResults:
    """One entry a parameter."""

    basis: AgeBasis
    observed: Observations
    population: PopulationFits
    bands: Bands
    points: Points
    units: FollowedUnits
    unit_records: TrackRecords
    """Of measured populations. A sampled one's track record is among the notes of `population`."""
    digests: np.ndarray
    """`[parameters, DIGEST_BYTES]`, of all that each fit rests on."""

    @classmethod
    def gathered(cls, parts: Sequence["FitResults"], part: np.ndarray, row: np.ndarray) -> "FitResults":
        """Entry `i` is entry `row[i]` of `parts[part[i]]`."""
        if len(parts) == 1 and np.array_equal(row, np.arange(len(parts[0].digests))):
            return parts[0]
        rows = [row[part == number] for number in range(len(parts))]
        order = np.argsort(np.argsort(part, kind="stable"))

        def gather(name: str) -> Any:
            taken = [getattr(each, name).take(own) for each, own in zip(parts, rows, strict=True)]
            return type(taken[0]).concatenate(taken).take(order)

        digests = np.concatenate([each.digests[own] for each, own in zip(parts, rows, strict=True)])[order]
        tables = {name: gather(name) for name in ("basis", "observed", "population", "bands", "unit_records")}
        # Readings and units are many, and neighbours mostly stay neighbours, so these are copied in long stretches.
        stretches = stretches_of(part, row)
        points = Points.spliced([each.points for each in parts], stretches)
        units = FollowedUnits.spliced([each.units for each in parts], stretches)
        return cls(**tables, points=points, units=units, digests=digests)


EarlierFits = tuple[np.ndarray, PopulationFits]
"""Fits that may serve again, and their digests."""


def fit_parameters(inputs: Inputs, earlier: EarlierFits | None = None, *, sampled_units: bool = True) -> FitResults:
    """Without `sampled_units`, single units are fitted only where they set a colour."""
    return fit_with_readings(inputs, earlier, sampled_units=sampled_units)[0]


@np.errstate(invalid="ignore", over="ignore")
def fit_with_readings(
    inputs: Inputs, earlier: EarlierFits | None = None, *, sampled_units: bool = True
) -> tuple[FitResults, ReadingTable]:
    config = inputs.config
    today = day_of(inputs.as_of)
    lines = timelines(config, inputs.as_of)
    specs = Specifications.of(config, lines)
    frame = inputs.rows("measurements")
    listed = listed_units(config)
    rows = with_listed_values(ReadingTable.of(frame, config.parameters, specs), listed)
    readings, basis = assign_ages(rows, specs, lines, today)
    readings, observed = classify_readings(on_the_common_scale(readings, specs), basis, specs, config.parameters)

    adjusted = in_worst_season(readings, specs)
    in_use = adjusted if adjusted.fitted.all() else adjusted.take(adjusted.fitted)
    digests = _digests(config.parameters, specs, in_use)
    found = _fit_what_changed(config.parameters, specs, in_use, digests, earlier)
    bands = Bands.of(found, band_end(Clock.of(basis, specs, today), config.horizons[-1]))
    names = SerialNames(frame["serial"].astype("category").cat.categories, listed)
    units = fit_followed_units(adjusted, names, config.parameters, specs, basis, sampled_too=sampled_units)
    records = unit_track_records(config.parameters, specs, adjusted, units.measured, names, basis)
    points = Points.of(readings, found.fits)
    return FitResults(basis, observed, found, bands, points, units, records, digests), readings


def _fit_what_changed(
    parameters: Sequence[Parameter],
    specs: Specifications,
    readings: ReadingTable,
    digests: np.ndarray,
    earlier: EarlierFits | None,
) -> PopulationFits:
    """A file saved again renews every row in the store, though most parameters have the readings that they had."""
    if earlier is None:
        return fit_populations(parameters, specs, readings)
    known, fits = earlier
    places = {digest.tobytes(): place for place, digest in enumerate(known)}
    source = np.array([places.get(digest.tobytes(), -1) for digest in digests])
    if len(stale := np.flatnonzero(source < 0)):
        changed = readings.take(source[readings.owner] < 0)
        changed = replace(changed, owner=np.searchsorted(stale, changed.owner))
        fresh = fit_populations([parameters[i] for i in stale.tolist()], specs.take(stale), changed)
        source[stale] = len(known) + np.arange(len(stale))
        fits = PopulationFits.concatenate([fits, fresh])
    return fits.take(source)


def _digests(parameters: Sequence[Parameter], specs: Specifications, readings: ReadingTable) -> np.ndarray:
    limits = np.column_stack([specs.lower, specs.upper, specs.use_stress, specs.by_load])
    columns = [readings.age, readings.value, readings.serial, readings.lot, readings.stress, readings.censoring]
    columns += [readings.latest, readings.representative, readings.day, readings.season]
    edges = np.searchsorted(readings.owner, np.arange(len(parameters) + 1))
    # Most columns hold one value throughout a parameter. A header then gives that value, and says so.
    varies, first = zip(*(_varies_and_first(column, edges) for column in columns), strict=True)
    headers = np.column_stack([limits.view(np.uint64), *np.array([np.diff(edges), *varies], np.uint64), *first])
    settings = list(map(settings_that_matter, parameters))
    spelt = {chosen: repr((__version__, chosen)).encode() for chosen in set(settings)}
    digests = [
        hashlib.sha256(spelt[chosen] + header.tobytes()) for chosen, header in zip(settings, headers, strict=True)
    ]
    spans = list(starmap(slice, pairwise(edges.tolist())))
    for column, wanted in zip(columns, varies, strict=True):
        if wanted.any():
            view = np.ascontiguousarray(column).data
            for index in np.flatnonzero(wanted).tolist():
                digests[index].update(view[spans[index]])
    return np.frombuffer(b"".join(each.digest()[:DIGEST_BYTES] for each in digests), np.uint8).reshape(-1, DIGEST_BYTES)


def _varies_and_first(column: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each parameter's entries differ in any bit, and the bits of its first; False and 0 if it has none."""
    bits = column.view(f"u{column.itemsize}")
    read = np.diff(edges) > 0
    starts = edges[:-1][read]
    varies = np.zeros(len(read), bool)
    first = np.zeros(len(read), np.uint64)
    first[read] = bits[starts]
    if not is_constant(column):
        varies[read] = np.minimum.reduceat(bits, starts) != np.maximum.reduceat(bits, starts)
    return varies, first
