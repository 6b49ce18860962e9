"""Reliability growth: test logs, life data, concerns and test plans."""

from marginwatch.analysis.growth.bounds import constant_rate_bounds
from marginwatch.analysis.growth.crow import GrowthFit, crow_amsaa, crow_amsaa_grouped, crow_amsaa_units, fit_growth
from marginwatch.analysis.growth.diagnostics import (
    ChangePoint,
    Duane,
    GoodnessOfFit,
    Trend,
    change_point,
    cumulative_mtbf,
    duane,
    goodness_of_fit,
    trend_test,
)
from marginwatch.analysis.growth.extended import Projection, crow_extended
from marginwatch.analysis.growth.failure_log import FailureLog
from marginwatch.analysis.growth.one_shot import OneShotFit, crow_one_shot

__all__ = [
    "ChangePoint",
    "Duane",
    "FailureLog",
    "GoodnessOfFit",
    "GrowthFit",
    "OneShotFit",
    "Projection",
    "Trend",
    "change_point",
    "constant_rate_bounds",
    "crow_amsaa",
    "crow_amsaa_grouped",
    "crow_amsaa_units",
    "crow_extended",
    "crow_one_shot",
    "cumulative_mtbf",
    "duane",
    "fit_growth",
    "goodness_of_fit",
    "trend_test",
]
