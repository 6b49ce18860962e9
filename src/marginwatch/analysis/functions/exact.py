"""Reliability and cost with chains of dependence followed to their end, and each loss charged once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from marginwatch.analysis.functions.circuit import SurvivalCircuit
from marginwatch.analysis.functions.model import FunctionModel
from marginwatch.analysis.functions.simulation import simulate_survival


@dataclass(frozen=True)
class ExactFigures:
    """The last axis runs over the cases. Errors are standard errors, and 0 where nothing had to be simulated."""

    function_reliability: np.ndarray
    function_error: np.ndarray
    system_reliability: np.ndarray
    """The chance that every function is delivered."""
    system_error: np.ndarray
    failure_probability: np.ndarray
    """Each component's, by itself or through another."""
    expected_cost: np.ndarray
    cost_error: np.ndarray
    saving: np.ndarray
    """How far the expected cost would fall if the component never failed by itself."""
    consequence: np.ndarray
    """The expected cost when this component fails and no other does by itself. It is the same in every case."""
    simulated: bool


def exact_figures(
    model: FunctionModel, failure_probability: ArrayLike, *, seed: int = 0, always_simulate: bool = False
) -> ExactFigures:
    """Each dependence acts independently. `failure_probability` is as [component] or [component, case]."""
    own = model.cases(failure_probability)
    count = len(own)
    # Cost is linear in each probability, so its gradient gives the savings and, where nothing fails, the consequences.
    own_survival = np.column_stack([1 - own, np.ones(count)])
    sets = [[k] for k in range(count)] + [np.flatnonzero(row).tolist() for row in (*model.needs, model.needs.any(0))]
    costs = np.concatenate([model.replacement_cost, model.loss_cost, [0.0]])

    circuit = SurvivalCircuit(model.causes)
    gates = {}
    if not always_simulate:
        # Upstream sets go first, so that those downstream reuse their gates.
        upstream = [np.count_nonzero(model.strongest_chain[members].any(axis=0)) for members in sets]
        for index in np.argsort(upstream, kind="stable").tolist():
            if (gate := circuit.add(sets[index])) is not None:
                gates[index] = gate
    solved, unsolved = list(gates), [index for index in range(len(sets)) if index not in gates]

    survival, error = np.zeros((2, len(sets), own_survival.shape[1]))
    cost_error = np.zeros(own_survival.shape[1])
    survival[solved], gradient = circuit.evaluate(own_survival, list(gates.values()), costs[solved])
    if unsolved:
        drawn = simulate_survival(model.causes, [sets[i] for i in unsolved], own_survival, costs[unsolved], seed)
        survival[unsolved], error[unsolved], cost_error = drawn.survival, drawn.error, drawn.weighted_error
        gradient = gradient + drawn.gradient
    survival, error = np.clip(survival[:, :-1], 0, 1), error[:, :-1]
    return ExactFigures(
        function_reliability=survival[count:-1],
        function_error=error[count:-1],
        system_reliability=survival[-1],
        system_error=error[-1],
        failure_probability=1 - survival[:count],
        expected_cost=costs @ (1 - survival),
        cost_error=cost_error[:-1],
        saving=own * gradient[:, :-1],
        consequence=gradient[:, -1],
        simulated=bool(unsolved),
    )
