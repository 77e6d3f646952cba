"""The umbrella, fitted to states of a posterior whose valleys are known."""

import numpy as np
from helpers import model_for

from glnem.inference.collapsed.adapt.umbrella import fit_umbrella
from glnem.inference.collapsed.umbrella import Umbrella

THRESHOLD = 20.0
FLAT = Umbrella.flat(8).height
MODEL = model_for("undirected", (70, 70), family="bernoulli")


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
    umbrella = fit_umbrella(MODEL, THRESHOLD, eigenvalue, weight, 0.7, False, FLAT)
    raised = weight * np.exp([umbrella.logs(row, row != 0).sum() for row in eigenvalue])
    first, second = np.bincount(groups, raised / raised.sum())[[1, 3]]
    assert raised.sum() <= np.exp(0.7) and first > 0.2 * second > 0.01


def test_where_no_state_has_been_the_umbrella_is_no_higher_than_allowed():
    eigenvalue, weight, _ = states(np.random.default_rng(0))

    def height(allowed):
        umbrella = fit_umbrella(MODEL, THRESHOLD, eigenvalue, weight, 0.7, False, FLAT + allowed)
        return umbrella.logs(np.array([-0.5 * THRESHOLD]), np.ones(1, bool)).sum()

    assert height(0) == 0 < height(1) <= 1 + 1e-9
