"""The prior of an sd of node effects, pair effects or deviations."""

from typing import NamedTuple

from glnem.arrays import Array, namespace


class SdPrior(NamedTuple):
    scale: Array
    is_normal: Array = False
    """Half-normal, and else half-Cauchy."""

    def log_density(self, variance: Array) -> Array:
        """Of the sd that has this square, up to a constant."""
        ratio = variance / self.scale**2
        xp = namespace(ratio, self.is_normal)
        return -xp.where(self.is_normal, 0.5 * ratio, xp.log1p(ratio))
