"""Linear algebra on a few rows, in a form that XLA can fuse with its neighbours."""

import jax
import jax.numpy as jnp

from glnem.arrays import Array


def row_of(matrix: Array, i: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(matrix, i, keepdims=False, allow_negative_indices=False)


def with_row(matrix: Array, i: Array, row: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(matrix, row, i, 0, allow_negative_indices=False)


def product(left: Array, right: Array) -> Array:
    """`left @ right`, as a sum of products."""
    return (left[:, :, None] * right[None, :, :]).sum(axis=1)


def whitened(precision: Array, right: Array) -> Array:
    """L⁻¹ `right`, where L Lᵀ is the Cholesky factorisation of `precision`."""
    size = len(precision)

    def eliminate(i: Array, rows: Array) -> Array:
        row, column = row_of(rows, i), row_of(rows.T, i)
        scale, below = jax.lax.rsqrt(row_of(row, i)), jnp.arange(size)[:, None] - i
        kept = jnp.where(below > 0, rows - column[:, None] * (row * scale**2), rows)
        return jnp.where(below == 0, row * scale, kept)

    return jax.lax.fori_loop(0, size, eliminate, jnp.hstack([precision, right]))[:, size:]


def descending(values: Array) -> Array:
    """A stable `argsort` of the negatives."""
    slots = jnp.arange(len(values))
    is_before = (values > values[:, None]) | (
        (values == values[:, None]) & (slots < slots[:, None])
    )
    return (slots * (is_before.sum(axis=1) == slots[:, None])).sum(axis=1)
