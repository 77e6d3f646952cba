import itertools

import numpy as np
import pytest
from helpers import small_network, stiefel
from scipy.linalg import polar

from glnem.inference.draws import ChainDraws, Draws
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.posterior.fit import samples_of
from glnem.posterior.samples import frechet_mean
from glnem.posterior.storage.alignment import align
from glnem.posterior.storage.assembly import assemble
from glnem.settings import Settings


def test_alignment_is_the_best_signed_permutation():
    rng = np.random.default_rng(0)
    reference, draws = stiefel(rng, 4, 9), np.array([stiefel(rng, 4, 9) for _ in range(20)])
    source, (sign,) = align(reference, draws, np.ones((20, 4), bool))
    for draw, rows, signs in zip(draws, source, sign, strict=True):
        best = min(
            np.linalg.norm(reference - np.array(s)[:, None] * draw[list(p)])
            for p in itertools.permutations(range(4))
            for s in itertools.product((-1, 1), repeat=4)
        )
        assert np.linalg.norm(reference - signs[:, None] * draw[rows]) == pytest.approx(best)


def test_draws_of_other_dimensions():
    a, b, c = stiefel(np.random.default_rng(0), 3, 9)
    reference, draws = np.array([a, b, 0 * a, 0 * a]), np.array([[-b, c, a, c], [c, b, -a, c]])
    source, (sign,) = align(reference, draws, np.array([[1, 0, 0, 0], [1, 1, 1, 0]], bool))
    aligned = np.take_along_axis(draws, source[..., None], axis=1) * sign[..., None]
    np.testing.assert_allclose(aligned[0], [0 * a, b, 0 * a, 0 * a])
    np.testing.assert_allclose(
        np.abs(aligned[1] @ np.transpose([a, b, c])), np.eye(4, 3), atol=1e-12
    )


def test_frechet_mean_is_the_polar_factor():
    mean = np.random.default_rng(0).normal(size=(3, 10))
    np.testing.assert_allclose(frechet_mean(mean), polar(mean)[0], atol=1e-12)


def test_chains_are_aligned_with_each_other_and_recover_the_truth(count_fit):
    by_chain = count_fit.posterior.position.mean("position_draw").values[..., :2]
    assert (np.einsum("nk,nk->k", *by_chain) > 0.8).all()
    positions = count_fit.positions().to_numpy()
    assert (np.abs(np.diag(small_network("poisson")[1] @ positions)) > 0.9).all()
    np.testing.assert_allclose(positions.T @ positions, np.eye(2), atol=1e-9)
    np.testing.assert_allclose(positions.sum(axis=0), 0, atol=1e-5)
    assert list(samples_of(count_fit).inclusion[:3].round(1)) == [1, 1, 0]


def test_a_rare_larger_draw_does_not_split_a_component_in_two():
    """Its two components span the plane in which the others' one wanders."""
    plane, angle = stiefel(np.random.default_rng(0), 2, 30), np.linspace(0.3, 1.3, 40)
    basis, included = np.zeros((40, 2, 30)), np.tile([True, False], (40, 1))
    basis[:, 0] = np.column_stack([np.cos(angle), np.sin(angle)]) @ plane
    basis[0], included[0] = plane, True
    given = Parameters(
        np.zeros((40, 2)), basis, 9.0 * included, {}, np.zeros((0, 40)), included=included
    )
    chain = ChainDraws(given, 100.0 * included[:, 1], {})
    network = small_network("poisson")[0]
    settings = Settings(family="poisson", as_published=True, max_dim=2)
    draws = Draws([chain], {}, [], Model.from_settings(settings, network))
    found = assemble(network, settings, draws)["posterior"]["included"].mean(("chain", "draw"))
    assert found.values.tolist() == [1, 1 / 40]
