import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special, stats

from benchmarks import growth_coverage as simulated
from marginwatch.analysis import growth
from marginwatch.errors import InputError


def margin(trials):
    """Three standard errors of a share of 0.9."""
    return 3 * (0.09 / trials) ** 0.5


@pytest.mark.parametrize(
    ("case", "failures", "trials"),
    [("ended by a failure", 3, 2000), ("ended by a failure", 25, 1000), ("grouped", 30, 250), ("three units", 30, 250)],
)
def test_bounds_hold_at_their_nominal_rate(case, failures, trials):
    assert simulated.coverage(simulated.CASES[case], failures, trials)[1] == approx(0.9, abs=margin(trials))


def test_bounds_on_a_count_hold_at_least_as_often_as_claimed():
    assert simulated.coverage(simulated.ended_by_time, 8, 1000)[1] >= 0.9
    assert simulated.coverage(simulated.ended_by_time, 200, 1000)[1] == approx(0.9, abs=margin(1000))


def test_crows_lower_bound_solves_his_bessel_equation():
    fit = growth.crow_amsaa([5, 40, 43, 175, 389, 712], 1500)
    x, j = 2 * 6 * (fit.mtbf / fit.mtbf_lower) ** 0.5, np.arange(1, 7)
    terms = (x / 2) ** (2 * j - 1) / (special.factorial(j - 1) * special.factorial(j) * special.i1(x))
    assert terms.sum() == approx(0.05)


def test_steady_logs_are_flagged_at_the_stated_rate():
    assert list(simulated.false_alarms(30, 1500).values()) == approx([0.025] * 3, abs=3 * (0.025 / 1500) ** 0.5)


def test_several_units_maximise_their_joint_likelihood():
    units = [([3, 20, 90], 0, 100), ([70, 150, 160, 380], 50, 400), ([], 0, 250)]
    log = growth.FailureLog.joined([growth.FailureLog.exact(t, end, start=start) for t, start, end in units])

    def deviance(point):
        rate, beta = np.exp(point)
        expected = sum(rate * (end**beta - start**beta) for _, start, end in units)
        return expected - sum(np.log(rate * beta * t ** (beta - 1)) for times, _, _ in units for t in times)

    best = np.exp(optimize.minimize(deviance, [-2, 0], method="Nelder-Mead", tol=1e-12).x)
    fit = growth.fit_growth(log)
    assert (fit.lambda_, fit.beta, 1 / fit.mtbf) == approx((*best, best.prod() * 400 ** (best[1] - 1)), rel=1e-5)


def test_units_with_one_end_pool_into_one_process():
    apart, pooled = (
        growth.crow_amsaa_units([[3, 50], [9, 20, 81]], [100, 100]),
        growth.crow_amsaa([3, 9, 20, 50, 81], 100),
    )
    assert (apart.beta, apart.mtbf, apart.mtbf_lower) == approx((pooled.beta, 2 * pooled.mtbf, 2 * pooled.mtbf_lower))


@pytest.mark.parametrize("by_failure", [True, False])
def test_the_corrected_beta_is_unbiased(by_failure):
    rng = np.random.default_rng(1)
    logs = rng.random((1500, 8)) ** (1 / 0.6)
    betas = [growth.crow_amsaa(times, None if by_failure else 1.0).beta_corrected for times in logs]
    assert np.mean(betas) == approx(0.6, abs=3 * stats.sem(betas))


def test_a_planted_change_of_slope_is_found():
    expected = np.cumsum(np.random.default_rng(2).exponential(size=200))
    times = 100 * (expected / 100) ** np.where(expected < 100, 1 / 1.2, 1 / 0.4)
    fit = growth.crow_amsaa(times)
    change = growth.change_point(fit.log)
    assert change.p_value < 0.001 and growth.goodness_of_fit(fit).p_value < 0.01
    assert (change.time, change.beta_before, change.beta_after) == approx((100, 1.2, 0.4), rel=0.25)


def test_the_time_needed_brings_the_curve_to_the_target():
    fit = growth.crow_amsaa([5, 40, 43, 175, 389, 712], 1500)
    then = 1500 + fit.time_to_reach(2000)
    assert 1 / (fit.lambda_ * fit.beta * then ** (fit.beta - 1)) == approx(2000)
    assert fit.time_to_reach(1) == 0
    assert growth.crow_amsaa([70, 90, 95, 99], 100).time_to_reach(2000) is None


def test_no_failure_gives_a_lower_bound_alone():
    fit = growth.crow_amsaa([], 1000)
    assert (fit.mtbf, fit.mtbf_upper, fit.beta) == (None, None, None)
    assert np.exp(-1000 / fit.mtbf_lower) == approx(0.05)


def test_failures_all_in_the_last_interval_are_not_averaged_away():
    fit = growth.crow_amsaa_grouped([100, 200, 300, 400], [0, 0, 0, 10])
    assert fit.mtbf == 10 and growth.trend_test(fit.log).p_worsening < 0.001


def test_one_shot_trials_without_a_failure_get_the_success_run_bound():
    assert growth.crow_one_shot([29, 30], [0, 0]).reliability_lower == approx(0.05 ** (1 / 59))


@given(st.lists(st.integers(1, 60), min_size=2, max_size=15, unique=True), st.sampled_from([1e-9, 3.6e3, 1e12]))
def test_the_unit_of_time_changes_nothing(times, unit):
    plain, scaled = (growth.crow_amsaa(np.multiply(times, factor), 61 * factor) for factor in (1, unit))
    assert (scaled.beta, scaled.mtbf / unit, scaled.mtbf_lower / unit) == approx(
        (plain.beta, plain.mtbf, plain.mtbf_lower)
    )


@pytest.mark.parametrize(("times", "end"), [([5, 20], 10), ([-1], 5), ([np.nan], 5), ([0, 3], 5), ([], None)])
def test_an_impossible_log_is_refused(times, end):
    with pytest.raises(InputError):
        growth.crow_amsaa(times, end)
