"""The latent term U Λ Uᵀ, and the centred QR map that gives U its prior.

A `basis` is Uᵀ: one row a component, so that the long axis is contiguous.
"""

import numpy as np

from glnem.arrays import Array, is_numpy, namespace


def latent_term(basis: Array, eigenvalue: Array) -> Array:
    scaled = basis * eigenvalue[:, None]
    if is_numpy(scaled):
        return scaled.T @ basis
    return namespace(scaled).tensordot(scaled, basis, axes=(0, 0))


def latent_at(basis: Array, eigenvalue: Array, rows: Array, columns: Array) -> np.ndarray:
    """The latent term at some dyads only. Leading axes, such as draws, are kept."""
    total = np.zeros((*eigenvalue.shape[:-1], len(rows)))
    for h in range(eigenvalue.shape[-1]):
        if eigenvalue[..., h].any():
            component = basis[..., h, :]
            scaled = component * eigenvalue[..., h, None]
            total += scaled.take(rows, axis=-1) * component.take(columns, axis=-1)
    return total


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
    """Gradients in the raw rows and the eigenvalues, from `pulled` = basis @ score matrix."""
    xp, (d, n) = namespace(pulled), basis.shape
    overlap = pulled @ basis.T
    weighted = eigenvalue[:, None] * overlap
    centred = pulled - (pulled @ np.full(n, 1 / n, pulled.dtype))[:, None]
    rotation = xp.where(np.tri(d, dtype=bool), weighted, weighted.T)
    tangent = eigenvalue[:, None] * centred - rotation @ basis
    return whitener.T @ tangent, 0.5 * xp.diagonal(overlap)
