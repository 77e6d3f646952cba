"""Hamiltonian dynamics at unit mass, and the adaptation of their step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.collapsed.state import Tuning

TARGET_ACCEPTANCE = 0.8
HIGHEST_LOG_STEP = -0.1
# The two-stage integrator of Blanes, Casas and Sanz-Serna, drift first. Leapfrog has 0.5 here;
# this value cuts the energy error enough to double the step.
_OUTER_DRIFT = 1 - 3**-0.5


def integrated(
    log_density: Callable[[Any], Array], origin: Any, first: Any, step: Array, steps: Array
) -> tuple[Any, Array]:
    """The position after an even number of `steps` from the `first` momentum, and the kinetic
    energy that was lost on the way."""

    def advance(i: Array, now: tuple[Any, Any]) -> tuple[Any, Any]:
        momentum = _moved(now[1], step, jax.grad(log_density)(now[0]))
        between_pairs = jnp.where(i == steps - 1, _OUTER_DRIFT, 2 * _OUTER_DRIFT)
        time = step * jnp.where(i % 2 == 0, 2 - 2 * _OUTER_DRIFT, between_pairs)
        return _moved(now[0], time, momentum), momentum

    start = _moved(origin, step * _OUTER_DRIFT, first), first
    end, last = jax.lax.fori_loop(0, steps, advance, start)
    kinetic = jax.tree.map(lambda before, after: (before**2 - after**2).sum(), first, last)
    return end, 0.5 * sum(jax.tree.leaves(kinetic))


def judged(gain: Array, log_step: Array, tuning: Tuning) -> tuple[Array, Array, Array]:
    """A trajectory's log ratio without a NaN, its acceptance rate, and the next one's log step."""
    gain = jnp.nan_to_num(gain, nan=-jnp.inf)
    acceptance = jnp.exp(jnp.minimum(gain, 0.0))
    log_step += tuning.step_gain * (acceptance - TARGET_ACCEPTANCE)
    return gain, acceptance, jnp.minimum(log_step, HIGHEST_LOG_STEP)


def _moved(start: Any, time: Array, rate: Any) -> Any:
    return jax.tree.map(lambda x, change: x + time * change, start, rate)
