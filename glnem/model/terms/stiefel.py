"""The centred QR map, which gives each side's positions their prior.

A `basis` is Uᵀ: one row a component, so that the long axis is contiguous.
"""

import numpy as np

from glnem.arrays import Array, is_numpy
from glnem.network.kinds import Kind


def orthonormal(kind: Kind, raw: Array) -> Array:
    sides = kind.split(raw)
    return kind.join([*map(centred_qr, map(kind.centred, sides) if kind.networks else sides)])


def centred_qr(raw: Array) -> Array:
    """Orthonormal centred rows."""
    d, n = raw.shape
    centred = raw - (raw @ np.full(n, 1 / n, raw.dtype))[:, None]
    if is_numpy(raw):
        return np.linalg.inv(np.linalg.cholesky(centred @ centred.T)) @ centred
    from jax.lax import linalg

    triangle = linalg.cholesky(centred @ centred.T, symmetrize_input=False)
    identity = np.eye(d, dtype=raw.dtype)
    return linalg.triangular_solve(triangle, identity, left_side=True, lower=True) @ centred
