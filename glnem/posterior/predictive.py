"""Network statistics for posterior predictive checks."""

from dataclasses import dataclass

import numpy as np

from glnem.network.values import Listed
from glnem.posterior.prediction import simulate_weights
from glnem.posterior.samples import Samples


@dataclass(frozen=True)
class Statistics:
    """Row 0 is the observed network, and the other rows are simulated ones."""

    structure: np.ndarray
    """(network, check), for the checks of the kind."""
    zeros: np.ndarray
    degree: np.ndarray
    """(network, end)"""
    strength: np.ndarray
    """(network, end)"""


def predictive_statistics(samples: Samples, count: int = 200, seed: int = 0) -> Statistics:
    """Simulated networks are cut down to the observed dyads, so that like meets like.

    In families without zeros, a tie is a weight above the observed median.
    """
    kind, (rows, columns) = samples.kind, samples.network.observed_dyads
    between = (rows != columns) | (not kind.shares_nodes)
    pairs, observed = (rows[between], columns[between]), samples.network.weight_values
    places = kind.place(*pairs)
    cut = 0.0 if samples.family.has_zeros else np.median(observed.at_places(places))

    def measure(weights: Listed) -> tuple[list[float], float, np.ndarray, np.ndarray]:
        y = weights.at_places(places)
        ties = kind.matrix(pairs, y > cut, False, bool)
        degree, strength = kind.sum_by_end(pairs, y > cut).astype(int), kind.sum_by_end(pairs, y)
        return [check.measure(ties) for check in kind.checks], np.mean(y == 0), degree, strength

    measured = [measure(observed), *map(measure, simulate_weights(samples, count, seed))]
    return Statistics(*map(np.array, zip(*measured, strict=True)))
