import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marginwatch.analysis.structural import fit_curve, simulate_tensile_curve
from marginwatch.errors import InputError


@settings(max_examples=15)
@given(
    modulus=st.floats(4e4, 2.1e5),
    elastic_strain=st.floats(0.002, 0.009),
    exponent=st.floats(12, 40),
    toe=st.floats(0, 0.002),
    units=st.sampled_from([("fraction", 1), ("percent", 100), ("microstrain", 1e6)]),
)
def test_planted_properties_survive_toe_necking_fracture_and_units(modulus, elastic_strain, exponent, toe, units):
    yield_stress = modulus * elastic_strain
    strain, stress = simulate_tensile_curve(modulus, yield_stress, hardening_exponent=exponent, toe=toe, points=400)
    fit = fit_curve(strain * units[1], stress)
    assert fit.strain_units == units[0]
    assert fit.converged
    assert fit.modulus == pytest.approx(modulus, rel=0.02)
    assert fit.yield_stress == pytest.approx(yield_stress, rel=0.005)


def test_the_posterior_of_the_modulus_is_that_of_a_regression():
    strain = np.linspace(0, 0.02, 400)
    fits = [
        fit_curve(strain, np.minimum(7e4 * strain, 300) + np.random.default_rng(seed).normal(0, 2, 400))
        for seed in range(3)
    ]
    elastic = strain[(strain >= 0.1 * 300 / 7e4) & (strain <= 0.8 * 300 / 7e4)]
    standard_error = 2 / np.sqrt(((elastic - elastic.mean()) ** 2).sum())
    assert np.mean([fit.modulus_sd for fit in fits]) == pytest.approx(standard_error, rel=0.15)


def test_an_unloading_loop_past_yield_changes_nothing():
    strain, stress = simulate_tensile_curve(7e4, 300)
    turn = 100
    released = np.r_[np.linspace(20, 280, 15), np.linspace(280, 20, 15)]
    looped = np.insert(strain, turn, strain[turn] - released / 7e4), np.insert(stress, turn, stress[turn] - released)
    assert fit_curve(*looped).yield_stress == pytest.approx(300, rel=0.005)


def test_a_glitch_at_yield_does_not_pass_for_strength():
    strain, stress = simulate_tensile_curve(7e4, 300)
    stress[np.argmax(stress > 300)] = 500
    assert fit_curve(strain, stress).yield_stress == pytest.approx(300, rel=0.005)


def test_an_upper_yield_point_gives_the_plateau():
    strain = np.linspace(0, 0.1, 2000)
    stress = np.interp(strain, [0, 0.0016, 0.0019, 0.02, 0.1], [0, 320, 270, 270, 420])
    fit = fit_curve(strain, stress)
    assert (fit.modulus, fit.yield_stress) == pytest.approx((2e5, 270), rel=0.002)


def test_the_offset_can_be_chosen():
    record = simulate_tensile_curve(7e4, 300, hardening_exponent=20, points=600)
    assert fit_curve(*record, offset=0.001).yield_stress == pytest.approx(300 * 0.5 ** (1 / 20), rel=0.005)


@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
@pytest.mark.parametrize("falling_points", [0, 1, 3, 8])
def test_a_curve_that_never_yields_is_refused_even_when_it_breaks(noise, falling_points):
    strain = np.r_[np.linspace(0, 0.004, 100), 0.004 + 0.001 * np.arange(1, falling_points + 1)]
    stress = np.r_[np.linspace(0, 280, 100), np.linspace(280, 0, falling_points + 1)[1:]]
    with pytest.raises(InputError, match="never yields"):
        fit_curve(strain, stress * np.random.default_rng(0).normal(1, noise, len(stress)))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda x, y: (x[:6], y[:6]), "it has 6 points"),
        (lambda x, y: (-x, -y), "tension positive"),
        (lambda x, y: (x, np.full_like(y, 5)), "does not rise"),
        (lambda x, y: (np.r_[x, x], np.r_[y, 0.8 * y]), "more than one test"),
        (lambda x, y: (np.r_[x, x], np.r_[0.8 * y, y]), "more than one test"),
        (lambda x, y: (np.r_[x[:150], x[:150]], np.r_[y[:150], 0.8 * y[:150]]), "more than one test"),
    ],
)
def test_what_is_no_tensile_curve_says_why(spoil, reason):
    with pytest.raises(InputError, match=reason):
        fit_curve(*spoil(*simulate_tensile_curve(7e4, 300)))


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 1e3), st.floats(-50, 1e3)), min_size=10, max_size=40), st.booleans())
def test_any_numbers_give_a_positive_fit_or_a_reason(points, as_steps):
    strain, stress = np.cumsum(points, axis=0).T if as_steps else np.transpose(points)
    with contextlib.suppress(InputError):
        fit = fit_curve(strain, stress)
        assert 0 < fit.yield_stress < fit.modulus < np.inf
