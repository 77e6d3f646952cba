"""An umbrella potential over the improbable eigenvalues that separate one dimension from the next.

A dimension is born at an eigenvalue near 0 and must cross a valley of the posterior to become
strong. The chain therefore targets the posterior times W = 1 + Σ_h a_k(λ_h) at dimension k, where
a_k >= 0 fills the valley. Keeping each state with probability 1 / W leaves exact, unweighted draws.
"""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, take

KNOTS = np.arange(-16.0, 17.0)


def splines(place: Array) -> list[tuple[Array, Array]]:
    """The three quadratic B-splines that are not 0 there: each one's number, and its value."""
    xp = namespace(place)
    place = xp.clip(place, KNOTS[0], KNOTS[-1]) - KNOTS[0]
    nearest = xp.floor(place + 0.5)
    past, knot = place - nearest, nearest.astype(int)
    return [
        (xp.maximum(knot - 1, 0), 0.5 * (0.5 - past) ** 2),
        (knot, 0.75 - past**2),
        (xp.minimum(knot + 1, len(KNOTS) - 1), 0.5 * (0.5 + past) ** 2),
    ]


class Umbrella(NamedTuple):
    spacing: Array
    height: Array
    """(width + 1, knot): the spline of log(1 + a_k)."""

    @classmethod
    def flat(cls, width: int) -> "Umbrella":
        return cls(np.float64(1.0), np.zeros((width + 1, len(KNOTS))))

    def potential(self, eigenvalue: Array, included: Array) -> Array:
        """log W. The components are the last axis."""
        xp = namespace(eigenvalue, self.height)
        heights, first = xp.ravel(self.height), included.sum(axis=-1, keepdims=True) * len(KNOTS)
        each = splines(eigenvalue / self.spacing)
        height = sum(value * take(heights, first + knot) for knot, value in each)
        return xp.log(1 + (included * (xp.exp(height) - 1)).sum(axis=-1))
