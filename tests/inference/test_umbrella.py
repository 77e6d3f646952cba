"""The umbrella, fitted to states of a posterior whose valleys are known."""

import numpy as np
import pytest
from helpers import model_for

from glnem.inference.collapsed.adapt.umbrella import fit_umbrella, posterior_weights
from glnem.inference.collapsed.umbrella import KNOTS, Umbrella
from glnem.model.parameters import Parameters

THRESHOLD = 20.0
MODEL = model_for("undirected", (70, 70), family="bernoulli")


def fitted(eigenvalue, weight, scale=10.0):
    states = Parameters(None, None, eigenvalue, included=eigenvalue != 0)
    states = states._replace(slab_scale=np.broadcast_to(scale, len(weight)))
    umbrella = fit_umbrella(MODEL.kind, MODEL.latent, THRESHOLD, states, weight)
    return weight * np.exp(umbrella.potential(eigenvalue, eigenvalue != 0))


def states(rng, count=3000):
    """The first component's valley holds a thirtieth as much as the second's."""
    groups = rng.integers(5, size=count)
    mode, valley = rng.normal(2, 0.2, (2, count)), rng.uniform(0, 1.5, count)
    eigenvalue = np.zeros((count, 8))
    eigenvalue[:, 0] = np.choose(groups, [0, valley, mode[0], mode[0], mode[0]])
    eigenvalue[:, 1] = np.choose(groups, [0, 0, 0, valley, mode[1]])
    weight = (np.array([0.3, 0.0003, 0.6, 0.01, 0.09]) / np.bincount(groups))[groups]
    return THRESHOLD * eigenvalue, weight / weight.sum(), groups


def test_each_valley_is_filled_by_its_own_depth_and_within_the_budget():
    eigenvalue, weight, groups = states(np.random.default_rng(0))
    raised = fitted(eigenvalue, weight, scale=3.0)
    first, second = np.bincount(groups, raised / raised.sum())[[1, 3]]
    assert 1.5 < raised.sum() < 3.2 and first > 0.3 * second > 0.02


def test_where_the_dimension_is_sure_nearly_every_iteration_is_kept():
    eigenvalue, _, groups = states(np.random.default_rng(0))
    weight = np.choose(groups, [0, 0, 1, 3e-3, 0])
    assert 1.003 < fitted(eigenvalue, weight / weight.sum()).sum() < 1.1


def test_weights_undo_the_umbrellas_that_the_states_were_drawn_under():
    """A uniform posterior, seen half without an umbrella and half under a steep one."""
    rng, grid = np.random.default_rng(0), np.linspace(0.01, 8, 800)[:, None]
    steep = Umbrella(np.float64(1), np.tile(KNOTS.clip(0), (2, 1)))
    chances = np.exp(steep.potential(grid, grid != 0))
    drawn = np.vstack([rng.choice(grid, 4000), rng.choice(grid, 4000, p=chances / chances.sum())])
    drawn = rng.permutation(drawn)
    weight = posterior_weights([drawn], [Umbrella.flat(1), steep], [4000, 4000])
    assert weight @ drawn[:, 0] == pytest.approx(4, abs=0.15)
