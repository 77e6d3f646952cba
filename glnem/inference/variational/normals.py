"""The covariances of all ends at once, through inverse Cholesky factors.

LAPACK would be called once an end. Here the ends are the last axis, and each operation serves
a whole chunk of them.
"""

from concurrent.futures import Executor
from functools import cache

import numpy as np

from glnem.inference.variational.approximation import Approximation
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.network.kinds import Kind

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


def inverse_cholesky(precision: np.ndarray) -> np.ndarray:
    """For (size, size, end), the lower triangle R with RᵀR = precision⁻¹, row by row."""
    root = np.zeros_like(precision)
    for k in range(len(precision)):
        known, diagonal = root[:k, :k], precision[k, k]
        row = np.einsum("ijn,jn->in", known, precision[k, :k])
        pivot = np.maximum(diagonal - np.einsum("in,in->n", row, row), 0) + _RIDGE * diagonal
        root[k, k] = pivot**-0.5
        root[k, :k] = np.einsum("in,ijn->jn", row * -root[k, k], known)
    return root


class Normals:
    """A node's two effects are correlated too, through the last coordinates of whitened vectors."""

    def __init__(self, model: Model, state: Approximation, pool: Executor) -> None:
        self.kind, self.pool, size = model.kind, pool, state.mean.shape[1]
        self.chunks, (prior, twin) = chunks_of(self.kind, size), state.prior(model)

        def factorise(chunk: tuple[int, slice]) -> tuple[np.ndarray, np.ndarray]:
            precision = np.ascontiguousarray(state.information[chunk[1]].T)[entry_of(size)]
            root = inverse_cholesky(precision + prior[chunk[0], :, :, None].astype(np.float32))
            return root, (root @ root.swapaxes(1, 2)).sum(axis=0, dtype=float)

        self.roots, totals = zip(*pool.map(factorise, self.chunks), strict=True)
        self.total = np.zeros_like(prior)
        """(side, coordinate, coordinate): the sum of the covariances."""
        np.add.at(self.total, [side for side, _ in self.chunks], totals)
        self.coupling: ByNode | None = None
        self.effect_variance = self.twin_covariance = np.zeros(self.kind.n_ends)
        if state.has_effects:
            sd = np.concatenate([root[-1, -1] for root in self.roots]).astype(float)
            self.effect_variance = sd**2
            if (between := twin + state.reverse_information).any():
                self._couple(between, sd)

    def _couple(self, precision: np.ndarray, sd: np.ndarray) -> None:
        both = sd * self.kind.twin(sd)
        coupling = np.clip(precision * both, -_MOST_COUPLING, _MOST_COUPLING)
        self.coupling = ByNode(np.ones_like(sd), coupling).inverse_root(self.kind)
        self.effect_variance = sd**2 / (1 - coupling**2)
        self.twin_covariance = -coupling * both / (1 - coupling**2)

    def _each(self, pattern: str, vectors: np.ndarray) -> np.ndarray:
        result = np.empty(vectors.shape, np.float32)

        def multiply(root: np.ndarray, chunk: tuple[int, slice]) -> None:
            partners = np.ascontiguousarray(vectors[chunk[1]].T, np.float32)
            result[chunk[1]] = np.einsum(pattern, root, partners).T

        list(self.pool.map(multiply, self.roots, self.chunks))
        return result

    def _coupled(self, whitened: np.ndarray) -> np.ndarray:
        if self.coupling is None:
            return whitened
        return np.column_stack([whitened[:, :-1], self.coupling.times(self.kind, whitened[:, -1])])

    def deviations(self, noise: np.ndarray) -> np.ndarray:
        """Draws about the means, from standard normal (end, coordinate)."""
        return self._each("ijn,in->jn", self._coupled(noise))

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """By the covariance."""
        return self.deviations(self._coupled(self._each("ijn,jn->in", vectors)))

    def centred(self, vectors: np.ndarray, k: int) -> np.ndarray:
        """With the first k coordinates summing to 0 on each side. Uncertain ends give way."""
        pressure = np.zeros(vectors.shape, np.float32)
        for side, total in zip(self.kind.sides, self.total, strict=True):
            pressure[side, :k] = np.linalg.solve(
                total[:k, :k], vectors[side, :k].sum(axis=0, dtype=float)
            )
        return vectors - self.times(pressure) if k else vectors

    def log_volume(self) -> float:
        """Half the log determinant of the whole covariance."""
        total = sum(np.log(np.diagonal(root)).sum(dtype=float) for root in self.roots)
        if self.coupling is not None:
            total += 0.5 * np.log(self.coupling.diagonal**2 - self.coupling.twin**2).sum()
        return float(total)
