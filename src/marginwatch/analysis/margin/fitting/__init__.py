"""Ageing paths and tolerance bounds for many series at once."""

from marginwatch.analysis.margin.fitting.engine import fit_many
from marginwatch.analysis.margin.fitting.factors import tolerance_factor
from marginwatch.analysis.margin.fitting.fits import Fits
from marginwatch.analysis.margin.fitting.forecast import SOURCES, Band, Crossings, Prediction
from marginwatch.analysis.margin.fitting.inputs import ACCELERATIONS, BOUNDS, PATHS, SCATTERS, Readings, Settings
from marginwatch.analysis.margin.fitting.ranks import distribution_free_size
from marginwatch.analysis.margin.fitting.single import MarginFit, fit_margin
from marginwatch.analysis.margin.fitting.summary import Status
from marginwatch.analysis.margin.fitting.wording import Caution

__all__ = [
    "ACCELERATIONS",
    "BOUNDS",
    "PATHS",
    "SCATTERS",
    "SOURCES",
    "Band",
    "Caution",
    "Crossings",
    "Fits",
    "MarginFit",
    "Prediction",
    "Readings",
    "Settings",
    "Status",
    "distribution_free_size",
    "fit_many",
    "fit_margin",
    "tolerance_factor",
]
