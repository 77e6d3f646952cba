import numpy as np
import pytest
import statsmodels.api as sm
from helpers import N, small_network, symmetric, z_score
from scipy import stats

import glnem
from glnem.inference.mixing import mcse
from glnem.model.terms.ssibp import ssibp_log_probabilities
from glnem.study.data.datasets import tree

LIMIT = 4.0
SPREAD = {"a": 2.0, "kappa": 0.5, "slab_scale": 3.0, "coefficient_sd": 2.0}


def empty_network(n):
    x = symmetric(np.random.default_rng(0), n)
    return glnem.Network(np.full((n, n), np.nan), covariates={"x": x})


def assert_prior(posterior, n, spike_ratio=0.0, signed=True):
    dimension, eigenvalue = posterior.dimension.values, posterior.eigenvalue.values
    p = np.exp(ssibp_log_probabilities(4, SPREAD["a"], SPREAD["kappa"]))
    mean = p @ np.arange(5)
    scores = [z_score(dimension == k, p[k]) for k in range(5)]
    slabs = mean + spike_ratio * (4 - mean)
    scores.append(z_score(np.abs(eigenvalue).sum(axis=2), 3 * slabs))
    scores.append(z_score(eigenvalue.sum(axis=2), 0 if signed else 3 * slabs))
    for beta in np.moveaxis(posterior.beta.values, 2, 0):
        scores += [z_score(beta, 0), z_score(beta**2, 4)]
    position = posterior.position.values.astype(float)
    present = (position != 0).any(axis=2).sum(axis=2)
    # Moments of a uniform unit vector orthogonal to the ones.
    scores.append(z_score((position[:, :, 0] ** 2).sum(axis=2) - present / n, 0))
    fourth = 3 * (n - 1) / (n * (n + 1))
    scores.append(z_score((position**4).sum(axis=(2, 3)) - present * fourth, 0))
    assert np.abs(scores).max() < LIMIT, np.round(scores, 1)
    assert mcse(dimension == 1) < 0.02


@pytest.mark.parametrize("draws", [6000, pytest.param(60_000, marks=pytest.mark.long)])
def test_without_data_the_default_sampler_returns_the_prior(draws):
    settings = {"max_dim": 4, "prior": SPREAD, "draws": draws, "position_draws": 8000}
    fit = glnem.fit(empty_network(N), "negbinom", **settings)
    assert fit.tree["sample_stats"]["iterations"].mean() > 1.02, "the umbrella must be in use"
    assert_prior(fit.posterior, N)
    assert abs(z_score(fit.posterior.dispersion.values < 2, 2 * np.arctan(2) / np.pi)) < LIMIT


@pytest.mark.long
def test_fits_that_refine_their_umbrella_return_the_prior_on_average():
    """Any bias of the refinement is largest in short runs, so these are many and short."""
    settings = {"max_dim": 4, "prior": SPREAD, "warmup": 100, "ess": 400, "position_draws": 4}
    settings["node_effects"] = False
    fits = (glnem.fit(empty_network(N), "poisson", seed=seed, **settings) for seed in range(60))
    shares = [np.bincount(fit.posterior.dimension.values.ravel(), minlength=5) for fit in fits]
    shares = shares / np.sum(shares, axis=1, keepdims=True)
    p = np.exp(ssibp_log_probabilities(4, SPREAD["a"], SPREAD["kappa"]))
    assert np.abs(stats.ttest_1samp(shares, p).statistic).max() < LIMIT


@pytest.mark.parametrize(("swaps", "spike_ratio"), [(False, 0.0), (True, 0.2)])
@pytest.mark.long
def test_without_data_algorithm_1_returns_the_prior(swaps, spike_ratio):
    prior = SPREAD | {"spike_ratio": spike_ratio}
    settings = {"sampler": "paper", "swap_slots": swaps, "chains": 2, "draws": 4000, "warmup": 300}
    fit = glnem.fit(empty_network(8), "poisson", max_dim=4, prior=prior, **settings)
    assert_prior(fit.posterior, 8, spike_ratio)


@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [
        ("gaussian", "directed", (N, N)),
        pytest.param("bernoulli", "directed", (N, N), marks=pytest.mark.long),
        pytest.param("poisson", "bipartite", (24, 36), marks=pytest.mark.long),
        pytest.param("poisson", "undirected", (N, N), marks=pytest.mark.long),
    ],
)
@pytest.mark.long
def test_without_data_every_kind_returns_the_prior(name, kind, shape):
    covariates = dict.fromkeys("xz", np.ones(shape))
    options = {} if kind == "undirected" else {kind: True}
    network = glnem.Network(np.full(shape, np.nan), covariates=covariates, **options)
    settings = {"max_dim": 4, "draws": 3000, "position_draws": 12_000, "node_effects": True}
    posterior = glnem.fit(network, name, prior=SPREAD | {"node_scale": 2.0}, **settings).posterior
    scores = []
    for role, n in zip(network.kind.roles, shape, strict=False):
        position = posterior.get(f"{role}_position", posterior.position)
        assert_prior(posterior.assign(position=position), n, signed=kind == "undirected")
        sd, effect = posterior[f"{role}_sd"].values, posterior[f"{role}_effect"].values
        scores += [z_score(sd < x, stats.halfcauchy.cdf(x, scale=2)) for x in (0.3, 2, 5)]
        scores.append(z_score((effect[..., 0] / sd) ** 2, 1))
    if kind == "directed":
        reciprocity = stats.uniform(-1, 2) if name == "gaussian" else stats.norm(0, 5)
        for x in (-0.8, 0.1, 0.6):
            scores.append(z_score(posterior.node_correlation.values < x, (1 + x) / 2))
            scores.append(z_score(posterior.reciprocity.values < x, reciprocity.cdf(x)))
    assert np.abs(scores).max() < LIMIT, np.round(scores, 1)


@pytest.mark.long
def test_without_data_a_learnt_slab_returns_its_prior():
    prior = SPREAD | {"slab_scale": "auto"}
    posterior = glnem.fit(empty_network(N), "poisson", max_dim=4, prior=prior, draws=2000).posterior
    p, scale = np.exp(ssibp_log_probabilities(4, 2.0, 0.5)), stats.invgamma(2, scale=(N / 2) ** 0.5)
    scores = [z_score(posterior.dimension.values == k, p[k]) for k in range(5)]
    scores += [z_score(posterior.slab_scale.values < x, scale.cdf(x)) for x in (1, 3, 10)]
    standard = abs(posterior.eigenvalue / posterior.slab_scale).sum("component").values
    assert np.abs([*scores, z_score(standard, p @ np.arange(5))]).max() < LIMIT


@pytest.mark.long
def test_a_fixed_dimension_has_the_normal_prior():
    posterior = glnem.fit(empty_network(N), "poisson", dim=3, draws=2000).posterior
    assert (posterior.dimension == 3).all()
    assert abs(z_score((posterior.eigenvalue.values**2).sum(axis=2), 3 * N)) < LIMIT


@pytest.mark.parametrize(
    ("name", "link", "reference"),
    [
        ("bernoulli", "probit", sm.families.Binomial(sm.families.links.Probit())),
        ("binomial", "cloglog", sm.families.Binomial(sm.families.links.CLogLog())),
        ("gaussian", None, sm.families.Gaussian()),
        ("poisson", None, sm.families.Poisson()),
        ("negbinom", None, sm.families.NegativeBinomial(alpha=0.3)),
        ("gamma", None, sm.families.Gamma(sm.families.links.Log())),
        ("tweedie", None, sm.families.Tweedie(var_power=1.5)),
    ],
)
def test_dimension_zero_is_a_glm(name, link, reference):
    network, _ = small_network(name, eigenvalue=(), link=link)
    pairs = network.observed_dyads
    y, design = network.weights[pairs], sm.add_constant(network.covariates["x"][pairs])
    y = y if network.trials is None else np.column_stack([y, network.trials[pairs] - y])
    glm = sm.GLM(y, design, reference).fit()
    settings = {"dim": 0, "node_effects": False, "warmup": 300, "draws": 1000}
    ours = (
        glnem.fit(network, name, link=link, node_dispersion=False, **settings)
        .summary()
        .coefficients
    )
    assert (np.abs(ours["mean"] - glm.params) < 0.2 * glm.bse).all()
    np.testing.assert_allclose(ours["posterior_sd"], glm.bse, rtol=0.15)


def assert_agreement(first, second, names):
    for name in names:
        a, b = (np.atleast_3d(fit.posterior[name].values) for fit in (first, second))
        for j in range(a.shape[2]):
            error = np.hypot(mcse(a[..., j]), mcse(b[..., j]))
            assert abs(a[..., j].mean() - b[..., j].mean()) <= LIMIT * error, (name, j)


@pytest.mark.parametrize(
    ("name", "dim"),
    [
        ("binomial", 0),
        *(
            pytest.param(name, 2, marks=pytest.mark.long)
            for name in ("bernoulli", "gaussian", "poisson", "negbinom", "gamma", "beta", "tweedie")
        ),
    ],
)
def test_the_samplers_agree_at_a_fixed_dimension(name, dim):
    # A spare dimension lets Algorithm 1's random start escape an eigenvalue of the wrong sign.
    network, _ = small_network(name, eigenvalue=(20.0,)[:dim])
    settings = {"as_published": True, "dim": dim, "warmup": 400, "draws": 1000, "chains": 2}
    ours, paper = (glnem.fit(network, name, sampler=s, **settings) for s in ("collapsed", "paper"))
    assert set(ours.posterior.variables) == set(paper.posterior.variables)
    assert_agreement(ours, paper, {"beta", "dispersion", "power"} & set(ours.posterior))


@pytest.mark.long
def test_algorithm_1_with_swaps_agrees_on_the_tree_network(data_folder):
    network, settings = tree(data_folder), {"max_dim": 10, "chains": 2, "draws": 30_000}
    ours = glnem.fit(network, "negbinom", as_published=True, **settings)
    paper = glnem.fit(network, "negbinom", sampler="paper", swap_slots=True, **settings)
    assert_agreement(ours, paper, ["beta", "dispersion", "dimension"])
    assert paper.summary().dimension["mcse"][1] < 0.005
