from fractions import Fraction
from math import comb, prod

import numpy as np
import pytest
from helpers import model_for, stiefel
from scipy import integrate, stats

from glnem.model.nuisance import Dispersion, Power
from glnem.model.terms.ssibp import log_learnt_slab, ssibp_log_probabilities
from glnem.model.terms.stiefel import centred_qr
from glnem.model.units import Units


def rational_probabilities(d, a, kappa):
    """The generating function in t = z - 1, expanded in exact arithmetic."""
    a, polynomial = Fraction(a), [Fraction(1)]
    for slot in range(d, 0, -1):
        b = Fraction(kappa) + 1 if slot == 1 else 1
        polynomial = [x + y for x, y in zip([*polynomial, 0], [0, *polynomial], strict=True)]
        polynomial = [
            c * prod((a + i) / (a + b + i) for i in range(m)) for m, c in enumerate(polynomial)
        ]
    return [
        float(sum(c * comb(m, k) * (-1) ** (m - k) for m, c in enumerate(polynomial) if m >= k))
        for k in range(d + 1)
    ]


def simulate_indicators(d, a, kappa, count=400_000):
    rng = np.random.default_rng(0)
    sticks = rng.beta(a, [kappa + 1] + [1] * (d - 1), (count, d))
    return rng.random((count, d)) < sticks.cumprod(axis=1), rng


@pytest.mark.parametrize(
    ("d", "a", "kappa"), [(1, 1, 1), (8, 1 / 8, 8**1.1), (20, 0.05, 27), (5, 3, 0)]
)
def test_dimension_prior_is_exact(d, a, kappa):
    ours = np.exp(ssibp_log_probabilities(d, a, kappa))
    np.testing.assert_allclose(ours, rational_probabilities(d, a, kappa), rtol=1e-10)


def test_dimension_prior_matches_the_stick_breaking_process():
    on, _ = simulate_indicators(5, 3.0, 0.5)
    shares = np.bincount(on.sum(axis=1)) / len(on)
    np.testing.assert_allclose(shares, np.exp(ssibp_log_probabilities(5, 3.0, 0.5)), atol=0.003)


def test_as_published_is_the_papers_model():
    model = model_for("undirected", (200, 200), family="poisson", as_published=True)
    assert (model.components, model.latent.scale, model.regression.root) == (8, 10, 0.1)
    expected = [0.9873265, 0.01253417, 1.379285e-4, 1.374883e-6]
    np.testing.assert_allclose(np.exp(model.latent.log_dimension_prior[:4]), expected, rtol=1e-6)
    for kind, shape in {
        "undirected": (100, 100),
        "directed": (100, 100),
        "bipartite": (25, 400),
    }.items():
        model = model_for(kind, shape, family="gaussian", dim=2, as_published=True)
        assert (model.latent.scale, model.latent.damping, model.units) == (10, 0, Units())
        assert not (model.node_effects or model.latent.learns_scale or model.family.is_reciprocal)
        for dim in (None, 2):
            model = model_for(kind, shape, family="poisson", dim=dim)
            assert model.node_effects and model.latent.learns_scale
    assert not model_for("undirected", (9, 9), family="poisson", sampler="paper").node_effects


def test_the_learnt_slab_integrates_its_scale_out():
    eigenvalue, prior = np.array([4.0, -9.0, 0.0]), stats.invgamma(2, scale=3)
    density = integrate.quad(
        lambda b: prior.pdf(b) * stats.laplace.pdf(eigenvalue[:2], scale=b).prod(), 0, np.inf
    )[0]
    assert log_learnt_slab(eigenvalue, 2, 3.0) == pytest.approx(np.log(density))


@pytest.mark.parametrize("spike_ratio", [0.0, 0.1])
def test_proposition_2_later_slots_sit_nearer_zero(spike_ratio):
    d, a, kappa = 5, 3.0, 0.5
    on, rng = simulate_indicators(d, a, kappa)
    near_zero = (np.abs(rng.laplace(size=on.shape) * np.where(on, 1, spike_ratio)) <= 0.3).mean(0)
    assert (np.diff(near_zero) > 0.01).all()
    # The slots' inclusion probabilities add up to the mean of our p(k).
    spike = 1 - np.exp(-0.3 / spike_ratio) if spike_ratio else 1.0
    inclusion = (spike - near_zero) / (spike - (1 - np.exp(-0.3)))
    mean = np.exp(ssibp_log_probabilities(d, a, kappa)) @ np.arange(d + 1)
    assert inclusion.sum() == pytest.approx(mean, abs=0.02)


@pytest.mark.parametrize("d", [2, 8, 30])
@pytest.mark.parametrize("a", [0.05, 0.5, 0.99])
@pytest.mark.parametrize("excess", [1.0, 2.0])
def test_theorem_1_bounds_the_exact_tail(d, a, excess):
    delta = excess * 6 / np.log(d)
    p = np.exp(ssibp_log_probabilities(d, a, d ** (1 + delta)))
    for t in range(1, d):
        assert 0 < p[t + 1 :].sum() <= 2 * np.exp(-t * delta / 6 * np.log(d))


def test_centred_qr_is_the_papers_map_onto_the_centred_stiefel_manifold():
    basis = centred_qr(np.random.default_rng(3).normal(size=(12, 4)).T)
    np.testing.assert_allclose(basis, stiefel(np.random.default_rng(3), 4, 12), atol=1e-12)
    np.testing.assert_allclose(basis @ basis.T, np.eye(4), atol=1e-12)
    np.testing.assert_allclose(basis.sum(axis=1), 0, atol=1e-12)


def test_scalar_priors_match_scipy():
    x = np.linspace(-5, 5, 11)
    selected, fixed = (
        model_for("undirected", (9, 9), family="poisson", dim=d, as_published=True)
        for d in (None, 2)
    )
    np.testing.assert_allclose(selected.latent.log_slab(x, 2.0), stats.laplace.logpdf(x, scale=2))
    np.testing.assert_allclose(fixed.latent.log_slab(x, 2.0), stats.norm.logpdf(x, scale=2))
    for parameter, reference in [
        (Dispersion(), stats.halfcauchy(0, 3)),
        (Power(), stats.uniform(1.01, 0.98)),
    ]:
        mass = integrate.quad(
            lambda z, p=parameter: np.exp(p.unconstrained_log_prior(z, 3.0)), -50, 0.7
        )[0]
        assert mass == pytest.approx(reference.cdf(parameter.constrain(0.7)))
