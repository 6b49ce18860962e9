import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from marginwatch.analysis.structural import (
    AL_2024_T6,
    RodMaterial,
    bilinear_stress,
    infer_reductions,
    load_rod,
    metropolis,
    noisy_curve,
    paper_chain,
)
from marginwatch.analysis.structural.sampler import diagnose
from marginwatch.errors import InputError

STEEL = RodMaterial(modulus=200_000, yield_stress=250, tangent_modulus=2_000, fracture_strain=0.2)


@given(st.floats(1e3, 4e5), st.floats(1e-4, 0.01), st.floats(1e-4, 0.9), st.integers(1, 60), st.floats(0.1, 500))
def test_the_rod_matches_the_closed_form_whatever_the_step(modulus, yield_strain, slope, steps, area):
    material = RodMaterial(modulus, modulus * yield_strain, modulus * slope, fracture_strain=0.1)
    stress = np.linspace(0, material.strength, steps + 1)
    response = load_rod(material, stress * area, area=area, length=50)
    past_yield = np.maximum(stress - material.yield_stress, 0)
    strain = (stress - past_yield) / modulus + past_yield / material.tangent_modulus
    assert not response.fractured
    assert response.extension == pytest.approx(50 * strain, rel=1e-6)
    assert bilinear_stress(strain, modulus, material.yield_stress, material.tangent_modulus) == pytest.approx(stress)


def test_unloading_is_elastic_and_the_rod_stays_hardened():
    response = load_rod(STEEL, [300, 0, 290, 320])
    set_strain = 50 / 2_000 - 50 / 200_000
    assert response.strain[1] == pytest.approx(set_strain)
    assert response.strain[2] == pytest.approx(set_strain + 290 / 200_000)
    assert response.strain[3] == pytest.approx(250 / 200_000 + 70 / 2_000)


def test_a_load_past_the_strength_breaks_the_rod():
    response = load_rod(STEEL, [100, STEEL.strength * 1.01, 100])
    assert response.fractured
    assert response.stress == pytest.approx([100])


@pytest.mark.parametrize("constants", [(200, 250, 300, 0.05), (7e4, 300, 290, 0.05), (7e4, -1, 300, 0.05)])
def test_impossible_constants_are_refused(constants):
    with pytest.raises(InputError, match="must satisfy"):
        RodMaterial.from_strength(*constants)


@pytest.mark.parametrize(("steps", "c"), [(200, 0.05), (12, 0.15)])
def test_the_sampler_matches_numerical_integration(steps, c):
    strain, stress = noisy_curve(AL_2024_T6, 0.85, 0.9, c, steps=steps, seed=3)
    posterior = infer_reductions(strain, stress, AL_2024_T6, c, seed=4)
    reach = 8 * c / np.sqrt(steps / 6)
    a, b = np.meshgrid(*(centre * np.linspace(1 - reach, 1 + reach, 121) for centre in (0.85, 0.9)), sparse=True)
    modulus, yield_stress = 73_000 * a[..., None], 345 * b[..., None]
    plastic = yield_stress + AL_2024_T6.tangent_modulus * (strain - yield_stress / modulus)
    expected = np.where(strain <= yield_stress / modulus, modulus * strain, plastic)
    log_density = stats.norm.logpdf(stress, expected, c * expected).sum(axis=-1)
    weight = np.exp(log_density - log_density.max())
    weight /= weight.sum()

    assert posterior.converged
    for index, factor in enumerate((a, b)):
        mean = (weight * factor).sum()
        sd = np.sqrt((weight * (factor - mean) ** 2).sum())
        assert posterior.mean[index] == pytest.approx(mean, abs=4 * sd / np.sqrt(posterior.effective_draws))
        assert posterior.sd[index] == pytest.approx(sd, rel=0.06)


def test_intervals_hold_the_planted_factors_at_their_stated_rate():
    planted, trials, held = np.array([0.75, 0.9]), 50, []
    for seed in range(0, 2 * trials, 2):
        low, high = np.quantile(paper_chain(*planted, 0.1, steps=30, seed=seed).posterior.pooled, [0.1, 0.9], axis=0)
        held.extend((low <= planted) & (planted <= high))
    assert stats.binomtest(int(sum(held)), len(held), 0.8).pvalue > 0.01


def test_the_seed_alone_decides_the_numbers():
    first, again, other = (paper_chain(steps=30, seed=seed).margin for seed in (1, 1, 2))
    assert first == again != other


def test_chains_stuck_in_separate_modes_are_not_called_converged():
    def two_peaks(state):
        return -0.5 * ((np.abs(state[:, 0]) - 1) / 1e-4) ** 2

    posterior = metropolis(two_peaks, start=[0.0], spread=[0.2])
    assert posterior.r_hat > 1.5
    assert not posterior.converged


def test_effective_draws_match_the_theory_of_an_autoregression():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4000, 8, 1)), axis=0)
    r_hat, effective = diagnose(draws)
    assert r_hat[0] < 1.01
    assert effective[0] == pytest.approx(32_000 * 0.2 / 1.8, rel=0.15)
