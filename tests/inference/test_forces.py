import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import EXTRA, FAMILY_LINKS, symmetric

from glnem import Network
from glnem.inference.collapsed.target import build_target, likelihood_force, predictor, total_kernel
from glnem.inference.dyads import Dyads
from glnem.model.model import Model
from glnem.settings import Settings


@pytest.mark.parametrize(("name", "link"), FAMILY_LINKS)
def test_forces_equal_automatic_derivatives(name, link):
    """With an offset, self-loops, an unobserved dyad and inactive components."""
    rng, n, k, width = np.random.default_rng(0), 9, 3, 5
    model = Model.from_settings(Settings(family=name, link=link, max_dim=width), n)
    family, extra = model.family, np.array(EXTRA.get(name, ()))
    trials = np.full((n, n), 4.0) if family.has_trials else None
    y = np.triu(family.draw(rng, np.zeros((n, n)), extra, 4 if family.has_trials else 1))
    x, offset = symmetric(rng, n) + 2, 0.2 * symmetric(rng, n)
    network = Network(
        y + np.triu(y, 1).T, covariates={"x": x}, offset=offset, trials=trials, self_loops=True
    ).hide([0], [1])
    dyads, pairs = Dyads.from_network(network), network.observed_dyads
    active = np.arange(width) < k
    position = (
        rng.normal(size=(width, n)) * active[:, None],
        rng.normal(size=width) * active,
        0.3 * rng.normal(size=2),
    )

    def plain(raw, eigenvalue, coefficient):
        q = jnp.linalg.qr(jnp.column_stack([jnp.ones(n), raw[:k].T]))[0][:, 1:]
        beta = dyads.to_beta @ coefficient
        eta = beta[0] + beta[1] * x + offset + q @ jnp.diag(eigenvalue[:k]) @ q.T
        size = 4.0 if family.has_trials else 1.0
        return size * family.kernel(network.weights[pairs] / size, eta[pairs], extra).sum(), q.T

    (value, basis), expected = jax.jit(jax.value_and_grad(plain, (0, 1, 2), has_aux=True))(
        *position
    )
    for dtype, tolerance in [(np.float64, 1e-9), (np.float32, 2e-4)]:
        target = build_target(dyads, model, width, dtype)
        with jax.numpy_rank_promotion("raise"):
            force = jax.jit(likelihood_force, static_argnums=0)
            forces = force(family, target.grid, position, active, extra)
        for ours, automatic in zip(forces, expected, strict=True):
            assert ours.dtype == dtype
            np.testing.assert_allclose(ours, automatic, rtol=tolerance, atol=tolerance)
    eta = predictor(target, basis, position[1][:k], position[2])
    assert total_kernel(family, target, eta, family.unconstrain(extra)) == pytest.approx(value)
