import numpy as np

from marginwatch.analysis.margin import Readings, Settings, fit_many

SERIES, UNITS = 400, 20


def fleets(rate, rate_sd, lower):
    """Each unit is read at two random ages, so no residual shows the noise and some pairs lie close together."""
    rng = np.random.default_rng(0)
    age = rng.uniform(0, 10, (SERIES, UNITS, 2))
    level, own_rate = rng.normal([[[[100]]], [[[rate]]]], [[[[1]]], [[[rate_sd]]]], (2, SERIES, UNITS, 1))
    value = level + own_rate * age + rng.normal(0, 0.5, age.shape)
    series, unit, _ = np.indices(age.shape).reshape(3, -1)
    return fit_many(Readings(series, age.ravel(), value.ravel(), unit), [Settings(lower=lower)] * SERIES)


def test_a_flat_fleet_far_from_its_limit_keeps_its_margin():
    today = fleets(0, 0, lower=80).predict([10])
    assert (today.lower > 80).all()
    assert (today.p_falling < 0.025).mean() <= 0.05


def test_the_bound_still_holds():
    ages = np.array([10, 20])
    held = fleets(-1, 0.2, lower=0).predict(ages).lower <= 100 - ages - 3.0902 * np.hypot(1, 0.2 * ages)
    assert (held.mean(axis=0) >= 0.86).all()


def glimpses(rate, rate_sd):
    """A fleet of mixed ages, each unit read in four successive quarters."""
    rng = np.random.default_rng(1)
    age = rng.uniform(0, 9.25, (SERIES, UNITS, 1)) + np.arange(4) / 4
    level, own_rate = rng.normal(100, 0.7, (SERIES, UNITS, 1)), rng.normal(rate, rate_sd, (SERIES, UNITS, 1))
    value = level + own_rate * age + rng.normal(0, 0.7, age.shape)
    series, unit, _ = np.indices(age.shape).reshape(3, -1)
    return fit_many(Readings(series, age.ravel(), value.ravel(), unit), [Settings(lower=80)] * SERIES)


def test_a_mixed_fleet_followed_briefly_is_neither_falsely_red_nor_falsely_green():
    assert (glimpses(0, 0).predict([10]).lower <= 80).mean() <= 0.01
    ages = np.array([10, 20])
    falling = glimpses(-1, 0.2).predict(ages)
    assert (falling.p_falling[:, 0] < 0.025).mean() >= 0.99
    assert ((falling.lower <= 100 - ages - 3.0902 * np.hypot(0.7, 0.2 * ages)).mean(axis=0) >= 0.86).all()


def test_lots_of_two_readings_do_not_make_a_flat_series_decline():
    rng = np.random.default_rng(2)
    age = rng.uniform(0, 10, (SERIES, UNITS, 2))
    value = rng.normal(100, 0.7, (SERIES, UNITS, 1)) + rng.normal(0, 0.7, age.shape)
    series, lot, _ = np.indices(age.shape).reshape(3, -1)
    fits = fit_many(Readings(series, age.ravel(), value.ravel(), lot=lot), [Settings(lower=80)] * SERIES)
    assert (fits.predict([10]).p_falling < 0.025).mean() <= 0.05
