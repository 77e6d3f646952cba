"""One formula for two array libraries.

Samplers trace the model with JAX. Set-up and post-processing call it with NumPy, which spares
them JAX's import and a compilation for every small operation.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import scipy.special

Array: TypeAlias = Any

# log 2 in two parts, of which the first has so few digits that its multiples are exact.
_LOG_TWO = 0.693145751953125, 1.4286068203094172321e-06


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


def materialised(tree: Any) -> Any:
    """Computed once, here. XLA would rather repeat a few values' formula for every dyad, in a loop
    that it then cannot vectorise."""
    if is_numpy(tree):
        return tree
    import jax

    return jax.tree.map(jax.lax.optimization_barrier, tree)


def transposed(matrix: Array) -> Array:
    """For a product, into which XLA would fold a plain one and lose its fast path."""
    return (
        matrix.mT if is_numpy(matrix) else materialised(matrix.mT.ravel()).reshape(matrix.mT.shape)
    )


def take(values: Array, index: Array) -> Array:
    return values[index] if is_numpy(values) else values.at[index].get(mode="promise_in_bounds")


def tree_map(change: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """As JAX's, without its import. The `others` may have parts that `tree` lacks."""
    if tree is None:
        return None
    if isinstance(tree, dict):
        return {k: tree_map(change, x, *(other[k] for other in others)) for k, x in tree.items()}
    if not isinstance(tree, tuple):
        return change(tree, *others)
    parts = [tree_map(change, x, *(other[k] for other in others)) for k, x in enumerate(tree)]
    return tree._make(parts) if hasattr(tree, "_make") else tuple(parts)


def distinct(*parts: np.ndarray) -> np.ndarray:
    """The sorted union. NumPy's `unique` hashes integers, which is many times slower."""
    values = np.sort(np.concatenate(parts))
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]


def exp(x: Array) -> Array:
    """For arrays over the dyads. Traced, it overflows from 0.71 of the largest number on."""
    return np.exp(x) if is_numpy(x) else _traced_exp()(x)


@cache
def _traced_exp() -> Callable[[Array], Array]:
    import jax
    import jax.numpy as jnp

    @jax.custom_jvp
    def traced(x: Array) -> Array:
        # 2^k times a Taylor series. With no division and few tests, it takes half of XLA's time.
        form = np.finfo(x.dtype)
        highest, lowest = form.maxexp * math.log(2), (1 - form.maxexp) * math.log(2)
        x = jnp.where(x > highest, highest, jnp.where(x < lowest, lowest, x))
        k = jnp.round(x * (1 / math.log(2)))
        rest = x - k * _LOG_TWO[0] - k * _LOG_TWO[1]
        series = _polynomial(rest, [1 / math.factorial(j) for j in range(form.bits // 5 + 1)])
        # This sum has the biased exponent in its lowest bits.
        biased = k + (2.0**form.nmant + form.maxexp - 1)
        bits = jax.lax.bitcast_convert_type(biased, f"int{form.bits}") << form.nmant
        return series * jax.lax.bitcast_convert_type(bits, x.dtype)

    traced.defjvps(lambda tangent, value, _: tangent * value)
    return traced


def _polynomial(x: Array, coefficients: list[Array]) -> Array:
    """From the constant term up, by Estrin's scheme, whose steps need not wait for each other."""
    while len(coefficients) > 1:
        paired = zip(coefficients[::2], coefficients[1::2], strict=False)
        odd_one = coefficients[len(coefficients) // 2 * 2 :]
        coefficients, x = [low + x * high for low, high in paired] + odd_one, x * x
    return coefficients[0]


def log1p(x: Array) -> Array:
    """For arrays over the dyads, from 0 up."""
    return np.log1p(x) if is_numpy(x) else _traced_log1p()(x)


@cache
def _traced_log1p() -> Callable[[Array], Array]:
    import jax
    import jax.numpy as jnp

    @jax.custom_jvp
    def traced(x: Array) -> Array:
        # With 1 + x = 2^k m, this is k log 2 + log m.
        form, cast = np.finfo(x.dtype), jax.lax.bitcast_convert_type
        bits, one = cast(1 + x, f"int{form.bits}"), (form.maxexp - 1) << form.nmant
        m = cast((bits & ((1 << form.nmant) - 1)) | one, x.dtype)
        k = ((bits - one) >> form.nmant).astype(np.int32).astype(x.dtype)
        k, rest = jnp.where(x < 1, 0, k), jnp.where(x < 1, x, m - 1)
        return jnp.where(x < np.inf, k * math.log(2) + _log1p_up_to_one(rest), x)

    traced.defjvps(lambda tangent, _, x: tangent / (1 + x))
    return traced


def _log1p_up_to_one(x: Array) -> Array:
    """XLA calls libm once an element for a double's logarithm. This series, 2 atanh(s) with
    s <= 1/3, is as exact and vectorises."""
    s, odds = x / (2 + x), range(1, 32 if x.dtype == np.float64 else 14, 2)
    return s * _polynomial(s * s, [2 / odd for odd in odds])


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
        return jnp.maximum(x, 0) + _log1p_up_to_one(exp(-jnp.abs(x)))

    @traced.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        small = exp(-jnp.abs(x := primals[0]))
        return traced(x), tangents[0] * jnp.where(x > 0, 1, small) / (1 + small)

    return traced


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """S with S Sᵀ = precision⁻¹, even when the diagonal spans many orders of magnitude."""
    scale = np.abs(np.diag(precision)) ** -0.5
    values, vectors = np.linalg.eigh(precision * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-14))
