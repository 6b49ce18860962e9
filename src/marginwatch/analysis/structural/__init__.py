"""Structural margin after Lusser, from material properties inferred by MCMC."""

from marginwatch.analysis.structural.chain import (
    AL_2024_T6,
    PAPER_SWEEPS,
    ChainResult,
    infer_reductions,
    noisy_curve,
    paper_chain,
    paper_sweeps,
)
from marginwatch.analysis.structural.curve import CurveFit, fit_curve
from marginwatch.analysis.structural.margins import (
    AppliedMargin,
    StructuralMargin,
    applied_margin,
    margin_of_specimens,
    sample_size_factor,
    structural_margin,
)
from marginwatch.analysis.structural.rod import RodMaterial, RodResponse, bilinear_stress, load_rod
from marginwatch.analysis.structural.sampler import Posterior, metropolis
from marginwatch.analysis.structural.simulation import simulate_tensile_curve

__all__ = [
    "AL_2024_T6",
    "PAPER_SWEEPS",
    "AppliedMargin",
    "ChainResult",
    "CurveFit",
    "Posterior",
    "RodMaterial",
    "RodResponse",
    "StructuralMargin",
    "applied_margin",
    "bilinear_stress",
    "fit_curve",
    "infer_reductions",
    "load_rod",
    "margin_of_specimens",
    "metropolis",
    "noisy_curve",
    "paper_chain",
    "paper_sweeps",
    "sample_size_factor",
    "simulate_tensile_curve",
    "structural_margin",
]
