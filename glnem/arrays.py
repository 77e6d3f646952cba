"""One formula for two array libraries.

Samplers trace the model with JAX. Set-up and post-processing call it with NumPy, which spares
them JAX's import and a compilation for every small operation.
"""

import math
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import scipy.special

Array: TypeAlias = Any

# log 2 in two parts, of which the first has so few digits that its multiples are exact.
_LOG_TWO = 0.693145751953125, 1.4286068203094172321e-06

_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]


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


def in_step(values: Array) -> Array:
    """In a batch of chains, the first one's. No chain then waits for another's longer loop."""
    return _across_chains(lambda each: each[0])(values)


def in_any_chain(condition: Array) -> Array:
    """A batch runs both branches of a condition that differs between its chains."""
    return _across_chains(lambda each: each.any(axis=0))(condition)


def _across_chains(reduce: Callable[[Array], Array]) -> Callable[[Array], Array]:
    from jax.custom_batching import custom_vmap

    common = custom_vmap(lambda values: values)
    common.def_vmap(lambda _, __, values: (reduce(values), False))
    return common


def put(values: Array, index: Any, new: Array) -> Array:
    """In place, if it is NumPy's."""
    if not is_numpy(values):
        return values.at[index].set(new.astype(values.dtype))
    values[index] = new
    return values


def transposed(matrix: Array) -> Array:
    """For a product, into which XLA would fold a plain one and lose its fast path."""
    return (
        matrix.mT if is_numpy(matrix) else materialised(matrix.mT.ravel()).reshape(matrix.mT.shape)
    )


def take(values: Array, index: Array) -> Array:
    return values[index] if is_numpy(values) else values.at[index].get(mode="promise_in_bounds")


def tree_map(change: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """As JAX's, without its import. The `others` may have parts that `tree` lacks. A dataclass
    is static, and stays as it is."""
    if tree is None or is_dataclass(tree):
        return tree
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
        series = polynomial(rest, [1 / math.factorial(j) for j in range(form.bits // 5 + 1)])
        # This sum has the biased exponent in its lowest bits.
        biased = k + (2.0**form.nmant + form.maxexp - 1)
        bits = jax.lax.bitcast_convert_type(biased, f"int{form.bits}") << form.nmant
        return series * jax.lax.bitcast_convert_type(bits, x.dtype)

    traced.defjvps(lambda tangent, value, _: tangent * value)
    return traced


def polynomial(x: Array, coefficients: list[Array]) -> Array:
    """From the constant term up, by Estrin's scheme, whose steps need not wait for each other."""
    while len(coefficients) > 1:
        paired = zip(coefficients[::2], coefficients[1::2], strict=False)
        odd_one = coefficients[len(coefficients) // 2 * 2 :]
        coefficients, x = [low + x * high for low, high in paired] + odd_one, x * x
    return coefficients[0]


def log(x: Array) -> Array:
    """For arrays over the dyads, above 0."""
    return np.log(x) if is_numpy(x) else _traced_log(0)(x)


def log1p(x: Array) -> Array:
    """For arrays over the dyads, from 0 up."""
    return np.log1p(x) if is_numpy(x) else _traced_log(1)(x)


@cache
def _traced_log(added: int) -> Callable[[Array], Array]:
    import jax
    import jax.numpy as jnp

    @jax.custom_jvp
    def traced(x: Array) -> Array:
        # With added + x = 2^k m and m near 1, this is k log 2 + log m.
        form, cast = np.finfo(x.dtype), jax.lax.bitcast_convert_type
        whole, one = np.dtype(f"uint{form.bits}"), form.maxexp - 1
        lowest, large = (x.dtype.type(bound).view(whole) for bound in (0.5**0.5, 2.0**form.nmant))
        bits = cast(added + x, whole) + (whole.type(one << form.nmant) - lowest)
        rest = cast((bits & whole.type((1 << form.nmant) - 1)) + lowest, x.dtype) - 1
        k = cast((bits >> form.nmant) | large, x.dtype) - (2.0**form.nmant + one)
        rest = jnp.where(k == 0, x, rest) if added else rest
        return jnp.where(x < np.inf, k * math.log(2) + _log1p_near_zero(rest, 10), x)

    traced.defjvps(lambda tangent, _, x: tangent / (added + x))
    return traced


def gammaln(x: Array) -> Array:
    """For arrays over the dyads, above 0. Traced, it is Stirling's series from 8 up."""
    if is_numpy(x):
        return scipy.special.gammaln(x)
    xp, is_small = namespace(x), x < 8
    skipped = xp.where(is_small, _eight_factors(xp.where(is_small, x, 1)), 1)
    x = xp.where(is_small, x + 8, x)
    return (x - 0.5) * log(x) - x + _stirling(x) + (0.5 * math.log(2 * math.pi) - log(skipped))


def log_rising(x: Array, count: Array) -> Array:
    """log Γ(x + count) - log Γ(x) - count log x, in a form in which nothing large cancels."""
    later, skipped = x + 8, _eight_factors(x + count) / _eight_factors(x)
    found = (later + count - 0.5) * log1p(count / later) + count * (log1p(8 / x) - 1)
    return found + _stirling(later + count) - _stirling(later) - log(skipped)


def _eight_factors(x: Array) -> Array:
    """x (x + 1) … (x + 7), in pairs from both ends."""
    outer = x * (x + 7)
    return outer * (outer + 6) * ((outer + 10) * (outer + 12))


def _stirling(x: Array) -> Array:
    """What Stirling's formula lacks, from 8 up."""
    return polynomial((inverse := 1 / x) ** 2, _STIRLING) * inverse


def _log1p_near_zero(x: Array, terms: int) -> Array:
    """XLA calls libm once an element for a double's logarithm. This series, 2 atanh(s), vectorises.
    A double needs 10 terms up to x = 0.42, and 16 up to 1."""
    s, count = x / (2 + x), terms if x.dtype == np.float64 else terms // 2
    return s * polynomial(s * s, [2 / (2 * k + 1) for k in range(count)])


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
        return jnp.maximum(x, 0) + _log1p_near_zero(exp(-jnp.abs(x)), 16)

    @traced.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        small = exp(-jnp.abs(x := primals[0]))
        return traced(x), tangents[0] * jnp.where(x > 0, 1, small) / (1 + small)

    return traced


def inverse_root(precision: Array) -> Array:
    """S with S Sᵀ = precision⁻¹, even when the diagonal spans many orders of magnitude."""
    xp = namespace(precision)
    scale = xp.abs(xp.diag(precision)) ** -0.5
    values, vectors = xp.linalg.eigh(precision * xp.outer(scale, scale))
    return scale[:, None] * vectors / xp.sqrt(xp.maximum(xp.abs(values), 1e-14))
