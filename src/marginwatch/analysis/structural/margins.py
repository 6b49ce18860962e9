"""Lusser's margins: yield five standard deviations down, stress six up."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from marginwatch.errors import InputError

STRENGTH_DEVIATIONS = 5
STRESS_DEVIATIONS = 6


@dataclass(frozen=True)
class StructuralMargin:
    """The allowable figures are None where the scatter leaves no positive yield margin."""

    modulus_mean: float
    modulus_sd: float
    yield_mean: float
    yield_sd: float
    d: float
    ym: float
    """Yield margin."""
    allowable_strain: float | None = None
    mas: float | None = None
    """Mean allowable stress."""
    allowable_sd: float | None = None
    rb: float | None = None
    """Reliability boundary of the allowable stress."""
    md: float | None = None
    """Margin depth of the allowable stress, which is 1 by construction."""
    ysr: float | None = None
    """Yield stress ratio."""


@dataclass(frozen=True)
class AppliedMargin:
    stress: float
    sd: float
    rb: float
    md: float
    factor_of_safety: float
    interference: float
    """The chance that stress exceeds yield, both being normal."""
    interference_upper: float | None
    """Its upper confidence bound, which needs at least two specimens."""


def sample_size_factor(count: int, confidence: float = 0.90) -> float:
    """d: the one-sided tolerance factor for five standard deviations, over its limit of five.

    With it, YM lies below the population's mean less five standard deviations as often as `confidence` says.
    """
    if count < 2:
        raise InputError(f"d needs a sample of at least 2, not {count}.")
    if not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, not {confidence}.")
    shift = STRENGTH_DEVIATIONS * math.sqrt(count)
    return float(special.nctdtrit(count - 1, shift, confidence)) / shift


def structural_margin(
    modulus_mean: float, modulus_sd: float, yield_mean: float, yield_sd: float, d: float
) -> StructuralMargin:
    """Equations 3 to 7."""
    if not (modulus_mean > 0 and yield_mean > 0 and d > 0 and modulus_sd >= 0 and yield_sd >= 0):
        raise InputError("Modulus, yield stress and d must be positive, and their standard deviations not negative.")
    ym = yield_mean - STRENGTH_DEVIATIONS * d * yield_sd
    given = (modulus_mean, modulus_sd, yield_mean, yield_sd, d, ym)
    if ym <= 0:
        return StructuralMargin(*given)
    strain = ym / (modulus_mean + STRESS_DEVIATIONS * d * modulus_sd)
    mas, allowable_sd = modulus_mean * strain, modulus_sd * strain
    rb = mas + STRESS_DEVIATIONS * d * allowable_sd
    return StructuralMargin(*given, strain, mas, allowable_sd, rb, md=ym / rb, ysr=yield_mean / mas)


def margin_of_specimens(
    moduli: ArrayLike, yield_stresses: ArrayLike, *, confidence: float = 0.90, d: float | None = None
) -> StructuralMargin:
    """The margin that the scatter between specimens sets."""
    moduli, yields = np.asarray(moduli, float), np.asarray(yield_stresses, float)
    if len(yields) < 2 or len(moduli) != len(yields):
        raise InputError("Scatter needs at least 2 specimens, each with a modulus and a yield stress.")
    return structural_margin(
        float(moduli.mean()),
        float(moduli.std(ddof=1)),
        float(yields.mean()),
        float(yields.std(ddof=1)),
        sample_size_factor(len(yields), confidence) if d is None else d,
    )


def applied_margin(
    margin: StructuralMargin, stress: float, sd: float = 0.0, *, specimens: int = 1, confidence: float = 0.90
) -> AppliedMargin:
    """RB, MD, the chance of interference and the factor of safety for the stress in service."""
    if not (0 < stress < math.inf and 0 <= sd < math.inf):
        raise InputError("The applied stress must be positive, and its standard deviation not negative.")
    rb = stress + STRESS_DEVIATIONS * margin.d * sd
    gap, spread = margin.yield_mean - stress, math.hypot(margin.yield_sd, sd)
    interference = float(special.ndtr(-gap / spread)) if spread else float(gap <= 0)
    upper = None
    if specimens > 1:
        upper = _interference_bound(gap, margin.yield_sd, sd, specimens, confidence) if spread else interference
    return AppliedMargin(stress, sd, rb, margin.ym / rb, margin.yield_mean / stress, interference, upper)


def _interference_bound(gap: float, yield_sd: float, stress_sd: float, specimens: int, confidence: float) -> float:
    """By generalised pivots for the mean and scatter of yield, on a grid of their quantiles."""
    shares = (np.arange(300) + 0.5) / 300
    scatter = yield_sd * np.sqrt((specimens - 1) / special.chdtri(specimens - 1, shares))[:, None]
    gaps = gap + special.ndtri(shares) * scatter / math.sqrt(specimens)
    return float(special.ndtr(-np.quantile(gaps / np.hypot(scatter, stress_sd), 1 - confidence)))
