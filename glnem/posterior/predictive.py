"""Network statistics for posterior predictive checks."""

from dataclasses import dataclass

import numpy as np

from glnem.posterior.prediction import simulate_weights
from glnem.posterior.samples import Samples


def transitivity(ties: np.ndarray) -> float:
    """The share of paths of length two that are closed."""
    adjacency = ties.astype(np.float32)
    degree = adjacency.sum(axis=1, dtype=float)
    paths = degree @ (degree - 1)
    closed = ((adjacency @ adjacency) * adjacency).sum(dtype=float)
    return float(closed / paths) if paths else np.nan


@dataclass(frozen=True)
class Statistics:
    """Row 0 is the observed network, and the other rows are simulated ones."""

    transitivity: np.ndarray
    zeros: np.ndarray
    degree: np.ndarray
    strength: np.ndarray


def predictive_statistics(samples: Samples, count: int = 200, seed: int = 0) -> Statistics:
    """Simulated networks are cut down to the observed dyads, so that like meets like.

    In families without zeros, a tie is a weight above the observed median.
    """
    weights = samples.network.weights
    observed = ~np.isnan(weights) & ~np.eye(len(weights), dtype=bool)
    cut = 0.0 if samples.family.has_zeros else np.median(weights[observed])

    def measure(weights: np.ndarray) -> tuple[float, float, np.ndarray, np.ndarray]:
        ties = observed & (weights > cut)
        strength = np.where(observed, weights, 0).sum(axis=1)
        return transitivity(ties), np.mean(weights[observed] == 0), ties.sum(axis=1), strength

    rows = [measure(weights), *map(measure, simulate_weights(samples, count, seed))]
    return Statistics(*map(np.array, zip(*rows, strict=True)))
