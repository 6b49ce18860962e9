"""How often simulated parameters are flagged `bounds-broken`, and what the track record costs.

python -m benchmarks.track_record [--series 2000]
"""

import argparse
import time
from collections.abc import Callable
from datetime import date
from unittest.mock import patch

import numpy as np
import pandas as pd

from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin import assess_parameters, population_fits
from marginwatch.assessment.margin.track_record.surveys import hold_back
from marginwatch.schemas.config import Config

Scatter = Callable[[np.random.Generator, tuple[int, int, int]], np.ndarray]
"""Departures from a level of 20, by series, survey and unit. The lower threshold is 0."""


def normal(rng, shape):
    return rng.normal(size=shape)


def offsets(rng, shape):
    return normal(rng, shape) + 0.5 * rng.normal(size=(*shape[:2], 1))


def own_levels(noise: float) -> Scatter:
    return lambda rng, shape: (
        (rng.normal(size=(shape[0], 1, shape[2])) + noise * normal(rng, shape)) / np.hypot(1, noise)
    )


def late(change: Callable[[np.ndarray], np.ndarray]) -> Scatter:
    """Normal scatter that changes for the last three surveys."""

    def scatter(rng, shape):
        values = normal(rng, shape)
        values[:, -3:] = change(values[:, -3:])
        return values

    return scatter


def wandering(rng, shape):
    return 0.3 * normal(rng, shape).cumsum(axis=1) + 0.3 * normal(rng, shape)


# Each has its scatter, surveys, units in a survey, and whether they are followed.
HEALTHY: dict[str, tuple[Scatter, int, int, bool]] = {
    "8 units once in 10 surveys": (normal, 10, 8, False),
    "2 units once in 6 surveys": (normal, 6, 2, False),
    "1 reading in each of 40 surveys": (normal, 40, 1, False),
    "Surveys off by 0.5 sd": (offsets, 8, 8, False),
    "Heavy tails (t, 4 degrees of freedom)": (lambda rng, shape: rng.standard_t(4, shape), 10, 8, False),
    "Skewed toward the threshold (gamma, shape 4)": (lambda rng, shape: 2 - rng.gamma(4, 0.5, shape), 10, 8, False),
    "A gauge whose step is 4 sd": (lambda rng, shape: np.round(normal(rng, shape) / 4), 10, 8, False),
    "12 followed units": (own_levels(0.3), 8, 12, True),
    "5 followed units, noise 3 times their spread": (own_levels(3), 8, 5, True),
    "One unit, read 12 times": (normal, 12, 1, True),
    "Two units, read 6 times": (own_levels(0.3), 6, 2, True),
    "One unit that wanders, read 30 times": (wandering, 30, 1, True),
}
CHANGING: dict[str, tuple[Scatter, int, int, bool]] = {
    "The level drops by 4 sd": (late(lambda values: values - 4), 10, 8, False),
    "The scatter grows fivefold": (late(lambda values: 5 * values), 10, 8, False),
    "The level of one unit, read 30 times, drops by 8 sd": (late(lambda values: values - 8), 30, 1, True),
    "One unit in eight drops by 8 sd": (late(lambda values: values - 8 * (np.arange(8) == 0)), 10, 8, False),
}


def simulated(scatter: Scatter, surveys: int, units: int, followed: bool, series: int, seed: int = 1) -> Inputs:
    values = 20 + scatter(np.random.default_rng(seed), (series, surveys, units))
    number, age, unit = np.indices(values.shape).reshape(3, -1)
    names = [f"p{index}" for index in range(series)]
    rows = pd.DataFrame(
        {"parameter": pd.Categorical.from_codes(number, names), "age": age * 1.0, "value": values.ravel()}
    )
    rows["subsystem"] = pd.Categorical(["Fleet"] * len(rows))
    if followed:
        rows["serial"] = pd.Categorical.from_codes(unit, [f"U{index}" for index in range(units)])
    parameters = [{"subsystem": "Fleet", "name": name, "lower": 0} for name in names]
    config = Config.model_validate({"subsystem": [{"name": "Fleet"}], "parameter": parameters})
    return Inputs(config, date(2026, 1, 1), {"measurements": rows})


def flagged_share(inputs: Inputs) -> float:
    records = [entry["track_record"] for entry in assess_parameters(inputs).parameters]
    return float(np.mean([bool(record and record["broken"]) for record in records]))


def share_of_the_time(inputs: Inputs) -> float:
    """The share of an assessment's CPU time that is saved with no track record. Each time is the least of five."""

    def seconds() -> float:
        start = time.process_time()
        assess_parameters(inputs)
        return time.process_time() - start

    def none_wanted(parameters, _specs, readings):
        return hold_back(readings, np.zeros(len(parameters), bool))

    whole, without = [], []
    for _ in range(5):
        whole.append(seconds())
        with patch.object(population_fits, "without_last_surveys", none_wanted):
            without.append(seconds())
    return 1 - min(without) / min(whole)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000)
    series = parser.parse_args().series
    print("| Simulated parameter | Flagged |\n|---|---:|")
    for name, case in (HEALTHY | CHANGING).items():
        print(f"| {name} | {flagged_share(simulated(*case, series)):.2%} |")
    for name, followed in (("measured once", False), ("followed", True)):
        share = share_of_the_time(simulated(own_levels(0.3) if followed else normal, 10, 20, followed, series))
        print(f"With 200 readings of units {name}, it takes {share:.0%} of the time to assess margins.")


if __name__ == "__main__":
    main()
