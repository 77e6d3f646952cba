"""The series in the Tweedie density (Dunn and Smyth 2005): W = Σ exp(j z) / (j! Γ(j shape)), j ≥ 1.

Its terms form a bell about a peak J. All weights share the shape, so where J is small, W is one
polynomial in exp(z). Elsewhere Laplace's method expands log W in the powers of 1 / N, where
N = (1 + shape) J. The error in log W is under 1e-8.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from glnem.arrays import (
    Array,
    exp,
    in_any_chain,
    is_numpy,
    log,
    materialised,
    namespace,
    polynomial,
    special,
)

_POWERS = np.arange(1.0, 257.0).reshape(-1, 16)
"""Of the polynomial, as they are taken in rounds."""
_SHAPES = 0.035, 20.0
"""Below these the polynomial would be too short, and above them it would overflow. Each weight's
largest terms are added up instead."""
_WINDOW = np.arange(-23.0, 33.0)
_EXPANSION = (
    (-1 / 24, -1 / 12),
    (-1 / 48, -1 / 24),
    (-161 / 5760, -17 / 288, -7 / 1440, 1 / 360),
    (-367 / 5760, -41 / 288, -17 / 720, 1 / 80),
    (-120257 / 580608, -33667 / 69120, -4081 / 34560, 20687 / 362880, 11 / 3360, -1 / 1260),
    (-39793 / 45360, -37303 / 17280, -11627 / 17280, 167 / 567, 47 / 1120, -5 / 504),
)
"""For 1 / N, 1 / N², …: a polynomial in (1 + shape)² / shape, from its constant term up."""


def log_series(z: Array, shape: Array) -> Array:
    return _log_series(z, shape, False)[0] if is_numpy(z) else _differentiable()(z, shape)


def _log_series(z: Array, shape: Array, slopes: bool) -> list[Array]:
    """With `slopes`, its derivatives in z and in the shape follow."""
    methods = [partial(method, z, shape, slopes) for method in (_around_peak, _in_two_parts)]
    if np.ndim(shape) or z.dtype != np.float64:
        return methods[0]()
    is_usual = (shape >= _SHAPES[0]) & (shape <= _SHAPES[1])
    if is_numpy(z):
        return methods[int(is_usual)]()
    import jax

    return jax.lax.cond(in_any_chain(~is_usual), *methods)


def _log_peak(z: Array, shape: Array) -> Array:
    return (z - shape * namespace(shape).log(shape)) / (1 + shape)


def _log_terms(j: Array, z: Array, shape: Array) -> Array:
    return j * z - special(j).gammaln(j + 1) - special(j, shape).gammaln(j * shape)


def _with_slopes(terms: Array, j: Array, shape: Array, slopes: bool) -> list[Array]:
    if not slopes:
        return [terms]
    return [terms, j * terms, -j * special(j, shape).digamma(j * shape) * terms]


def _logarithm(totals: list[Array], level: Array) -> list[Array]:
    return [level + log(totals[0]), *(total / totals[0] for total in totals[1:])]


def _in_two_parts(z: Array, shape: Array, slopes: bool) -> list[Array]:
    xp = namespace(z)
    # From this N on, Stirling's formula holds at the peak, and the bell is wider than a step of j.
    least = xp.maximum((1 + shape) ** 2 * xp.maximum(5 / shape, 1.1), 30.0)
    edge = materialised((1 + shape) * xp.log(least / (1 + shape)) + shape * xp.log(shape))
    top = materialised(xp.minimum(xp.max(z, initial=-50.0), edge))
    summed = _summed(xp.minimum(z - top, 0), top, shape, slopes)
    both = zip(_expanded(xp.maximum(z, edge), shape, slopes), summed, strict=True)
    return [xp.where(z > edge, *values) for values in both]


def _summed(below: Array, top: Array, shape: Array, slopes: bool) -> list[Array]:
    """At `top + below`, by Horner's rule. The terms at `top` are its coefficients."""
    xp, x = namespace(below), materialised(exp(below))
    peak, log_terms = xp.exp(_log_peak(top, shape)), materialised(_log_terms(_POWERS, top, shape))
    needed = peak + 7 * xp.sqrt(peak / (1 + shape)) + 6
    rounds = (_POWERS[:, 0] <= needed).sum()
    terms = xp.stack(_with_slopes(xp.exp(log_terms - log_terms[0, 0]), _POWERS, shape, slopes))

    def add(done: Array, totals: list[Array]) -> list[Array]:
        each = zip(materialised(terms[:, rounds - 1 - done]), totals, strict=True)
        return [polynomial(x, [*coefficients, total]) for coefficients, total in each]

    totals = [xp.zeros_like(x)] * len(terms)
    if xp is np:
        for done in range(rounds):
            totals = add(done, totals)
    else:
        import jax

        totals = jax.lax.fori_loop(0, rounds, add, totals)
    return _logarithm(totals, log_terms[0, 0] + below)


def _expanded(z: Array, shape: Array, slopes: bool) -> list[Array]:
    xp, log_peak = namespace(z), materialised(_log_peak(z, shape))
    ratio, orders = (1 + shape) ** 2 / shape, np.arange(len(_EXPANSION) + 1.0)
    table = np.array([row + (0,) * (6 - len(row)) for row in ((), *_EXPANSION)])
    coefficients = materialised(polynomial(ratio, [*table.T]))
    size = materialised((1 + shape) * exp(log_peak))
    inverse, level = materialised(1 / size), 0.5 * xp.log(shape / (2 * np.pi * (1 + shape)))
    value = size + 0.5 * log_peak + materialised(level) + polynomial(inverse, [*coefficients])
    if not slopes:
        return [value]
    by_size = size - polynomial(inverse, [*materialised(orders * coefficients)])
    by_ratio = polynomial(
        inverse, [*materialised(polynomial(ratio, [*(table * orders[:6]).T[1:]]))]
    )
    by_z = (by_size + 0.5) * (1 / (1 + shape))
    by_shape = (by_size + 0.5 / shape) * (1 / (1 + shape)) + by_ratio * (1 - shape**-2)
    return [value, by_z, by_shape - by_z * (log_peak + materialised(1 + xp.log(shape)))]


def _around_peak(z: Array, shape: Array, slopes: bool) -> list[Array]:
    """Sum every `stride`-th term around the largest.

    By Poisson summation, a stride of 0.6 of the bell's sd errs by under 1e-9. So a fixed number of
    terms serves any peak.
    """
    xp = namespace(z)
    peak = xp.exp(_log_peak(z, shape))
    stride = xp.maximum(xp.floor(0.6 * xp.sqrt(peak / (1 + shape))), 1.0)
    j = xp.round(peak) + stride * xp.asarray(_WINDOW, z.dtype).reshape((-1,) + (1,) * z.ndim)
    is_term, j = j >= 1, xp.maximum(j, 1.0)
    log_terms = materialised(xp.where(is_term, _log_terms(j, z, shape), -np.inf))
    terms = _with_slopes(xp.exp(log_terms - (largest := log_terms.max(axis=0))), j, shape, slopes)
    return _logarithm([part.sum(axis=0) for part in terms], largest + xp.log(stride))


@cache
def _differentiable() -> Callable[[Array, Array], Array]:
    """Reverse mode cannot pass through a loop whose length depends on the data."""
    import jax

    series = jax.custom_jvp(lambda z, shape: _log_series(z, shape, False)[0])

    @series.defjvp
    def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        value, by_z, by_shape = _log_series(*primals, True)
        return value, by_z * tangents[0] + by_shape * tangents[1]

    return series
