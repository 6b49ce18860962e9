"""Survival by simulation, where dependences are too tangled to solve.

Only which dependences act is drawn. Given that, survival is a product, so a rare failure is never missed for want
of being drawn.
"""

from dataclasses import dataclass

import numpy as np

BITS_AT_ONCE = 200_000_000


@dataclass(frozen=True)
class SimulatedSurvival:
    survival: np.ndarray
    """[set, case]."""
    error: np.ndarray
    gradient: np.ndarray
    """Of the weighted sum of the survivals, by each component's own survival: [component, case]."""
    weighted_error: np.ndarray


def simulate_survival(
    causes: list[dict[int, float]], sets: list[list[int]], own_survival: np.ndarray, weights: np.ndarray, seed: int
) -> SimulatedSurvival:
    """The chance that all the components of each set survive, with standard errors."""
    count, cases = own_survival.shape
    draws = int(np.clip(BITS_AT_ONCE / (count * len(sets)), 1_000, 40_000))
    random = np.random.default_rng(seed)
    acting = [{j: np.packbits(_stratified(chance, draws, random)) for j, chance in row.items()} for row in causes]
    # A floor keeps a certain failure's logarithm finite and lets the gradient be found by division.
    own = np.maximum(own_survival, 1e-100)
    survival, error = np.empty((2, len(sets), cases))
    gradient, weighted = np.zeros((count, cases)), np.zeros((draws, cases))
    batch = max(1, BITS_AT_ONCE // (count * draws))
    for first in range(0, len(sets), batch):
        upstream = _upstream(acting, sets[first : first + batch], draws)
        for index, bits in enumerate(upstream.swapaxes(0, 1), first):
            involved = np.flatnonzero(bits.any(axis=1))
            must_survive = np.unpackbits(bits[involved], axis=1, count=draws).astype(float)
            chances = np.exp(must_survive.T @ np.log(own[involved]))
            survival[index], error[index] = chances.mean(axis=0), chances.std(axis=0, ddof=1) / draws**0.5
            gradient[involved] += weights[index] * (must_survive @ chances) / (draws * own[involved])
            weighted += weights[index] * chances
    return SimulatedSurvival(survival, error, gradient, weighted.std(axis=0, ddof=1) / draws**0.5)


def _stratified(chance: float, draws: int, random: np.random.Generator) -> np.ndarray:
    """True in its due share of the draws. That only lessens the error, so the stated one errs on the large side."""
    return random.permutation(draws) + random.random() < chance * draws


def _upstream(acting: list[dict[int, np.ndarray]], sets: list[list[int]], draws: int) -> np.ndarray:
    """[component, set, draw as packed bits]: whether the component's failure would reach the set."""
    reaches = np.zeros((len(acting), len(sets), (draws + 7) // 8), np.uint8)
    for index, members in enumerate(sets):
        reaches[members, index] = 255
    changed = {component for members in sets for component in members}
    while changed:
        for component in sorted(changed, reverse=True):
            changed.discard(component)
            for cause, acts in acting[component].items():
                fresh = reaches[component] & acts & ~reaches[cause]
                if fresh.any():
                    reaches[cause] |= fresh
                    changed.add(cause)
    return reaches
