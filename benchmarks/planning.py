"""The cheapest test plan for 100 concerns and 40 activities, proven optimal, against a greedy choice.

python -m benchmarks.planning [--cases N] [--concerns N] [--activities N]
"""

import argparse
import time

import numpy as np

from marginwatch.analysis.growth import Concern, ConcernModel, Planner, PlanningProblem, one_fault, weibull


def simulated_problem(seed: int, concerns: int, activities: int, density: float) -> PlanningProblem:
    """Five failure classes. Each activity looks at a share `density` of the concerns."""
    rng = np.random.default_rng(seed)
    lives = [weibull(rng.uniform(0.7, 3), rng.uniform(15_000, 60_000)) for _ in range(5)]
    model = ConcernModel([Concern(str(i), one_fault(rng.uniform(0.02, 0.6)), lives[i % 5]) for i in range(concerns)])
    efficacy = rng.uniform(0.2, 0.95, (concerns, activities)) * (rng.random((concerns, activities)) < density)
    return PlanningProblem(model, 3000, efficacy, rng.integers(1000, 30_000, activities))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=3, help="for each density")
    parser.add_argument("--concerns", type=int, default=100)
    parser.add_argument("--activities", type=int, default=40)
    options = parser.parse_args()
    print("density  seed  target  chosen      cost    greedy  saving  proven  CPU s  budget: proven  CPU s")
    for density in (0.1, 0.2, 0.4):
        for seed in range(options.cases):
            problem = simulated_problem(seed, options.concerns, options.activities, density)
            now, at_best = problem.loss(np.repeat([[False], [True]], problem.size, axis=1))
            target = float(np.exp(-(at_best + 0.1 * (now - at_best))))
            planner = Planner(problem, seconds=300)
            started = time.process_time()
            plan = planner.cheapest(target)
            solved = time.process_time()
            within = planner.best(budget=0.7 * plan.cost)
            finished = time.process_time()
            greedy = planner.greedy(target)
            assert greedy is not None
            print(
                f"{density:7}  {seed:4}  {target:6.3f}  {len(plan.activities):6}  {plan.cost:8,.0f}"
                f"  {greedy.cost:8,.0f}  {1 - plan.cost / greedy.cost:6.1%}  {plan.optimal!s:>6}"
                f"  {solved - started:5.1f}  {within.optimal!s:>14}  {finished - solved:5.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
