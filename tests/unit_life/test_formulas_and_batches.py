import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.unit_life import UnitLives, Units, fit_units, formulas, residuals_run_together
from marginwatch.analysis.margin.unit_life.batch import kalman_filter
from marginwatch.analysis.margin.unit_life.dependence import durbin_watson_p
from marginwatch.analysis.margin.unit_life.histories import Histories
from marginwatch.analysis.margin.unit_life.process import MODELS
from tests.unit_life.units import YEARLY, fit, wall


def test_the_filter_is_generalised_least_squares():
    random = np.random.default_rng(0)
    runs = Segments(np.array([5, 2, 12, 3]))
    ages = [np.sort(random.random(size)) for size in runs.sizes]
    histories = Histories(runs, np.concatenate(ages), random.normal(size=22))
    weight = random.integers(1, 4, 22)
    found = kalman_filter(runs, histories.interval, histories.value, weight, MODELS)
    time = np.array([0, 0.5, 2])
    for unit, age in enumerate(ages):
        rows = runs.elements(np.array([unit]))
        gaps = []
        for model, (noise, diffusion, rate_diffusion) in enumerate(MODELS):
            mean, variance, squares, log_determinant = formulas.wandering_line_forecast(
                age, histories.value[rows], age[-1] + time, noise / weight[rows], diffusion, rate_diffusion
            )
            at = (model, unit)
            growth = [rate_diffusion / 3, found.rate_variance[at], 2 * found.covariance[at] + diffusion]
            assert found.level[at] + found.rate[at] * time == pytest.approx(mean, rel=1e-5)
            assert np.polyval([*growth, found.level_variance[at]], time) == pytest.approx(variance, rel=1e-5)
            assert found.squares[at] == pytest.approx(squares, rel=1e-5, abs=1e-8)
            gaps.append(found.log_determinant[at] - log_determinant)
        assert np.ptp(gaps) < 1e-5


def test_the_covariance_is_that_of_simulated_wandering():
    steps = np.random.default_rng(1).normal(0, np.sqrt(1 / 200), (2, 5000, 200))
    paths = np.cumsum(steps[0], axis=1) * np.sqrt(0.5) + np.cumsum(np.cumsum(steps[1], axis=1), axis=1) * 2 / 200
    age = np.array([0.4, 1.0])
    assert np.cov(paths[:, [79, 199]].T) == pytest.approx(formulas.wandering_covariance(age, age, 0.5, 4), rel=0.06)


@pytest.mark.parametrize("confidence", [0.9, 0.99])
@pytest.mark.parametrize("drift", [0.01, 0.3, 1, 3, 10])
def test_the_first_passage_factor_is_near_the_inverse_gaussian(drift, confidence):
    def chance(level):
        return stats.invgauss.cdf(1, mu=1 / (drift * level), scale=level**2)

    exact = optimize.brentq(lambda level: chance(level) - (1 - confidence), drift + 1, drift + 4) - drift
    score, reflected = stats.norm.ppf([confidence, (1 + confidence) / 2])
    assert score * formulas.first_passage_factor(drift, score, reflected) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("confidence", [0.9, 0.99])
@pytest.mark.parametrize("shape", [4, 25])
def test_the_gamma_factor_is_near_the_gamma_quantile_and_not_under_it(shape, confidence):
    exact = (stats.gamma.ppf(confidence, shape) - shape) / np.sqrt(shape)
    score = stats.norm.ppf(confidence)
    assert exact <= score * formulas.gamma_tail_factor(2 / np.sqrt(shape), score) <= 1.04 * exact


def test_the_inspectors_rates_and_half_life():
    lives = fit(([10, 0, 8, 10], [8.1, 10, 8.6, 7.9]), ([0, 5], [10, 10.5]), ([3], [9]), series=[0, 1, 2])
    assert (lives.n[0], lives.last_age[0], lives.last_value[0]) == (4, 10, 8)
    assert (lives.rate_long[0], lives.rate_short[0]) == pytest.approx((-0.2, -0.3))
    assert lives.half_life_age == pytest.approx([10 + 2 / 0.3 / 2, np.inf, np.nan], nan_ok=True)


@pytest.mark.parametrize("degree", [1, 2])
def test_durbin_watson_p_values_of_independent_errors_are_uniform(degree):
    random = np.random.default_rng(2)
    age = np.sort(random.uniform(0, 10, (4000, 10)), axis=1).ravel()
    p = durbin_watson_p(Histories(Segments(np.full(4000, 10)), age, age + random.normal(size=40_000)), degree)
    assert [np.mean(p < level) for level in (0.01, 0.05, 0.5)] == pytest.approx([0.01, 0.05, 0.5], rel=0.1, abs=0.005)


def test_one_wandering_unit_runs_together_and_a_population_does_not():
    random = np.random.default_rng(3)
    noise = random.normal(0, 0.2, (300, 40))
    age = np.arange(40.0)

    def share(values, age=age):
        return residuals_run_together(np.repeat(np.arange(300), 40), np.tile(age, 300), values.ravel(), 300).mean()

    assert share(np.cumsum(noise, axis=1) - 0.1 * age) > 0.95
    assert share(noise - 0.1 * age) < 0.03
    assert share(noise - 0.002 * age**2) < 0.08
    assert share(np.cumsum(noise, axis=1), age // 2) == 0


@pytest.fixture(scope="module")
def mixed():
    """Three series with most things that a history can hold."""
    histories = [wall(YEARLY[: 3 + 2 * seed], knee=12, seed=seed) for seed in range(8)]
    histories += [wall(YEARLY[4:5]), wall(np.linspace(0, 20, 300)), wall(YEARLY[:2]), wall(rate=0, seed=1)]
    histories[5][1][4] -= 1
    histories[9][1][200:] += 2
    return histories, np.array([7] * 9 + [2, 5, 5])


def test_a_series_gets_the_same_bits_alone_as_in_any_batch(mixed, monkeypatch):
    histories, series = mixed
    whole = fit(*histories, series=series)
    alone = [fit(*(histories[at] for at in np.flatnonzero(series == each)), series=each) for each in (7, 2, 5)]
    monkeypatch.setattr("marginwatch.analysis.margin.unit_life.fit._BLOCK", 50)
    for other in (UnitLives.concatenate(alone), fit(*histories, series=series)):
        np.testing.assert_equal(other.columns(), whole.columns())


def test_other_units_and_mirroring_give_the_same_lives(mixed):
    histories, series = mixed
    plain = fit(*histories, series=series)
    turned = fit(
        *((1e4 * age, 3 - 1e-6 * value) for age, value in histories), series=series, lower=np.nan, upper=3 - 6e-6
    )
    assert turned.limit_age == pytest.approx(1e4 * plain.limit_age, rel=1e-5)
    assert turned.limit_age_estimate == pytest.approx(1e4 * plain.limit_age_estimate, rel=1e-5)
    assert turned.flags.tolist() == plain.flags.tolist()


def test_band_and_chance_agree_with_the_limit_ages(mixed):
    lives = fit(*mixed[0], series=mixed[1], confidence=0.95, lower_sd=0.1)
    lives = lives.take((lives.limit_age > lives.last_age) & np.isfinite(lives.limit_age_estimate))
    assert len(lives) >= 8
    ages = np.column_stack([lives.limit_age, lives.limit_age_estimate])
    band = lives.band(ages)
    assert np.column_stack([band.lower[:, 0], band.median[:, 1]]) == pytest.approx(6, abs=1e-5)
    assert lives.chance(ages) == pytest.approx(np.tile([0.05, 0.5], (len(lives), 1)), abs=1e-5)


readings = st.tuples(
    st.integers(0, 4),
    st.sampled_from([0, 1, 1.001, 2, 3, 5, 8, 13, 1e4]),
    st.sampled_from([0, 6, 8, 8.5, 9, 10, 11, 1e6]) | st.floats(7, 11),
    st.sampled_from([0] * 6 + [-1, 1]),
)


@pytest.mark.filterwarnings("error")
@settings(phases=[Phase.generate])  # shrinking a failure takes minutes
@given(
    st.lists(readings, max_size=30),
    st.sampled_from([(6, np.nan), (np.nan, 12), (6, 12)]),
    st.sampled_from([0.5, 0.9, 0.999]),
)
def test_any_readings_give_ordered_answers_or_none(rows, limits, confidence):
    unit, age, value, censoring = np.array(rows).reshape(-1, 4).T
    lives = fit_units(unit, age, value, Units([0, 0, 0, 0, 1], *limits, confidence), censoring)
    assert lives.has_forecast[[len(set(age[(unit == each) & (censoring == 0)])) > 1 for each in range(5)]].all()
    lives = lives.take(lives.has_forecast)
    assert np.isfinite(lives.limit_age).all()
    assert (lives.limit_age <= lives.limit_age_estimate * (1 + 1e-6)).all()
    assert (lives.together().limit_age <= lives.limit_age * (1 + 1e-6)).all()
    ages = lives.last_age[:, None] + [0, 0.1, 1, 10, 100]
    band = lives.band(ages)
    assert ((band.lower <= band.median + 1e-9) & (band.median <= band.upper + 1e-9)).all()
    assert (np.diff(lives.chance(ages), prepend=0) >= -1e-9).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Units([0], lower=5, upper=4), "below its upper"),
        (lambda: Units([0], lower=5, confidence=90), "confidence must be"),
        (lambda: fit_units([0, 1], [0, 1], [9, 8], Units([0], lower=5)), "row numbers"),
        (lambda: fit_units([0, 0], [0, 1], [9], Units([0], lower=5)), "one length"),
    ],
)
def test_senseless_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_units_that_share_the_filters_variances_get_what_each_gets_alone():
    """Neighbours have the same intervals and weights, or differ in just one of them or in their number."""
    random = np.random.default_rng(0)
    schedules = [
        ([0, 1, 2, 3], [1, 1, 1, 1]),
        ([5, 6, 7, 8], [1, 1, 1, 1]),
        ([0, 1, 2, 4], [1, 1, 1, 1]),
        ([0, 2, 3, 4], [1, 1, 1, 1]),
        ([0, 1, 2, 3], [2, 1, 1, 1]),
        ([0, 1, 2], [1, 1, 1]),
        ([0, 1], [1, 1]),
    ]
    ages, weights = zip(*(schedules[k] for k in random.integers(0, 7, 500).repeat(3)), strict=True)
    runs = Segments(np.array(list(map(len, ages))))
    weight = np.concatenate(weights)
    histories = Histories(runs, np.concatenate(ages) * 1.0, random.normal(size=len(weight)))
    together = vars(kalman_filter(runs, histories.interval, histories.value, weight, MODELS))
    for unit in np.arange(len(runs))[:, None]:
        one = histories.take(unit)
        alone = kalman_filter(one.runs, one.interval, one.value, weight[runs.elements(unit)], MODELS)
        for name, column in vars(alone).items():
            assert np.array_equal(together[name][:, unit], column), name
