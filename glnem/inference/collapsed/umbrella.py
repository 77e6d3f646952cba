"""An umbrella potential over the improbable eigenvalues that separate one dimension from the next.

A dimension is born at an eigenvalue near 0 and must cross a valley of the posterior to become
strong. The chain therefore targets posterior × exp(Σ_h g_k(λ_h)) at dimension k, where the spline
g_k >= 0 fills the valley. Keeping each state with probability exp(-Σ_h g_k(λ_h)) leaves exact,
unweighted draws.
"""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, namespace

KNOTS = np.arange(-16.0, 17.0)


class Umbrella(NamedTuple):
    spacing: Array
    height: Array
    """(width + 1, knot)"""

    @classmethod
    def flat(cls, width: int) -> "Umbrella":
        return cls(np.float64(1.0), np.zeros((width + 1, len(KNOTS))))

    def logs(self, eigenvalue: Array, included: Array) -> Array:
        """(component): g, from quadratic B-splines, which keep the gradient continuous."""
        xp = namespace(eigenvalue, self.height)
        distance = xp.abs((eigenvalue / self.spacing)[:, None] - KNOTS[None, :])
        outer = 0.5 * xp.maximum(1.5 - distance, 0.0) ** 2
        splines = xp.where(distance < 0.5, 0.75 - distance**2, outer)
        return included * (splines * self.height[included.sum()][None, :]).sum(axis=1)
