"""Sums, by end, over a list of dyads."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np
from scipy import sparse

from glnem.network.index import Index

_ENTRIES_A_PART = 100_000
_DYADS_A_PART = 50_000


class Incidence:
    """A dyad has an entry at each of its ends, and the entries are in the order of the ends."""

    def __init__(self, index: Index, pool: Executor | None = None) -> None:
        kind = index.kind
        self.index, self.n_ends, self.ends = index, kind.n_ends, index.ends
        self._map: Callable[..., Iterator[None]] = map if pool is None else pool.map
        owner, count = np.concatenate(self.ends), len(index)
        order = np.argsort(owner, kind="stable")
        self.partner = np.concatenate(self.ends[::-1])[order].astype(np.int32)
        self.is_second = order >= count
        self.dyad = (order - count * self.is_second).astype(np.int32)
        self.starts = np.append(0, np.cumsum(np.bincount(owner, minlength=kind.n_ends)))
        cuts = np.searchsorted(self.starts, np.arange(0, 2 * count, _ENTRIES_A_PART))
        self.cuts = np.unique([0, *cuts, kind.n_ends])

    def sums(self, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """For each end, the sum of its dyads' `values` times the `vectors` at their other ends."""
        result, values = np.empty_like(vectors), values.astype(vectors.dtype, copy=False)

        def add(first: int, last: int) -> None:
            starts = self.starts[first : last + 1]
            entries = slice(starts[0], starts[-1])
            layout = self.partner[entries], (starts - starts[0]).astype(np.int32)
            matrix = sparse.csr_array(
                (values.take(self.dyad[entries]), *layout), (last - first, self.n_ends)
            )
            result[first:last] = matrix @ vectors

        list(self._map(add, self.cuts[:-1], self.cuts[1:]))
        return result

    def products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each dyad, the inner product of `left` at its first end and `right` at its second."""
        (first, second), result = self.ends, np.empty(len(self.ends[0]), left.dtype)

        def multiply(start: int) -> None:
            part = slice(start, start + _DYADS_A_PART)
            result[part] = np.einsum(
                "dk,dk->d", left.take(first[part], 0), right.take(second[part], 0)
            )

        list(self._map(multiply, range(0, len(result), _DYADS_A_PART)))
        return result
