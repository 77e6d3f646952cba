"""Network statistics for posterior predictive checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glnem.network.kinds import Kind, Pairs
from glnem.network.values import Listed
from glnem.posterior.predictions.prediction import simulate_weights
from glnem.posterior.samples import Samples

MOST_NODES = 5000


@dataclass(frozen=True)
class Statistics:
    """Row 0 is the observed network, and the other rows are simulated ones."""

    kind: Kind
    """Of the part that was checked."""
    structure: np.ndarray
    """(network, check), for the checks of the kind."""
    zeros: np.ndarray
    degree: np.ndarray
    """(network, end)"""
    strength: np.ndarray
    """(network, end)"""
    spread: np.ndarray
    """The sd of the weights that are not zero."""
    is_binary: bool


def checked_nodes(kind: Kind) -> Pairs | None:
    """The rows and columns of the part of a large network that is checked."""
    if max(kind.shape) <= MOST_NODES or np.prod(kind.shape) * max(kind.shape) <= MOST_NODES**3:
        return None
    rng = np.random.default_rng(0)
    return kind.for_axes(lambda axis: np.sort(rng.permutation(kind.shape[axis])[:MOST_NODES]))


def predictive_statistics(samples: Samples, count: int = 200, seed: int = 0) -> Statistics:
    """Simulated networks are cut down to the observed dyads, so that like meets like.

    In families without zeros, a tie is a weight above the observed median.
    """
    samples.family.require_distribution("predictive checks")
    nodes = checked_nodes(samples.kind)
    network = samples.network if nodes is None else samples.network.among(nodes)
    kind, observed, has_zeros = network.kind, network.weight_values, samples.family.has_zeros
    loops = np.arange(kind.shape[0] * kind.self_loops)
    dyads = network.n_observed - int((~np.isnan(observed.at((loops, loops)))).sum())

    def compared(weights: Listed) -> tuple[Pairs, np.ndarray]:
        places = weights.nonzero() if has_zeros else np.concatenate([*weights.known()])
        rows, columns = kind.pairs(places)
        kept = ~np.isnan(observed.at_places(places)) & ~kind.is_loop(rows, columns)
        return (rows[kept], columns[kept]), weights.at_places(places[kept])

    cut = 0.0 if has_zeros else np.median(compared(observed)[1])

    def measure(weights: Listed) -> tuple[Any, ...]:
        (rows, columns), y = pairs_and_y = compared(weights)
        tied = rows[y > cut], columns[y > cut]
        ties, zeros = (
            kind.sparse_matrix(tied, np.ones(len(tied[0]))),
            1 - np.count_nonzero(y) / max(dyads, 1),
        )
        degree = kind.sum_by_end(tied, np.ones(len(tied[0]))).astype(int)
        return (
            [check.measure(ties) for check in kind.checks],
            zeros,
            degree,
            kind.sum_by_end(*pairs_and_y),
            y.std() if len(y) else np.nan,
        )

    measured = [measure(observed), *map(measure, simulate_weights(samples, count, seed, nodes))]
    structure, zeros, degree, strength, spread = map(np.array, zip(*measured, strict=True))
    is_binary = not observed.count(lambda y: (np.abs(y) > 0) & (y != 1))
    return Statistics(kind, structure, zeros, degree, strength, spread, is_binary)
