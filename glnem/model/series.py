"""Normal series in which each value depends on the one before, with NumPy or JAX.

Every array is (time, layer, series), or broadcasts to that. Layers are independent.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array, is_numpy, namespace


class Links(NamedTuple):
    """x_t = carry_t x_(t-1) + N(0, variance_t). The first `carry` is 0."""

    carry: Array
    variance: Array

    @classmethod
    def stationary(cls, gaps: Array, sd: Array, log_correlation: Array) -> "Links":
        """An AR(1) process for each series, at times with these `gaps` between them."""
        xp = namespace(gaps, sd, log_correlation)
        logs = gaps[:, None, None] * log_correlation[None, None, :]
        first = xp.zeros((1, 1, len(sd)))
        share = xp.concatenate([first + 1, -xp.expm1(2 * logs)])
        return cls(xp.concatenate([first, xp.exp(logs)]), sd**2 * share)

    @classmethod
    def of_precision(cls, diagonal: Array, below: Array) -> "Links":
        """From a tridiagonal precision. `below` links each time with the one before."""

        def eliminate(explained: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            variance = 1 / (row[0] - explained)
            return row[1] ** 2 * variance, variance

        variance = _scan(eliminate, (diagonal, below), reverse=True)
        return cls(-below * variance, variance)

    @property
    def precision(self) -> tuple[Array, Array]:
        """As `of_precision` takes it."""
        return 1 / self.variance + _next(self.carry**2 / self.variance), -self.carry / self.variance

    def given(self, information: Array) -> "Links":
        """After each value was measured as 0, with this information."""
        diagonal, below = self.precision
        return Links.of_precision(diagonal + information, below)

    def of(self, series: Any) -> "Links":
        return Links(self.carry[..., series], self.variance[..., series])

    def innovations(self, x: Array) -> Array:
        """They are standard normal. `x` may have leading axes."""
        return (x - self.carry * _previous(x)) / namespace(self.variance).sqrt(self.variance)

    def from_innovations(self, normal: Array) -> Array:
        return _accumulated(self.carry, namespace(self.variance).sqrt(self.variance) * normal)

    def log_densities(self, x: Array) -> Array:
        """Of each value given the one before, up to a constant."""
        return -0.5 * (self.innovations(x) ** 2 + namespace(self.variance).log(self.variance))

    def precision_times(self, x: Array) -> Array:
        errors = (x - self.carry * _previous(x)) / self.variance
        return errors - _next(self.carry * errors)

    def covariance_times(self, x: Array) -> Array:
        backwards = _accumulated(_next(self.carry), x, reverse=True)
        return _accumulated(self.carry, self.variance * backwards)


def most_likely(gaps: np.ndarray, series: np.ndarray) -> tuple[float, float]:
    """The sd and the autocorrelation of an AR(1), with a uniform prior taken on the logit scale."""
    found = {}
    for correlation in 1 / (1 + np.exp(-np.arange(-2.0, 5.5, 0.5))):
        links = Links.stationary(gaps, np.ones(1), np.log([correlation]))
        variance = np.mean(links.innovations(series) ** 2)
        level = -0.5 * series.size * np.log(variance * links.variance).mean()
        found[variance**0.5, correlation] = level + np.log(correlation * (1 - correlation))
    return max(found, key=found.__getitem__)


def _previous(x: Array) -> Array:
    xp = namespace(x)
    return xp.concatenate([xp.zeros_like(x[..., :1, :, :]), x[..., :-1, :, :]], axis=-3)


def _next(x: Array) -> Array:
    xp = namespace(x)
    return xp.concatenate([x[..., 1:, :, :], xp.zeros_like(x[..., :1, :, :])], axis=-3)


def _accumulated(carry: Array, added: Array, reverse: bool = False) -> Array:
    def step(before: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        return (value := row[0] + row[1] * before), value

    return _scan(step, (added, carry), reverse)


def _scan(step: Callable[..., Any], rows: tuple[Array, Array], reverse: bool) -> Array:
    """Along time, from a state of zeros."""
    xp = namespace(*rows)
    state = xp.zeros(np.broadcast_shapes(*(row.shape[1:] for row in rows)))
    if len(rows[0]) == 1:
        return step(state, (rows[0][0], rows[1][0]))[1][None]
    if not is_numpy(*rows):
        import jax

        # A gradient then stores only the states.
        step = jax.checkpoint(step, prevent_cse=False)
        return jax.lax.scan(step, state, rows, reverse=reverse)[1]
    found = np.empty((len(rows[0]), *state.shape))
    for t in range(len(found))[:: -1 if reverse else 1]:
        state, found[t] = step(state, (rows[0][t], rows[1][t]))
    return found
