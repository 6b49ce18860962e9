"""The exact chance that a set of components all survive, as sums and products of each one's own survival.

A component survives if it does not fail by itself and no failure is passed to it. Working upstream, each possible
cause either would pass its failure on, and so must survive too, or would not. Branching on that, and splitting
whatever no longer interacts, is exact with cycles and takes linear time on trees.
"""

import numpy as np

MOST_WORK_FOR_ONE = 600_000
MOST_WORK = 3_000_000
BRANCH_WORK = 40
DEEPEST = 300
"""Limits on compiling, in steps rather than seconds so that the same model always takes the same route."""


class _TooLargeError(Exception):
    pass


class SurvivalCircuit:
    """Gates 0 to n - 1 are the components' own chances of survival; later gates combine earlier ones."""

    def __init__(self, causes: list[dict[int, float]]) -> None:
        self._causes = causes
        self._gates: list[tuple[list[int], float | None]] = []
        """The inputs of a product; or two inputs and the chance of the first."""
        self._known: dict[tuple[frozenset[int], frozenset[tuple[int, float]]], int] = {}
        self._work = 0
        self._limit = 0

    def add(self, components: list[int]) -> int | None:
        """The gate for all of `components` surviving, or None where that would take too long."""
        if self._work >= MOST_WORK:
            return None
        self._limit = self._work + MOST_WORK_FOR_ONE
        gates, known = len(self._gates), len(self._known)
        try:
            return self._survive(dict.fromkeys(components, 1.0), frozenset(range(len(self._causes))), 0)
        except _TooLargeError:
            # Sets come smallest first, so after one or two that fail, the rest would fail too.
            self._work += MOST_WORK // 3
            del self._gates[gates:]
            while len(self._known) > known:
                self._known.popitem()
            return None

    def _gate(self, inputs: list[int], chance: float | None = None) -> int:
        self._gates.append((inputs, chance))
        return len(self._causes) + len(self._gates) - 1

    def _survive(self, links: dict[int, float], undecided: frozenset[int], depth: int) -> int:
        """`links` holds the chance that each undecided component would pass its failure to one that must survive."""
        links, remaining, required = dict(links), set(undecided), []
        certain = [component for component, chance in links.items() if chance == 1]
        while certain:
            component = certain.pop()
            required.append(component)
            remaining.remove(component)
            del links[component]
            for cause, chance in self._causes[component].items():
                if cause in remaining and links.get(cause) != 1:
                    links[cause] = 1 - (1 - links.get(cause, 0.0)) * (1 - chance)
                    if links[cause] == 1:
                        certain.append(cause)
        parts = [self._branch(*part, depth) for part in self._separate(links, remaining)]
        return self._gate(required + parts)

    def _branch(self, links: dict[int, float], undecided: frozenset[int], depth: int) -> int:
        key = (undecided, frozenset(links.items()))
        if key not in self._known:
            if self._work > self._limit or depth > DEEPEST:
                raise _TooLargeError
            self._work += BRANCH_WORK
            # Those with the fewest causes of their own go first, which keeps the set of open links small.
            component = min(links, key=lambda k: (sum(j in undecided and j not in links for j in self._causes[k]), k))
            others = {k: chance for k, chance in links.items() if k != component}
            linked = self._survive(others | {component: 1.0}, undecided, depth + 1)
            self._known[key] = self._gate([linked, self._survive(others, undecided, depth + 1)], links[component])
        return self._known[key]

    def _separate(self, links: dict[int, float], remaining: set[int]) -> list[tuple[dict[int, float], frozenset[int]]]:
        """What lies upstream of the links, in groups that share no component."""
        groups: dict[int, set[int]] = {}
        group_of: dict[int, int] = {}
        for start in links:
            if start in group_of:
                continue
            members, waiting = {start}, [start]
            while waiting:
                causes = self._causes[waiting.pop()]
                self._work += 1 + len(causes)
                for cause in causes:
                    if cause in members or cause not in remaining:
                        continue
                    if cause in group_of:
                        members |= groups.pop(group_of[cause])
                    else:
                        members.add(cause)
                        waiting.append(cause)
            groups[start] = members
            group_of.update(dict.fromkeys(members, start))
        return [({k: links[k] for k in members if k in links}, frozenset(members)) for members in groups.values()]

    def evaluate(self, survival: np.ndarray, outputs: list[int], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outputs [output, case] for survival [component, case], and the gradient of their weighted sum."""
        count, cases = survival.shape
        values = np.concatenate([survival, np.empty((len(self._gates), cases))])
        for gate, (inputs, chance) in enumerate(self._gates, count):
            values[gate] = values[inputs].prod(axis=0) if chance is None else [chance, 1 - chance] @ values[inputs]
        gradient = np.zeros_like(values)
        np.add.at(gradient, outputs, weights[:, None])
        for gate, (inputs, chance) in reversed(list(enumerate(self._gates, count))):
            if chance is not None:
                gradient[inputs] += np.array([[chance], [1 - chance]]) * gradient[gate]
            elif inputs:
                gradient[inputs] += _products_of_the_others(values[inputs]) * gradient[gate]
        return values[outputs], gradient[:count]


def _products_of_the_others(factors: np.ndarray) -> np.ndarray:
    """Without division, since a factor can be zero."""
    products = np.ones_like(factors)
    if len(factors) > 1:
        products[1:] = np.cumprod(factors[:-1], axis=0)
        products[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return products
