"""The likelihood's gradient at one draw, for a cost that grows with the ties and the nodes.

Ties are listed, and count at every step. So do the zeros that the fit finds most surprising. Of
the other zeros a draw sees one group of tiles, which gives every node a few hundred partners.
"""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import repeat
from typing import NamedTuple

import jax
import numpy as np

from glnem.arrays import distinct
from glnem.inference.backend import once_a_thread, shared, start_thread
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


class Sums(NamedTuple):
    by_end: Slopes
    """Shaped as the approximation's mean, information and reverse information."""
    totals: Totals


class Data:
    def __init__(self, network: Network, model: Model, pool: Executor, cores: int = 1) -> None:
        self.network, self.model, self.pool, self.cores = network, model, pool, cores
        self.structure = Structure(model.family, model.kind)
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
        self.listed: ListedDyads | None = None
        if not self.is_whole and not self.has_zeros:
            self.listed = ListedDyads(model.family, self.first_sample, pool)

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
            self.listed = ListedDyads(
                self.model.family, self.sample(places, np.ones(len(places))), self.pool
            )
        linked = [kind.reverse_places(places)] if self.model.family.is_reciprocal else []
        self.partners.leave_out(distinct(places, *linked))

    def groups(self, rng: np.random.Generator) -> Iterator[Group | None]:
        """One for each draw."""
        return repeat(None) if self.partners is None else self.partners.for_steps(rng)

    def blocked(self, tiles: Tiles, state: Approximation, vectors: np.ndarray) -> Blocked:
        return blocked(self.model.kind, tiles, state.given(vectors.astype(np.float32)))

    def mean_sums(
        self, state: Approximation, draws: list[np.ndarray], groups: list[Group | None]
    ) -> Sums:
        """Over some draws of all ends' vectors, each with its group, and with the normalizers."""
        # Side by side, one draw's serial parts overlap the other's parallel ones.
        with ThreadPoolExecutor(min(self.cores, len(draws)), initializer=start_thread) as drivers:
            each = list(drivers.map(partial(self._sums, state), draws, groups))
        by_end, totals = jax.tree.map(lambda *parts: sum(parts[1:], parts[0]) / len(parts), *each)
        return Sums(by_end, Totals(*map(np.add, totals, self._normalizer(state))))

    def _sums(self, state: Approximation, vectors: np.ndarray, group: Group | None) -> Sums:
        features = state.features(vectors)
        if self.listed:
            by_end, totals = self.listed.sums(state, vectors, features)
        else:
            shapes = vectors.shape, state.information.shape, len(vectors)
            by_end, totals = Slopes(*(np.zeros(shape, np.float32) for shape in shapes)), []
        if group is not None:
            totals += self._add_tiles(by_end, state, vectors, features, group)
        parts = zip(*totals, strict=True)
        return Sums(by_end, Totals(*(np.sum(part, axis=0) for part in parts)))

    def _add_tiles(
        self,
        by_end: Slopes,
        state: Approximation,
        vectors: np.ndarray,
        features: np.ndarray,
        group: Group,
    ) -> list[Totals]:
        kind, (tiling, tiles, tiles_here, chosen, count) = self.model.kind, group
        by_axis = by_block(kind, tiles, features.T)
        given = self.blocked(tiles, state, vectors), by_axis, state.unconstrained.astype(np.float32)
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
        return totals

    def _normalizer(self, state: Approximation) -> Totals:
        family, (y, count, fixed), step = self.model.family, self.responses, 1e-4

        def total(unconstrained: np.ndarray) -> float:
            return (
                float(count @ family.normalizer(y, family.constrain(unconstrained)))
                if len(y)
                else fixed
            )

        axes = step * np.eye(len(state.unconstrained))
        by_unconstrained = [
            (total(state.unconstrained + axis) - total(state.unconstrained - axis)) / (2 * step)
            for axis in axes
        ]
        return Totals(total(state.unconstrained), 0 * state.coefficient, np.array(by_unconstrained))


def _binned(responses: Responses) -> Responses:
    """A normalizer is smooth in log y, so narrow bins stand for millions of distinct weights."""
    y, count, _ = responses
    if len(y) <= _MOST_RESPONSES:
        return responses
    logs, count = np.log(y[y > 0]), count[y > 0]
    bins = ((logs - logs[0]) / np.ptp(logs) * _MOST_RESPONSES).astype(int)
    totals, sums = np.bincount(bins, count), np.bincount(bins, count * logs)
    return Responses(np.exp(sums[totals > 0] / totals[totals > 0]), totals[totals > 0], 0.0)
