from functools import partial

import numpy as np
import pytest
from helpers import general_network, small_network

import glnem
from glnem.inference.layouts.whole import Whole
from glnem.inference.mixing import mcse
from glnem.model.terms.latent import matrix
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.replay import Replay
from glnem.posterior.predictions.steady_mean import rotation_derivatives, steady_mean_latent
from glnem.posterior.samples import Samples

PIECE, PIECES = 100, 20


@pytest.fixture(
    scope="module", params=["undirected", pytest.param("bipartite", marks=pytest.mark.long)]
)
def samples(request):
    kind = request.param
    network = small_network("poisson") if kind == "undirected" else general_network("poisson", kind)
    draws = PIECE * PIECES
    lengths = {"warmup": 300, "draws": draws, "chains": 2, "position_draws": 2 * draws}
    return samples_of(glnem.fit(network[0], "poisson", dim=3, **lengths))


def piece(samples, draws):
    tree = samples.tree.isel(position_draw=draws, draw=draws)
    posterior = tree["posterior"].to_dataset()
    tree["posterior"] = posterior.assign_coords(position_draw=np.arange(len(draws)))
    return Samples(tree, samples.network)


def test_the_controls_have_mean_zero(samples):
    fixed = np.random.default_rng(0).standard_normal((2, samples.kind.n_ends))
    fixed = samples.kind.join([side - side.mean(1)[:, None] for side in samples.kind.split(fixed)])
    replay = Replay(samples)
    products = replay.score_products(Whole.of(replay.rows, samples.model))
    controls = rotation_derivatives(samples, fixed, products).reshape(2, PIECE * PIECES, -1)
    error = np.array([mcse(own) for own in np.moveaxis(controls, 2, 0)])
    by_piece = controls.reshape(2 * PIECES, PIECE, -1).mean(axis=1) / error
    assert np.abs(by_piece.mean(axis=0)).max() < 4.5
    # The controls vary together, as about four would, so only their pieces can check the errors.
    assert 0.7 < np.sqrt((by_piece**2).mean() / len(by_piece)) < 1.3


def test_short_runs_come_closer_to_a_long_run_than_their_plain_means_do(samples):
    latent = partial(matrix, samples.kind)
    pieces = [piece(samples, draws) for draws in np.arange(PIECE * PIECES).reshape(PIECES, -1)]
    long = latent(*samples.mean_latent())
    plain = np.array([latent(*own.mean_latent()) - long for own in pieces])
    steady = np.array([latent(*steady_mean_latent(own)) - long for own in pieces])
    assert (steady**2).mean() < 0.85 * (plain**2).mean()
    # The long run has an error of its own, which is all that may remain of the difference.
    assert (steady.mean(axis=0) ** 2).mean() < 1.5 * (plain**2).mean() / PIECES


def test_too_few_draws_for_a_regression_give_the_plain_mean(samples):
    few = piece(samples, np.arange(5))
    for ours, plain in zip(steady_mean_latent(few), few.mean_latent(), strict=True):
        np.testing.assert_array_equal(ours, plain)
