"""How often the 90% intervals on MTBF and life hold, and how often a steady log is flagged, on simulated data.

python -m benchmarks.growth_coverage [--trials N]
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

from marginwatch.analysis import growth

BETA = 0.6
Outcome = tuple[float | None, float, float | None]
"""The lower bound, the truth and the upper bound."""


def failure_times(rng: np.random.Generator, expected: float, end: float = 1.0, beta: float = BETA) -> np.ndarray:
    """A power-law process with `expected` failures by time 1."""
    return np.sort(end * rng.random(rng.poisson(expected * end**beta)) ** (1 / beta))


def _outcome(fit: growth.GrowthFit, expected: float) -> Outcome:
    return fit.mtbf_lower, fit.log.last ** (1 - BETA) / (expected * BETA), fit.mtbf_upper


def ended_by_time(rng: np.random.Generator, failures: int) -> Outcome:
    return _outcome(growth.crow_amsaa(failure_times(rng, failures), 1.0), failures)


def ended_by_failure(rng: np.random.Generator, failures: int) -> Outcome:
    return _outcome(growth.crow_amsaa(np.cumsum(rng.exponential(size=failures)) ** (1 / BETA)), 1.0)


def grouped(rng: np.random.Generator, failures: int) -> Outcome:
    edges = np.linspace(0, 1, 7)
    return _outcome(growth.crow_amsaa_grouped(edges[1:], rng.poisson(failures * np.diff(edges**BETA))), failures)


def three_units(rng: np.random.Generator, failures: int) -> Outcome:
    ends = [0.3, 0.6, 1.0]
    each = failures / sum(end**BETA for end in ends)
    return _outcome(growth.crow_amsaa_units([failure_times(rng, each, end) for end in ends], ends), each)


def one_shot(rng: np.random.Generator, failures: int) -> Outcome:
    chances = failures * np.diff(np.linspace(0, 1, 5) ** BETA) / 50
    fit = growth.crow_one_shot([50] * 4, rng.binomial(50, chances))
    return fit.reliability_lower, 1 - chances[-1], fit.reliability_upper


def heritage(rng: np.random.Generator, failures: int, distribution: str = "weibull") -> Outcome:
    """The share failed by half the records' length, where three units in four outlast their record."""
    truth = growth.lognormal(0.7, 1) if distribution == "lognormal" else growth.weibull(2, 1)
    lives, end = np.array([truth.quantile(share) for share in rng.random(4 * failures)]), truth.quantile(0.25)
    if (lives < end).sum() < 2:
        return None, 0.0, None
    fitted = growth.fit_life(np.minimum(lives, end), lives < end, distribution=distribution)
    lower, upper = np.quantile(fitted.hazard_draws(np.array([end / 2])), [0.05, 0.95])
    return lower, float(truth.cumulative_hazard(end / 2)), upper


def coverage(case: Callable[[np.random.Generator, int], Outcome], failures: int, trials: int) -> tuple[float, float]:
    """How often the lower bound holds (nominally 95%), and how often both do (90%)."""
    rng = np.random.default_rng(failures)
    outcomes = [case(rng, failures) for _ in range(trials)]
    above = np.array([(lower or 0) <= truth for lower, truth, _ in outcomes])
    below = np.array([upper is None or truth <= upper for _, truth, upper in outcomes])
    return float(above.mean()), float((above & below).mean())


def false_alarms(failures: int, trials: int) -> dict[str, float]:
    """The share of constant-rate logs on which each test fires at 2.5%."""
    rng = np.random.default_rng(failures)
    fired = []
    for _ in range(trials):
        fit = growth.crow_amsaa(failure_times(rng, failures, beta=1), 1.0)
        trend, fitness, change = growth.trend_test(fit.log), growth.goodness_of_fit(fit), growth.change_point(fit.log)
        p_values = (trend.p_worsening if trend else 1, *(test.p_value if test else 1 for test in (fitness, change)))
        fired.append(np.less(p_values, 0.025))
    return dict(zip(("worsening", "poor fit", "change point"), np.mean(fired, axis=0).tolist(), strict=True))


CASES = {
    "ended by time": ended_by_time,
    "ended by a failure": ended_by_failure,
    "grouped": grouped,
    "three units": three_units,
    "one-shot": one_shot,
    "Weibull life": heritage,
    "lognormal life": partial(heritage, distribution="lognormal"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--trials", type=int, default=500, help="ten times as many for the exact bounds, which are quick"
    )
    trials = parser.parse_args().trials
    sizes = (5, 20, 80)
    print(f"{'both bounds (lower alone)':26}" + "".join(f"{size:>9} failures" for size in sizes))
    for name, case in CASES.items():
        repeats = 10 * trials if case in (ended_by_time, ended_by_failure) else trials
        held = [coverage(case, size, repeats) for size in sizes]
        print(f"{name:26}" + "".join(f"{both:10.1%} ({lower:.1%})" for lower, both in held), flush=True)
    for size in sizes[1:]:
        print(f"false alarms, {size} failures:", *(f"{k} {v:.1%};" for k, v in false_alarms(size, 4 * trials).items()))


if __name__ == "__main__":
    main()
