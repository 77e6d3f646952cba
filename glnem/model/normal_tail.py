"""The standard normal distribution, for the probit link and the families that censor it.

All of it follows from Mills' ratio, which is the smaller tail over the density. As a polynomial
that vectorises, it takes a tenth of the time of the libraries' `log_ndtr`.
"""

from functools import cache

import numpy as np
from scipy.special import erfcx

from glnem.arrays import Array, exp, log, log1p, materialised, namespace, polynomial

_CENTRE = 5.0
_DEGREES = {4: 10, 8: 23}
"""By the bytes of a number."""


@cache
def _coefficients(degree: int) -> list[float]:
    """Of Mills' ratio at z, times z + c, in (z - c) / (z + c)."""

    def scaled(t: Array) -> Array:
        z = _CENTRE * (1 + t) / (1 - t)
        return (z + _CENTRE) * np.sqrt(np.pi / 2) * erfcx(z / np.sqrt(2))

    chebyshev = np.polynomial.chebyshev
    return [*map(float, chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, degree)))]


def _mills_ratio(z: Array) -> Array:
    """At its size."""
    xp = namespace(z)
    share = 1 / (xp.where(z > 0, z, -z) + _CENTRE)
    coefficients = _coefficients(_DEGREES[share.dtype.itemsize])
    return materialised(share * polynomial(1 - 2 * _CENTRE * share, coefficients))


def _by_sign(z: Array, smaller: Array, larger: Array) -> tuple[Array, Array]:
    where = namespace(z).where
    return where(z > 0, larger, smaller), where(z > 0, smaller, larger)


def log_tails(z: Array) -> tuple[Array, Array]:
    """log P(Z < z) and log P(Z > z)."""
    ratio, log_density = _mills_ratio(z), log_normal_density(z)
    tail = ratio * exp(log_density)
    return _by_sign(z, log(ratio) + log_density, -log1p(tail / (1 - tail)))


def hazards(z: Array) -> tuple[Array, Array]:
    """The density over each of those probabilities."""
    ratio, density = _mills_ratio(z), exp(log_normal_density(z))
    return _by_sign(z, 1 / ratio, density / (1 - ratio * density))


def log_normal_density(z: Array) -> Array:
    return -0.5 * z**2 - 0.5 * float(np.log(2 * np.pi))
