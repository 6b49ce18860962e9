from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marginwatch.analysis.functions import FunctionModel, compose, exact_figures, first_order_figures
from marginwatch.errors import InputError

CHANCES = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 0.99)


@st.composite
def small_designs(draw):
    count = draw(st.integers(1, 5))
    own = draw(st.lists(CHANCES, min_size=count, max_size=count))
    places = st.integers(0, count - 1)
    dependence = np.eye(count)
    for (effect, cause), chance in draw(st.dictionaries(st.tuples(places, places), CHANCES, max_size=7)).items():
        dependence[effect, cause] = chance
    needs = draw(st.lists(st.lists(st.booleans(), min_size=count, max_size=count), min_size=1, max_size=3))
    costs = np.random.default_rng(draw(st.integers(0, 99))).uniform(0, 100, len(needs) + count)
    return FunctionModel.of(needs, costs[count:], costs[:count], dependence), np.array(own)


def brute_force(model, own):
    """Every combination of own failures and acting dependences: function reliabilities, the system's, and the cost."""
    count = len(own)
    links = [(k, j) for k, j in zip(*np.nonzero(model.dependence), strict=True) if k != j]
    chances = np.r_[own, [model.dependence[link] for link in links]]
    worlds = np.array(list(product([False, True], repeat=len(chances))))
    weight = np.where(worlds, chances, 1 - chances).prod(axis=1)
    failed = worlds[:, :count].copy()
    for _ in range(count):
        for index, (effect, cause) in enumerate(links, count):
            failed[:, effect] |= failed[:, cause] & worlds[:, index]
    lost = failed @ model.needs.T
    return (
        weight @ ~lost,
        weight @ ~lost.any(axis=1),
        weight @ (failed @ model.replacement_cost + lost @ model.loss_cost),
    )


def assert_equals_brute_force(model, own):
    exact = exact_figures(model, own)
    functions, system, cost = brute_force(model, own)
    assert not exact.simulated
    assert exact.function_reliability[:, 0] == pytest.approx(functions, abs=1e-12)
    assert (exact.system_reliability[0], exact.expected_cost[0]) == pytest.approx((system, cost), abs=1e-10)
    for component, alone in enumerate(np.eye(len(own))):
        assert exact.saving[component, 0] == pytest.approx(cost - brute_force(model, own * (1 - alone))[2], abs=1e-10)
        assert exact.consequence[component] == pytest.approx(brute_force(model, alone)[2], abs=1e-10)


def tangle(count, links, seed):
    random = np.random.default_rng(seed)
    dependence = np.zeros((count, count))
    effects, causes = np.nonzero(1 - np.eye(count))
    chosen = random.choice(len(effects), links, replace=False)
    dependence[effects[chosen], causes[chosen]] = random.uniform(0.1, 0.9, links)
    model = FunctionModel.of(random.random((3, count)) < 0.3, [50, 20, 5], random.uniform(1, 9, count), dependence)
    return model, random.uniform(0, 0.5 / count**0.5, count)


@given(small_designs())
def test_exact_figures_equal_brute_force(design):
    assert_equals_brute_force(*design)


@pytest.mark.parametrize("seed", range(12))
def test_graphs_full_of_cycles_equal_brute_force(seed):
    assert_equals_brute_force(*tangle(4 + seed % 2, 9, seed))


@given(small_designs())
def test_each_case_is_solved_as_if_alone(design):
    model, own = design
    together = exact_figures(model, np.column_stack([own, own / 2]))
    assert together.expected_cost[1] == pytest.approx(exact_figures(model, own / 2).expected_cost[0])


def test_simulation_lies_within_its_stated_error():
    model, own = tangle(9, 22, seed=0)
    exact = exact_figures(model, own)
    for seed in range(4):
        drawn = exact_figures(model, own, always_simulate=True, seed=seed)
        assert 0 < abs(drawn.expected_cost[0] - exact.expected_cost[0]) < 3 * drawn.cost_error[0]
        assert (abs(drawn.function_reliability - exact.function_reliability) <= 3 * drawn.function_error + 1e-12).all()
        assert drawn.saving == pytest.approx(exact.saving, rel=0.03)
        assert drawn.consequence == pytest.approx(exact.consequence, rel=0.03)


def test_simulation_misses_neither_rare_nor_certain_failures():
    model, own = tangle(6, 12, seed=1)
    cases = np.column_stack([own * 1e-7, np.r_[1, own[1:]]])
    drawn, exact = (exact_figures(model, cases, always_simulate=always) for always in (True, False))
    assert drawn.expected_cost == pytest.approx(exact.expected_cost, rel=0.02)
    assert drawn.saving == pytest.approx(exact.saving, rel=0.05)


def test_a_large_tangle_is_simulated_and_repeats():
    model, own = tangle(20, 120, seed=2)
    first, again = exact_figures(model, own), exact_figures(model, own)
    assert first.simulated
    assert first.cost_error[0] > 0
    assert first.expected_cost[0] == again.expected_cost[0]


def test_a_chain_of_500_is_exact():
    model = FunctionModel.of([np.arange(500) == 499], [1], np.zeros(500), 0.99 * np.eye(500, k=-1))
    exact, survival = exact_figures(model, np.full(500, 0.001)), 1.0
    for _ in range(500):
        survival = 0.999 * (1 - 0.99 * (1 - survival))
    assert not exact.simulated
    assert exact.system_reliability[0] == pytest.approx(survival)


def test_first_order_is_the_limit_of_rare_independent_failures():
    model = FunctionModel.of([[1, 1, 0], [0, 1, 1]], [50, 40], [1, 5, 15])
    own = np.array([3e-6, 1e-6, 2e-6])
    assert first_order_figures(model, own).vulnerability == pytest.approx(exact_figures(model, own).expected_cost, 1e-5)


def test_composition_is_boolean():
    assert compose([[1, 1], [0, 1]], [[1, 1, 0], [0, 1, 0]]).tolist() == [[True, True, False], [False, True, False]]


@pytest.mark.parametrize("wrong", [-0.1, 1.2, float("nan")])
def test_a_probability_outside_0_to_1_is_refused(wrong):
    with pytest.raises(InputError, match="failure probability must lie between 0 and 1"):
        exact_figures(FunctionModel.of([[1]], [1], [1]), [wrong])
    with pytest.raises(InputError, match="dependence must lie between 0 and 1"):
        FunctionModel.of([[1, 0]], [1], [1, 1], [[1, wrong], [0, 1]])
