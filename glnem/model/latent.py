"""The centred QR map, which gives each side's positions their prior, and its gradient.

A `basis` is Uᵀ: one row a component, so that the long axis is contiguous.
"""

import numpy as np

from glnem.arrays import Array, is_numpy, namespace, transposed
from glnem.network.kinds import Kind


def orthonormal(kind: Kind, raw: Array, active: Array = None) -> Array:
    return kind.join([centred_qr(side, active)[0] for side in kind.split(raw)])


def centred_qr(raw: Array, active: Array = None) -> tuple[Array, Array]:
    """Orthonormal centred rows, and the lower triangle that makes them from the centred `raw`.

    Rows that are not `active` must be zero, and stay zero.
    """
    xp, (d, n) = namespace(raw), raw.shape
    centred = raw - (raw @ np.full(n, 1 / n, raw.dtype))[:, None]
    gram = centred @ centred.T
    if active is not None:
        gram = gram + np.eye(d, dtype=raw.dtype) * xp.where(active, 0, 1)[None, :].astype(raw.dtype)
    whitener: Array
    if is_numpy(raw):
        whitener = np.linalg.inv(np.linalg.cholesky(gram))
    else:
        from jax.lax import linalg

        triangle = linalg.cholesky(gram, symmetrize_input=False)
        identity = np.eye(d, dtype=raw.dtype)
        whitener = linalg.triangular_solve(triangle, identity, left_side=True, lower=True)
    return whitener @ centred, whitener


def latent_gradients(
    pulled: Array, basis: Array, whitener: Array, eigenvalue: Array
) -> tuple[Array, Array]:
    """For one side, from its part of `Kind.pull(basis, score matrix)`: the gradient in its raw
    rows, and its share of the gradient in the eigenvalues."""
    xp, (d, n) = namespace(pulled), basis.shape
    overlap = pulled @ basis.T
    weighted = eigenvalue[:, None] * overlap
    centred = pulled - (pulled @ np.full(n, 1 / n, pulled.dtype))[:, None]
    rotation = xp.where(np.tri(d, dtype=bool), weighted, weighted.T)
    tangent = eigenvalue[:, None] * centred - rotation @ basis
    return transposed(whitener) @ tangent, 0.5 * xp.diagonal(overlap)
