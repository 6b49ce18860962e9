"""The models that a series may get, and the choice among them. Their order here means nothing."""

from collections.abc import Callable

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.registry import Registry
from marginwatch.analysis.margin.models.balanced_units import BalancedUnitPaths
from marginwatch.analysis.margin.models.base import Model
from marginwatch.analysis.margin.models.censored import Censored
from marginwatch.analysis.margin.models.followed_units import UnitLevels, UnitPaths
from marginwatch.analysis.margin.models.growing_scatter import GrowingScatter
from marginwatch.analysis.margin.models.least_squares import LeastSquares
from marginwatch.analysis.margin.models.lots import LotLevels, LotPaths

MODELS: Registry[Model] = Registry(
    LeastSquares(),
    GrowingScatter(),
    Censored(),
    LotLevels(),
    LotPaths(),
    UnitLevels(),
    UnitPaths(),
    BalancedUnitPaths(),
)


def choose_models(applies: Callable[[Model], Array]) -> Array:
    """The code, for each series, of the model that applies to it and that no other such model replaces."""
    found = {model.name: applies(model) for model in MODELS.members}
    standing = dict(found)
    for model in MODELS.members:
        for name in model.replaces:
            standing[name] = standing[name] & ~found[model.name]
    return np.argmax(list(standing.values()), axis=0)
