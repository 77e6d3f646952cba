"""What is computed from a fit, against the plain draws × dyads way of doing it."""

import re

import arviz
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import small_network
from scipy import stats

import glnem
from glnem.network.statistics import transitivity
from glnem.posterior.checks.predictive import predictive_statistics
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.samples import Samples
from glnem.selection import compare
from glnem.settings import Settings
from glnem.study.simulations.fixed_fits import fixed_dimension_fits, score


def means(fit):
    """(chain, draw, node, node) under a log link."""
    draws = fit.posterior.isel(draw=fit.posterior.position_draw.values)
    u, beta = draws.position.values.astype(float), draws.beta.values[..., None, None]
    latent = np.einsum("csik,csk,csjk->csij", u, draws.eigenvalue.values, u)
    return np.exp(beta[:, :, 0] + beta[:, :, 1] * fit.network.covariates["x"] + latent)


def log_likelihood(fit):
    i, j = fit.network.observed_dyads
    return stats.poisson.logpmf(fit.network.weights[i, j], means(fit)[..., i, j])


def test_stored_draws_reproduce_the_samplers_log_likelihood(count_fit):
    recorded = count_fit.tree["sample_stats"]["total_log_likelihood"]
    np.testing.assert_allclose(log_likelihood(count_fit).sum(axis=2), recorded, atol=1e-3)


@pytest.mark.filterwarnings("ignore:For one or more samples")
def test_waic_matches_arviz():
    network = small_network("negbinom")[0].hide([0], [1])
    fit = glnem.fit(network, "negbinom", as_published=True, dim=2, warmup=200, draws=250, chains=2)
    (i, j), dispersion = network.observed_dyads, fit.posterior.dispersion.values[..., None]
    success = 1 / (1 + dispersion * means(fit)[..., i, j])
    pointwise = stats.nbinom.logpmf(network.weights[i, j], 1 / dispersion, success)
    theirs = arviz.waic(arviz.from_dict(log_likelihood={"y": pointwise}), scale="deviance")
    # ArviZ divides the variance by S, and the paper by S - 1.
    assert fit.statistics()["waic"] == pytest.approx(theirs.elpd_waic + 2 * theirs.p_waic / 499)


def test_plug_in_criteria(count_fit):
    (i, j), network = count_fit.network.observed_dyads, count_fit.network
    u, summary = count_fit.positions().to_numpy(), count_fit.summary()
    beta, eigenvalue = summary.coefficients["mean"].values, summary.components["mean"].values[:2]
    eta = beta[0] + beta[1] * network.covariates["x"] + u @ np.diag(eigenvalue) @ u.T
    plug_in = stats.poisson.logpmf(network.weights[i, j], np.exp(eta[i, j])).sum()
    found, parameters = count_fit.statistics(), 30 * 2 + 2 + 2
    assert found["aic"] == pytest.approx(-2 * plug_in + 2 * parameters)
    assert found["bic"] == pytest.approx(-2 * plug_in + parameters * np.log(432))
    penalty = 2 * (plug_in - log_likelihood(count_fit).sum(axis=2).mean())
    assert found["dic"] == pytest.approx(-2 * plug_in + 2 * penalty)


def test_goodness_of_fit(count_fit):
    i, j = count_fit.network.observed_dyads
    y, draws = count_fit.network.weights[i, j], means(count_fit)[..., i, j]
    mean, tie, found = draws.mean((0, 1)), 1 - np.exp(-draws).mean((0, 1)), count_fit.statistics()
    full, ours, null = (stats.poisson.logpmf(y, m).sum() for m in (y, mean, y.mean()))
    assert found["deviance_explained"] == pytest.approx((ours - null) / (full - null))
    assert found["zero_auc"] == pytest.approx(np.mean(tie[y > 0][:, None] > tie[y == 0]))
    assert found["nonzero_r2"] == pytest.approx(
        1 - np.mean((y - mean)[y > 0] ** 2) / y[y > 0].var()
    )


def test_predictions_of_observed_and_unobserved_dyads(count_fit):
    table = count_fit.predict([("5", "0"), (3, 9)], level=0.9)
    draws = means(count_fit)[..., [5, 3], [0, 9]].reshape(-1, 2)
    assert list(table["observed"].isna()) == [True, False]
    np.testing.assert_allclose(table["mean"], draws.mean(axis=0))
    np.testing.assert_allclose(
        table[["lower", "upper"]].T, np.quantile(draws, [0.05, 0.95], axis=0)
    )
    np.testing.assert_allclose(table["tie_probability"], 1 - np.exp(-draws).mean(axis=0))
    every = count_fit.predict().dropna()
    assert every["observed"].between(every["weight_lower"], every["weight_upper"]).mean() > 0.95
    with pytest.raises(glnem.InputError, match="no node 'x'"):
        count_fit.predict([("x", "0")])


def test_an_offset_shifts_the_intercept_and_not_the_predictions(count_fit):
    plain = count_fit.network
    network = glnem.Network(plain.weights, covariates=plain.covariates, offset=np.full((30, 30), 2))
    fit = glnem.fit(network, "poisson", as_published=True, warmup=300, draws=400, chains=2)
    shift = fit.summary().coefficients["mean"] - count_fit.summary().coefficients["mean"]
    np.testing.assert_allclose(shift, [-2, 0], atol=0.02)
    np.testing.assert_allclose(fit.predict()["mean"], count_fit.predict()["mean"], rtol=0.2)


def test_simulated_networks_have_the_posterior_mean(count_fit):
    pairs, count = count_fit.network.dyads, 400
    drawn = np.array([network.weights[pairs] for network in count_fit.simulate(count, seed=3)])
    errors = (drawn.mean(axis=0) - count_fit.predict()["mean"]) / stats.sem(drawn)
    assert np.sqrt(np.mean(errors**2)) < 1.3


def test_predictive_statistics(count_fit):
    graph = nx.karate_club_graph()
    closed, paths = transitivity(nx.to_numpy_array(graph) > 0)
    assert closed.sum() / paths.sum() == pytest.approx(nx.transitivity(graph))
    found = predictive_statistics(samples_of(count_fit))
    np.testing.assert_array_equal(found.strength[0], np.nansum(count_fit.network.weights, axis=1))
    assert found.zeros[1:].min() < found.zeros[0] < found.zeros[1:].max()


def edited(fit, **variables):
    tree = fit.tree.copy(deep=True)
    for name, values in variables.items():
        tree["posterior"][name].values[...] = values
    return " ".join(Fit(Samples(tree)).summary().warnings)


def test_constant_chains_that_disagree_on_the_dimension_warn(count_fit):
    assert "dimension" not in edited(count_fit, dimension=2)
    assert "disagree on the dimension" in edited(count_fit, dimension=[[2], [3]])
    assert "--max-dim" in edited(count_fit, dimension=8)


def test_unmixed_coefficients_warn(count_fit):
    shifted = count_fit.posterior.beta.values + np.array([[[0, 0]], [[0, 0.1]]])
    text = edited(count_fit, beta=shifted)
    assert "different modes" in text and "Run longer" not in text
    drifting = count_fit.posterior.beta.values + np.linspace([0, 0], [0, 0.3], 400)
    text = edited(count_fit, beta=drifting)
    assert (
        re.search(r"not mixed for [^:]*'x'", text) and "Run longer" in text and "modes" not in text
    )
    with pytest.warns(glnem.GlnemWarning, match="Too few effective draws"):
        glnem.fit(count_fit.network, "poisson", warmup=100, draws=10)


@pytest.mark.parametrize("sampler", ["collapsed", pytest.param("paper", marks=pytest.mark.long)])
def test_held_out_weights_never_reach_a_fit(sampler):
    network = small_network("negbinom")[0]
    settings = Settings(family="negbinom", warmup=50, draws=20, chains=1, sampler=sampler)
    job = list(fixed_dimension_fits(network, settings, [2], 3))[1]
    weights = network.weights.copy()
    weights[job.held_out] = weights[job.held_out[::-1]] = 1000
    changed = network.with_weights(weights)
    other = list(fixed_dimension_fits(changed, settings, [2], 3))[1]
    first, second = (glnem.fit(j.network, **j.settings.model_dump()) for j in (job, other))
    assert first.posterior.identical(second.posterior)
    honest = score(first, network, job.held_out)["held_out"]
    assert score(second, changed, job.held_out)["held_out"] < 10 * honest < 0


def test_every_dimension_gets_the_same_partition():
    network = small_network("poisson")[0].hide([0], [1])
    jobs = list(fixed_dimension_fits(network, Settings(family="poisson"), [1, 2], 4))
    hidden = np.array([np.isnan(job.network.weights[network.observed_dyads]) for job in jobs])
    np.testing.assert_array_equal(hidden[:5], hidden[5:])
    assert (hidden[:5].sum(axis=0) == 1).all() and not hidden[0].any()


def test_the_one_standard_error_rule():
    held_out = [mean + gap for mean in (-20, -12.5, -11, -10) for gap in (-3, -3, 3, 3)]
    scores = pd.DataFrame({"dimension": np.repeat([1, 2, 3, 4], 4), "held_out": held_out})
    chosen = [compare(scores.assign(converged=True), spread).chosen for spread in ("sd", "se")]
    assert chosen == [{"cv": 4, "cv_1se": 2}, {"cv": 4, "cv_1se": 3}]


@pytest.mark.long
def test_select_finds_a_clear_dimension():
    network = small_network("poisson")[0]
    chosen = glnem.select(network, "poisson", max_dim=3, folds=3, warmup=200, draws=200).chosen
    assert chosen["aic"] == chosen["bic"] == chosen["cv_1se"] == 2
