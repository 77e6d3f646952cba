"""The undirected network that every model is fitted to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, quoted
from glnem.settings import DEFAULT_MAX_NODES

INTERCEPT = "Intercept"


def check_size(n: int, max_nodes: int) -> None:
    if n > max_nodes:
        raise InputError(
            f"The network has {n:,} nodes, past the limit of {max_nodes:,}. A fit needs about "
            f"{100 * n * n / 1e9:.1f} GB, and more with covariates. If you have that memory, "
            "raise the limit with --max-nodes (max_nodes in Python)."
        )


class Network:
    """Symmetric weights on named nodes, with dyadic covariates.

    Each matrix may be a NumPy array, a SciPy sparse matrix or a pandas DataFrame. Labelled
    frames are matched by node name. A NaN weight marks an unobserved dyad. The diagonal is
    unobserved unless `self_loops` is set. `offset` is added to the linear predictor, and
    `trials` holds the binomial family's number of trials.
    """

    def __init__(
        self,
        weights: Any,
        *,
        nodes: Iterable[Any] | None = None,
        covariates: Mapping[str, Any] | None = None,
        offset: Any = None,
        trials: Any = None,
        self_loops: bool = False,
        max_nodes: int = DEFAULT_MAX_NODES,
    ) -> None:
        shape = np.shape(weights)
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 3:
            raise InputError(
                f"The weights must form a square matrix of 3 nodes or more; their shape is {shape}."
            )
        check_size(shape[0], max_nodes)
        if nodes is None:
            nodes = weights.index if isinstance(weights, pd.DataFrame) else range(shape[0])
        self.nodes = tuple(str(node) for node in nodes)
        if repeated := [name for name, count in Counter(self.nodes).items() if count > 1]:
            raise InputError(f"Node names must be unique. Rename {quoted(repeated)}.")
        if blank := [name for name in self.nodes if not name or "\0" in name]:
            raise InputError(f"A node's name is empty or holds a NUL: {quoted(blank)}. Rename it.")
        self.self_loops = bool(self_loops)
        self.weights = symmetric_matrix(weights, self.nodes, self.self_loops, "The weights")
        if np.isinf(self.weights).any():
            raise InputError(
                f"The weight of {_first_pair(np.isinf(self.weights), self.nodes)} is infinite. "
                "Correct it, or leave it empty (NaN) to mark the dyad as unobserved."
            )
        self.covariates = {
            str(name): self._known(values, f"The covariate {str(name)!r}")
            for name, values in (covariates or {}).items()
        }
        if INTERCEPT in self.covariates:
            raise InputError(f"Every model has an {INTERCEPT}. Drop or rename that covariate.")
        self.offset = None if offset is None else self._known(offset, "The offset")
        self.trials = None if trials is None else self._known(trials, "The number of trials")

    @property
    def n_nodes(self) -> int:
        return len(self.nodes)

    @property
    def terms(self) -> tuple[str, ...]:
        return (INTERCEPT, *self.covariates)

    @cached_property
    def dyads(self) -> tuple[np.ndarray, np.ndarray]:
        """Row and column indices of the pairs i < j, or i <= j with self-loops."""
        rows, columns = np.triu_indices(self.n_nodes, 0 if self.self_loops else 1)
        return rows.astype(np.int32), columns.astype(np.int32)

    @cached_property
    def observed_dyads(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.dyads
        observed = ~np.isnan(self.weights[rows, columns])
        return (rows, columns) if observed.all() else (rows[observed], columns[observed])

    def hide(self, rows: np.ndarray, columns: np.ndarray) -> "Network":
        """A copy in which these dyads are unobserved."""
        weights = self.weights.copy()
        weights[rows, columns] = weights[columns, rows] = np.nan
        return self.with_weights(weights)

    def with_weights(self, weights: Any) -> "Network":
        return Network(
            weights,
            nodes=self.nodes,
            covariates=self.covariates,
            offset=self.offset,
            trials=self.trials,
            self_loops=self.self_loops,
            max_nodes=self.n_nodes,
        )

    def __repr__(self) -> str:
        y = self.weights[self.observed_dyads]
        zeros = f"{np.mean(y == 0):.1%}" if y.size else "no"
        total = len(self.dyads[0])
        return (
            f"{self.n_nodes:,} nodes, {total:,} dyads ({total - y.size:,} unobserved), "
            f"{zeros} zeros; terms: {', '.join(self.terms)}"
        )

    def _known(self, values: Any, subject: str) -> np.ndarray:
        matrix = symmetric_matrix(values, self.nodes, self.self_loops, subject)
        lacking = ~np.isfinite(matrix) & ~np.isnan(self.weights)
        if lacking.any():
            raise InputError(
                f"{subject} is missing or infinite for {np.triu(lacking).sum():,} observed "
                f"dyad(s), first {_first_pair(lacking, self.nodes)}. It is never taken as zero: "
                "fill it in, or empty the weight to mark the dyad as unobserved."
            )
        return matrix


def dyad_matrix(n: int, pairs: tuple[np.ndarray, ...], values: Any) -> np.ndarray:
    """The symmetric matrix with `values` at `pairs`, and NaN elsewhere."""
    matrix = np.full((n, n), np.nan)
    matrix[pairs] = matrix[pairs[::-1]] = values
    return matrix


def symmetric_matrix(
    values: Any, nodes: tuple[str, ...], self_loops: bool, subject: str
) -> np.ndarray:
    """A read-only copy in the order of `nodes`."""
    if isinstance(values, pd.DataFrame):
        values = _by_name(values, nodes, subject)
    if np.shape(values) != (len(nodes), len(nodes)):
        raise InputError(
            f"{subject} must have a row and a column for each of the {len(nodes)} nodes; "
            f"the shape given is {np.shape(values)}."
        )
    try:
        matrix = np.array(values.toarray() if sparse.issparse(values) else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must hold numbers only: {error}.") from None
    if np.ma.isMaskedArray(values):
        matrix[np.ma.getmaskarray(values)] = np.nan
    if not self_loops:
        np.fill_diagonal(matrix, np.nan)
    if not np.array_equal(matrix, matrix.T, equal_nan=True):
        scale = np.max(np.abs(matrix), where=np.isfinite(matrix), initial=0)
        differs = ~np.isclose(matrix, matrix.T, rtol=1e-9, atol=1e-13 * scale, equal_nan=True)
        if differs.any():
            raise InputError(
                f"{subject} must be symmetric, but the two directions of "
                f"{_first_pair(differs, nodes)} differ. Networks are undirected here: combine "
                "the directions first, for example by their sum."
            )
        matrix = (matrix + matrix.T) / 2
    matrix.flags.writeable = False
    return matrix


def _by_name(frame: pd.DataFrame, nodes: tuple[str, ...], subject: str) -> np.ndarray:
    unlabelled = pd.RangeIndex(len(frame))
    named = frame.rename(index=str, columns=str)
    if frame.index.equals(unlabelled) and set(named.index) != set(nodes):
        if frame.columns.equals(unlabelled):
            return frame.to_numpy(na_value=np.nan)
        named = named.set_axis(named.columns) if len(frame) == frame.shape[1] else named
    if named.index.has_duplicates or named.columns.has_duplicates:
        raise InputError(f"{subject}: a node is named twice. Keep one row and column a node.")
    if absent := [n for n in nodes if n not in named.index or n not in named.columns]:
        raise InputError(f"{subject}: no row or no column is named {quoted(absent)}. Add it.")
    return named.loc[list(nodes), list(nodes)].to_numpy(na_value=np.nan)


def _first_pair(where: np.ndarray, nodes: tuple[str, ...]) -> str:
    i, j = np.unravel_index(np.argmax(where), where.shape)
    return f"({nodes[i]!r}, {nodes[j]!r})"
