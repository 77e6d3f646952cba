"""Networks drawn a block at a time, against the distributions that they should have."""

import numpy as np
import pytest
from helpers import model_for, stiefel, symmetric
from scipy import stats

from glnem import Network
from glnem.model import simulation
from glnem.model.parameters import NODES, Parameters
from glnem.model.simulation import draw_in_blocks


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK", (16, 24))


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
def test_every_dyad_is_drawn_once_about_its_own_mean(kind):
    rng, (n, m) = np.random.default_rng(0), (30, 50) if kind == "bipartite" else (40, 40)
    x, y = symmetric(rng, n) if kind == "undirected" else rng.normal(size=(n, m)), np.zeros((n, m))
    x[[1, 20], [20, 1]] = y[[1, 20], [20, 1]] = np.nan
    options = {"directed": kind == "directed", "bipartite": kind == "bipartite"}
    network = Network(y, covariates={"x": x}, offset=x / 2, self_loops=True, **options)
    sides = [stiefel(rng, 1, size) for size in network.kind.sizes]
    effect = 0.3 * rng.normal(size=network.kind.n_ends)
    given = Parameters(np.array([14.0, -0.3]), np.hstack(sides), np.array([9.0]), {NODES: effect})
    family = model_for(kind, (n, m), family="poisson").family
    drawn = network.with_weights(draw_in_blocks(network, family, given, rng))
    eta = 14 + 0.2 * x + 9 * sides[0].T @ sides[-1] + effect[:n, None] + effect[-m:]
    np.testing.assert_allclose(np.log(drawn.weights), eta, atol=0.05)


def test_reciprocal_pairs_have_the_four_states_of_p1():
    rng, n = np.random.default_rng(0), 150
    network = Network(
        np.zeros((n, n)), covariates={"up": np.tri(n).T}, directed=True, self_loops=True
    )
    given = Parameters(
        np.array([-1.5, 1.0]), np.zeros((0, 2 * n)), np.zeros(0), {}, np.array([2.0])
    )
    family = model_for("directed", (n, n), family="bernoulli").family
    y = network.with_weights(draw_in_blocks(network, family, given, rng)).weights.astype(int)
    counts = np.bincount((y + 2 * y.T)[np.triu_indices(n, 1)])
    odds = np.exp([0, -0.5, -1.5, -0.5 - 1.5 + 2])
    assert stats.chisquare(counts, counts.sum() * odds / odds.sum()).pvalue > 0.001
    assert stats.binomtest(y.trace(), n, 1 / (1 + np.exp(0.5))).pvalue > 0.001
