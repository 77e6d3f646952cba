"""The covariances of all ends at once, through inverse Cholesky factors.

LAPACK would be called once an end. Here the ends are the last axis, and each operation serves
a whole chunk of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import jax
import numpy as np

from glnem.arrays import Array, is_numpy, namespace, put
from glnem.inference.variational.approximation import Approximation
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.network.kinds import Kind

Mapper = Callable[..., Iterable[Any]]
"""`map`, or that of a pool."""

_NUMBERS_A_CHUNK = 400_000
_RIDGE = 1e-5
"""Relative to the diagonal: more than single precision loses."""
_MOST_COUPLING = 0.99


@cache
def entry_of(size: int) -> np.ndarray:
    """(size, size): where a symmetric matrix's cell lies in its lower triangle, row by row."""
    larger, smaller = (f.outer(np.arange(size), np.arange(size)) for f in (np.maximum, np.minimum))
    return larger * (larger + 1) // 2 + smaller


def chunks_of(kind: Kind, coordinates: int) -> list[tuple[int, slice]]:
    """A side, and some of its ends."""
    size = int(np.clip(_NUMBERS_A_CHUNK // max(coordinates, 1) ** 2, 256, 8192))
    return [
        (s, slice(first, min(first + size, side.stop)))
        for s, side in enumerate(kind.sides)
        for first in range(side.start, side.stop, size)
    ]


def _chunks(kind: Kind, values: Array, coordinates: int) -> list[tuple[int, slice]]:
    """Compiled code takes each side whole."""
    return chunks_of(kind, coordinates) if is_numpy(values) else [*enumerate(kind.sides)]


def _turned(values: Array) -> Array:
    return np.ascontiguousarray(values.T, np.float32) if is_numpy(values) else values.T.astype("f4")


def inverse_cholesky(precision: Array) -> Array:
    """For (size, size, end), the lower triangle R with RᵀR = precision⁻¹, row by row."""
    root = (xp := namespace(precision)).zeros_like(precision)
    for k in range(len(precision)):
        known, diagonal = root[:k, :k], precision[k, k]
        row = xp.einsum("ijn,jn->in", known, precision[k, :k])
        pivot = xp.maximum(diagonal - xp.einsum("in,in->n", row, row), 0) + _RIDGE * diagonal
        root = put(root, np.s_[k, k], pivot**-0.5)
        root = put(root, np.s_[k, :k], xp.einsum("in,ijn->jn", row * -root[k, k], known))
    return root


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Normals:
    """A node's two effects are correlated too, through the last coordinates of whitened vectors."""

    kind: Kind = field(metadata={"static": True})
    each: Mapper = field(metadata={"static": True})
    roots: tuple[Array, ...]
    """By chunk."""
    total: Array
    """(side, coordinate, coordinate): the sum of the covariances."""
    effect_variance: Array
    twin_covariance: Array
    coupling: ByNode | None = None

    @classmethod
    def of(cls, model: Model, state: Approximation, each: Mapper) -> "Normals":
        kind, size, xp = model.kind, state.mean.shape[1], namespace(state.mean)
        chunks, (prior, twin) = _chunks(kind, state.mean, size), state.prior(model)

        def factorise(chunk: tuple[int, slice]) -> tuple[Array, Array]:
            precision = _turned(state.information[chunk[1]])[entry_of(size)]
            root = inverse_cholesky(precision + prior[chunk[0], :, :, None].astype(np.float32))
            return root, (root @ root.swapaxes(1, 2)).sum(axis=0, dtype=float)

        roots, totals = zip(*each(factorise, chunks), strict=True)
        total = xp.zeros_like(prior)
        for (side, _), part in zip(chunks, totals, strict=True):
            total = put(total, side, total[side] + part)
        found = cls(kind, each, roots, total, zeros := xp.zeros(kind.n_ends), zeros)
        if not state.has_effects:
            return found
        sd = xp.concatenate([root[-1, -1] for root in roots]).astype(float)
        if twin is None:
            return replace(found, effect_variance=sd**2)
        both = sd * kind.twin(sd)
        coupling = ((twin + state.reverse_information) * both).clip(-_MOST_COUPLING, _MOST_COUPLING)
        return replace(
            found,
            effect_variance=sd**2 / (1 - coupling**2),
            twin_covariance=-coupling * both / (1 - coupling**2),
            coupling=ByNode(xp.ones_like(sd), coupling).inverse_root(kind),
        )

    @property
    def chunks(self) -> list[tuple[int, slice]]:
        return _chunks(self.kind, self.total, self.total.shape[1])

    def _each(self, pattern: str, vectors: Array) -> Array:
        xp = namespace(self.total)

        def multiply(root: Array, chunk: tuple[int, slice]) -> Array:
            return xp.einsum(pattern, root, _turned(vectors[chunk[1]]))

        return _turned(xp.hstack([*self.each(multiply, self.roots, self.chunks)]))

    def _coupled(self, whitened: Array) -> Array:
        if self.coupling is None:
            return whitened
        last = self.coupling.times(self.kind, whitened[:, -1])
        return namespace(last).column_stack([whitened[:, :-1], last])

    def deviations(self, noise: Array) -> Array:
        """Draws about the means, from standard normal (end, coordinate)."""
        return self._each("ijn,in->jn", self._coupled(noise))

    def times(self, vectors: Array) -> Array:
        """By the covariance."""
        return self.deviations(self._coupled(self._each("ijn,jn->in", vectors)))

    def centred(self, vectors: Array, k: int) -> Array:
        """With the first k coordinates summing to 0 on each side. Uncertain ends give way."""
        if not k:
            return vectors
        pressure = (xp := namespace(self.total)).zeros(vectors.shape, np.float32)
        for side, total in zip(self.kind.sides, self.total, strict=True):
            sums = vectors[side, :k].sum(axis=0, dtype=float)
            pressure = put(pressure, np.s_[side, :k], xp.linalg.solve(total[:k, :k], sums))
        return vectors - self.times(pressure)

    def log_volume(self) -> Array:
        """Half the log determinant of the whole covariance."""
        xp = namespace(self.total)
        total = sum(xp.log(xp.diagonal(root)).sum(dtype=float) for root in self.roots)
        if self.coupling is not None:
            total += 0.5 * xp.log(self.coupling.diagonal**2 - self.coupling.twin**2).sum()
        return total
