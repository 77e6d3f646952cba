"""Geweke's joint-distribution test, with independent replicates.

Draw parameters from the prior and a network given them. That pair is an exact posterior draw, so
iterations of a correct sampler leave the mean of every statistic unchanged.
"""

from functools import partial

import jax
import numpy as np
import pytest
from helpers import stiefel, symmetric
from scipy import stats

import glnem
from glnem.fitting import sample
from glnem.inference.collapsed import jumps
from glnem.inference.collapsed.bridge import NO_BRIDGE, log_bridge
from glnem.inference.collapsed.chain import noise_for
from glnem.inference.collapsed.kernel import iterate, iterate_batch
from glnem.inference.collapsed.sampler import with_likelihood
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import build_target
from glnem.inference.collapsed.warmup import Tuner
from glnem.inference.dyads import Dyads
from glnem.model.families import FAMILIES
from glnem.model.model import Model
from glnem.settings import Settings

NODES, D = 7, 3
PRIOR = {"a": 3, "kappa": 0, "slab_scale": 1.5, "coefficient_sd": 0.5, "dispersion_scale": 0.05}
BRIDGE = NO_BRIDGE._replace(spacing=0.15, height=np.exp(-(np.linspace(-2, 3, 33) ** 2)) * 0.8)
X = symmetric(np.random.default_rng(0), NODES) + 1
LIMIT = 4.0


def model_of(name, **settings):
    wide = {"dispersion_scale": 1.0} if name in ("gaussian", "negbinom", "tweedie") else {}
    settings = Settings(family=name, max_dim=D, prior=PRIOR | wide, **settings)
    return Model.from_settings(settings, NODES), settings


def draw_joint(model, rng, bridge):
    while True:
        sticks = rng.beta(model.a, [model.kappa + 1] + [1] * (D - 1))
        k = int((rng.random(D) < sticks.cumprod()).sum())
        values = rng.laplace(0, model.eigenvalue_scale, k)
        if np.log(rng.random()) < log_bridge(bridge, values).sum() - D * bridge.height.max():
            break
    basis, eigenvalue = np.zeros((D, NODES)), np.zeros(D)
    basis[:k], eigenvalue[:k] = stiefel(rng, k, NODES), values
    beta, family = rng.normal(0, model.coefficient_sd, 2), model.family
    extra = [abs(rng.standard_cauchy()) * model.dispersion_scale, rng.uniform(1.01, 1.99)]
    extra = np.array(extra[: len(family.nuisance)])
    eta = beta[0] + beta[1] * X + basis.T @ np.diag(eigenvalue) @ basis
    trials = np.full_like(X, 3) if family.has_trials else None
    y = np.triu(family.draw(rng, eta, extra, 3 if family.has_trials else 1), 1)
    y[0, 1] = np.nan
    network = glnem.Network(y + y.T, covariates={"x": X}, trials=trials)
    dyads = Dyads.from_network(network)
    coefficient = np.linalg.solve(dyads.to_beta, beta)
    eta = dyads.predictor(coefficient, basis, eigenvalue)
    free = family.unconstrain(extra)
    state = State(basis, eigenvalue, np.int64(k), coefficient, free, eta, 0, 0, np.log(0.3))
    return network, dyads, state


def statistics(state):
    state = jax.tree.map(np.asarray, state)
    latent = state.basis.T @ np.diag(state.eigenvalue) @ state.basis
    return [
        state.dimension,
        state.dimension == 1,
        np.abs(state.eigenvalue).sum(),
        (np.abs(state.eigenvalue) > 1).sum(),
        np.abs(latent[0, 1]),
        (state.basis**4).sum(),
        np.arcsinh(state.kernel + state.normalizer),
        *state.coefficient,
        *state.coefficient**2,
        *state.free,
        *state.free**2,
    ]


def drift(name, replicates, run=iterate_batch):
    """The z-score of each statistic's change, after checking that each one does change."""
    rng, (model, _) = np.random.default_rng(1), model_of(name)
    _, dyads, pilot = draw_joint(model, rng, BRIDGE)
    pilot = pilot._replace(free=np.log([model.dispersion_scale, 1])[: len(pilot.free)])
    tuning = Tuner(dyads, model, [pilot], 0.3 * np.eye(len(pilot.free))).tuning
    tuning = jax.device_put(tuning._replace(bridge=BRIDGE))
    changes = []
    for _ in range(replicates):
        _, dyads, state = draw_joint(model, rng, BRIDGE)
        target = build_target(dyads, model, D)
        state = with_likelihood(state, model, target)
        moved, _ = run(model.family, target, tuning, noise_for(state, rng), state)
        changes.append(np.subtract(statistics(moved), statistics(state), dtype=float))
    changes = np.array(changes)
    assert ((changes != 0).mean(axis=0) > 0.1).all()
    return changes.mean(axis=0) / stats.sem(changes)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("replicates", [1500, pytest.param(8000, marks=pytest.mark.long)])
def test_iterations_keep_the_joint_distribution(name, replicates):
    assert np.abs(drift(name, replicates)).max() < LIMIT


def test_the_test_fails_without_the_orderings_of_a_birth(monkeypatch):
    monkeypatch.setattr(jumps, "log_orderings", lambda dimension: 0.0)

    @partial(jax.jit, static_argnums=0)
    def broken(family, target, tuning, noise, state):
        return jax.lax.scan(lambda s, z: iterate(family, target, tuning, z, s), state, noise)

    assert drift("poisson", 1500, broken)[0] < -2 * LIMIT


@pytest.mark.long
@pytest.mark.parametrize("name", FAMILIES)
def test_whole_fits_are_calibrated(name):
    """Simulation-based calibration of the start, the tuning and the thinning together."""
    rng, ranks = np.random.default_rng(2), []
    for seed in range(200):
        model, settings = model_of(name, warmup=150, draws=200, chains=1, seed=seed)
        network, dyads, truth = draw_joint(model, rng, NO_BRIDGE)
        draws = sample(network, settings, 1).posterior.isel(chain=0, draw=slice(10, None, 10))
        values = np.column_stack(
            [draws.beta, draws.dimension, abs(draws.eigenvalue).sum("component")]
        )
        true = [*dyads.to_beta @ truth.coefficient, truth.dimension, np.abs(truth.eigenvalue).sum()]
        ties = (values == true).sum(axis=0) + 1
        ranks.append(((values < true).sum(axis=0) + rng.random(4) * ties) / (len(values) + 1))
    assert stats.kstest(ranks, "uniform", axis=0).pvalue.min() > 0.001
