"""The kinds of network. Each owns its dyads and its sides.

An *end* is a node in one role. An undirected network has one side of n ends; a directed one has n
senders and then n receivers; a bipartite one has n rows and then m columns. Positions and node
effects are arrays whose last axis is the ends, so that the code that uses them serves every kind.
A dyad's *place* is its number in row-major order. In a panel, a dyad is a row and a column in one
slice, and the places run slice after slice. Undirected and directed nodes may be divided into
several `networks`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy import sparse

from glnem.arrays import Array, namespace, transposed
from glnem.network import statistics
from glnem.network.partition import Partition

Pairs = tuple[np.ndarray, ...]
"""The rows and the columns of some dyads, and in a panel their slices."""

Item = TypeVar("Item")

_DYADS_A_BLOCK = 1 << 20


@dataclass(frozen=True)
class Kind(ABC):
    shape: tuple[int, int]
    self_loops: bool = False
    slices: int = 1
    networks: Partition | None = None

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
    sign_flips: ClassVar[tuple[int, ...]] = (1, -1)
    """With two sides, (u, v, s) and (u, -v, -s) are one state."""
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
        return int(self.networks.sizes.max() if self.networks else min(self.shape)) - 2

    @property
    def n_networks(self) -> int:
        return len(self.networks.sizes) if self.networks else 1

    @property
    def typical_size(self) -> float:
        """That of a node's network, on average."""
        return (
            float(self.networks.sizes @ self.networks.sizes / self.size)
            if self.networks
            else self.size
        )

    @cached_property
    def ends_by_network(self) -> list[Any]:
        """An index of each one's."""
        if not self.networks:
            return [slice(None)]
        return [
            np.concatenate([x + side.start for side in self.sides]) for x in self.networks.members
        ]

    def centred(self, side: Array) -> Array:
        """Less their mean in each network. The last axis is the ends of one side."""
        if self.networks:
            return self.networks.centred(side)
        return side - side.mean(axis=-1, keepdims=True)

    def split(self, values: Array) -> list[Array]:
        return [values[..., side] for side in self.sides]

    def join(self, parts: list[Array]) -> Array:
        return parts[0] if len(parts) == 1 else namespace(*parts).concatenate(parts, axis=-1)

    def from_axes(self, rows: Array, columns: Array) -> Array:
        """By end, from sums by row and by column."""
        return rows + columns if self.symmetric else self.join([rows, columns])

    def for_axes(self, make: Callable[[int], Item]) -> tuple[Item, Item]:
        """Something for the rows (0) and the columns (1): one for both, if they are one set."""
        return (rows := make(0)), rows if self.shares_nodes else make(1)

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
    def n_dyads(self) -> int:
        return self.slices * self.dyads_a_slice

    @property
    def snapshot(self) -> "Kind":
        """That of one slice."""
        return replace(self, slices=1)

    @property
    @abstractmethod
    def dyads_a_slice(self) -> int: ...

    @abstractmethod
    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _pairs(self, places: np.ndarray) -> Pairs: ...

    def is_dyad(self, rows: Array, columns: Array) -> Array:
        found = ~self.is_loop(rows, columns) | self.self_loops
        if self.networks:
            return found & (self.networks.of_node[rows] == self.networks.of_node[columns])
        return found

    def _rank(self, nodes: np.ndarray) -> np.ndarray:
        """Among the members of their network."""
        return self.networks.rank[nodes] if self.networks else nodes

    def _fellow(self, nodes: np.ndarray, rank: np.ndarray) -> np.ndarray:
        return self.networks.fellow(nodes, rank) if self.networks else rank

    def is_loop(self, rows: Array, columns: Array) -> Array:
        return (rows == columns) & self.shares_nodes

    def is_listed(self, rows: Array, columns: Array) -> Array:
        """False for the cells of a matrix that only mirror others."""
        return (rows <= columns) | (not self.symmetric)

    def as_listed(self, pairs: Pairs) -> Pairs:
        ordered = np.minimum(*pairs[:2]), np.maximum(*pairs[:2]), *pairs[2:]
        return ordered if self.symmetric else pairs

    def reverse(self, pairs: Pairs) -> Pairs:
        """A dyad without a reverse is its own."""
        return (pairs[1], pairs[0], *pairs[2:]) if self.has_reverse else pairs

    def place(self, rows: Any, columns: Any, slices: Any = None) -> np.ndarray:
        """-1 for a pair that is no dyad. By default in the first slice."""
        rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        places = self._place(rows, columns)
        if slices is not None:
            places = places + np.asarray(slices, np.int64) * self.dyads_a_slice
        return np.where(self.is_dyad(rows, columns), places, -1)

    def pairs(self, places: np.ndarray | None = None) -> Pairs:
        """By default, of every dyad."""
        places = np.arange(self.n_dyads) if places is None else places
        if self.slices == 1:
            return tuple(nodes.astype(np.int32) for nodes in self._pairs(places))
        slices, within = np.divmod(places, self.dyads_a_slice)
        return *(nodes[within] for nodes in self.snapshot.pairs()), slices.astype(np.int32)

    def blocks(self) -> Iterator[np.ndarray]:
        """The places of all dyads, a bounded number at a time."""
        for first in range(0, self.n_dyads, _DYADS_A_BLOCK):
            yield np.arange(first, min(first + _DYADS_A_BLOCK, self.n_dyads))

    def reverse_places(self, places: np.ndarray) -> np.ndarray:
        return self.place(*self.reverse(self.pairs(places))) if self.has_reverse else places

    def first_of_pair(self, places: np.ndarray) -> np.ndarray:
        """Among both directions and all slices."""
        places = places if self.slices == 1 else places % self.dyads_a_slice
        return np.minimum(places, self.reverse_places(places))

    @property
    def cells_a_dyad(self) -> int:
        return 2 if self.symmetric else 1

    @property
    def n_cells(self) -> int:
        """Of one slice's matrix, or of its networks' blocks."""
        return self.networks.batches[-1].cells.stop if self.networks else math.prod(self.shape)

    def cell(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if self.networks:
            return self.networks.cell(rows, columns)
        return rows * np.intp(self.shape[1]) + columns

    def matrix(
        self,
        pairs: Pairs,
        values: Any,
        fill: float = np.nan,
        dtype: type = np.float64,
        summed: bool = False,
    ) -> np.ndarray:
        """`values` at `pairs`, with a first axis of the slices if those have any.

        In a matrix to be `summed`, every dyad counts equally often.
        """
        rows, columns, *slices = pairs
        matrix: np.ndarray = np.full((self.slices,) * len(slices) + self.shape, fill, dtype)
        matrix[*slices, rows, columns] = values
        if self.symmetric:
            matrix[*slices, columns, rows] = values
            if summed:
                matrix[..., range(self.shape[0]), range(self.shape[0])] *= 2
        return matrix

    def sparse_matrix(self, pairs: Pairs, values: np.ndarray) -> Any:
        """To be summed, as above."""
        matrix = sparse.csr_array((values, pairs[:2]), self.shape)
        return matrix + matrix.T if self.symmetric else matrix

    # Vectors over the ends. A `basis` is (component, end): Uᵀ, and with two sides Vᵀ beside it.

    def product(self, vectors: Array, matrix: Array) -> Array:
        """For each end, the sum over its dyads of `matrix` times the vector at the other end."""
        if self.symmetric:
            return vectors @ matrix
        rows, columns = self.split(vectors)
        turned = matrix.T if sparse.issparse(matrix) else transposed(matrix)
        return self.join([columns @ turned, rows @ matrix])

    def signed(self, eigenvalue: np.ndarray) -> np.ndarray:
        """With its sign only if that has a meaning."""
        return eigenvalue if self.symmetric else np.abs(eigenvalue)

    def fold_signs(self, basis: np.ndarray, eigenvalue: np.ndarray) -> None:
        """The same for draws, in place."""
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
        if self.networks:
            sides, values = self.networks.leading(matrix, count, self.symmetric)
        elif n <= 200:
            if not isinstance(matrix, np.ndarray):
                matrix = matrix @ np.eye(n) if self.shape[1] == n else (matrix.T @ np.eye(n)).T
            sides, values = self.decomposed(matrix)
        elif self.symmetric:
            values, *sides = eigsh(matrix, count, v0=rng.standard_normal(n), tol=1e-2)
        else:
            left, values, right = svds(matrix, count, v0=rng.standard_normal(n), tol=1e-2)
            sides = [left, right.T]
        order = np.argsort(-np.abs(values))[:count]
        return np.vstack(sides)[:, order].T, values[order]

    def decomposed(self, matrix: Array) -> tuple[list[Array], Array]:
        """Each side's vectors as columns, and the eigenvalues or the singular values."""
        if self.symmetric:
            values, vectors = namespace(matrix).linalg.eigh(matrix)
            return [vectors], values
        left, values, right = namespace(matrix).linalg.svd(matrix, full_matrices=False)
        return [left, right.T], values

    # Words

    @property
    def description(self) -> str:
        return f"{self.n_nodes:,} nodes" + f" in {self.n_networks:,} networks" * bool(self.networks)

    @property
    def unit(self) -> str:
        """What the observations that are left out together are called."""
        return "pair" if self.has_reverse or self.slices > 1 else "dyad"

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
    sign_flips = (1,)
    strength_name = "eigenvalue"
    strength_symbol = "λ"
    checks = (statistics.TRANSITIVITY,)

    @property
    def dyads_a_slice(self) -> int:
        return int(self._row_start(self.shape[0]))

    def _row_start(self, row: Any) -> Any:
        if self.networks:
            return self._starts[row]
        return row * (self.shape[0] + self.self_loops) - row * (row + 1) // 2

    @cached_property
    def _starts(self) -> np.ndarray:
        assert self.networks is not None
        later = self.networks.sizes[self.networks.of_node] - self.networks.rank
        return np.append(0, np.cumsum(later - (not self.self_loops)))

    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        apart = np.abs(self._rank(rows) - self._rank(columns))
        return self._row_start(np.minimum(rows, columns)) + apart - (not self.self_loops)

    def _pairs(self, places: np.ndarray) -> Pairs:
        starts = self._row_start(np.arange(self.shape[0]))
        rows = np.searchsorted(starts, places, side="right") - 1
        rank = places - starts[rows] + self._rank(rows) + (not self.self_loops)
        return rows, self._fellow(rows, rank)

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

    @cached_property
    def _starts(self) -> np.ndarray:
        assert self.networks is not None
        return np.append(
            0, np.cumsum(self.networks.sizes[self.networks.of_node] - (not self.self_loops))
        )

    @property
    def dyads_a_slice(self) -> int:
        return int(self._starts[-1]) if self.networks else self.shape[0] * self._width

    def _place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        start = self._starts[rows] if self.networks else rows * self._width
        return start + self._rank(columns) - ((columns > rows) & (not self.self_loops))

    def _pairs(self, places: np.ndarray) -> Pairs:
        if self.networks:
            rows = np.searchsorted(self._starts, places, side="right") - 1
            rank = places - self._starts[rows]
        else:
            rows, rank = np.divmod(places, self._width)
        return rows, self._fellow(rows, rank + ((rank >= self._rank(rows)) & (not self.self_loops)))

    @property
    def description(self) -> str:
        return f"{super().description}, directed"


class Bipartite(Kind):
    name = "bipartite"
    roles = ("row", "column")
    axes = ("node", "column_node")
    shares_nodes = False
    checks = (statistics.NESTEDNESS, statistics.FOUR_CYCLES)

    @property
    def dyads_a_slice(self) -> int:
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
