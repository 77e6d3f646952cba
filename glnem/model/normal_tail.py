"""The standard normal distribution, for the families that censor it."""

import numpy as np

from glnem.arrays import Array, namespace, special

_FAR = 12.0
"""In sds. Past it the normal tail underflows in single precision, and a series is as exact."""


def normal_tail(z: Array) -> tuple[Array, Array]:
    """log P(Z > z), and the density over that probability. `log_ndtr` costs several times more."""
    xp = namespace(z)
    near, far = xp.minimum(z, _FAR), xp.maximum(z, _FAR)
    tail, s = 0.5 * special(z).erfc(near * 0.5**0.5), 1 / far**2
    series = far * (1 + s * (1 + s * (-2 + s * (10 + s * (-74 + 706 * s)))))
    logarithm = xp.log(xp.where(z > _FAR, 1 / series, tail))
    return (
        logarithm + xp.where(z > _FAR, log_normal_density(far), 0),
        xp.where(z > _FAR, series, xp.exp(log_normal_density(near)) / tail),
    )


def log_normal_density(z: Array) -> Array:
    return -0.5 * z**2 - 0.5 * float(np.log(2 * np.pi))
