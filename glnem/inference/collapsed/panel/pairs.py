"""Pair effects that follow the other terms.

A pair effect trades off with everything that lasts. So the sampler moves a standardised z, and

    c = mean(level) + root × z

with the mean and the covariance that c would have if the likelihood were the normal one that
warm-up has fitted. The *level* is the weighted mean of the dyad's other terms over the slices. The
map is exact whatever that fit, and for Gaussian weights it integrates c out.
"""

from typing import NamedTuple

from glnem.arrays import Array, namespace
from glnem.inference.collapsed.state import Pooling
from glnem.model.by_node import ByNode
from glnem.model.terms import PairEffects


class Conditional(NamedTuple):
    pairs: PairEffects
    prior: ByNode
    precision: ByNode
    root: ByNode
    mean: Array

    @classmethod
    def of(cls, pairs: PairEffects, pooling: Pooling, free: Array, level: Array) -> "Conditional":
        prior = pairs.precision(pairs.constrain(free))
        precision = pooling.information.plus(prior)
        if pairs.has_reverse:
            root = precision.inverse_root(pairs)
        else:
            root = ByNode(1 / namespace(precision.own).sqrt(precision.own), precision.twin)
        pull = pooling.pull - pooling.information.times(pairs, level)
        return cls(pairs, prior, precision, root, root.times(pairs, root.times(pairs, pull)))

    def effects(self, standard: Array) -> tuple[Array, Array]:
        """With the log prior of each standardised value, which includes the map's Jacobian."""
        pairs, log = self.pairs, namespace(standard, self.mean).log
        effect = self.mean + self.root.times(pairs, standard)
        volume = 0.25 * log(self.precision.determinants(pairs))
        return effect, pairs.log_densities(self.prior, effect) - volume

    def standardised(self, effect: Array) -> Array:
        return self.precision.times(self.pairs, self.root.times(self.pairs, effect - self.mean))
