import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import (
    AUXILIARY,
    FAMILY_LINKS,
    draw_pairs,
    model_for,
    pair_log_likelihood,
    sampler_rows,
    symmetric,
)
from sampling import evaluated, kernel_gradient
from scipy.linalg import block_diag

from glnem import Network
from glnem.inference.collapsed.problem import Problem
from glnem.inference.information.effects import Imitation, exact_shifts
from glnem.inference.layouts.whole import Whole
from glnem.model.linearised import Linearised
from glnem.model.parameters import NODES, Parameters, by_node

CASES = [(name, link, "undirected", False) for name, link in FAMILY_LINKS] + [
    ("poisson", None, "undirected", True),
    ("gaussian", None, "directed", True),
    ("bernoulli", "logit", "directed", True),
    ("bernoulli", "probit", "directed", False),
    ("tweedie", None, "directed", True),
    ("binomial", None, "bipartite", True),
    ("negbinom", None, "bipartite", False),
    ("ordinal", None, "directed", True),
]


@pytest.mark.parametrize(("name", "link", "kind", "node_effects"), CASES)
def test_gradients_equal_automatic_derivatives(name, link, kind, node_effects):
    """With an offset, self-loops, unobserved dyads and inactive components."""
    rng, k, width = np.random.default_rng(0), 3, 5
    shape = (7, 11) if kind == "bipartite" else (9, 9)
    settings = {"family": name, "link": link, "max_dim": width, "node_effects": node_effects}
    settings["node_dispersion"] = False
    model = model_for(kind, shape, self_loops=True, terms=1, **settings)
    family, size = model.family, 4.0 if model.family.has_trials else 1.0
    auxiliary = np.array([*AUXILIARY.get(name, ()), *[0.6] * family.is_reciprocal])
    x, offset = (
        symmetric(rng, 9) if kind == "undirected" else rng.normal(size=shape) for _ in "xo"
    )
    network = Network(
        draw_pairs(family, kind, rng, np.zeros(shape), auxiliary, size),
        covariates={"x": x + 2},
        offset=0.2 * offset,
        trials=np.full(shape, size) if family.has_trials else None,
        self_loops=True,
        directed=kind == "directed",
        bipartite=kind == "bipartite",
    ).hide([0, 2, 3], [1, 3, 2])
    problem, pairs = Problem.of(network, model, width), network.observed_dyads
    active, ends = np.arange(width) < k, model.kind.n_ends
    raw = rng.normal(size=(width, ends)) * active[:, None]
    eigenvalue = rng.normal(size=width) * active
    levels = by_node(0.3 * rng.normal(size=ends) if node_effects else None)
    position = raw, eigenvalue, 0.3 * rng.normal(size=2), family.unconstrain(auxiliary), levels
    sides = [slice(shape[0]), slice(-shape[1], None)]

    def plain(position):
        raw, eigenvalue, linear, unconstrained, levels = position
        effect = levels.get(NODES)
        u, v = (
            jnp.linalg.qr(jnp.column_stack([jnp.ones(n), raw[:k, side].T]))
            for n, side in zip(shape, sides, strict=True)
        )
        u, v = ((q * jnp.sign(jnp.diag(r)))[:, 1:] for q, r in (u, v))
        beta = problem.rows.to_beta @ linear
        eta = beta[0] + beta[1] * (x + 2) + 0.2 * offset + u @ jnp.diag(eigenvalue[:k]) @ v.T
        eta += 0 if effect is None else effect[sides[0], None] + effect[None, sides[1]]
        own = family.constrain(unconstrained) if family.moves_with_mean else auxiliary
        if family.is_reciprocal:
            total = pair_log_likelihood(name, network.weights, eta, own)
            total -= family.normalizer(network.weights[pairs], auxiliary).sum()
        else:
            total = (
                size
                * problem.model.family.kernel(network.weights[pairs] / size, eta[pairs], own).sum()
            )
        return total, jnp.vstack([u, v]).T[:, :ends]

    (value, basis), expected = jax.jit(jax.value_and_grad(plain, has_aux=True))(position)
    given = Parameters(
        position[2], np.asarray(basis), eigenvalue[:k], levels, auxiliary, included=active[:k]
    )
    state = problem.state(given)
    for dtype, tolerance in [(np.float64, 1e-9), (np.float32, 2e-4)]:
        target = problem.target._replace(layout=Whole.of(problem.rows, model, dtype))
        with jax.numpy_rank_promotion("raise"):
            found = kernel_gradient(target, state, raw)
        for ours, automatic in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
            np.testing.assert_allclose(ours, automatic, rtol=tolerance, atol=tolerance)
    assert state.kernel == pytest.approx(value) == evaluated(problem.target, state).kernel


@pytest.mark.parametrize("name", ["gaussian", "bernoulli"])
def test_the_information_of_reciprocal_pairs_is_the_hessian(name):
    """Both links are canonical, so the observed information is the expected one."""
    rng, n = np.random.default_rng(0), 6
    model = model_for("directed", (n, n), terms=1, family=name, dim=0)
    family, x = model.family, rng.normal(size=(n, n))
    auxiliary = np.array([*AUXILIARY.get(name, ()), 0.6])
    network = Network(
        draw_pairs(family, "directed", rng, x, auxiliary), covariates={"x": x}, directed=True
    )
    rows, linear = sampler_rows(network, True), 2 + family.moves_with_mean

    def log_likelihood(values):
        beta, effect = rows.to_beta @ values[:2], values[linear:]
        eta = beta[0] + beta[1] * x + effect[:n, None] + effect[n:]
        own = values[2:3] if family.moves_with_mean else auxiliary
        return pair_log_likelihood(name, network.weights, eta, own)

    values = np.concatenate([[0.1, 0.4, 0.6][:linear], rng.normal(size=2 * n)])
    hessian = -np.asarray(jax.jit(jax.hessian(log_likelihood))(values))
    given = Parameters(
        values[:2], np.zeros((0, 2 * n)), np.zeros(0), {NODES: values[linear:]}, auxiliary
    )
    at = Linearised.at(model, rows, given)
    found = at.linear_precision - block_diag(at.model.regression.precision, np.eye(linear - 2) / 25)
    np.testing.assert_allclose(found, hessian[:linear, :linear], atol=1e-9)
    across, among = hessian[:linear, linear:], hessian[linear:, linear:]
    taken = across @ np.linalg.pinv(among, 1e-9) @ across.T
    np.testing.assert_allclose(Imitation.at(at)[1], taken, atol=1e-3)


def test_only_terms_that_node_effects_imitate_exactly_get_a_gibbs_step():
    rng, n = np.random.default_rng(0), 12
    z, y = rng.normal(size=(n, 1)), np.where(rng.random((n, n)) < 0.4, np.nan, 1.0)
    covariates = {"level": z + 2 * z.T, "rounded": (z + 0 * z.T).round(9) + 1e-6 * z * z.T}
    rows = sampler_rows(Network(y, covariates=covariates, directed=True))
    coefficient, effect = exact_shifts(rows)
    assert list(coefficient.any(axis=0)) == [True, True, False] and effect[-1].all()
    for shift in zip(coefficient, effect, strict=True):
        change = rows.predictor(
            Parameters(shift[0], np.zeros((0, 2 * n)), np.zeros(0), {NODES: shift[1]})
        )
        assert np.abs(change[rows.seen.weight > 0]).max() < 1e-9
