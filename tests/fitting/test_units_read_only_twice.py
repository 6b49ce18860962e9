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
