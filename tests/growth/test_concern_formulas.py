"""The formulas against a direct simulation of designs, their faults and their failures."""

import numpy as np
import pytest
from pytest import approx

from marginwatch.analysis import growth

DESIGNS = 200_000
ERROR = 4 * (0.25 / DESIGNS) ** 0.5
WEAR, RANDOM, FATIGUE = growth.weibull(2, 1000), growth.exponential(3000), growth.lognormal(0.5, 800)
DRAW_LIFE = {
    WEAR: lambda rng, size: 1000 * rng.weibull(2, size),
    RANDOM: lambda rng, size: rng.exponential(3000, size),
    FATIGUE: lambda rng, size: rng.lognormal(np.log(800), 0.5, size),
}
PRIORS = [
    (growth.one_fault(0.4), WEAR, lambda rng: rng.binomial(1, 0.4, DESIGNS)),
    (growth.count_prior([0.7, 0, 0.1, 0.2]), WEAR, lambda rng: rng.choice(4, DESIGNS, p=[0.7, 0, 0.1, 0.2])),
    (growth.poisson_faults(0.5), RANDOM, lambda rng: rng.poisson(0.5, DESIGNS)),
    (growth.poisson_faults(0.5, 1), FATIGUE, lambda rng: rng.negative_binomial(0.5, 0.5, DESIGNS)),
]
MODEL = growth.ConcernModel([growth.Concern(str(i), faults, life) for i, (faults, life, _) in enumerate(PRIORS)])
TIMES = np.array([100.0, 500, 1500])


def simulate(escape=1.0):
    """For every fault, its design and its time of failure."""
    rng = np.random.default_rng(4)
    owners = [np.repeat(np.arange(DESIGNS), rng.binomial(draw(rng), escape)) for _, _, draw in PRIORS]
    times = [DRAW_LIFE[life](rng, len(owner)) for owner, (_, life, _) in zip(owners, PRIORS, strict=True)]
    owner, time = np.concatenate(owners), np.concatenate(times)
    first, last = np.full(DESIGNS, np.inf), np.zeros(DESIGNS)
    np.minimum.at(first, owner, time)
    np.maximum.at(last, owner, time)
    return time, first, last


def test_reliability_and_the_times_to_first_and_last_failure():
    time, first, last = simulate()
    assert MODEL.reliability(TIMES) == approx((first[:, None] > TIMES).mean(axis=0), abs=ERROR)
    assert MODEL.all_realised(TIMES) == approx((last[:, None] <= TIMES).mean(axis=0), abs=ERROR)
    assert MODEL.expected_realised(TIMES) == approx((time[:, None] <= TIMES).sum(axis=0) / DESIGNS, abs=3 * ERROR)
    assert MODEL.never_fails == approx(np.isinf(first).mean(), abs=ERROR)
    median, late = MODEL.first_failure_quantiles([0.5, 0.9])
    assert (first <= median).mean() == approx(0.5, abs=ERROR) and late is None
    early, median = MODEL.last_failure_quantiles([0.1, 0.5])
    assert early == 0 and (last <= median).mean() == approx(0.5, abs=ERROR)
    assert MODEL.mean_time_to_first_failure() is None
    assert MODEL.mean_time_to_first_failure(1000) == approx(np.minimum(first, 1000).mean(), abs=1000 * ERROR)


def test_the_forecast_removes_the_faults_that_activities_find():
    assert MODEL.reliability(TIMES, 0.3) == approx((simulate(0.3)[1][:, None] > TIMES).mean(axis=0), abs=ERROR)


def test_a_background_rate_makes_the_mean_finite():
    model = growth.ConcernModel([growth.Concern("seal", growth.one_fault(0.4), RANDOM)], background_rate=1e-4)
    assert model.mean_time_to_first_failure() == approx(0.6 / 1e-4 + 0.4 / (1e-4 + 1 / 3000), rel=1e-4)


@pytest.mark.parametrize(("faults", "draw"), [(faults, draw) for faults, _, draw in PRIORS])
@pytest.mark.parametrize("found", [0, 1])
def test_bayes_rule_matches_the_designs_that_gave_the_same_result(faults, draw, found):
    rng = np.random.default_rng(5)
    counts = draw(rng)
    left = counts[rng.binomial(counts, 0.6) == found] - found
    posterior = (faults.besides_one_found() if found else faults).unseen(0.4)
    error = 4 / len(left) ** 0.5
    assert (posterior.expected, posterior.probability) == approx((left.mean(), (left > 0).mean()), abs=error)


def test_the_interval_holds_the_true_reliability_of_nine_designs_in_ten():
    rng = np.random.default_rng(6)
    truth = np.exp(-sum(draw(rng) * life.cumulative_hazard(500) for _, life, draw in PRIORS))
    (lower,), (upper,) = MODEL.reliability_interval(500)
    assert (truth < lower * (1 - 1e-9)).mean() == approx(0.05, abs=0.02)
    assert (truth > upper * (1 + 1e-9)).mean() <= 0.05


def test_a_thin_heritage_widens_the_interval():
    def width(life):
        return np.ptp(growth.ConcernModel([growth.Concern("sure", growth.one_fault(1), life)]).reliability_interval(5))

    lives = np.array([4.0, 7, 9, 14])
    assert width(growth.fit_life(lives)) > 3 * width(growth.fit_life(lives, counts=[25] * 4)) > width(WEAR) == 0
