"""The data for a GPU. A whole step is one compiled call, with all its tiles and listed dyads.

The step's formulas are those of a processor. Only the sums by end are made otherwise: by
scattering, where a processor has sparse matrices and threads.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, tree_map
from glnem.inference.backend import Result, Tree, here
from glnem.inference.layouts.cells import Evaluated
from glnem.inference.layouts.tiling import Tiles
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.cells import Slopes, Totals, of_batch, of_tile
from glnem.inference.variational.data import Data, Sums
from glnem.inference.variational.partners import Group
from glnem.model import terms
from glnem.model.families import Family
from glnem.model.model import Model
from glnem.model.observed import FILLER, Observed
from glnem.model.parameters import Grouping, Parameters
from glnem.model.rows import Rows
from glnem.network.network import Network

_TILES_AT_ONCE = 256
_GROWTH = 1.5
"""Of the room for listed dyads, so that a survey seldom calls for another compilation."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Listed:
    family: Family = field(metadata={"static": True})
    ends: tuple[Array, Array]
    seen: Observed
    design: list[Array]
    offset: Array
    reverse: Array

    @classmethod
    def of(cls, family: Family, rows: Rows) -> "_Listed":
        room = int(np.ceil(_GROWTH ** np.ceil(np.log(len(rows)) / np.log(_GROWTH))))

        def padded(values: np.ndarray) -> np.ndarray:
            values = values.astype({"f": "f4", "b": "?"}.get(values.dtype.kind, "i4"))
            return np.pad(values, (0, max(room - len(rows), 0)))

        parts = rows.index.ends, rows.seen, [*rows.design], rows.offset, rows.reverse
        found = cls(family, *jax.tree.map(padded, parts))
        found.seen.response[found.seen.weight == 0] = FILLER
        return found

    def levels(self, grouping: Grouping, values: Array) -> Array:
        return values[self.ends[0]] + values[self.ends[1]]

    def latent(self, given: Parameters) -> Array:
        first, second = (given.basis.T[end] for end in self.ends)
        return (first * second * given.eigenvalue).sum(axis=1)

    def sums(
        self, state: Approximation, vectors: Array, features: Array
    ) -> tuple[Slopes, list[Totals]]:
        places: Any = self
        eta = terms.predictor(state.given(vectors.astype(np.float32)), places)
        cells = Evaluated(self.seen, eta, tree_map(eta.__getitem__, self.reverse), self.design)
        (score, curvature, reverse), totals = of_batch(self.family, cells, state.unconstrained)

        def summed(values: Array, others: Array) -> Array:
            total = jnp.zeros_like(others)
            for end, other in (self.ends, self.ends[::-1]):
                total = total.at[end].add(values[:, None] * others[other])
            return total

        larger, smaller = np.tril_indices(features.shape[1])
        ones = jnp.ones((len(vectors), 1), np.float32)
        by_end = Slopes(
            summed(score, features),
            summed(curvature, features[:, larger] * features[:, smaller]),
            (0 * ones if reverse is None else summed(reverse, ones))[:, 0],
        )
        return by_end, [totals]


class _Group(NamedTuple):
    tiles: Tiles
    chosen: Array
    stands_for: Array
    """(chosen), and 0 for those that only fill it up."""


class CompiledData(Data):
    def __init__(self, network: Network, model: Model, pool: Executor, cores: int = 1) -> None:
        super().__init__(network, model, pool, cores)
        self._compiled, self._most_tiles = dict[Any, Any](), 0

    def _listing(self, rows: Rows) -> Any:
        return here(_Listed.of(self.model.family, rows))

    def placed(self, tree: Tree) -> Tree:
        return here(tree)

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        def traced(listed: Any, *arguments: Any) -> Result:
            data = copy(self)
            data.listed, data.each = listed, map
            return function(data, *arguments)

        compiled = self._compiled.setdefault(function, jax.jit(traced))
        return compiled(self.listed, *arguments)

    def groups(self, rng: np.random.Generator) -> Iterator[Any]:
        def on_device(group: Group) -> _Group:
            self._most_tiles = max(self._most_tiles, count := len(group.chosen))
            is_real = np.arange(self._most_tiles) < count
            chosen = np.resize(group.chosen, self._most_tiles)
            return _Group(group.on_thread(), chosen, np.float32(group.stands_for) * is_real)

        return (group and on_device(group) for group in super().groups(rng))

    def _side_by_side(self, function: Callable[..., Sums], *arguments: Any) -> list[Sums]:
        return list(map(function, *arguments))

    def _with_tiles(self, by_end: Slopes, given: Any, group: Any) -> tuple[Slopes, list[Totals]]:
        kind, (tiles, chosen, count) = self.model.kind, group
        derive = partial(of_tile, self.structure, tiles, *given)
        *axes, totals = jax.lax.map(derive, chosen, batch_size=_TILES_AT_ONCE)
        for axis, slopes in enumerate(axes):
            nodes = tiles.nodes[axis][tiles.blocks[axis][chosen]]
            ends = jnp.where(nodes >= 0, nodes + kind.sides[-axis].start, kind.n_ends)
            by_end = Slopes(*(_added(*x, ends, count) for x in zip(by_end, slopes, strict=True)))
        return by_end, [Totals(*(count @ part.astype(float) for part in totals))]


def _added(target: Array, part: Array, ends: Array, count: Array) -> Array:
    """`part` is None or (tile, …, slot), and `ends` is (tile, slot)."""
    if part is None:
        return target
    return target.at[ends].add(jnp.moveaxis((part.T * count).T, -1, 1), mode="drop")
