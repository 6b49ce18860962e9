import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks import growth_coverage as simulated
from marginwatch.analysis.growth import fit_life
from marginwatch.errors import InputError


@pytest.fixture
def records():
    rng = np.random.default_rng(3)
    lives, ends = np.ceil(900 * rng.weibull(1.7, 80)), np.ceil(rng.uniform(100, 1200, 80))
    return np.minimum(lives, ends), lives <= ends


@pytest.mark.parametrize(
    ("name", "family"), [("weibull", stats.weibull_min), ("lognormal", stats.lognorm), ("exponential", stats.expon)]
)
def test_censored_fits_agree_with_scipy(records, name, family):
    times, failed = records
    theirs = family(*family.fit(stats.CensoredData.right_censored(times, ~failed), floc=0))
    ours = fit_life(times, failed, distribution=name)
    assert ours.failed_by([50, 500, 2000]) == approx(theirs.cdf([50, 500, 2000]), rel=1e-4)
    assert ours.quantile(0.1) == approx(theirs.ppf(0.1), rel=1e-4)


def test_kaplan_meier_agrees_with_scipy_and_does_not_stop_ageing(records):
    times, failed = records
    life = fit_life(times, failed, distribution="kaplan-meier")
    assert life.failed_by(times) == approx(
        stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).cdf.evaluate(times)
    )
    short = fit_life([10, 20, 20], [True, False, False], distribution="kaplan-meier")
    assert 1 - short.failed_by([20, 40]) == approx([2 / 3, 4 / 9])
    assert short.failed_by(5) == 0 < np.median(short.hazard_draws(np.array([5.0])))


@pytest.mark.parametrize("name", ["weibull", "lognormal", "exponential", "kaplan-meier"])
def test_a_weight_is_a_repeated_row(records, name):
    counts = np.arange(80) % 3
    weighted = fit_life(*records, counts, distribution=name)
    repeated = fit_life(*(np.repeat(column, counts) for column in records), distribution=name)
    assert weighted.failed_by([200, 800]) == approx(repeated.failed_by([200, 800]))


def test_a_known_shape_needs_one_failure():
    assert fit_life([3, 4], [True, False], shape=2).scale == approx(5)


def test_the_doubt_about_a_complete_lognormal_sample_is_students():
    logs = np.array([0.3, 1.1, 1.4, 2.0, 2.2, 3.1])
    life = fit_life(np.exp(logs), distribution="lognormal")
    exact = stats.t.interval(0.9, 5, logs.mean(), stats.sem(logs))
    assert np.quantile(life.draws[1], [0.05, 0.95]) == approx(exact, abs=0.1)


def test_the_weibull_interval_holds():
    assert simulated.coverage(simulated.heritage, 10, 300)[1] == approx(0.9, abs=3 * (0.09 / 300) ** 0.5)


@pytest.mark.parametrize(("times", "failed"), [([5, 9], [0, 0]), ([5, 9], [1, 0]), ([5, 9, 9], [0, 1, 1]), ([], [])])
def test_too_few_failures_are_refused(times, failed):
    with pytest.raises(InputError, match="failure"):
        fit_life(times, failed)
