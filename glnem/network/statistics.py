"""Statistics of a matrix of ties, for posterior predictive checks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Statistic(NamedTuple):
    name: str
    title: str
    measure: Callable[[np.ndarray], float]
    """Of a boolean matrix without self-loops."""


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def transitivity(ties: np.ndarray) -> float:
    """The share of paths i → j → k that a tie i → k closes."""
    adjacency = ties.astype(np.float32)
    paths = adjacency @ adjacency
    closed = (paths * adjacency).sum(dtype=float)
    return _share(closed, paths.sum(dtype=float) - paths.trace(dtype=float))


def reciprocity(ties: np.ndarray) -> float:
    """The share of ties that are returned."""
    return _share((ties & ties.T).sum(), ties.sum())


def _shared_partners(ties: np.ndarray) -> np.ndarray:
    adjacency = ties.astype(np.float32)
    return adjacency @ adjacency.T


def four_cycles(ties: np.ndarray) -> float:
    """The share of paths of length three that are closed (Robins and Alexander, 2004)."""
    shared = _shared_partners(ties if len(ties) <= ties.shape[1] else ties.T).astype(float)
    np.fill_diagonal(shared, 0)
    paths = (ties.sum(axis=1) - 1.0) @ ties @ (ties.sum(axis=0) - 1.0)
    return _share((shared * (shared - 1)).sum(), paths)


def nestedness(ties: np.ndarray) -> float:
    """NODF (Almeida-Neto et al., 2008), from 0 to 1.

    Over all pairs of rows and of columns: the share of the poorer node's partners that the richer
    one has too, or 0 if their degrees are equal.
    """
    total, pairs = 0.0, 0
    for side in (ties, ties.T):
        degree = side.sum(axis=1)
        overlap = _shared_partners(side).sum(axis=0, dtype=float, where=degree[:, None] > degree)
        total += (overlap / np.maximum(degree, 1)).sum()
        pairs += len(side) * (len(side) - 1) // 2
    return _share(total, pairs)


TRANSITIVITY = Statistic("transitivity", "Transitivity", transitivity)
RECIPROCITY = Statistic("reciprocity", "Share of ties returned", reciprocity)
FOUR_CYCLES = Statistic("four_cycles", "Closure of four-cycles", four_cycles)
NESTEDNESS = Statistic("nestedness", "Nestedness (NODF)", nestedness)
