"""Pair effects that follow the other terms.

A pair effect trades off with everything that lasts. So the sampler moves a standardised z, and

    c = mean(level) + root × z

with the mean and the covariance that c would have if the likelihood were the normal one that
warm-up has fitted. The *level* is the weighted mean of the dyad's other terms over the slices. The
map is exact whatever that fit, and for Gaussian weights it integrates c out.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised, namespace, take, tree_map
from glnem.inference.layouts.base import in_precision, over_slices
from glnem.model.by_node import ByNode
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.terms.pair_effects import NAME, PairEffects
from glnem.network.index import Index


class Pooling(NamedTuple):
    """A normal approximation to the likelihood of each dyad's level plus its pair effect."""

    share: Array
    """(slice, dyad): each slice's part in the level."""
    information: ByNode
    natural: Array
    """(dyad): the information times the most likely value, where `unconstrained` is 0."""
    with_unconstrained: Array
    """(parameter, dyad): how far that falls with each parameter that moves with the mean."""

    def given(self, unconstrained: Array) -> "Pooling":
        fall = sum(
            unconstrained[k] * self.with_unconstrained[k]
            for k in range(len(self.with_unconstrained))
        )
        return self._replace(natural=self.natural - fall)


class Conditional(NamedTuple):
    pairs: PairEffects
    prior: ByNode
    precision: ByNode
    root: ByNode
    mean: Array

    @classmethod
    def of(cls, pairs: PairEffects, pooling: Pooling, spread: Array, level: Array) -> "Conditional":
        prior = pairs.precision(spread)
        precision = pooling.information.plus(prior)
        if pairs.has_reverse:
            root = precision.inverse_root(pairs)
        else:
            root = ByNode(
                1 / namespace(precision.diagonal).sqrt(precision.diagonal), precision.twin
            )
        natural = pooling.natural - pooling.information.times(pairs, level)
        return cls(pairs, prior, precision, root, root.times(pairs, root.times(pairs, natural)))

    def effects(self, standard: Array) -> tuple[Array, Array]:
        """With the log prior of each standardised value, which includes the map's Jacobian."""
        pairs, log = self.pairs, namespace(standard, self.mean).log
        effect = self.mean + self.root.times(pairs, standard)
        volume = 0.25 * log(self.precision.determinants(pairs))
        return effect, pairs.log_densities(self.prior, effect) - volume

    def standardised(self, effect: Array) -> Array:
        return self.precision.times(self.pairs, self.root.times(self.pairs, effect - self.mean))


class _SideBySide(PairEffects):
    """For arrays that are (2, pair), as its `reverse` is. A look-up of each dyad's reverse would
    keep XLA from vectorising."""

    @property
    def is_loop(self) -> Array:
        return self.reverse == self.twin(self.reverse)

    def twin(self, values: Array) -> Array:
        return values[::-1]


class Pairing(NamedTuple):
    """The order in which gradients take the dyads."""

    dyads: Array
    """(direction, pair). A directed self-loop stands twice."""
    cells: Array
    """(direction, pair): their places in a flattened matrix."""
    slot: Array
    """(dyad): where it first stands among those, flattened."""
    dyad_of_cell: Array
    count: Array
    """(cell): 0 where there is no dyad, and 2 for an undirected self-loop."""

    @classmethod
    def of(cls, dyads: Index) -> "Pairing":
        kind, every = dyads.kind, np.arange(len(dyads))
        reverse = kind.reverse_places(every)
        both = np.array([every, reverse])[: 1 + kind.has_reverse, every <= reverse]
        slot, dyad_of_cell = np.unique(both, return_index=True)[1], dyads.by_cell(every)
        index = partial(np.ascontiguousarray, dtype=np.uint32)
        count = dyads.by_cell(1, np.float32, summed=True)
        return cls(index(both), index(dyads.cells[both]), index(slot), index(dyad_of_cell), count)

    def arranged(self, pooling: Pooling) -> Pooling:
        """In single precision, with its `share` by cell."""
        share = take(pooling.share, np.s_[:, self.dyad_of_cell]) * (self.count > 0)
        others = tree_map(lambda x: take(x, np.s_[..., self.dyads]), pooling._replace(share=None))
        return materialised(in_precision(others._replace(share=share), np.float32))


class Moving(NamedTuple):
    """The map at one point of a trajectory, in single precision."""

    pairs: PairEffects
    pairing: Pairing
    pooling: Pooling
    """Arranged by that."""
    standard: Array
    spread: Array
    unconstrained: Array
    """The nuisance parameters that move with the mean."""

    def followed(self, eta: Array) -> tuple[Array, Callable[[Array], tuple[Array, Parameters]]]:
        (dyads, cells, slot, dyad_of_cell, count), share = self.pairing, self.pooling.share
        slot_of_cell = take(slot, dyad_of_cell)
        level = _looked_up(over_slices(share * eta), cells)
        moved = in_precision(
            (_looked_up(self.standard, dyads), self.spread, self.unconstrained), eta.dtype
        )
        (effect, _), backwards = jax.vjp(self._map, level, *moved)

        def gradients(score: Array) -> tuple[Array, Parameters]:
            once = ((dyads[0] != dyads[-1]) | (np.arange(len(dyads)) == 0)[:, None]).astype(
                eta.dtype
            )
            by_effect = _looked_up(over_slices(score) / jnp.maximum(count, 1), cells)
            by_level, by_standard, by_spread, by_unconstrained = backwards((once * by_effect, once))
            levels, spreads = {PAIRS: _looked_up(by_standard, slot)}, {NAME: by_spread}
            score += share * (count * _looked_up(by_level, slot_of_cell))
            return materialised(score), Parameters(
                None, None, None, levels, by_unconstrained, spreads=spreads
            )

        return eta + _looked_up(effect, slot_of_cell), gradients

    def _map(
        self, level: Array, standard: Array, spread: Array, unconstrained: Array
    ) -> tuple[Array, Array]:
        pairs = (
            _SideBySide(self.pairs.sd, self.pairing.dyads) if self.pairs.has_reverse else self.pairs
        )
        return Conditional.of(pairs, self.pooling.given(unconstrained), spread, level).effects(
            standard
        )


def _looked_up(values: Array, index: Array) -> Array:
    """Apart from its neighbours, which XLA could otherwise not vectorise."""
    return materialised(take(materialised(values).ravel(), index))
