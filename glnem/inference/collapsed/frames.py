"""The centred QR map of `stiefel` and its gradient, a row at a time.

So they cost nothing for the components that are off. Both sides go through the same code, padded to
one length. A constant first row does the centring.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.small_algebra import row_of, with_row
from glnem.network.kinds import Kind


class Frames(NamedTuple):
    rows: Array
    """(side, 1 + width, node): orthonormal, and zero where the component is off."""
    triangle: Array
    """(side, 1 + width, 1 + width): times `rows`, it gives the raw rows."""

    def basis(self, kind: Kind) -> Array:
        return _by_end(kind, self.rows[:, 1:])


def _by_side(kind: Kind, values: Array) -> Array:
    # Whole vectors of the processor leave no remainder to a slow loop.
    longest = -(-max(kind.sizes) // 16) * 16
    return jnp.stack([jnp.pad(x, ((0, 0), (0, longest - x.shape[1]))) for x in kind.split(values)])


def _by_end(kind: Kind, values: Array) -> Array:
    return kind.join([side[:, :size] for side, size in zip(values, kind.sizes, strict=True)])


def frames_of(kind: Kind, raw: Array, dimension: Array) -> Frames:
    """By Gram and Schmidt's method."""
    constant = kind.by_end(np.array(kind.sizes, raw.dtype) ** -0.5)[None]
    slots = jnp.arange(1 + len(raw))

    def of_side(raw: Array) -> Frames:
        def add(i: Array, found: Frames) -> Frames:
            overlap = found.rows @ row_of(raw, i)
            rest = row_of(raw, i) - overlap @ found.rows
            length = jnp.sqrt(rest @ rest)
            triangle = with_row(found.triangle, i, jnp.where(slots == i, length, overlap))
            return Frames(with_row(found.rows, i, rest * (1 / length)), triangle)

        empty = Frames(jnp.zeros_like(raw), jnp.zeros((len(raw), len(raw)), raw.dtype))
        return jax.lax.fori_loop(0, 1 + dimension, add, empty)

    return jax.lax.map(of_side, _by_side(kind, jnp.vstack([constant, raw])))


def gradients(
    kind: Kind, frames: Frames, eigenvalue: Array, pulled: Array, dimension: Array
) -> tuple[Array, Array]:
    """In the raw rows and in the eigenvalues, from `Kind.pull` of the basis with the scores."""
    values, slots = jnp.pad(eigenvalue, (1, 0)), jnp.arange(1 + len(eigenvalue))

    def of_side(given: tuple[Frames, Array]) -> tuple[Array, Array]:
        (rows, triangle), pulled = given

        def add(done: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            (by_raw, by_value), i = found, dimension - done
            own, value, column = row_of(pulled, i), row_of(values, i), row_of(triangle.T, i)
            overlap = rows @ own
            rotation = jnp.where(slots <= i, value * overlap, values * (pulled @ row_of(rows, i)))
            row = (value * own - rotation @ rows - column @ by_raw) * (1 / row_of(column, i))
            return with_row(by_raw, i, row), jnp.where(slots == i, overlap, by_value)

        return jax.lax.fori_loop(0, dimension, add, (jnp.zeros_like(rows), jnp.zeros_like(values)))

    padded = _by_side(kind, jnp.pad(pulled, ((1, 0), (0, 0))))
    by_raw, by_value = jax.lax.map(of_side, (frames, padded))
    return _by_end(kind, by_raw[:, 1:]), 0.5 * by_value[:, 1:].sum(axis=0)
