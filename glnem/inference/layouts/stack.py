"""A panel: flat rows for exact values, and a stack of whole matrices for forces.

Each array of the data is (slice, cell). A term that is the same in all slices has only one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.inference.layouts.base import Shifts, Structure, in_precision
from glnem.inference.running.fusion import QUICK_OPTIONS, one_kernel, pruned_kernel
from glnem.model import terms
from glnem.model.observed import Cells, Observed
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.kinds import Kind

Following = Callable[[Array], tuple[Array, Callable[[Array], tuple[Array, Any]]]]
"""From each dyad's level, its pair effect. Then from the scores of those effects, the scores of the
levels and whatever else follows."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Varying:
    terms: tuple[int, ...]


class StackScores(NamedTuple):
    pulled: Array
    """(slice, vector, end): as `Kind.pull`."""
    by_term: Array
    """(slice, term). The total of a term that does not vary stands in the first slice."""
    by_free: Array
    by_pairs: Any


class Stack(NamedTuple):
    flat: Cells
    grid: Cells
    cell: Array
    """(dyad): its cell in a flattened matrix."""
    dyad: Array
    """(cell): the reverse, with one past the last for a cell that is none."""
    doubling: Array
    """(dyad): 2 for an undirected self-loop, as in a matrix to be summed."""
    reverse: Array
    """(dyad), if the likelihood links the two directions."""
    varying: Varying

    @classmethod
    def of(cls, rows: Rows, varying: np.ndarray, force_dtype: type = np.float32) -> "Stack":
        kind, count = rows.index.kind, rows.index.kind.dyads_a_slice
        pairs = kind.snapshot.pairs()
        cell = np.ravel_multi_index(pairs, kind.shape).astype(np.uint32)
        dyad = kind.matrix(pairs, np.arange(count), count, np.uint32).ravel()
        doubling: Array = np.where((pairs[0] == pairs[1]) & kind.symmetric, 2, 1).astype(
            force_dtype
        )

        def by_slice(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values.reshape(-1, count)

        def lasting(values: np.ndarray | None) -> np.ndarray | None:
            if values is None or kind.slices == 1:
                return by_slice(values)
            own, used = values.reshape(-1, count), rows.seen.is_used.reshape(-1, count)
            first = own[used.argmax(axis=0), np.arange(count)][None]
            return first if ((own == first) | ~used).all() else own

        seen = Observed(*map(by_slice, rows.seen))
        flat = Cells(seen, tuple(map(lasting, rows.design)), lasting(rows.offset))
        summed = flat._replace(seen=seen._replace(weight=seen.weight * doubling))
        grid = jax.tree.map(lambda x: on_grid(x, dyad, force_dtype), summed)
        reverse = None if rows.reverse is None else rows.reverse[:count].astype(np.uint32)
        return cls(flat, grid, cell, dyad, doubling, reverse, Varying(tuple(varying.tolist())))

    @property
    def force_dtype(self) -> Any:
        return self.doubling.dtype

    @property
    def compiler_options(self) -> dict[str, Any]:
        return QUICK_OPTIONS

    def held(self, kind: Kind, given: Parameters) -> Array:
        of_nodes = terms.at_matrix(kind, given, None).reshape(-1, len(self.dyad))
        eta = take(of_nodes, np.s_[:, self.cell])
        eta = eta + terms.Regression.at_tile(given, given, self.flat)
        eta = eta if given.pair_effect is None else eta + given.pair_effect
        return namespace(eta).broadcast_to(eta, self.flat.seen.weight.shape)

    def levels(self, share: Array, eta: Array) -> Array:
        """(dyad): the mean of its predictors, weighted by `share` of the grid's cells."""
        return (take(share, np.s_[:, self.cell]) * eta).sum(axis=0)

    def kernel_now(self, structure: Structure, given: Parameters, held: Array) -> Array:
        seen, eta = in_precision((self.flat.seen, held), given.extra.dtype)
        reverse = None if self.reverse is None else take(eta, np.s_[:, self.reverse])
        return structure.family.joint_kernel(seen, eta, reverse, given.extra).sum()

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        return one_kernel(self.kernel_now)(structure, given, held)

    def scores(
        self,
        structure: Structure,
        given: Parameters,
        vectors: Array,
        share: Array,
        following: Following | None,
    ) -> StackScores:
        (family, kind), grid = structure, self.grid
        shape = grid.seen.weight.shape
        of_nodes = terms.at_matrix(kind, given, None).reshape(-1, shape[1])

        @pruned_kernel
        def predictor() -> tuple[Array, Array]:
            eta = jnp.broadcast_to(of_nodes + terms.Regression.at_tile(given, given, grid), shape)
            if following is None:
                return eta, None
            level = take(_summed(share, eta), self.cell)
            return eta, (level, self._at_cells(following(level)[0]))

        eta, pooled = predictor()
        if family.is_reciprocal:
            eta = eta if pooled is None else one_kernel(jnp.add)(eta, pooled[1])
            reverse = one_kernel(jnp.matrix_transpose)(eta.reshape(-1, *kind.shape))

        @pruned_kernel
        def scored() -> tuple[Array, Array, Any]:
            own = eta if pooled is None or family.is_reciprocal else eta + pooled[1]
            other = reverse.reshape(shape) if family.is_reciprocal else own
            score = family.joint_score(grid.seen, own, other, given.extra)
            by_free = family.free_score(grid.seen, own, other, given.extra) / kind.cells_a_dyad
            if following is None or pooled is None:
                return score, by_free, None
            total = take(_summed(score), self.cell) / self.doubling
            by_level, by_pairs = following(pooled[0])[1](total)
            return score + share * self._at_cells(by_level * self.doubling), by_free, by_pairs

        score, by_free, by_pairs = scored()
        pulled = _pulled(kind, vectors, score.reshape(-1, *kind.shape))
        by_term = [0.5 * pulled[:, -1].sum(axis=1)]
        for k, x in enumerate(grid.design, 1):
            by_term.append(self._by_slice(k, x, score) / kind.cells_a_dyad)
        return StackScores(pulled, jnp.stack(by_term, axis=1), by_free, by_pairs)

    def _at_cells(self, values: Array) -> Array:
        return take(jnp.append(values, 0).astype(self.force_dtype), self.dyad)

    def _by_slice(self, term: int, x: Array, score: Array) -> Array:
        if len(x) == 1:
            return score @ x[0]
        if term in self.varying.terms:
            return (score * x) @ jnp.ones_like(x[0])
        return jnp.pad((score.ravel() @ x.ravel())[None], (0, len(x) - 1))

    def confirmed(self, structure: Structure, shifts: Shifts) -> Shifts:
        return shifts


def on_grid(values: np.ndarray, dyad: np.ndarray, dtype: Any) -> np.ndarray:
    """(slice, cell) from (slice, dyad), with zeros where a cell is no dyad."""
    own = values if values.dtype == bool else values.astype(dtype)
    return np.pad(own, ((0, 0), (0, 1))).take(dyad, axis=1)


def _summed(*factors: Array) -> Array:
    """Their product, over the slices. XLA vectorises this loop, and not a plain sum."""

    def add(t: Array, total: Array) -> Array:
        rows = [jax.lax.dynamic_index_in_dim(x, t, keepdims=False) for x in factors]
        return total + (rows[0] * rows[1] if rows[1:] else rows[0])

    return jax.lax.fori_loop(0, len(factors[0]), add, jnp.zeros_like(factors[0][0]))


def _pulled(kind: Kind, vectors: Array, score: Array) -> Array:
    sides, (slices, n, m) = kind.split(vectors), score.shape
    rows = (score.reshape(-1, m) @ sides[-1].T).reshape(slices, n, -1).mT
    if kind.symmetric:
        return rows
    columns = jnp.broadcast_to(sides[0], (slices, *sides[0].shape)) @ score
    return kind.join([rows, columns])
