import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import ROOT, general_network, small_network, stiefel
from scipy.optimize import minimize
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits

import glnem
from glnem import figures
from glnem.inference.information.leverage import leverage
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.network.kinds import KINDS
from glnem.posterior.fit import samples_of
from glnem.posterior.summaries import influence
from glnem.posterior.summaries.estimates import coefficient_table, widening
from glnem.posterior.summaries.sandwich import Clusters, Influence
from glnem.report.fit_page import fit_page
from glnem.study.simulations.large import SparseDesign

PLAIN = {"dim": 0, "node_effects": False, "warmup": 300, "draws": 3000, "chains": 1}
PLAIN["node_dispersion"] = False


def noisy_counts(n=40, seed=0):
    """A pair's two directions share a factor, whose variance grows with the first covariate."""
    rng = np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, n, n))
    x, noise = (x + x.T) / 2**0.5, (noise + noise.T) / 2**0.5 * (0.3 + 0.2 * np.abs(x + x.T))
    y = rng.poisson(np.exp(1.5 + 0.3 * x + noise - noise.var() / 2))
    return glnem.Network(y, covariates={"x": x, "z": z}, directed=True)


@cache
def noisy_fit():
    return glnem.fit(noisy_counts(), "poisson", **PLAIN)


def regression_of(network):
    dyads = network.observed_dyads
    design = np.column_stack([x[dyads] for x in network.covariates.values()])
    return network.weights[dyads], sm.add_constant(design), network.observations.pair


def clustered(model, pair, **options):
    return model.fit(cov_type="cluster", cov_kwds={"groups": pair}, **options)


def by_pair(fit):
    """The robust sds without the products of pairs that share a node."""
    with patch.object(Clusters, "_products", lambda *_: (0.0, 1.0)):
        table = coefficient_table(samples_of(fit))
    assert (table["sd"] <= fit.summary().coefficients["sd"]).all()
    return table["sd"]


def test_at_dimension_0_it_is_statsmodels_clustered_error():
    y, design, pair = regression_of(noisy_counts())
    model, table = sm.GLM(y, design, sm.families.Poisson()), noisy_fit().summary().coefficients
    np.testing.assert_allclose(by_pair(noisy_fit()), clustered(model, pair).bse, rtol=0.07)
    assert (
        table["sd"]["x"] > 1.2 * model.fit(cov_type="HC0").bse[1] > 2 * table["posterior_sd"]["x"]
    )


def test_slopes_that_differ_by_node_get_the_error_clustered_both_ways():
    rng, (n, m) = np.random.default_rng(0), (60, 80)
    real, noise = rng.normal(size=(n, 1)), rng.normal(size=m)
    y = real * rng.normal(size=m) + rng.normal(size=(n, m))
    network = glnem.Network(y, covariates={"x": real * noise}, bipartite=True)
    row = glnem.fit(network, "gaussian", **PLAIN).summary().coefficients.loc["x"]
    y, design, pair = regression_of(network)
    both_ways = clustered(sm.OLS(y, design), np.column_stack(network.dyads)).bse[1]
    assert (
        1 < row["sd"] / both_ways < 1.25
        and both_ways > 3 * clustered(sm.OLS(y, design), pair).bse[1]
    )


@pytest.mark.parametrize("kind", ["undirected", "directed"])
def test_pairs_that_share_a_node_in_any_role_go_together(kind):
    """Against the double sum of Fafchamps and Gubert, here with self-loops."""
    rng, kind = np.random.default_rng(0), KINDS[kind]((9, 9), self_loops=True)
    index, level = Index.of(kind, kind.pairs()), rng.normal(size=9)
    by_dyad = level[index.row] + level[index.column] + rng.normal(0, 0.3, len(index))
    ends = np.column_stack(index.pairs)
    shares = (ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(2, 3))
    plain = np.bincount(index.pair, by_dyad := by_dyad - by_dyad.mean())
    sizes, squares = np.bincount(index.pair), np.zeros(9)
    influence = Influence(plain, plain**2, 1.0 * sizes, 0 * plain[None], 1.0, 1.0)
    for pair, own in enumerate(plain):
        squares[np.unique(ends[index.pair == pair])] += own**2
    expected = by_dyad @ shares @ by_dyad - plain @ plain
    products, degrees = Clusters.of(index)._products(influence)
    assert products == pytest.approx(expected - 2 * squares @ squares / expected)
    assert degrees == pytest.approx(9)


def test_the_sandwich_has_the_observed_curvature_where_the_mean_is_misspecified():
    rng, n = np.random.default_rng(0), 50
    x = rng.normal(size=(n, n))
    y = rng.gamma(2, np.exp(0.6 * np.abs(x) + 0.5 * (x * x > 3)) / 2)
    y = np.triu(y) + np.triu(y, 1).T
    network = glnem.Network(y, covariates={"x": np.triu(x) + np.triu(x, 1).T})
    sd = by_pair(glnem.fit(network, "gamma", **PLAIN))
    y, design, _ = regression_of(network)
    model = sm.GLM(y, design, sm.families.Gamma(sm.families.links.Log()))
    beta = model.fit(method="bfgs", max_start_irls=0, start_params=[0, 0]).params
    scores = model.score_obs(beta, scale=1)

    def sandwich(observed):
        return np.linalg.norm(scores @ np.linalg.inv(model.hessian(beta, 1, observed)), axis=0)[1]

    assert sd["x"] == pytest.approx(sandwich(True), rel=0.11)
    assert sandwich(False) > 1.3 * sandwich(True)


def test_a_term_that_few_pairs_inform_gets_the_jackknifes_error():
    rng, n = np.random.default_rng(0), 30
    rare, errors = np.zeros((n, n)), rng.normal(size=(n, n))
    rare[0, 1:5] = rare[1:5, 0] = 1
    y = errors + 3 * rare * (errors + errors.T)
    network = glnem.Network(y, covariates={"rare": rare}, directed=True)
    sd = by_pair(glnem.fit(network, "gaussian", reciprocity=False, **PLAIN))
    y, design, pair = regression_of(network)
    left_out = [np.linalg.lstsq(design[pair != p], y[pair != p])[0][1] for p in set(pair)]
    expected = np.linalg.norm(left_out - np.linalg.lstsq(design, y)[0][1])
    assert sd["rare"] == pytest.approx(expected, rel=0.05)
    assert expected > 1.25 * clustered(sm.OLS(y, design), pair).bse[1]


@pytest.mark.long
def test_the_cut_points_of_ordered_ties_give_way_too():
    rng, n = np.random.default_rng(0), 50
    x, errors = (np.triu(own, 1) for own in (rng.normal(size=(n, n)), rng.logistic(size=(n, n))))
    y = np.digitize(2 * (x + x.T) + errors + errors.T, [-1.5, 0, 2])
    network = glnem.Network(y, covariates={"x": x + x.T}, directed=True)
    table = (fit := glnem.fit(network, "ordinal", **PLAIN)).summary().coefficients
    y, design, pair = regression_of(network)
    model = OrderedModel(y, design[:, 1:], distr="logit")
    expected = clustered(model, pair, method="bfgs", disp=False).bse[:2]
    np.testing.assert_allclose(by_pair(fit), expected[::-1], rtol=0.07)
    assert (table["sd"] > 1.3 * table["posterior_sd"]).all()


@threadpool_limits.wrap(limits=1)
def left_out_modes(fit):
    """The mode of β, and the same without each pair, by a Poisson eigenmodel written anew."""
    network, samples = fit.network, samples_of(fit)
    (y, design, pair), n = regression_of(network), network.n_nodes
    first, second = network.kind.ends_of(network.observed_dyads)
    basis, eigenvalue = samples.point_estimate(1)
    strength, precision = eigenvalue[0] / n, np.linalg.inv(samples.draws.spreads["node"].mean(0))

    def loss(x, used):
        (z, a), beta = x[2:].reshape(2, -1, n), x[:2]
        z, pressure = (z - z.mean(axis=1, keepdims=True)).ravel(), (precision @ a).ravel()
        a, ends = a.ravel(), lambda *at: sum(map(np.bincount, (first, second), at, [len(z)] * 2))
        eta = design @ beta + a[first] + a[second] + strength * z[first] * z[second]
        slope = used * (np.exp(eta) - y)
        by_z = (strength * ends(slope * z[second], slope * z[first]) + z).reshape(-1, n)
        by_z -= by_z.mean(axis=1, keepdims=True)
        gradient = np.concatenate([slope @ design, by_z.ravel(), ends(slope, slope) + pressure])
        return used @ (np.exp(eta) - y * eta) + (z @ z + a @ pressure) / 2, gradient

    def mode(start, used):
        return minimize(loss, start, (used,), "L-BFGS-B", True, options={"ftol": 1e-14}).x

    start = [samples.draws.beta.mean(axis=0), basis[0] * n**0.5, samples.effect.mean(axis=0)]
    whole = mode(np.concatenate(start), np.ones(len(y)))
    return whole[:2], np.array([mode(whole, pair != p)[:2] for p in set(pair)])


@cache
def latent_fit(directed):
    rng, n = np.random.default_rng(1), 20
    u, v, (x, noise) = stiefel(rng, 1, n), stiefel(rng, 1, n), rng.normal(size=(2, n, n))
    a, b = rng.normal(0, 0.4, (2, n))
    latent = 16 * u.T @ v + a[:, None] + b if directed else 16 * u.T @ u + a[:, None] + a
    y = rng.poisson(np.exp(2.5 + 0.2 * (x + x.T) + latent + 0.25 * (noise + noise.T)))
    y = y if directed else np.triu(y) + np.triu(y, 1).T
    network = glnem.Network(y, covariates={"x": x + x.T}, directed=directed)
    return glnem.fit(network, "poisson", **PLAIN | {"dim": 1, "node_effects": True})


@pytest.mark.parametrize("directed", [False, pytest.param(True, marks=pytest.mark.long)])
def test_with_a_latent_term_it_is_the_jackknife_over_pairs(directed):
    whole, left_out = left_out_modes(latent_fit(directed))
    row = latent_fit(directed).summary().coefficients.loc["x"]
    assert row["mean"] == pytest.approx(whole[1], abs=0.2 * row["sd"])
    # A jackknife is too large on average, and the robust sd is meant to be a little smaller.
    assert (
        0.8 < by_pair(latent_fit(directed))["x"] / np.linalg.norm(left_out[:, 1] - whole[1]) < 1.05
    )
    assert row["sd"] > 1.8 * row["posterior_sd"]


def test_the_leverages_are_those_of_the_whole_inverse():
    samples = samples_of(latent_fit(False))
    rows, n = Rows.standardised(samples.network, samples.network.observations, False), 20
    information = influence._residuals(samples, rows).information
    with ThreadPoolExecutor(1) as pool:
        joint = influence._linearised(samples, rows, information, pool)
        ours = 1 - 1 / (1 + information.diagonal * leverage(joint).variance)
    (i, j), jacobian = rows.index.pairs, np.zeros((len(rows), n, 2))
    jacobian[range(len(rows)), i], jacobian[range(len(rows)), j] = joint.features[[j, i]]
    jacobian = jacobian.reshape(len(rows), -1) * information.diagonal[:, None] ** 0.5
    precision = jacobian.T @ jacobian + np.kron(np.eye(n), joint.prior.within[0])
    exact = np.diag(jacobian @ np.linalg.solve(precision, jacobian.T))
    assert exact.max() > 0.7
    np.testing.assert_allclose(ours, exact, atol=0.06)


@pytest.mark.parametrize("name", ["gaussian", "bernoulli"])
def test_reciprocity_that_the_model_has_widens_nothing(name):
    network = general_network(name, "directed", strength=())[0]
    fit = glnem.fit(network, name, dim=0, warmup=200, draws=400, chains=1)
    table = fit.summary().coefficients
    assert (by_pair(fit) / table["posterior_sd"]).between(1, 1.15).all()
    assert (table["lower"] <= table["posterior_lower"]).all()
    assert (table["upper"] >= table["posterior_upper"]).all()


def test_a_sample_of_the_zeros_gives_the_same_answer(monkeypatch):
    network = SparseDesign("poisson", 500, degree=15, dimension=1).generate(0)[0]
    network = network.with_weights(3 * network.weights)
    fit = glnem.fit(network, "poisson", sampler="variational", node_effects=True, dim=1)
    whole = widening(samples_of(fit), np.eye(len(fit.network.terms)))
    monkeypatch.setattr(influence, "_ZEROS", 20_000)
    np.testing.assert_allclose(
        widening(samples_of(fit), np.eye(len(fit.network.terms))), whole, rtol=0.1
    )
    assert whole[1] > 1.5


@pytest.mark.long
def test_algorithm_1_has_them():
    network = small_network("negbinom", eigenvalue=(25.0,), beta=(2.0, -0.4))[0]
    fit = glnem.fit(network, "poisson", sampler="paper", max_dim=1, warmup=100, draws=100, chains=1)
    row = fit.summary().coefficients.loc["x"]
    assert row["sd"] > 1.2 * row["posterior_sd"]


@pytest.mark.parametrize("version", [1, 2])
def test_old_files_have_them(version):
    table = glnem.load(ROOT / f"tests/posterior/format_{version}.nc").summary().coefficients
    assert (table["sd"] >= table["posterior_sd"]).all()


def test_every_output_has_the_robust_interval():
    summary, page = noisy_fit().summary(), fit_page(noisy_fit(), "")
    row = summary.coefficients.loc["x"]
    assert row["sd"] > 2 * row["posterior_sd"] and f"{row['lower']:.4g}" in repr(summary)
    assert json.loads(json.dumps(summary.to_dict()))["coefficients"][1]["sd"] == row["sd"]
    findings = page.partition('id="findings"')[2].partition("</p>")[0]
    assert f"interval {np.exp(row['lower']):.3g} to" in findings
    for robust, prefix in ((True, ""), (False, "posterior_")):
        _, bar, *_ = figures.coefficients(noisy_fit(), robust=robust).axes[0].lines
        assert [*bar.get_xdata()] == [row[f"{prefix}lower"], row[f"{prefix}upper"]]
