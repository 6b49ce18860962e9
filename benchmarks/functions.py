"""The cost of the exact figures as a design grows: python -m benchmarks.functions"""

import time

import numpy as np

from marginwatch.analysis.functions import FunctionModel, exact_figures

HORIZONS = 6


def design(shape: str, count: int) -> FunctionModel:
    """A fifth as many functions as components, each needing about five."""
    random = np.random.default_rng(0)
    dependence, later = np.zeros((count, count)), np.arange(1, count)
    if shape == "tree":
        dependence[later, random.integers(0, later)] = random.uniform(0.1, 0.9, count - 1)
    elif shape == "chain":
        dependence[later, later - 1] = 0.9
    elif shape == "five shared supplies":
        dependence[5:, :5] = (random.random((count - 5, 5)) < 0.4) * 0.8
    elif shape == "tangle of three causes each":
        dependence[np.repeat(np.arange(count), 3), random.integers(0, count, 3 * count)] = 0.3
    needs = random.random((count // 5, count)) < 5 / count
    return FunctionModel.of(needs, np.full(len(needs), 1000.0), np.full(count, 10.0), dependence)


def cpu_seconds(shape: str, count: int) -> tuple[float, str]:
    model, own = design(shape, count), np.random.default_rng(1).uniform(0, 0.01, (count, HORIZONS))
    began = time.process_time()
    figures = exact_figures(model, own)
    how = f"simulated, error {figures.cost_error[0] / figures.expected_cost[0]:.2%}" if figures.simulated else "exact"
    return time.process_time() - began, how


if __name__ == "__main__":
    cpu_seconds("independent", 50)
    for name in ("independent", "tree", "chain", "five shared supplies", "tangle of three causes each"):
        (small, _), (large, method) = cpu_seconds(name, 50), cpu_seconds(name, 500)
        print(f"{name}: 500 components take {large:.2f} s of CPU, {large / small:.0f} times as long as 50; {method}")
