"""Linear algebra on a few rows, in a form that XLA can fuse with its neighbours."""

import jax
import jax.numpy as jnp

from glnem.arrays import Array, materialised
from glnem.settings import DEFAULT_MAX_DIM

_FEW_ROWS = 1 + DEFAULT_MAX_DIM
"""A call to the library costs more than the product of so few."""


def product(left: Array, right: Array) -> Array:
    """`left @ right`, as a sum of products."""
    return (left[:, :, None] * right[None, :, :]).sum(axis=1)


def combined(weights: Array, rows: Array) -> Array:
    """`weights @ rows`, for long rows."""
    if len(weights) > _FEW_ROWS:
        return materialised(weights) @ rows
    return materialised(sum(weights[:, k, None] * rows[k, None] for k in range(len(rows))))


def products(rows: Array, others: Array) -> Array:
    """`rows @ others.T`, for long rows."""
    if len(rows) > _FEW_ROWS:
        return rows @ others.T
    rows, others = materialised((rows, others))
    return materialised((rows[:, None] * others[None]).sum(axis=2))


def whitened(precision: Array, right: Array, count: Array = None) -> Array:
    """L⁻¹ `right`, where L Lᵀ is the Cholesky factorisation of `precision`.

    Only the first `count` rows take part. Both arrays may have leading axes.
    """
    size = precision.shape[-1]

    def part(values: Array, i: Array, axis: int) -> Array:
        return jax.lax.dynamic_index_in_dim(
            values, i, values.ndim + axis, allow_negative_indices=False
        )

    def eliminate(i: Array, rows: Array) -> Array:
        row, column = part(rows, i, -2), part(rows, i, -1)
        scale, below = jax.lax.rsqrt(part(row, i, -1)), jnp.indices(rows.shape)[-2] - i
        kept = jnp.where(below > 0, rows - column * (row * scale**2), rows)
        return jnp.where(below == 0, row * scale, kept)

    rows = jnp.concatenate([precision, right], axis=-1)
    return jax.lax.fori_loop(0, size if count is None else count, eliminate, rows)[..., size:]


@jax.custom_jvp
def whitening(precision: Array) -> Array:
    """L⁻¹ itself, with a derivative that needs no loop."""
    return whitened(precision, jnp.eye(len(precision)))


@whitening.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    found, size = whitening(primals[0]), len(primals[0])
    change = product(found, product(tangents[0], found.T))
    return found, product(change * (0.5 * jnp.eye(size) - jnp.tri(size)), found)


def small_inverse(matrix: Array) -> Array:
    """Of a 1 × 1 or 2 × 2 matrix."""
    if len(matrix) == 1:
        return 1 / matrix
    (a, b), (c, d) = matrix
    return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)


def small_root(matrix: Array) -> Array:
    """The Cholesky factor of such a matrix."""
    first = jnp.sqrt(matrix[0, 0])
    if len(matrix) == 1:
        return first.reshape(1, 1)
    below = matrix[1, 0] / first
    return materialised(jnp.array([[first, 0.0], [below, jnp.sqrt(matrix[1, 1] - below**2)]]))


def descending(values: Array) -> Array:
    """A stable `argsort` of the negatives."""
    slots = jnp.arange(len(values))
    is_before = (values > values[:, None]) | (
        (values == values[:, None]) & (slots < slots[:, None])
    )
    return (slots * (is_before.sum(axis=1) == slots[:, None])).sum(axis=1)
