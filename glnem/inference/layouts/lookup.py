"""A look-up in compiled code whose derivative is made of look-ups too.

JAX's own is a scatter, which takes 90 ns an entry with the compiler options of a small network.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, is_numpy, materialised, take

_MOST_ADDED = 8


class Lookup(NamedTuple):
    codes: Array
    """The level of each entry."""
    stages: tuple[Array, ...]
    """Each is (addend, sum): places among the results of the stage before, or the place after their
    last, which stands for 0. The first takes the flattened entries. The last gives the levels."""

    @classmethod
    def of(cls, codes: np.ndarray, levels: int) -> "Lookup":
        stages, owner = list[np.ndarray](), codes.ravel().astype(np.int64)
        while not stages or len(owner) > levels:
            order, counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=levels)
            width = int(np.clip(counts.max(), 1, _MOST_ADDED))
            sums = np.maximum(-(-counts // width), 1)
            starts = width * (sums.cumsum() - sums) - (counts.cumsum() - counts)
            table = np.full(width * sums.sum(), len(owner), np.uint32)
            table[np.arange(len(owner)) + starts[owner[order]]] = order
            stages.append(np.ascontiguousarray(table.reshape(-1, width).T))
            owner = np.repeat(np.arange(levels), sums)
        return cls(codes.astype(np.uint32), tuple(stages))

    @classmethod
    def of_some(cls, codes: np.ndarray, levels: int) -> "Lookup":
        """Entries whose code is NaN get any level, and the caller must leave them out."""
        spare = np.arange(len(codes)) % levels
        return cls.of(np.where(np.isnan(codes), spare, codes), levels)

    def at(self, values: Array) -> Array:
        """From (…, level), in the shape of the codes. Without stages, its derivative is JAX's."""
        if is_numpy(values) or not self.stages:
            return take(materialised(values), np.s_[..., self.codes])
        return _at(self, values)

    def sums(self, values: Array) -> Array:
        """The transpose of that."""
        others = values.shape[: values.ndim - self.codes.ndim]
        for table in self.stages:
            values = materialised(values).reshape(*others, -1)
            values = materialised(jnp.pad(values, [(0, 0)] * len(others) + [(0, 1)]))
            values = sum(take(values, np.s_[..., places]) for places in table)
        return materialised(values)


@jax.custom_vjp
def _at(lookup: Lookup, values: Array) -> Array:
    return lookup._replace(stages=()).at(values)


_at.defvjp(lambda lookup, x: (_at(lookup, x), lookup), lambda lookup, x: (None, lookup.sums(x)))
