import numpy as np
import pytest
from helpers import general_network, small_network
from scipy.special import logsumexp

import glnem
from glnem.inference.layouts.whole import Whole
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.criteria import information_criteria, log_densities
from glnem.posterior.predictions.replay import Replay

SLOW = ("tweedie", "undirected"), ("binomial", "bipartite"), ("bernoulli", "directed")
CASES = ("negbinom", "undirected"), *(pytest.param(own, marks=pytest.mark.long) for own in SLOW)


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def samples(request):
    """With some dyads hidden, and more draws than one call takes."""
    family, kind = request.param
    whole = (small_network(family) if kind == "undirected" else general_network(family, kind))[0]
    network = whole.hide(*(own[::7] for own in whole.dyads))
    return samples_of(glnem.fit(network, family, dim=2, warmup=50, draws=65, chains=2))


def test_waic_is_that_of_the_table_of_all_log_densities(samples):
    table = np.array([*log_densities(samples, samples.rows)])
    expected = 2 * (table.var(axis=0, ddof=1) - logsumexp(table, axis=0) + np.log(130)).sum()
    for moments in (None, Replay(samples).moments()):
        assert information_criteria(samples, moments)["waic"] == pytest.approx(expected, rel=1e-10)


def test_the_score_products_are_the_likelihoods_slope_in_the_positions(samples):
    replay, rng = Replay(samples), np.random.default_rng(0)
    products, rows = replay.score_products(Whole.of(replay.rows, samples.model)), samples.rows
    for s in (0, 129):
        given = samples.parameters(s)
        shift = 1e-5 * rng.standard_normal(given.basis.shape)
        moved = (rows.predictors(given._replace(basis=given.basis + x)) for x in (shift, -shift))
        up, down = (samples.family.joint_kernel(rows.seen, *at).sum() for at in moved)
        slope = (given.eigenvalue[:, None] * products[s] * shift).sum()
        assert slope == pytest.approx((up - down) / 2, rel=1e-3)
