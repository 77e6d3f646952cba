"""A pair's likelihood with its own effects integrated out, as for a pair that the fit never saw.

Given those effects, leaving a pair out would change the posterior far too much for WAIC or LOO.
"""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.rows import Predictors, Rows

_NODES = 7, 4
"""For each effect, where a pair has one and where it has two."""
_MOST_STEPS = 50
_LONGEST_STEP = 2.0
_CLOSE = 0.5
"""In sds."""


def integrated_kernel(
    model: Model, rows: Rows, at: Predictors, effect: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """(pair), by adaptive Gauss-Hermite quadrature. The predictors include this `effect`."""
    pairs, family, dyad, count = model.pairs, model.family, rows.index.dyad, len(effect)
    assert pairs is not None
    prior = pairs.precision(spread).plus(ByNode(*np.zeros((2, count))))
    twin = pairs.twin(every := np.arange(count))

    def moved(to: np.ndarray) -> Predictors:
        shift = to - effect
        reverse = None if at.reverse is None else at.reverse + shift[twin][dyad]
        return Predictors(at.eta + shift[dyad], reverse, at.auxiliary)

    def summed(values: np.ndarray | None) -> np.ndarray:
        return np.zeros(count) if values is None else np.bincount(dyad, values, count)

    mode, longest = effect, np.inf if family.link.has_units else _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        information = family.joint_information(rows.seen, *(here := moved(mode)))
        precision = ByNode(*map(summed, information[:2])).plus(prior)
        slope = summed(family.joint_score(rows.seen, *here)) - prior.times(pairs, mode)
        root = precision.inverse_root(pairs)
        distance = root.times(pairs, slope)
        mode = mode + root.times(pairs, distance).clip(-longest, longest)
        if np.mean(np.abs(distance[dyad]) > _CLOSE) < 1e-3:
            break
    nodes, weights = hermegauss(_NODES[pairs.has_reverse])
    volume, total = 0.25 * np.log(precision.determinants(pairs)), np.full(count, -np.inf)
    for point in map(list, product(range(len(nodes)), repeat=1 + pairs.has_reverse)):
        standard = np.where(every <= twin, nodes[point[0]], nodes[point[-1]])
        value = mode + root.times(pairs, standard)
        terms = summed(family.joint_kernel(rows.seen, *moved(value))) - volume
        terms += pairs.log_densities(prior, value) + 0.5 * standard**2
        terms += (twin != every) * terms[twin] + np.log(weights[point] / weights.sum()).sum()
        total = np.logaddexp(total, terms)
    found = np.empty(rows.index.pair.max(initial=-1) + 1)
    found[rows.index.pair] = total[dyad]
    return found
