"""The kinds of network. Each owns its dyads and its latent term.

An *end* is a node in one role. An undirected network has one side of n ends; a directed one has n
senders and then n receivers; a bipartite one has n rows and then m columns. Positions and node
effects are arrays whose last axis is the ends, so that the code that uses them serves every kind.
A dyad's *place* is its number in row-major order.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from glnem.arrays import Array, namespace, transposed
from glnem.network import statistics

Pairs = tuple[np.ndarray, np.ndarray]
"""The rows and the columns of some dyads."""

_DYADS_A_BLOCK = 1 << 20
_CELLS_A_LOOK_UP = 4
"""Dyads that fill this much of the matrix are quicker to take from the whole product."""
_HIGH_RANK = 100
_AT_HIGH_RANK = 8
"""A product's cost grows far more slowly with the rank than a look-up's."""


@dataclass(frozen=True)
class Kind(ABC):
    shape: tuple[int, int]
    self_loops: bool = False

    name: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    """What an end is called on each side."""
    axes: ClassVar[tuple[str, ...]]
    """For each side, the name of its set of nodes in a fit file."""
    symmetric: ClassVar[bool] = False
    """Whether (i, j) and (j, i) are one dyad. Only then has an eigenvalue a meaningful sign."""
    has_reverse: ClassVar[bool] = False
    """Whether (j, i) is another dyad of the same two nodes, each of which then has two ends."""
    shares_nodes: ClassVar[bool] = True
    """Whether rows and columns are the same nodes."""
    strength_name: ClassVar[str] = "singular value"
    strength_symbol: ClassVar[str] = "s"
    checks: ClassVar[tuple[statistics.Statistic, ...]]
    """What posterior predictive checks measure."""

    # Ends

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return self.shape[: len(self.roles)]

    @cached_property
    def sides(self) -> tuple[slice, ...]:
        return tuple(slice(*ends) for ends in pairwise([0, *accumulate(self.sizes)]))

    @property
    def n_ends(self) -> int:
        return sum(self.sizes)

    @property
    def n_nodes(self) -> int:
        return self.shape[0] if self.shares_nodes else self.n_ends

    @property
    def size(self) -> float:
        """What the paper's defaults call n."""
        return float(np.sqrt(self.shape[0] * self.shape[1]))

    @property
    def largest_dimension(self) -> int:
        return min(self.shape) - 2

    def split(self, values: Array) -> list[Array]:
        return [values[..., side] for side in self.sides]

    def join(self, parts: list[Array]) -> Array:
        return parts[0] if len(parts) == 1 else namespace(*parts).concatenate(parts, axis=-1)

    def by_end(self, by_side: Array) -> Array:
        """One value a side, repeated for each of its ends."""
        xp = namespace(by_side)
        return self.join([xp.full(size, by_side[s]) for s, size in enumerate(self.sizes)])

    def twin(self, values: Array) -> Array:
        """The values at each node's other end, or at the end itself where there is no other."""
        return self.join(self.split(values)[::-1]) if self.has_reverse else values

    def ends_of(self, pairs: Pairs) -> Pairs:
        return pairs[0], pairs[1] + self.sides[-1].start

    def sum_by_end(self, pairs: Pairs, values: np.ndarray) -> np.ndarray:
        """An undirected self-loop counts twice, as its node's effect does."""
        first, second = (np.bincount(ends, values, self.n_ends) for ends in self.ends_of(pairs))
        return first + second

    def row_sums(self, pairs: Pairs, values: np.ndarray) -> np.ndarray:
        """The same, with each self-loop once."""
        first, second = self.ends_of(pairs)
        return self.sum_by_end(pairs, np.where(first == second, 0.5, 1.0) * values)

    # Dyads

    @property
    @abstractmethod
    def n_dyads(self) -> int: ...

    @abstractmethod
    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _pairs(self, places: np.ndarray) -> Pairs: ...

    def is_dyad(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (rows != columns) | self.self_loops | (not self.shares_nodes)

    def place(self, rows: Any, columns: Any) -> np.ndarray:
        """-1 for a node with itself, unless there are self-loops."""
        rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        return np.where(self.is_dyad(rows, columns), self._place(rows, columns), -1)

    def pairs(self, places: np.ndarray | None = None) -> Pairs:
        """By default, of every dyad."""
        rows, columns = self._pairs(np.arange(self.n_dyads) if places is None else places)
        return rows.astype(np.int32), columns.astype(np.int32)

    def blocks(self) -> Iterator[np.ndarray]:
        """The places of all dyads, a bounded number at a time."""
        for first in range(0, self.n_dyads, _DYADS_A_BLOCK):
            yield np.arange(first, min(first + _DYADS_A_BLOCK, self.n_dyads))

    def pair_numbers(self, pairs: Pairs) -> np.ndarray:
        """From 0 up, with one number for both directions of a pair."""
        return np.arange(len(pairs[0]))

    def reverse_places(self, places: np.ndarray) -> np.ndarray:
        """A dyad without a reverse is its own."""
        return self.place(*self._pairs(places)[::-1]) if self.has_reverse else places

    def first_of_pair(self, places: np.ndarray) -> np.ndarray:
        return np.minimum(places, self.reverse_places(places))

    @property
    def cells_a_dyad(self) -> int:
        return 2 if self.symmetric else 1

    def matrix(
        self,
        pairs: Pairs,
        values: Any,
        fill: float = np.nan,
        dtype: type = np.float64,
        summed: bool = False,
    ) -> np.ndarray:
        """`values` at `pairs`. In a matrix to be `summed`, every dyad counts equally often."""
        matrix: np.ndarray = np.full(self.shape, fill, dtype)
        matrix[pairs] = values
        if self.symmetric:
            matrix[pairs[::-1]] = values
            if summed:
                matrix.flat[:: len(matrix) + 1] *= 2
        return matrix

    def sparse_matrix(self, pairs: Pairs, values: np.ndarray) -> Any:
        """To be summed, as above."""
        matrix = sparse.csr_array((values, pairs), self.shape)
        return matrix + matrix.T if self.symmetric else matrix

    # The latent term. A `basis` is (component, end): Uᵀ, with Vᵀ beside it if there are two sides.

    def latent(self, basis: Array, eigenvalue: Array) -> Array:
        """U Λ Uᵀ or U S Vᵀ, as a matrix."""
        sides = self.split(basis)
        return transposed(sides[0] * eigenvalue[:, None]) @ sides[-1]

    def latent_at(self, basis: np.ndarray, eigenvalue: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The latent term at some dyads only. Leading axes, such as draws, are kept."""
        worth = _CELLS_A_LOOK_UP * (_AT_HIGH_RANK if eigenvalue.shape[-1] > _HIGH_RANK else 1)
        is_dense = np.prod(self.shape) <= worth * len(pairs[0])
        if eigenvalue.ndim == 1 and len(eigenvalue) and is_dense:
            return self.latent(basis, eigenvalue).take(pairs[0] * np.intp(self.shape[1]) + pairs[1])
        first, second = self.ends_of(pairs)
        total = np.zeros((*eigenvalue.shape[:-1], len(first)))
        for h in range(eigenvalue.shape[-1]):
            if eigenvalue[..., h].any():
                component = basis[..., h, :]
                scaled = component * eigenvalue[..., h, None]
                total += scaled.take(first, axis=-1) * component.take(second, axis=-1)
        return total

    def additive(self, effects: Array) -> Array:
        """a_i + b_j, as a matrix."""
        sides = self.split(effects)
        return sides[0][:, None] + sides[-1][None, :]

    def additive_at(self, effects: np.ndarray, pairs: Pairs) -> np.ndarray:
        first, second = self.ends_of(pairs)
        return effects.take(first, axis=-1) + effects.take(second, axis=-1)

    def pull(self, vectors: Array, matrix: Array) -> Array:
        """For each end, the sum over its dyads of `matrix` times the vector at the other end."""
        if self.symmetric:
            return vectors @ matrix
        rows, columns = self.split(vectors)
        return self.join([columns @ matrix.T, rows @ matrix])

    def fold_signs(self, basis: np.ndarray, eigenvalue: np.ndarray) -> None:
        """In place. With two sides, (u, v, s) and (u, -v, -s) are one state: keep s >= 0."""
        if not self.symmetric:
            basis[..., self.sides[-1]][eigenvalue < 0] *= -1
            np.abs(eigenvalue, out=eigenvalue)

    def leading(
        self, matrix: Any, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The basis and the eigenvalues of the closest latent term, largest first.

        `matrix` may be one of SciPy's linear operators.
        """
        from scipy.sparse.linalg import eigsh, svds

        n = min(self.shape)
        if n <= 200 and not isinstance(matrix, np.ndarray):
            matrix = matrix @ np.eye(n) if self.shape[1] == n else (matrix.T @ np.eye(n)).T
        if self.symmetric:
            values, vectors = (
                np.linalg.eigh(matrix)
                if n <= 200
                else eigsh(matrix, count, v0=rng.standard_normal(n), tol=1e-2)
            )
        else:
            left, values, right = (
                np.linalg.svd(matrix, full_matrices=False)
                if n <= 200
                else svds(matrix, count, v0=rng.standard_normal(n), tol=1e-2)
            )
            vectors = np.vstack([left, right.T])
        order = np.argsort(-np.abs(values))[:count]
        return vectors[:, order].T, values[order]

    # Words

    @property
    def description(self) -> str:
        return f"{self.n_nodes:,} nodes"

    def describe(self, eigenvalue: float) -> str:
        return f"{self.strength_symbol} = {eigenvalue:.3g}"

    def side_names(self, quantity: str) -> list[str]:
        """Such as `sender_sd` and `receiver_sd`."""
        return [f"{role}_{quantity}" for role in self.roles]


class Undirected(Kind):
    name = "undirected"
    roles = ("node",)
    axes = ("node",)
    symmetric = True
    strength_name = "eigenvalue"
    strength_symbol = "λ"
    checks = (statistics.TRANSITIVITY,)

    @property
    def n_dyads(self) -> int:
        return int(self._row_start(self.shape[0]))

    def _row_start(self, row: Any) -> Any:
        return row * (self.shape[0] + self.self_loops) - row * (row + 1) // 2

    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        low = np.minimum(rows, columns)
        return self._row_start(low) + np.abs(rows - columns) - (not self.self_loops)

    def _pairs(self, places: np.ndarray) -> Pairs:
        starts = self._row_start(np.arange(self.shape[0]))
        rows = np.searchsorted(starts, places, side="right") - 1
        return rows, places - starts[rows] + rows + (not self.self_loops)

    def describe(self, eigenvalue: float) -> str:
        mixing = "assortative" if eigenvalue > 0 else "disassortative"
        return f"{mixing}, {super().describe(eigenvalue)}"


class Directed(Kind):
    name = "directed"
    roles = ("sender", "receiver")
    axes = ("node", "node")
    has_reverse = True
    checks = (statistics.RECIPROCITY, statistics.TRANSITIVITY)

    @property
    def _width(self) -> int:
        return self.shape[0] - (not self.self_loops)

    @property
    def n_dyads(self) -> int:
        return self.shape[0] * self._width

    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return rows * self._width + columns - ((columns > rows) & (not self.self_loops))

    def _pairs(self, places: np.ndarray) -> Pairs:
        rows, columns = np.divmod(places, self._width)
        return rows, columns + ((columns >= rows) & (not self.self_loops))

    def pair_numbers(self, pairs: Pairs) -> np.ndarray:
        places = Undirected(self.shape, self.self_loops).place(*pairs)
        return np.unique(places, return_inverse=True)[1]

    @property
    def description(self) -> str:
        return f"{self.n_nodes:,} nodes, directed"


class Bipartite(Kind):
    name = "bipartite"
    roles = ("row", "column")
    axes = ("node", "column_node")
    shares_nodes = False
    checks = (statistics.NESTEDNESS, statistics.FOUR_CYCLES)

    @property
    def n_dyads(self) -> int:
        return self.shape[0] * self.shape[1]

    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return rows * self.shape[1] + columns

    def _pairs(self, places: np.ndarray) -> Pairs:
        return np.divmod(places, self.shape[1])

    @property
    def description(self) -> str:
        return "{:,} + {:,} nodes, bipartite".format(*self.shape)


KINDS: dict[str, type[Kind]] = {
    "undirected": Undirected,
    "directed": Directed,
    "bipartite": Bipartite,
}


def kind_for(directed: bool, bipartite: bool) -> type[Kind]:
    """Ties of a bipartite network all run one way, so that being directed adds nothing."""
    return Bipartite if bipartite else Directed if directed else Undirected
