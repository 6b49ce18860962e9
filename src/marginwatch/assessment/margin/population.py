"""The two subpopulations, and what the readings show without any fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marginwatch.assessment.margin.ages import Anchors, Placed
from marginwatch.assessment.margin.columns import Columns, greatest, least
from marginwatch.assessment.margin.rows import NO_LABEL, Rows
from marginwatch.assessment.margin.watched import Watched
from marginwatch.schemas.config.margin import Parameter

SURVEY_DAYS = 31
SURVEY_SHARE_OF_AGES = 0.02
_AGES_TO_STAND_ALONE = 3
# Conversions such as 176 degF to degC leave a test at the use condition a hair above it.
_STRESS_SLACK = 1e-6


@dataclass(frozen=True)
class Sample(Columns):
    """One entry a reading, in order of parameter and then of age."""

    owner: np.ndarray
    age: np.ndarray
    value: np.ndarray
    day: np.ndarray
    serial: np.ndarray
    lot: np.ndarray
    censoring: np.ndarray
    stress: np.ndarray
    unit: np.ndarray
    """0, 1, 2... within the parameter, or -1 without a serial."""
    defective: np.ndarray
    fitted: np.ndarray
    as_built: np.ndarray
    witness: np.ndarray
    """It speaks for the fleet as it is: acceptable, in service, and not from a harsher test."""
    latest: np.ndarray
    past: np.ndarray
    harsher: np.ndarray
    """From a test at more than the stress of service."""


@dataclass(frozen=True)
class Seen(Columns):
    """One entry a parameter."""

    n: np.ndarray
    n_units: np.ndarray
    n_defective: np.ndarray
    n_unplaced: np.ndarray
    n_earlier: np.ndarray
    """Readings of earlier lives that inform the fit."""
    n_undecided: np.ndarray
    """Censored readings of the latest survey that may or may not be past a threshold."""
    n_past: np.ndarray
    share_past: np.ndarray
    defective_share: np.ndarray
    rejected_build: np.ndarray
    """The mean of the as-built readings, where they are all past a threshold and there are no others."""
    lowest: np.ndarray
    highest: np.ndarray
    latest_lowest: np.ndarray
    latest_highest: np.ndarray
    first_past_age: np.ndarray
    last_age: np.ndarray
    last_day: np.ndarray
    mixed_stresses: np.ndarray
    """Readings at different temperatures or loads are pooled, for want of a use condition."""


def sort_out(
    rows: Rows, placed: Placed, anchors: Anchors, watched: Watched, parameters: Sequence[Parameter]
) -> tuple[Sample, Seen]:
    count = len(parameters)
    scale = np.nan_to_num(greatest(rows.owner, placed.age, count)) * 2 + 1e-300
    key = rows.owner + np.nan_to_num(placed.age / scale[rows.owner], nan=0.75)
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key, kind="stable")
        rows, placed = rows.take(order), placed.take(order)
    owner, age, value = rows.owner, placed.age, rows.value

    def tally(where: np.ndarray) -> np.ndarray:
        return _tally(owner, where, count)

    at_most, at_least = rows.censoring <= 0, rows.censoring >= 0

    def beyond(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return (at_most & (value <= lower[owner])) | (at_least & (value >= upper[owner]))

    past = beyond(watched.lower, watched.upper)
    as_built = (age == 0) & ~anchors.counts_from_first_survey[owner]
    # Were a stricter criterion to reclassify as-built units as defective, tightening it could raise the index.
    failed_at_build = as_built & past & beyond(watched.declared_lower, watched.declared_upper)
    defective = rows.marked_defective | failed_at_build
    usable = ~defective & placed.comparable & ~np.isnan(age)
    fitted = usable & ~_outgrown(placed, owner, usable, parameters)
    harsher = (rows.stress > watched.use_stress[owner] + _STRESS_SLACK) & ~as_built
    witness = ~defective & placed.in_service & ~harsher
    latest = _latest_survey(rows, age, witness, count)

    # A serial that outlives a replacement names a new unit.
    serial = rows.serial
    if placed.life.any():
        serial = np.where(serial == NO_LABEL, NO_LABEL, serial + 2 * placed.life.astype(np.uint64))
    units_among = _UnitCounter(owner, serial, count)
    sample = Sample(
        owner, age, value, rows.day, serial, rows.lot, rows.censoring, rows.stress,
        units_among.codes(), defective, fitted, as_built & placed.comparable, witness, latest, past, harsher,
    )  # fmt: skip

    counted = placed.comparable & (fitted | defective | witness)
    n_defective, n_past = tally(defective & counted), tally(witness & past)
    # Where defects were only sought at build, later readings are of screened units and must not dilute their share.
    screened = tally(defective & counted & ~as_built) == 0
    inspected = units_among(counted & (as_built | ~screened[owner])) if n_defective.any() else np.ones(count)
    rejected = failed_at_build & ~rows.marked_defective & placed.in_service
    undecided = (~at_least & (watched.lower < np.inf)[owner]) | (~at_most & (watched.upper < np.inf)[owner])
    all_rejected = tally(fitted) == 0
    seen = Seen(
        n=tally(fitted),
        n_units=units_among(fitted),
        n_defective=n_defective,
        n_unplaced=tally(np.isnan(age)),
        n_earlier=tally(fitted & (placed.life > 0)),
        n_undecided=tally(latest & undecided & ~past),
        n_past=n_past,
        share_past=units_among(witness & past) / np.maximum(units_among(witness & (n_past > 0)[owner]), 1),
        defective_share=units_among(defective & counted) / np.maximum(inspected, 1),
        rejected_build=np.full(count, np.nan),
        lowest=least(owner, value, count, witness & at_most),
        highest=greatest(owner, value, count, witness & at_least),
        latest_lowest=least(owner, value, count, latest & at_most),
        latest_highest=greatest(owner, value, count, latest & at_least),
        first_past_age=least(owner, age, count, witness & past),
        last_age=greatest(owner, age, count, ~defective & placed.in_service),
        last_day=greatest(owner, rows.day, count, placed.in_service),
        mixed_stresses=greatest(owner, rows.ignored_stress, count) > least(owner, rows.ignored_stress, count),
    )
    return sample, _with_rejected_builds(seen, sample, rejected & all_rejected[owner], watched)


def _tally(owner: np.ndarray, where: np.ndarray, count: int) -> np.ndarray:
    """How many of each parameter's readings are chosen; `owner` is sorted."""
    return np.diff(np.searchsorted(np.flatnonzero(where), np.searchsorted(owner, np.arange(count + 1))))


def _with_rejected_builds(seen: Seen, sample: Sample, rejected: np.ndarray, watched: Watched) -> Seen:
    means = seen.rejected_build.copy()
    for index, values in pd.Series(sample.value[rejected]).groupby(sample.owner[rejected]):
        # Failures on both sides would average to a healthy figure, so the larger side speaks.
        below = np.sort(values[values <= watched.lower[index]])
        above = np.sort(values[values >= watched.upper[index]])
        side = max(below, above, key=len)
        means[index] = np.clip(side.mean(), side[0], side[-1])
    return replace(seen, rejected_build=means)


def _outgrown(placed: Placed, owner: np.ndarray, usable: np.ndarray, parameters: Sequence[Parameter]) -> np.ndarray:
    """Readings of earlier lives, once the present life has enough of its own to show a trend."""
    dropped = np.zeros(len(owner), bool)
    for index in np.unique(owner[placed.life > 0]):
        own = slice(*np.searchsorted(owner, [index, index + 1]))
        ages = placed.age[own][usable[own] & (placed.life[own] == 0)]
        if len(ages) >= parameters[index].min_readings and len(np.unique(ages)) >= _AGES_TO_STAND_ALONE:
            dropped[own] = placed.life[own] > 0
    return dropped


def _latest_survey(rows: Rows, age: np.ndarray, witness: np.ndarray, count: int) -> np.ndarray:
    """The last month of dated readings; of undated ones, those at about the greatest age."""
    owner = rows.owner
    recent = rows.day >= (greatest(owner, rows.day, count, witness) - SURVEY_DAYS)[owner]
    oldest, youngest = greatest(owner, age, count, witness), least(owner, age, count, witness)
    old = age >= (oldest - SURVEY_SHARE_OF_AGES * (oldest - youngest))[owner]
    return witness & (recent | (old & np.isnan(rows.day)))


class _UnitCounter:
    """Counts each parameter's distinct units among some readings. A reading without a serial is a unit of its own."""

    def __init__(self, owner: np.ndarray, serial: np.ndarray, count: int) -> None:
        self._owner, self._count, self._named = owner, count, serial != NO_LABEL
        labels, distinct = pd.factorize(serial[self._named])
        width = max(len(distinct), 1)
        self._code, pairs = pd.factorize(owner[self._named] * width + labels)
        self._owner_of_code = pairs // width

    def codes(self) -> np.ndarray:
        codes = np.full(len(self._owner), -1, np.int32)
        first_code = np.searchsorted(self._owner_of_code, np.arange(self._count))
        codes[self._named] = self._code - first_code[self._owner[self._named]]
        return codes

    def __call__(self, where: np.ndarray) -> np.ndarray:
        if not where.any():
            return np.zeros(self._count, int)
        present = np.zeros(len(self._owner_of_code), bool)
        present[self._code[where[self._named]]] = True
        named = np.bincount(self._owner_of_code[present], minlength=self._count)
        return named + _tally(self._owner, where & ~self._named, self._count)
