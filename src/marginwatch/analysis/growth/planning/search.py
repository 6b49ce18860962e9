"""Good choices without a solver: all of them where they are few, and otherwise by greedy and local search."""

import numpy as np

from marginwatch.analysis.growth.planning.problem import ROUNDING, Goal, PlanningProblem

_FRONT_ROUNDS = 30
_FRONT_SIZE = 150
_MOST_SWAPS = 5000


def every_choice(size: int) -> np.ndarray:
    return (np.arange(2**size)[:, None] >> np.arange(size)) & 1 == 1


def greedy_chain(problem: PlanningProblem) -> np.ndarray:
    """From no activity, add the one with the most gain for its cost until none gains anything. One row a step."""
    chain = [np.zeros(problem.size, bool)]
    while not chain[-1].all():
        options = chain[-1] | np.eye(problem.size, dtype=bool)
        gains = (problem.losses(chain[-1]) - problem.losses(options)).sum(axis=1) * ~chain[-1]
        if not gains.max() > 0:
            break
        chain.append(options[np.argmax(gains / np.maximum(problem.costs, 1e-200))])
    return np.array(chain)


def undominated(problem: PlanningProblem, choices: np.ndarray, most: int) -> np.ndarray:
    """The choices that nothing cheaper matches, by rising cost, evenly thinned to at most `most`."""
    cost, loss = choices @ problem.costs, problem.loss(choices)
    order = np.lexsort((choices.sum(axis=1), loss, cost))
    best_before = np.r_[np.inf, np.minimum.accumulate(loss[order])[:-1]]
    front = order[loss[order] < best_before * (1 - ROUNDING)]
    return choices[front[np.unique(np.linspace(0, len(front) - 1, most).round().astype(int))]]


def searched_front(problem: PlanningProblem) -> np.ndarray:
    """Pareto local search: grow the greedy chain by adding or dropping one activity at a time."""
    front = undominated(problem, greedy_chain(problem), _FRONT_SIZE)
    explored: set[bytes] = set()
    for _ in range(_FRONT_ROUNDS):
        fresh = [choice for choice in front if choice.tobytes() not in explored]
        if not fresh:
            break
        explored.update(choice.tobytes() for choice in fresh)
        flipped = [undominated(problem, choice ^ np.eye(problem.size, dtype=bool), _FRONT_SIZE) for choice in fresh]
        front = undominated(problem, np.vstack([front, *flipped]), _FRONT_SIZE)
    return front


def polished(problem: PlanningProblem, goal: Goal, choice: np.ndarray) -> np.ndarray:
    """An allowed choice, improved until no added, dropped or swapped activity helps."""
    single = np.eye(problem.size, dtype=bool)
    for _ in range(4 * problem.size):
        inside, outside = (
            index.ravel()[:_MOST_SWAPS] for index in np.meshgrid(*map(np.flatnonzero, (choice, ~choice)))
        )
        better = goal.pick(problem, np.vstack([choice, choice ^ single, choice ^ single[inside] ^ single[outside]]))
        if better is None or np.array_equal(better, choice):
            break
        choice = better
    return choice
