import threading

import jax
import numpy as np
import pytest
import xarray as xr
from helpers import model_for, small_network
from sampling import first as first_parameters

import glnem
from glnem.inference import backend
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.run import Run
from glnem.inference.collapsed.umbrella import Umbrella


def healthy(network, family, **settings):
    fit = glnem.fit(network, family, warmup=500, draws=1000, **settings)
    assert all(np.isfinite(values).all() for values in fit.posterior.data_vars.values())
    summary = fit.summary()
    assert summary.coefficients["rhat"].max() < 1.03
    assert summary.coefficients["ess"].min() > 200
    assert fit.tree["sample_stats"]["acceptance_rate"].mean("draw").min() > 0.5
    return summary


def test_the_papers_priors_name_their_conflict_with_other_units():
    network = small_network("gaussian")[0]
    network = network.with_weights(1e3 * network.weights)
    text = " ".join(healthy(network, "gaussian", as_published=True).warnings)
    assert "hides latent structure" in text and "constrains" in text
    mended = healthy(network, "gaussian", as_published=True, prior={"scale_to_data": True})
    assert mended.modal_dimension == 2 and not any("prior" in text for text in mended.warnings)


@pytest.mark.long
def test_strong_latent_structure_is_not_shrunk_into_the_intercept():
    network, _ = small_network("tweedie", eigenvalue=(90.0, -80.0), beta=(-5.0, -0.4))
    row = healthy(network, "tweedie").coefficients.iloc[0]
    assert abs(row["mean"] + 5) < 3 * row["sd"]


@pytest.mark.parametrize("family", ["poisson", "negbinom"])
def test_counts_near_a_hundred_thousand(family):
    summary = healthy(small_network(family, beta=(11.5, -0.4))[0], family)
    errors = (summary.coefficients["mean"] - [11.5, -0.4]) / summary.coefficients["sd"]
    assert np.abs(errors).max() < 4
    assert summary.dimension["probability"].idxmax() == 2


def test_one_column_of_huge_counts_does_not_throw_the_start_off():
    means = np.array([500, 10, 0.1, 30, 0.1, 2, 2e6, 0.1])
    counts = np.random.default_rng(0).poisson(means * np.linspace(0.2, 2, 5)[:, None])
    network = glnem.read_network(counts, bipartite=True)
    model = model_for("bipartite", counts.shape, family="negbinom", node_effects=True)
    problem = Problem.of(network, model)
    start = first_parameters(problem)
    assert problem.rows.predictor(start).max() == pytest.approx(np.log(counts.max()), abs=2)


def test_two_exact_blocks_of_a_two_mode_network_have_one_dimension():
    network = glnem.read_network(np.kron(3 * np.eye(2), np.ones((4, 4))), bipartite=True)
    fit = glnem.fit(network, "poisson", node_effects=False, warmup=100, draws=100, chains=1)
    assert fit.posterior.dimension.median() == 1


def test_isolated_nodes():
    network, _ = small_network("poisson")
    weights = network.weights.copy()
    weights[:3] = weights[:, :3] = 0
    weights[3] = weights[:, 3] = np.nan
    healthy(network.with_weights(weights), "poisson")


@pytest.mark.long
def test_a_density_of_one_percent():
    network, _ = small_network("bernoulli", eigenvalue=(), beta=(-4.7, -0.4), n=80)
    assert 0.005 < np.nanmean(network.weights) < 0.015
    assert healthy(network, "bernoulli").dimension["probability"][0] > 0.9


def test_no_latent_structure_selects_dimension_zero():
    summary = healthy(small_network("poisson", eigenvalue=())[0], "poisson")
    assert summary.dimension["probability"][0] > 0.95


@pytest.mark.long
def test_a_seed_repeats_exactly_on_any_number_of_cores():
    # Large enough that XLA would split its sums over a shared pool of threads.
    network, settings = small_network("poisson", n=300)[0], {"warmup": 25, "draws": 25, "chains": 3}
    one, two = (glnem.fit(network, "poisson", cores=c, seed=5, **settings) for c in (1, 2))
    xr.testing.assert_identical(one.posterior, two.posterior)
    other = glnem.fit(network, "poisson", seed=np.int64(6), **settings)
    assert not np.array_equal(one.posterior.beta, other.posterior.beta)


def test_each_worker_computes_on_a_client_of_its_own():
    both = threading.Barrier(2, timeout=60)

    def client(_):
        both.wait()
        return backend.here(np.zeros(1)).device.client

    with backend.chain_pool(2) as (pool, _):
        first, second = pool.map(client, range(2))
    assert first is not second


def test_a_further_fit_of_the_same_shape_compiles_nothing(caplog):
    settings = {"warmup": 50, "draws": 50, "cores": 1}
    with jax.log_compiles():
        glnem.fit(small_network("tweedie", n=17)[0], "tweedie", **settings)
        assert "Compiling" in caplog.text
        caplog.clear()
        other = small_network("tweedie", n=17, seed=1)[0].hide([0], [1])
        glnem.fit(other, "tweedie", dim=3, warmup=75, draws=30, chains=1, prior={"kappa": 2})
    assert "Compiling" not in caplog.text


def test_a_chain_that_the_umbrella_holds_is_freed(monkeypatch):
    right, flat = Run._warm_up, Umbrella.flat(8)
    wall = Umbrella(np.float64(10.0), flat.height + 20)

    def ending_with_a_wall(self):
        right(self)
        if not self.history.remaining:
            self.history = self.history._replace(tuning=self.history.tuning._replace(umbrella=wall))

    monkeypatch.setattr(Run, "_warm_up", ending_with_a_wall)
    fit = glnem.fit(
        small_network("poisson")[0], "poisson", max_dim=8, warmup=100, draws=100, chains=1
    )
    assert fit.tree["sample_stats"]["iterations"][0, 0] > 500
    assert fit.posterior.dimension.median() == 2
