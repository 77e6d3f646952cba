"""One formula for two array libraries.

Samplers trace the model with JAX. Set-up and post-processing call it with NumPy, which spares
them JAX's import and a compilation for every small operation.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import scipy.special

Array: TypeAlias = Any


def is_numpy(*arrays: Array) -> bool:
    return all(isinstance(array, np.ndarray | np.generic | float | int) for array in arrays)


def namespace(*arrays: Array) -> Any:
    if is_numpy(*arrays):
        return np
    import jax.numpy

    return jax.numpy


def special(*arrays: Array) -> Any:
    if is_numpy(*arrays):
        return scipy.special
    import jax.scipy.special

    return jax.scipy.special


def transposed(matrix: Array) -> Array:
    """For the left of a product, into which XLA would fold a plain one and lose its fast path."""
    if is_numpy(matrix):
        return matrix.T
    import jax

    return jax.lax.optimization_barrier(matrix.T)


def inner(left: Array, right: Array) -> Array:
    """`left @ right.T` for a few rows, without a call to a library."""
    if is_numpy(left, right):
        return left @ right.T
    import jax

    return jax.lax.map(lambda row: right @ row, left)


def take(values: Array, index: Array) -> Array:
    return values[index] if is_numpy(values) else values.at[index].get(mode="promise_in_bounds")


def distinct(*parts: np.ndarray) -> np.ndarray:
    """The sorted union. NumPy's `unique` hashes integers, which is many times slower."""
    values = np.sort(np.concatenate(parts))
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]


def softplus(x: Array) -> Array:
    """log(1 + exp(x)) without overflow."""
    if is_numpy(x):
        return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
    return _traced_softplus()(x)


@cache
def _traced_softplus() -> Callable[[Array], Array]:
    import jax
    import jax.numpy as jnp

    @jax.custom_jvp
    def traced(x: Array) -> Array:
        # XLA calls libm once an element for a double's log1p. This series for the same
        # function, 2 atanh(s) with s <= 1/3, is as exact and vectorises.
        small = jnp.exp(-jnp.abs(x))
        s = small / (2 + small)
        series: Array = 0.0
        for odd in range(31 if x.dtype == jnp.float64 else 13, 0, -2):
            series = series * (s * s) + 2 / odd
        return jnp.maximum(x, 0) + s * series

    traced.defjvps(lambda tangent, _, x: tangent * jax.nn.sigmoid(x))
    return traced
