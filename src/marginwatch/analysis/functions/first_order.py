"""The paper's figures, which follow dependence for one step and add chances instead of combining them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from marginwatch.analysis.functions.model import FunctionModel


@dataclass(frozen=True)
class FirstOrderFigures:
    """The last axis of each array runs over the cases."""

    function_reliability: np.ndarray
    """The product of 1 - p over what each function needs (equation 6). It ignores dependence."""
    system_reliability: np.ndarray
    """The product of those (equation 7), which counts a shared component once for each function."""
    failure_probability: np.ndarray
    """P p (equation 8), which can pass 1."""
    component_cost: np.ndarray
    """Each component's expected cost of failure (equation 9)."""
    vulnerability: np.ndarray
    """T = (q' + r'D) P p (equation 10)."""


def first_order_figures(model: FunctionModel, failure_probability: ArrayLike) -> FirstOrderFigures:
    """`failure_probability` is each component's own, as [component] or [component, case]."""
    own = model.cases(failure_probability)
    reliability = np.array([(1 - own[needed]).prod(axis=0) for needed in model.needs]).reshape(-1, own.shape[1])
    with_dependence = model.dependence @ own
    cost = (model.replacement_cost + model.loss_cost @ model.needs)[:, None] * with_dependence
    return FirstOrderFigures(reliability, reliability.prod(axis=0), with_dependence, cost, cost.sum(axis=0))
