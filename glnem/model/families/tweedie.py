"""Non-negative weights with exact zeros: a Poisson sum of gamma variables.

The variance is dispersion * mean**power. The normalizer is the series of Dunn and Smyth (2005),
W = sum over j >= 1 of exp(j z) / (j! Γ(j shape)).
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from glnem.arrays import Array, exp, is_numpy, namespace, special
from glnem.model.families.base import Family
from glnem.model.families.poisson import draw_counts
from glnem.model.nuisance import Dispersion, Power

# When every series of a batch ends this early, all share one table of gamma functions.
_SHARED_LENGTHS = (16, 48, 256)
_WINDOW = np.arange(-23.0, 33.0)


class Tweedie(Family):
    name = "tweedie"
    links = ("log",)
    support = "numbers from 0 up"
    nuisance = (Dispersion(), Power())
    is_sparse = True
    takes_amounts = True
    with_more_zeros = "tobit"

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return y >= 0

    def dispersion_power(self, auxiliary: Array) -> Array:
        return 2 - auxiliary[1]

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        dispersion, power = auxiliary[0], auxiliary[1]
        falling, rising = _powers(eta, power)
        return y * falling * (1 / (dispersion * (1 - power))) - rising * (
            1 / (dispersion * (2 - power))
        )

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        dispersion, power = auxiliary[0], auxiliary[1]
        xp = namespace(y, dispersion)
        shape = (2 - power) / (power - 1)
        log_y = xp.log(xp.where(y > 0, y, 1.0))
        z = shape * (log_y - xp.log(power - 1)) - (1 + shape) * xp.log(dispersion)
        z = xp.where(y > 0, z - xp.log(2 - power), -50.0)
        series = _series(z, shape)[0] if is_numpy(z) else _differentiable_series()(z, shape)
        return xp.where(y > 0, series - log_y, 0.0)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        falling, rising = _powers(eta, auxiliary[1])
        return (y * falling - rising) * (1 / auxiliary[0])

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.exp((2 - auxiliary[1]) * eta) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        power = auxiliary[1]
        saturated = y ** (2 - power) / ((1 - power) * (2 - power))
        return 2 * (saturated - auxiliary[0] * self.kernel(y, eta, auxiliary))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        dispersion, power = auxiliary[0], auxiliary[1]
        events = draw_counts(rng, np.exp((2 - power) * eta) / (dispersion * (2 - power)))
        scale = dispersion * (power - 1) * np.exp((power - 1) * eta)
        total = rng.gamma(events * (2 - power) / (power - 1), scale)
        return np.where(events > 0, np.maximum(total, np.finfo(float).tiny), 0.0)

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return y + (np.quantile(y[y > 0], 0.25) if y.any() else 1.0)

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        # At power 1.5, the dispersion that gives the observed share of zeros.
        zeros = np.clip(np.mean(y == 0), 0.01, 1 - 1e-6)
        return np.array([2 * np.sqrt(np.mean(y) or 1.0) / -np.log(zeros), 1.5])


def _powers(eta: Array, power: Array) -> tuple[Array, Array]:
    """mean**(1 - power) and mean**(2 - power)."""
    return exp((1 - power) * eta), exp((2 - power) * eta)


def _peak(z: Array, shape: Array) -> tuple[Array, Array]:
    """The index of the largest term, and the spread of the terms around it."""
    xp = namespace(z)
    peak = xp.exp((z - shape * xp.log(shape)) / (1 + shape))
    return peak, xp.sqrt(peak / (1 + shape))


def _sum_terms(z: Array, shape: Array, j: Array, slopes: bool) -> tuple[Array, ...]:
    """log W over the indices j, and with `slopes` its derivatives in z and in the shape."""
    xp, functions = namespace(z), special(z)
    # Shared indices are NumPy's, so that their factorials are constants of the compiled code.
    valid, j = j >= 1, namespace(j).maximum(j, 1.0)
    factorials = namespace(j).where(valid, special(j).gammaln(j + 1), np.inf)
    log_terms = j * z - (factorials + functions.gammaln(j * shape))
    largest = log_terms.max(axis=0)
    terms = exp(log_terms - largest)
    # XLA vectorises this product, and not a sum.
    total = xp.tensordot(xp.ones(len(terms), terms.dtype), terms, 1)
    if not slopes:
        return (largest + xp.log(total),)
    by_shape = -(terms * (j * functions.digamma(j * shape))).sum(axis=0)
    return largest + xp.log(total), (terms * j).sum(axis=0) / total, by_shape / total


def _from_one(z: Array, shape: Array, length: int, slopes: bool) -> tuple[Array, ...]:
    j = np.arange(1, length + 1, dtype=z.dtype)
    return _sum_terms(z, shape, j.reshape((-1,) + (1,) * z.ndim), slopes)


def _around_peak(z: Array, shape: Array, slopes: bool) -> tuple[Array, ...]:
    """Sum every `stride`-th term around the largest.

    The terms form a smooth bell, so by Poisson summation a stride of 0.6 of its spread errs by
    under 1e-9, and a fixed number of terms serves any peak.
    """
    xp = namespace(z)
    peak, spread = _peak(z, shape)
    stride = xp.maximum(xp.floor(0.6 * spread), 1.0)
    window = xp.asarray(_WINDOW, dtype=z.dtype).reshape((-1,) + (1,) * z.ndim)
    value, *derivatives = _sum_terms(z, shape, xp.round(peak) + stride * window, slopes)
    return value + xp.log(stride), *derivatives


def _method(z: Array, shape: Array) -> Array:
    """How many of the shared lengths are too short."""
    peak, spread = _peak(z, shape)
    return sum((peak + 7 * spread + 6 > length).astype(int) for length in _SHARED_LENGTHS)


def _series(z: Array, shape: Array, slopes: bool = False) -> tuple[Array, ...]:
    methods: list[Callable[..., tuple[Array, ...]]]
    methods = [partial(_from_one, length=length, slopes=slopes) for length in _SHARED_LENGTHS]
    methods.append(partial(_around_peak, slopes=slopes))
    if is_numpy(z) and z.ndim == 1 and not np.ndim(shape):
        # A few large weights should not cost every other one their long series.
        needed, found = _method(z, shape), np.empty((3 if slopes else 1, len(z)))
        for method in np.flatnonzero(np.bincount(needed)):
            found[:, needed == method] = methods[method](z[needed == method], shape)
        return tuple(found)
    method = _method(namespace(z).max(z, initial=-50.0), shape).max()
    if is_numpy(z):
        return methods[method](z, shape)
    import jax

    return jax.lax.switch(method, methods, z, shape)


@cache
def _differentiable_series() -> Callable[[Array, Array], Array]:
    """Reverse mode through the switch would store every branch's terms."""
    import jax

    series = jax.custom_jvp(lambda z, shape: _series(z, shape)[0])

    @series.defjvp
    def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        value, by_z, by_shape = _series(*primals, slopes=True)
        return value, by_z * tangents[0] + by_shape * tangents[1]

    return series
