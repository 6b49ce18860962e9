"""The pressure vessel of Dolin et al., section 4: what a wall thickness means in pressures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

RATED_SHARE_OF_PROOF = 2 / 3


@dataclass(frozen=True)
class VesselFactors:
    rated_pressure: float
    """The maximum allowable working pressure (MAWP)."""
    rated_wall: float
    """The wall that just holds the rated pressure."""
    burst_pressure: np.ndarray
    safety_factor: np.ndarray
    """Burst over rated pressure (equation 6)."""
    use_safety_factor: np.ndarray
    """Burst over the maximum operating pressure."""


def vessel_factors(
    wall: ArrayLike, burst_per_wall: float, operating_pressure: float, proof_pressure: float
) -> VesselFactors:
    """Safety factors at each `wall`. Burst pressure is taken in proportion to the wall, as for a thin shell."""
    rated = RATED_SHARE_OF_PROOF * proof_pressure
    burst = burst_per_wall * np.maximum(np.asarray(wall, float), 0)
    return VesselFactors(rated, rated / burst_per_wall, burst, burst / rated, burst / operating_pressure)
