"""Weighted least squares at many values of a variance ratio, at a cost that does not grow with the readings.

Each observation has the variance 1 - share + share * ratio², with its own `share` between 0 and 1. Its products are
split between the two nearest of a fixed set of shares, so that every ratio needs only sums over that set.
"""

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array

_LOGITS = np.arange(-9.0, 10)
SHARES = np.r_[0, special.expit(_LOGITS[1:-1]), 1]
COARSE_GRID = np.arange(-6.0, 6)
"""Logarithms of the ratio."""
_NEGLIGIBLE = 7.0


def sums_by_share(series: Array, count: int, share: Array, products: list[Array]) -> Array:
    """[series, shares, products]."""
    place = np.clip(np.log(share / (1 - share)), _LOGITS[0], _LOGITS[-1] - 1e-9) - _LOGITS[0]
    lower = place.astype(int)
    slot = series * len(SHARES) + lower
    upper = place - lower
    size = count * len(SHARES)
    sums = np.empty((size, len(products)))
    for k, product in enumerate(products):
        moved = np.bincount(slot, product * upper, size)
        sums[:, k] = np.bincount(slot, product, size) - moved
        sums[1:, k] += moved[:-1]
    return sums.reshape(count, len(SHARES), -1)


def variances(ratio: Array) -> Array:
    """[series, ratios, shares]: the variance at each share."""
    return 1 - SHARES + SHARES * ratio[..., None] ** 2


def finer_grid(grid: Array, log_weight: Array) -> Array:
    """An even grid over the stretch of `grid` where the weights are not negligible. It moves smoothly with them."""
    kept = np.clip((log_weight - log_weight.max(axis=1, keepdims=True) + _NEGLIGIBLE) / 2, 0, 1)
    centre = (special.softmax(log_weight, axis=1) * grid).sum(axis=1, keepdims=True)
    step = grid[:, 1:2] - grid[:, :1]
    low = (centre + (grid - step - centre) * kept).min(axis=1, keepdims=True)
    high = (centre + (grid + step - centre) * kept).max(axis=1, keepdims=True)
    return low + (high - low) * np.linspace(0, 1, grid.shape[1])
