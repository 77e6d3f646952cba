"""The centred QR map of `stiefel` by Cholesky's method, for a basis with rows that are off."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised
from glnem.inference.collapsed.small_algebra import combined, products, whitened
from glnem.network.kinds import Kind


def _sides(kind: Kind, values: Array) -> list[Array]:
    sides = kind.split(values)
    return materialised([*map(kind.centred, sides)]) if kind.networks else sides


def _factors(kind: Kind, raw: Array, dimension: Array) -> tuple[Array, Any]:
    """A constant first row does the centring of a single network."""
    sides = [jnp.pad(side, ((1, 0), (0, 0)), constant_values=1) for side in _sides(kind, raw)]
    grams = jnp.stack([products(side, side) for side in sides])
    identity = jnp.broadcast_to(np.eye(1 + len(raw), dtype=raw.dtype), grams.shape)
    inverses = whitened(grams, identity, 1 + dimension)
    frames = [*map(combined, inverses, sides)]
    return kind.join(frames)[1:], (frames, inverses)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def orthonormal(kind: Kind, raw: Array, dimension: Array) -> Array:
    """The rows from `dimension` on must be zero, and stay so."""
    return _factors(kind, raw, dimension)[0]


def _gradient(kind: Kind, factors: Any, by_basis: Array) -> tuple[Array, None]:
    found, padded = [], jnp.pad(by_basis, ((1, 0), (0, 0)))
    for rows, inverse, gradient in zip(*factors, kind.split(padded), strict=True):
        overlap = products(gradient, rows)
        mirrored = jnp.where(np.tri(len(rows), dtype=bool), overlap, overlap.T)
        found.append(combined(inverse.T, gradient - combined(materialised(mirrored), rows)))
    return kind.join(_sides(kind, kind.join(found)[1:])), None


orthonormal.defvjp(_factors, _gradient)
