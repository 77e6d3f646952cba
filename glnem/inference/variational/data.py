"""The likelihood's gradient at one draw, for a cost that grows with the ties and the nodes.

Ties are listed, and count at every step. So do the zeros that the fit finds most surprising. Of
the other zeros a draw sees one group of tiles, which gives every node a few hundred partners.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import repeat
from operator import add
from typing import Any, NamedTuple

import jax
import numpy as np

from glnem.arrays import Array, distinct, namespace
from glnem.inference.backend import Result, Tree, once_a_thread, shared, start_thread
from glnem.inference.layouts.base import Structure
from glnem.inference.layouts.cells import Blocked, blocked, by_block
from glnem.inference.layouts.responses import Responses
from glnem.inference.layouts.tiling import Tiles
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.cells import Slopes, Totals, in_tile
from glnem.inference.variational.listed import ListedDyads
from glnem.inference.variational.partners import PARTNERS, Group, Partners
from glnem.model.model import Model
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.network.network import Network
from glnem.network.sampling import both_directions, sample_dyads

_CELLS_A_TIE = 15
"""About as many cells of a tile cost as much as one listed dyad."""
_FIRST_ZEROS = 200_000
_MOST_RESPONSES = 4096
_STEP = 1e-4


class Sums(NamedTuple):
    by_end: Slopes
    """Shaped as the approximation's mean, information and reverse information."""
    totals: Totals


class Data:
    """On a processor, whose threads share the tiles and the listed dyads among them."""

    def __init__(self, network: Network, model: Model, pool: Executor, cores: int = 1) -> None:
        self.network, self.model, self.pool, self.cores = network, model, pool, cores
        self.structure = Structure(model.family, model.kind)
        self.each: Callable[..., Any] = pool.map
        kind = model.kind
        weights = network.weight_values
        sample = sample_dyads(network, max(_FIRST_ZEROS, 10 * kind.n_ends))
        self.first_sample = Rows.standardised(
            network, sample, model.family.is_reciprocal
        ).as_sample()
        self.to_beta = self.first_sample.to_beta
        self.responses = _binned(Responses.of(model.family, network))
        self.has_zeros = weights.fill == 0 or weights.places is None
        self.not_zero = weights.where(weights.values != 0)
        """Ties and unobserved dyads."""
        listed = len(self.not_zero if self.has_zeros else weights.values)
        self.is_whole = kind.n_dyads <= _CELLS_A_TIE * listed + PARTNERS * kind.n_ends
        """Whether every step sees every tile, with its ties."""
        self.is_surveyed = self.has_zeros and (sample.count is not None or not self.is_whole)
        """Whether there are too many zeros to list for tuning."""
        self.partners: Partners | None = None
        if self.is_whole or self.has_zeros:
            self.partners = Partners(network, self.first_sample, self.is_whole)
        self.listed: Any = None
        if not self.is_whole and not self.has_zeros:
            self.listed = self._listing(self.first_sample)

    def _listing(self, rows: Rows) -> Any:
        return ListedDyads(self.model.family, rows, self.pool)

    def placed(self, tree: Tree) -> Tree:
        """Where the steps are made."""
        return tree

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return function(self, *arguments)

    def sample(self, places: np.ndarray, count: np.ndarray) -> Rows:
        """Of these rows, and of their reverses if the likelihood links the two."""
        network, is_linked = self.network, self.model.family.is_reciprocal
        if is_linked:
            index = both_directions(network, places, count)
        else:
            order = np.argsort(places, kind="stable")
            index = Index.of(network.kind, network.kind.pairs(places[order]), count[order])
        return Rows.standardised(network, index, is_linked, self.to_beta)

    def list_with(self, zeros: np.ndarray) -> None:
        """Take the ties and these zeros out of the tiles."""
        if self.is_whole or self.partners is None:
            return
        self.listed = None
        kind, places = self.model.kind, np.concatenate([self.not_zero, zeros])
        if len(places):
            self.listed = self._listing(self.sample(places, np.ones(len(places))))
        linked = [kind.reverse_places(places)] if self.model.family.is_reciprocal else []
        self.partners.leave_out(distinct(places, *linked))

    def groups(self, rng: np.random.Generator) -> Iterator[Any]:
        """One for each draw."""
        return repeat(None) if self.partners is None else self.partners.for_steps(rng)

    def blocked(self, tiles: Tiles, state: Approximation, vectors: np.ndarray) -> Blocked:
        return blocked(self.model.kind, tiles, state.given(vectors.astype(np.float32)))

    def mean_sums(
        self, state: Approximation, draws: list[np.ndarray], groups: list[Group | None]
    ) -> Sums:
        """Over some draws of all ends' vectors, each with its group, and with the normalizers."""
        each = self._side_by_side(partial(self._sums, state), draws, groups)
        by_end, totals = jax.tree.map(lambda *parts: sum(parts[1:], parts[0]) / len(parts), *each)
        return Sums(by_end, Totals(*map(add, totals, self._normalizer(state))))

    def _side_by_side(self, function: Callable[..., Sums], *arguments: Any) -> list[Sums]:
        """One draw's serial parts then overlap the other's parallel ones."""
        with ThreadPoolExecutor(min(self.cores, 2), initializer=start_thread) as drivers:
            return list(drivers.map(function, *arguments))

    def _sums(self, state: Approximation, vectors: Array, group: Any) -> Sums:
        features, xp = state.features(vectors), namespace(vectors)
        if self.listed:
            by_end, totals = self.listed.sums(state, vectors, features)
        else:
            shapes = vectors.shape, state.information.shape, len(vectors)
            by_end, totals = Slopes(*(xp.zeros(shape, np.float32) for shape in shapes)), []
        if group is not None:
            by_axis = by_block(self.model.kind, group.tiles, features.T)
            unconstrained = state.unconstrained.astype(np.float32)
            given = self.blocked(group.tiles, state, vectors), by_axis, unconstrained
            by_end, of_tiles = self._with_tiles(by_end, given, group)
            totals += of_tiles
        parts = zip(*totals, strict=True)
        return Sums(by_end, Totals(*(xp.sum(xp.array(part), axis=0) for part in parts)))

    def _with_tiles(self, by_end: Slopes, given: Any, group: Any) -> tuple[Slopes, list[Totals]]:
        """`given` is what `in_tile` takes."""
        kind, (tiling, _, tiles_here, chosen, count) = self.model.kind, group
        on_thread = once_a_thread(shared(given))

        def derive(tile: int) -> tuple[Slopes, Slopes, Totals]:
            return jax.tree.map(
                np.asarray, in_tile(self.structure, tiles_here(), *on_thread(), tile)
            )

        totals = []
        for tile, (*axes, total) in zip(chosen, self.pool.map(derive, chosen), strict=True):
            totals.append(Totals(*(count * part.astype(float) for part in total)))
            for axis, slopes in enumerate(axes):
                nodes = tiling.nodes[axis][tiling.blocks[axis][tile]]
                taken = np.flatnonzero(nodes >= 0)
                ends = nodes[taken] + kind.sides[-axis].start
                for target, part in zip(by_end, slopes, strict=True):
                    if part is not None:
                        target[ends] += count * part.T[taken]
        return by_end, totals

    def _normalizer(self, state: Approximation) -> Totals:
        family, (y, count, fixed) = self.model.family, self.responses

        def total(unconstrained: Array) -> Array:
            at = namespace(unconstrained).asarray(y), family.constrain(unconstrained)
            return count @ family.normalizer(*at) if len(y) else fixed

        by_unconstrained = differences(total, state.unconstrained)
        return Totals(total(state.unconstrained), 0 * state.coefficient, by_unconstrained)


def differences(function: Callable[[Array], Array], at: Array) -> Array:
    """Its gradient, for NumPy too."""
    changes = [function(at + step) - function(at - step) for step in _STEP * np.eye(len(at))]
    return namespace(at).array(changes) / (2 * _STEP)


def _binned(responses: Responses) -> Responses:
    """A normalizer is smooth in log y, so narrow bins stand for millions of distinct weights."""
    y, count, _ = responses
    if len(y) <= _MOST_RESPONSES:
        return responses
    logs, count = np.log(y[y > 0]), count[y > 0]
    bins = ((logs - logs[0]) / np.ptp(logs) * _MOST_RESPONSES).astype(int)
    totals, sums = np.bincount(bins, count), np.bincount(bins, count * logs)
    return Responses(np.exp(sums[totals > 0] / totals[totals > 0]), totals[totals > 0], 0.0)
