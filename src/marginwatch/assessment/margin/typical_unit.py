"""The life of a sampled population's typical unit, which is shown beside that of its weak tail."""

import numpy as np

from marginwatch.analysis.margin.index import clearance
from marginwatch.analysis.margin.results import Fits
from marginwatch.assessment.margin.specifications import Specifications

_AMONG_READINGS = np.linspace(0, 1, 8, endpoint=False)
_BEYOND_READINGS = np.geomspace(1, 1000, 64)
_REFINEMENTS = 2
_STEPS = np.linspace(0, 1, 9)


def typical_lives(fits: Fits, specs: Specifications, has_trend: np.ndarray) -> np.ndarray:
    """The age at which the fitted mean reaches a threshold. NaN without a clear trend, or if it never does."""
    found = np.full(len(specs), np.nan)
    chosen = np.flatnonzero(has_trend)
    if not len(chosen):
        return found
    fits = fits.take(chosen)
    rows = np.arange(len(chosen))
    ages = fits.last_age[:, None] * np.concatenate([_AMONG_READINGS, _BEYOND_READINGS])
    for _ in range(_REFINEMENTS):
        mean = fits.mean(ages)
        room = clearance(mean, mean, specs.lower[chosen, None], specs.upper[chosen, None])
        crosses = (room[:, :-1] > 0) & (room[:, 1:] <= 0)
        step = crosses.argmax(axis=1)
        start = ages[rows, step]
        width = ages[rows, step + 1] - start
        ages = start[:, None] + width[:, None] * _STEPS
    with np.errstate(divide="ignore", invalid="ignore"):
        share = room[rows, step] / (room[rows, step] - room[rows, step + 1])
    found[chosen] = np.where(crosses.any(axis=1), start + share * width, np.nan)
    return found
