"""Which of several networks each node belongs to. Only pairs within a network are dyads.

Their matrix is a few blocks on a diagonal. Blocks of like size are padded to one size, and make a
*batch*. The *cells* are those of all the batches, one after another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, take

_CELLS_A_BATCH = 2500
"""A further batch must save this much padding, and a tenth of the cells."""


class Batch(NamedTuple):
    nodes: np.ndarray
    """(network, rank). The padding repeats a network's last node."""
    is_node: np.ndarray
    cells: slice

    def of(self, values: Array) -> Array:
        """(…, network, rank), from (…, node)."""
        return take(values, np.s_[..., self.nodes])

    def matrices(self, values: Array) -> Array:
        """(…, network, rank, rank), from (…, cell)."""
        return values[..., self.cells].reshape(*values.shape[:-1], *self.nodes.shape, -1)


@dataclass(frozen=True)
class Partition:
    numbers: tuple[int, ...]
    """Of each node's network, from 0 up."""

    @cached_property
    def of_node(self) -> np.ndarray:
        return np.array(self.numbers)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.of_node)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.of_node, kind="stable")

    @cached_property
    def _starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def members(self) -> list[np.ndarray]:
        return np.split(self._order, self._starts[1:])

    @cached_property
    def rank(self) -> np.ndarray:
        """(node): its place among its network's members."""
        return np.argsort(self._order) - self._starts[self.of_node]

    def fellow(self, nodes: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """The member of that rank in each node's network."""
        return self._order[self._starts[self.of_node[nodes]] + rank]

    @cached_property
    def batches(self) -> list[Batch]:
        found, left, first = [], np.argsort(-self.sizes, kind="stable"), 0
        worth = max(_CELLS_A_BATCH, 0.1 * self.sizes @ self.sizes)
        while len(left):
            sizes = self.sizes[left]
            saved = (sizes[0] ** 2 - sizes**2) * np.arange(len(left), 0, -1)
            count = saved.argmax() if saved.max() > worth else len(left)
            ranks, last = np.arange(sizes[0]), sizes[:count, None] - 1
            nodes = self._order[self._starts[left[:count], None] + np.minimum(ranks, last)]
            cells = slice(first, first := first + nodes.size * int(sizes[0]))
            found.append(Batch(nodes.astype(np.uint32), ranks <= last, cells))
            left = left[count:]
        return found

    def by_node(self, parts: list[Array]) -> Array:
        """(…, node), from (…, network, rank) for each batch."""
        flat = [part.reshape(*part.shape[:-2], -1) for part in parts]
        return take(namespace(*flat).concatenate(flat, axis=-1), np.s_[..., self._slots])

    @cached_property
    def _slots(self) -> np.ndarray:
        nodes = np.concatenate([batch.nodes.ravel() for batch in self.batches])
        return np.unique(nodes, return_index=True)[1].astype(np.uint32)

    def by_cell(self, make: Callable[[Batch], Array]) -> Array:
        """(…, cell), from (…, network, rank, rank) for each batch."""
        flat = [(x := make(batch)).reshape(*x.shape[:-3], -1) for batch in self.batches]
        return namespace(*flat).concatenate(flat, axis=-1)

    def cell(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._first_cells[rows] + self.rank[columns]

    @cached_property
    def _first_cells(self) -> np.ndarray:
        cells = np.arange(self.batches[-1].cells.stop)
        return self.by_node([batch.matrices(cells)[..., 0] for batch in self.batches])

    def centred(self, values: Array) -> Array:
        """Less their mean in each network. The nodes are the last axis."""

        def part(batch: Batch) -> Array:
            shares = (batch.is_node / batch.is_node.sum(axis=1, keepdims=True)).astype(values.dtype)
            return (found := batch.of(values)) - (found * shares).sum(axis=-1, keepdims=True)

        return self.by_node([*map(part, self.batches)])

    def leading(self, matrix: Any, count: int, is_symmetric: bool) -> tuple[list[Array], Array]:
        """As `Kind.decomposed`. Each vector joins one of every block, all of the same rank and
        sign, and its value is their typical one."""
        rows = matrix @ np.eye(self.sizes.max())[self.rank]

        def decomposed(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
            """(side, vector, network, rank), and (vector, network, 1)."""
            blocks = rows[batch.nodes, : batch.nodes.shape[1]] * batch.is_node[..., None]
            blocks = np.pad(blocks, [(0, 0), *[(0, max(count - blocks.shape[1], 0))] * 2])
            if is_symmetric:
                values, vectors = np.linalg.eigh(blocks)
                chosen, sides = np.r_[:count, -1 : -1 - count : -1], [vectors]
                values = np.hstack(
                    [values[:, :count].clip(max=0), values[:, chosen[count:]].clip(0)]
                )
            else:
                left, values, right = np.linalg.svd(blocks)
                chosen, sides, values = np.arange(count), [left, right.mT], values[:, :count]
            found = np.array(sides)[:, :, : batch.nodes.shape[1], chosen]
            return np.moveaxis(found, 3, 1), np.broadcast_to(
                values.T[..., None], (len(chosen), *batch.nodes.shape)
            )

        vectors, values = (
            self.by_node([*x]) for x in zip(*map(decomposed, self.batches), strict=True)
        )
        return [*(vectors * np.abs(values) ** 0.5).mT], values.mean(axis=1)
