"""The Engineering Index."""

from marginwatch.analysis.margin.fitting import MarginFit, Readings, Settings, fit_many, fit_margin, tolerance_factor
from marginwatch.analysis.margin.index import (
    capability_index,
    engineering_index,
    half_sample_mode,
    margin_over_uncertainty,
)
from marginwatch.analysis.margin.judgement import JudgedCondition, judged_condition
from marginwatch.analysis.margin.vessel import VesselFactors, vessel_factors

__all__ = [
    "JudgedCondition",
    "MarginFit",
    "Readings",
    "Settings",
    "VesselFactors",
    "capability_index",
    "engineering_index",
    "fit_many",
    "fit_margin",
    "half_sample_mode",
    "judged_condition",
    "margin_over_uncertainty",
    "tolerance_factor",
    "vessel_factors",
]
