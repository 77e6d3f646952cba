"""What a grouped term gives the sampler."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.small_algebra import product, products, whitened
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.rows import Rows

DIFFERENCE = 1e-4


class Chart(NamedTuple):
    """The coordinates in which a trajectory moves a term. They start at 0, and have unit mass.

    From another start with the same anchors, all the charts together may differ only by a shift.
    Otherwise a trajectory could not be reversed.
    """

    shapes: tuple[tuple[int, ...], ...]
    placed: Callable[..., tuple[State, Array]]
    """From a state, the change in the linear parameters, and an array of each shape: that state
    with the term moved there, and the term's log density in these coordinates."""
    precision: Array = None
    """(linear, linear): what the term's prior adds to the mass of the linear parameters."""
    finished: Callable[..., tuple[State, Array]] = lambda state, *_: (state, 0.0)
    """Like `placed`, but after all terms have been, for a term that gives way to others."""


class Measured(NamedTuple):
    tuning: Any
    """A `TermTuning`. Warm-up averages its arrays over states."""
    taken: Array = 0.0
    """(linear, linear): the precision that the linear parameters lose as the term gives way."""
    precision: Array = 0.0
    """That of its `Chart`, at this state."""


class TermTuning(Protocol):
    @staticmethod
    def shifts(term: Any, model: Model, rows: Rows, layout: Any) -> tuple[Any, ...] | None:
        """For `Target.shifts`."""

    @classmethod
    def measured(cls, term: Any, at: Linearised, before: dict[str, Measured]) -> Measured:
        """After the terms `before` it have given way."""

    def chart(
        self, target: Target, tuning: Tuning, noise: Noise, state: State, anchor: Array
    ) -> Chart:
        """`anchor` is that of the latent term's chart."""

    def step(self, target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
        """The moves that trajectories would make slowly."""


def spread_scale(information: np.ndarray) -> np.ndarray:
    """A root of the inverse mass. An sd that the data allow to be 0 still meets a wall as it
    grows, so its logarithm gets some curvature."""
    return np.linalg.cholesky(np.linalg.inv(information + 1.5 * np.eye(information.shape[-1])))


def shifted(
    target: Target,
    shifts: tuple[Array, ...],
    prior: Callable[[Array], Array],
    noise: Noise,
    state: State,
    levels: Array,
) -> tuple[State, Array]:
    """The coefficients and a term's `levels` after a Gibbs step along its shifts, where all is
    normal. `prior` is the product with the levels' precision."""
    (by_term, by_level), root = shifts, target.model.regression.root
    count, terms = by_term.shape
    both = jnp.hstack([by_term, by_level.reshape(count, -1)])
    of_terms = product(by_term, product(root.T, root))
    weighted = jnp.hstack([of_terms, prior(by_level).reshape(count, -1)])
    precision = products(weighted, both)
    # A shift may be zero.
    precision += np.eye(count) * (precision == 0)
    now = jnp.concatenate([target.beta(state), levels.ravel()])
    rows = whitened(precision, jnp.hstack([(weighted @ now)[:, None], both]))
    change = (noise.normal(count) - rows[:, 0]) @ rows[:, 1:]
    change = jnp.where(jnp.isfinite(change).all(), change, 0.0)
    state = state.changed(beta=state.parameters.beta + change[:terms])
    return state, levels + change[terms:].reshape(levels.shape)


def metropolis(
    log_density: Callable[[Array], Array], start: Array, steps: Array, noise: Noise
) -> Array:
    """Random-walk `steps` in turn. If the density has an axis, its entries walk apart."""
    start = materialised(start)
    level = log_density(start)

    def attempt(now: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[Any, None]:
        level = materialised(log_density(proposed := now[0] + given[0]))
        accepted = given[1] < level - now[1]
        wide = accepted.reshape(accepted.shape + (1,) * (start.ndim - level.ndim))
        return (jnp.where(wide, proposed, now[0]), jnp.where(accepted, level, now[1])), None

    thresholds = noise.log_uniform(len(steps), *level.shape)
    return jax.lax.scan(attempt, (start, level), (steps, thresholds))[0][0]
