"""Statistics of a matrix of ties, for posterior predictive checks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

_DENSE_SHARE = 0.03


class Statistic(NamedTuple):
    name: str
    title: str
    counts: Callable[[Any], tuple[Any, Any]]
    """Of a dense or sparse matrix of zeros and ones, without self-loops: its part and its whole.
    They are by row, if rows and columns are the same nodes."""


def _product(left: Any, right: Any) -> Any:
    if left.nnz < _DENSE_SHARE * np.prod(left.shape):
        return left @ right
    return sparse.csr_array(
        left.astype(np.float32).toarray() @ right.astype(np.float32).toarray(), dtype=float
    )


def transitivity(ties: Any) -> tuple[Any, Any]:
    """The share of paths i → j → k that a tie i → k closes."""
    ties = sparse.csr_array(ties, dtype=float)
    paths = _product(ties, ties)
    return (paths * ties).sum(axis=1), paths.sum(axis=1) - paths.diagonal()


def reciprocity(ties: Any) -> tuple[Any, Any]:
    """The share of ties that are returned."""
    ties = sparse.csr_array(ties, dtype=float)
    return (ties * ties.T).sum(axis=1), ties.sum(axis=1)


def four_cycles(ties: Any) -> tuple[Any, Any]:
    """The share of paths of length three that are closed (Robins and Alexander, 2004)."""
    ties = sparse.csr_array(ties if ties.shape[0] <= ties.shape[1] else ties.T, dtype=float)
    shared = _product(ties, ties.T).tocoo()
    between = shared.data[shared.row != shared.col]
    paths = (ties.sum(axis=1) - 1.0) @ ties @ (ties.sum(axis=0) - 1.0)
    return between @ (between - 1), paths


def nestedness(ties: Any) -> tuple[Any, Any]:
    """NODF (Almeida-Neto et al., 2008), from 0 to 1.

    Over all pairs of rows and of columns: the share of the poorer node's partners that the richer
    one has too, or 0 if their degrees are equal.
    """
    ties, total, pairs = sparse.csr_array(ties, dtype=float), 0.0, 0
    for side in (ties, ties.T):
        degree, shared = side.sum(axis=1), _product(side, side.T).tocoo()
        total += (degree[shared.row] > degree[shared.col]) @ (shared.data / degree[shared.col])
        pairs += len(degree) * (len(degree) - 1) // 2
    return total, pairs


TRANSITIVITY = Statistic("transitivity", "Transitivity", transitivity)
RECIPROCITY = Statistic("reciprocity", "Share of ties returned", reciprocity)
FOUR_CYCLES = Statistic("four_cycles", "Closure of four-cycles", four_cycles)
NESTEDNESS = Statistic("nestedness", "Nestedness (NODF)", nestedness)
