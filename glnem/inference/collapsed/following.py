"""Pair effects that follow the other terms.

A pair effect trades off with everything that lasts. So the sampler moves a standardised z, and

    c = mean(level) + root × z

with the mean and the covariance that c would have if the likelihood were the normal one that
warm-up has fitted. The *level* is the weighted mean of the dyad's other terms over the slices. The
map is exact whatever that fit, and for Gaussian weights it integrates c out.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.inference.layouts.base import in_precision
from glnem.inference.layouts.stack import Pairing
from glnem.model.by_node import ByNode
from glnem.model.terms import PairEffects


class Pooling(NamedTuple):
    """A normal approximation to the likelihood of each dyad's level plus its pair effect."""

    share: Array
    """(dyad, slice): each slice's part in the level."""
    information: ByNode
    natural: Array
    """(dyad): the information times the most likely value, where `free` is 0."""
    with_free: Array
    """(parameter, dyad): how far that falls with each parameter that moves with the mean."""

    def given(self, free: Array) -> "Pooling":
        fall = sum(free[k] * self.with_free[k] for k in range(len(self.with_free)))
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
            root = ByNode(1 / namespace(precision.own).sqrt(precision.own), precision.twin)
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


class Moving(NamedTuple):
    """The map at one point of a trajectory, in single precision."""

    pairs: Any
    pairing: Pairing | None
    pooling: Pooling
    standard: Array
    spread: Array
    free: Array
    """The nuisance parameters that move with the mean."""

    @property
    def share(self) -> Array:
        return self.pooling.share

    def from_dyads(self, values: Array) -> Array:
        return values if self.pairing is None else take(values, np.s_[..., self.pairing.dyads])

    def by_dyad(self, values: Array) -> Array:
        return values if self.pairing is None else take(values.ravel(), self.pairing.slot)

    def effects(self, level: Array) -> Array:
        return self._map(level, *self._moved(level))[0]

    def gradients(self, level: Array, by_effect: Array) -> tuple[Array, ...]:
        counts = jnp.ones_like(level)
        if self.pairing is not None:
            first, second = self.pairing.dyads
            counts = jnp.where((first == second) & (jnp.arange(2)[:, None] > 0), 0, counts)
        return jax.vjp(self._map, level, *self._moved(level))[1]((counts * by_effect, counts))

    def _moved(self, level: Array) -> tuple[Array, Array, Array]:
        return in_precision((self.from_dyads(self.standard), self.spread, self.free), level.dtype)

    def _map(
        self, level: Array, standard: Array, spread: Array, free: Array
    ) -> tuple[Array, Array]:
        pairs = (
            self.pairs if self.pairing is None else _SideBySide(self.pairs.sd, self.pairing.dyads)
        )
        pooling = in_precision(self.pooling._replace(share=None), level.dtype)
        pooling = jax.tree.map(self.from_dyads, pooling).given(free)
        return Conditional.of(pairs, pooling, spread, level).effects(standard)
