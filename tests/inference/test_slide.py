"""That the slide helps. The joint-distribution test shows that it is exact."""

import numpy as np
import pytest
from helpers import N, stiefel, symmetric, z_score

import glnem
from glnem.inference.collapsed import warmup
from glnem.inference.diagnostics import bulk_ess


@pytest.mark.parametrize("directed", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_covariate_that_the_latent_term_imitates_mixes_faster(directed, monkeypatch):
    rng = np.random.default_rng(0)
    basis = stiefel(rng, 2, N)
    x = basis.T @ np.array([[20.0, 12], [12, -15]]) @ basis + 0.02 * symmetric(rng, N)
    eta = 2 + 0.3 * x + basis.T @ np.diag([30.0, -18]) @ basis
    y = rng.poisson(np.exp(eta))
    y = y if directed else np.triu(y) + np.triu(y, 1).T
    network = glnem.Network(y, covariates={"x": x}, directed=directed)

    def draws(count):
        fit = glnem.fit(network, "poisson", dim=2, warmup=500, draws=count, chains=2)
        forces = fit.tree["sample_stats"]["n_steps"].values.sum(dtype=int)
        return fit.posterior["beta"].values[..., 1], forces

    sliding, few = draws(2000)
    monkeypatch.setattr(warmup, "_SLOW_COEFFICIENT", np.inf)
    plain, many = draws(8000)
    assert bulk_ess(sliding) / few > 3 * bulk_ess(plain) / many
    assert abs(z_score(plain, sliding.mean())) < 4
