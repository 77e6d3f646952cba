"""Which zeros a step sees.

The tiles fall into groups, each of which gives every node one block of partners. Any dyad lies in
exactly one group, so a random group, counted as often as there are groups, stands for them all.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from glnem.inference.backend import once_a_thread, shared
from glnem.inference.draws import evenly_spaced
from glnem.inference.layouts.tiling import Stored, Tiles, Tiling
from glnem.model.rows import Rows
from glnem.network.network import Network
from glnem.network.values import Constant, Listed, Values

PARTNERS = 512
MOST_FIXED_GROUPS = 32
"""Nodes of one block share their partners, and with them their noise. With many groups that noise
does not cancel within a round, and weak components learn the blocks. So those are dealt anew."""
_GROUPS_A_DEAL = 8
_TYPICAL_DYADS = 50_000


class Group(NamedTuple):
    tiling: Tiling
    tiles: Tiles
    on_thread: Callable[[], Tiles]
    chosen: np.ndarray
    """The numbers of its tiles."""
    stands_for: int


class Partners:
    """If `is_whole`, there is one group, and its tiles hold the ties too."""

    def __init__(self, network: Network, sample: Rows, is_whole: bool) -> None:
        counts = -(-network.kind.shape[0] // PARTNERS), -(-network.kind.shape[1] // PARTNERS)
        # To deal a covariate that is stored for every dyad would cost more than the steps do.
        is_dense = any(Stored.suits(values) for values in network.given_values)
        self.are_dealt = not is_whole and not is_dense and min(counts) > MOST_FIXED_GROUPS
        if self.are_dealt:
            # In a triangle of tiles, only an odd count gives equal groups, and one compilation.
            counts = counts[0] | 1, counts[1] | 1
        self.groups = 1 if is_whole else min(counts)
        self._tiling, self._to_beta = Tiling(network, counts, keeps_double=False), sample.to_beta
        self._typical = sample.index[evenly_spaced(len(sample), _TYPICAL_DYADS)].pairs
        self._y: Values = network.weight_values if is_whole else Constant(0.0)
        if not self.are_dealt:
            self._fixed = shared(self._tiling.tiles(self._to_beta, self._typical, self._y))

    def leave_out(self, places: np.ndarray) -> None:
        """From the steps' tiles."""
        self._y = Listed(self._tiling.kind, places, np.full(len(places), np.nan, np.float32), 0.0)
        if not self.are_dealt:
            self._fixed = shared(self._fixed._replace(y=self._tiling.field(self._y)))

    def for_steps(self, rng: np.random.Generator) -> Iterator[Group]:
        """Without end. In a fixed order, the positions would learn which group comes next."""
        while True:
            yield from self._deal(rng, _GROUPS_A_DEAL, self._y)

    def for_survey(self, rng: np.random.Generator) -> list[Group]:
        """Every group, or so many from deals of their own that no pattern of blocks is left."""
        if not self.are_dealt:
            return self._deal(rng, self.groups, self._y)[:MOST_FIXED_GROUPS]
        return [self._deal(rng, 1, Constant(0.0))[0] for _ in range(MOST_FIXED_GROUPS)]

    def _deal(self, rng: np.random.Generator, count: int, y: Values) -> list[Group]:
        tiling, order = self._tiling, rng.permutation(self.groups)
        if self.are_dealt:
            order = order[:count]
            tiling = tiling.dealt_anew(rng, np.isin(sum(tiling.blocks) % self.groups, order))
            tiles = shared(tiling.tiles(self._to_beta, self._typical, y))
        else:
            tiles = self._fixed
        on_thread, group_of = once_a_thread(tiles), sum(tiling.blocks) % self.groups
        chosen = (np.flatnonzero(group_of == group) for group in order)
        return [Group(tiling, tiles, on_thread, part, self.groups) for part in chosen]
