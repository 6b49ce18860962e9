"""The track record of a sampled population's tolerance bound."""

from collections.abc import Sequence

import numpy as np

from marginwatch.analysis.margin.results import Fits
from marginwatch.analysis.margin.summary import Status
from marginwatch.assessment.margin.readings import ReadingTable
from marginwatch.assessment.margin.specifications import Specifications
from marginwatch.assessment.margin.track_record.scoring import Forecast, TrackRecords, score
from marginwatch.assessment.margin.track_record.surveys import LATER_SURVEYS, Split, hold_back
from marginwatch.schemas.config.margin import Parameter


def without_last_surveys(parameters: Sequence[Parameter], specs: Specifications, readings: ReadingTable) -> Split:
    """`readings` are those in use."""
    # An accelerated test's ages are not those of service, and the sample minimum promises nothing.
    return hold_back(readings, np.isnan(specs.use_stress) & np.array([p.bound != "minimum" for p in parameters]))


def track_records(parameters: Sequence[Parameter], specs: Specifications, split: Split, fits: Fits) -> TrackRecords:
    """Score the later readings of `split` against the `fits` of its earlier ones."""
    owner = split.later.owner
    has_forecast = ((fits.status == Status.OK) & ~fits.one_age)[owner]
    band = np.full((3, len(owner)), np.nan)
    band[:, has_forecast] = _band_at(fits, owner[has_forecast], split.later.age[has_forecast])
    level = fits.mean(np.nan_to_num(fits.first_age + fits.last_age)[:, None] / 2)[owner, 0]
    forecast = Forecast(split.later.value, band[0], band[1], band[2], level, fits.noise_sd[owner])
    return score(split, forecast, specs, np.array([parameter.coverage for parameter in parameters]))


def _band_at(fits: Fits, owner: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The mean and both bounds at each reading. An age that many readings share is asked for once."""
    new_age = (np.diff(owner, prepend=-1) != 0) | (np.diff(age, prepend=np.nan) != 0)
    owners = owner[new_age]
    ages = age[new_age]
    found = np.full((3, len(ages)), np.nan)
    if len(ages):
        # One row for each few ages, so that one long series does not widen the table of all.
        place = (np.arange(len(ages)) - np.searchsorted(owners, owners)) % LATER_SURVEYS
        row = np.cumsum(place == 0) - 1
        table = np.repeat(ages[place == 0, None], LATER_SURVEYS, axis=1)
        table[row, place] = ages
        band = fits.take(owners[place == 0]).band(table)
        found = np.array([band.mean, band.lower, band.upper])[:, row, place]
    return found[:, np.cumsum(new_age) - 1]
