"""What is computed from directed and bipartite fits, and from fits with node effects."""

import functools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import N, general_network, pair_log_likelihood, small_network
from scipy import special, stats

import glnem
from glnem import InputError, figures
from glnem.posterior.fit import samples_of
from glnem.posterior.storage import files
from glnem.report.fit_page import fit_page
from glnem.settings import Settings
from glnem.study.simulations.fixed_fits import fixed_dimension_fits, score

CASES = [("gaussian", "directed"), ("bernoulli", "directed"), ("poisson", "bipartite")]
SHORT = {"warmup": 250, "draws": 250, "chains": 2}


@functools.cache
def fitted(name, kind):
    strength = (60.0,) if name == "bernoulli" else (25.0, 18.0)
    network, sides, effects = general_network(name, kind, strength)
    network = network.hide([0, 2, 3], [1, 3, 2])
    return glnem.fit(network, name, node_dispersion=False, **SHORT), sides, effects


def predictors(fit):
    """(draw, row, column), from the variables of the file."""
    draws = fit.posterior.stack(sample=("chain", "draw")).transpose("sample", ...)
    first, second = ("row", "column") if fit.network.bipartite else ("sender", "receiver")
    u, v, a, b = (
        np.concatenate(fit.posterior[name].values).astype(float)
        for name in ("position", f"{second}_position", f"{first}_effect", f"{second}_effect")
    )
    design = np.array([np.ones(u.shape[1:2] + v.shape[1:2]), *fit.network.covariates.values()])
    eta = np.einsum("sik,sk,sjk->sij", u, draws.eigenvalue.values, v) + a[..., None] + b[:, None]
    names = [name for name in ("dispersion", "reciprocity") if name in draws]
    auxiliary = np.array([draws[name].values for name in names]).reshape(len(names), len(eta)).T
    return eta + np.tensordot(draws.beta.values, np.nan_to_num(design), 1), auxiliary


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_stored_draws_reproduce_the_samplers_log_likelihood(name, kind):
    fit = fitted(name, kind)[0]
    y, (eta, auxiliary) = fit.network.weights, predictors(fit)
    if kind == "directed":
        found = [pair_log_likelihood(name, y, eta[s], auxiliary[s]) for s in range(0, 500, 100)]
    else:
        found = np.nansum(stats.poisson.logpmf(y, np.exp(eta[::100])), axis=(1, 2))
    recorded = fit.tree["sample_stats"]["total_log_likelihood"].values.ravel()[::100]
    np.testing.assert_allclose(found, recorded, atol=2e-3)
    assert (fit.posterior.eigenvalue >= 0).all()


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_the_truth_is_recovered_and_both_sides_are_aligned(name, kind):
    fit, sides, effects = fitted(name, kind)
    table, positions = fit.summary().coefficients, fit.positions()
    assert (np.abs(table["mean"] - [0.5, -0.4, 0.3]) < 3.5 * table["sd"]).all()
    assert positions.shape == (len(effects), len(sides[0]))
    found = [own.to_numpy() for _, own in positions.groupby("side", sort=False)]
    overlaps = [np.diag(truth @ own) for truth, own in zip(sides, found, strict=True)]
    assert (overlaps[0] * overlaps[1] > 0.6).all(), "a component's two sides turn together"
    for own in found:
        np.testing.assert_allclose(own.T @ own, np.eye(len(sides[0])), atol=1e-9)
    assert np.corrcoef(fit.node_effects()["mean"], effects)[0, 1] > 0.5


def test_waic_and_folds_take_a_pair_whole():
    fit = fitted("gaussian", "directed")[0]
    y, (eta, auxiliary) = fit.network.weights, predictors(fit)
    variance, correlation = auxiliary.T[:, :, None, None]
    error, other = y - eta, y.T - eta.transpose(0, 2, 1)
    alone = stats.norm.logpdf(error, 0, variance**0.5)
    after = stats.norm.logpdf(other, correlation * error, (variance * (1 - correlation**2)) ** 0.5)
    (i, j), joint = np.triu_indices(N, 1), alone + after
    pointwise = np.where(np.isnan(joint), alone.transpose(0, 2, 1), joint)[:, i, j]
    pointwise = pointwise[:, ~np.isnan(pointwise[0])]
    fitted_part = (special.logsumexp(pointwise, axis=0) - np.log(len(eta))).sum()
    assert fit.statistics()["waic"] == pytest.approx(
        -2 * fitted_part + 2 * pointwise.var(axis=0, ddof=1).sum()
    )

    jobs = list(fixed_dimension_fits(fit.network, Settings(family="gaussian"), [1], 4))[1:]
    hidden = np.array([np.isnan(job.network.weights) for job in jobs])
    assert (hidden.sum(axis=0)[~np.isnan(y)] == 1).all()
    both = ~np.isnan(y + y.T)
    assert (hidden == hidden.transpose(0, 2, 1))[:, both].all()
    held = np.where(hidden[0], y, np.nan)
    expected = pair_log_likelihood("gaussian", held, eta.mean(axis=0), auxiliary.mean(axis=0))
    assert score(fit, fit.network, jobs[0].held_out)["held_out"] == pytest.approx(expected)


def test_an_unobserved_tie_is_predicted_given_its_reverse():
    fit = fitted("bernoulli", "directed")[0]
    (eta, auxiliary), y = predictors(fit), fit.network.weights
    table, rho = fit.predict([(0, 1), (2, 3), (1, 0)]), auxiliary[:, 0]

    def marginal(i, j):
        own, other = np.exp(eta[:, i, j]), np.exp(eta[:, j, i])
        mutual = own * other * np.exp(rho)
        return ((own + mutual) / (1 + own + other + mutual)).mean()

    given = special.expit(eta[:, 0, 1] + rho * y[1, 0]).mean()
    for column in ("mean", "tie_probability"):
        np.testing.assert_allclose(table[column], [given, marginal(2, 3), marginal(1, 0)])

    fit = fitted("gaussian", "directed")[0]
    (eta, auxiliary), y = predictors(fit), fit.network.weights
    table = fit.predict([(0, 1), (2, 3)])
    expected = eta[:, 0, 1] + auxiliary[:, 1] * (y[1, 0] - eta[:, 1, 0]), eta[:, 2, 3]
    np.testing.assert_allclose(table["mean"], np.mean(expected, axis=1), atol=1e-6)


@pytest.mark.parametrize("name", ["gaussian", "bernoulli"])
def test_simulated_pairs_are_reciprocal(name):
    fit, (i, j) = fitted(name, "directed")[0], np.triu_indices(N, 1)
    (eta, auxiliary), drawn = predictors(fit), [network.weights for network in fit.simulate(500)]
    own, other, last = eta[:, i, j], eta[:, j, i], auxiliary[:, -1:]
    if name == "gaussian":
        expected = own * other + auxiliary[:, :1] * last
    else:
        expected = special.softmax([own + other + last, own, other, 0 * own], axis=0)[0]
    products = [np.mean(y[i, j] * y[j, i]) for y in drawn]
    assert abs(np.mean(products) - expected.mean()) < 4 * stats.sem(products)


def test_a_bipartite_pair_names_its_row_first():
    fit = fitted("poisson", "bipartite")[0]
    table = fit.predict([("5", "5"), ("5", "30")])
    np.testing.assert_allclose(table["mean"], np.exp(predictors(fit)[0][:, 5, [5, 30]]).mean(0))
    with pytest.raises(InputError, match="no row node '30'"):
        fit.predict([("30", "5")])
    assert next(fit.simulate()).weights.shape == (24, 36) and len(fit.predict()) == 24 * 36


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_the_file_and_the_page_of_each_kind(name, kind, tmp_path):
    fit = fitted(name, kind)[0]
    fit.save(tmp_path / "a.nc")
    loaded = glnem.load(tmp_path / "a.nc")
    xr.testing.assert_equal(loaded.tree, fit.tree)
    assert repr(loaded) == repr(fit) and loaded.tree.attrs["glnem_format_version"] == 5
    np.testing.assert_array_equal(loaded.network.weights, fit.network.weights)
    assert json.loads(json.dumps(loaded.summary().to_dict(), allow_nan=False))["kind"] == kind
    assert ("conditional on the reverse" in repr(fit)) == (name == "bernoulli")
    labels = " ".join(axes.get_xlabel() for axes in figures.predictive_checks(fit, count=5).axes)
    assert ("ties returned" in labels, "NODF" in labels) == (kind == "directed", kind != "directed")
    if name == "poisson":
        page = fit_page(loaded, name)
        assert "lowest column effects" in page and "assortative" not in page


@pytest.mark.parametrize("most", [0, 1000])
def test_a_file_need_not_list_every_dyad(most, tmp_path, monkeypatch):
    monkeypatch.setattr("glnem.posterior.storage.files.MOST_LISTED_ALONE", most)
    graph = nx.karate_club_graph()
    nx.set_node_attributes(graph, {node: node + 1.0 for node in graph}, "age")
    network = glnem.read_network(
        nx.to_scipy_sparse_array(graph),
        nodes=pd.DataFrame([data for _, data in graph.nodes(data=True)]),
        covariates={"near": nx.to_scipy_sparse_array(nx.path_graph(34))},
        formula="same(club) + log1p(absdiff(age) / 2) + near",
        offset="sum(log(age))",
    ).hide([0], [33])
    files.write_network(network, tmp_path / "a.nc")
    loaded = files.read_prepared_network(tmp_path / "a.nc")
    with xr.open_datatree(tmp_path / "a.nc") as tree:
        assert (tree["observed_data"].sizes["dyad"] == 561) == bool(most)
    assert loaded.terms == network.terms
    for ours, theirs in zip(
        *((n.weights, n.offset, *n.covariates.values()) for n in (loaded, network)), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)


def with_hubs(sd):
    rng = np.random.default_rng(1)
    x = small_network("poisson")[0].covariates["x"]
    z, effects = rng.normal(size=(2, N))
    y = np.triu(rng.binomial(1, special.expit(sd * (effects[:, None] + effects))), 1)
    return glnem.Network(y + y.T, covariates={"x": x, "sum(z)": z[:, None] + z})


@pytest.mark.long
def test_without_node_effects_the_interval_still_allows_for_the_nodes():
    without, with_effects = (
        glnem.fit(with_hubs(1.0), "bernoulli", dim=0, node_effects=on, **SHORT)
        .summary()
        .coefficients.loc["sum(z)"]
        for on in (False, None)
    )
    assert 0.8 < without["sd"] / with_effects["sd"] < 2
    assert without["sd"] > 2 * without["posterior_sd"]


@pytest.mark.long
def test_residual_reciprocity_is_measured_where_it_is_no_parameter():
    network = general_network("gaussian", "directed", strength=())[0]
    x, z = network.covariates["x"], np.random.default_rng(1).normal(size=network.weights.shape)
    network = glnem.Network(network.weights, covariates={"x": x, "z": z.T + z}, directed=True)
    summary = glnem.fit(network, "gaussian", reciprocity=False, dim=0, **SHORT).summary()
    assert summary.residual_reciprocity == pytest.approx(0.6, abs=0.1)
    assert any(f"correlation {summary.residual_reciprocity:.2f}" in note for note in summary.notes)
    # A symmetric term counts a pair twice.
    widening = summary.coefficients["sd"] / summary.coefficients["posterior_sd"]
    assert widening["z"] > 1.15
    assert not any("reciprocity" in warning for warning in summary.warnings)
    assert "reciprocity" not in summary.nuisance.index
    assert fitted("gaussian", "directed")[0].summary().residual_reciprocity is None


def test_a_fit_without_node_effects_says_how_to_get_them(count_fit):
    assert samples_of(count_fit).effect is None
    with pytest.raises(InputError, match="--node-effects"):
        count_fit.node_effects()
