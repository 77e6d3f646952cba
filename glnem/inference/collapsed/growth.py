"""New components from the residuals of a state, for warm-up only: these are no Markov moves."""

from typing import NamedTuple

import jax
import numpy as np

from glnem.inference.collapsed.state import State
from glnem.inference.dyads import Dyads
from glnem.model.latent import orthonormal
from glnem.model.model import Model


class Directions(NamedTuple):
    basis: np.ndarray
    """(candidate, end), the most promising first."""
    sign: np.ndarray
    stands_out: np.ndarray
    """From the spectrum of pure noise."""


def residual_directions(
    dyads: Dyads, model: Model, state: State, count: int, rng: np.random.Generator
) -> Directions:
    """Eigenvectors of the scores, scaled so that a hub's noise is no larger than another's."""
    kind, family, eta = dyads.kind, model.family, np.asarray(state.eta)
    given = dyads.seen, eta, dyads.reversed(eta), family.constrain(np.asarray(state.free))
    with np.errstate(all="ignore"):
        score = np.nan_to_num(family.joint_score(*given), posinf=0, neginf=0)
    squares = kind.sum_by_end(dyads.pairs, score**2)
    if not squares.any():
        return Directions(np.zeros((0, kind.n_ends)), np.zeros(0), np.zeros(0, bool))
    scale = (squares + 0.1 * np.median(squares[squares > 0])) ** -0.5
    first, second = kind.ends_of(dyads.pairs)
    matrix = dyads.matrix(score * scale[first] * scale[second])
    basis, values = kind.leading(matrix, count, rng)
    edge = np.sqrt(np.mean(matrix**2)) * np.sqrt(kind.shape).sum()
    return Directions(basis * scale, np.sign(values), np.abs(values) > 1.1 * edge)


def with_component(dyads: Dyads, model: Model, state: State, direction: np.ndarray) -> State:
    """With the eigenvalue that fits best. The likelihood's totals are left as they were."""
    state = jax.tree.map(np.array, state)
    kind, family, k = dyads.kind, model.family, int(state.dimension)
    state.basis[k] = orthonormal(kind, np.vstack([state.basis[:k], direction]))[k]
    feature = kind.latent_at(state.basis[k : k + 1], np.ones(1), dyads.pairs)
    extra, precision = family.constrain(state.free), 1 / model.eigenvalue_variance

    def given(value: float) -> tuple:
        eta = state.eta + value * feature
        return dyads.seen, eta, dyads.reversed(eta), extra

    def objective(value: float) -> float:
        total = family.joint_kernel(*given(value)).sum() - 0.5 * precision * value**2
        return total if np.isfinite(total) else -np.inf

    with np.errstate(all="ignore"):
        curvature = family.joint_information(*given(0.0)).own @ feature**2 + precision
        newton = family.joint_score(*given(0.0)) @ feature / curvature
        state.eigenvalue[k] = max(newton * 2.0 ** np.arange(-4, 2), key=objective)
    return state._replace(dimension=np.int64(k + 1), eta=given(state.eigenvalue[k])[1])


def without_component(dyads: Dyads, state: State, h: int) -> State:
    state, last = jax.tree.map(np.array, state), int(state.dimension) - 1
    lost = dyads.kind.latent_at(state.basis[h : h + 1], state.eigenvalue[h : h + 1], dyads.pairs)
    for array in (state.basis, state.eigenvalue):
        array[h], array[last] = array[last], 0.0
    return state._replace(dimension=np.int64(last), eta=state.eta - lost)


def widened(
    dyads: Dyads, model: Model, state: State, width: int, spare: int, rng: np.random.Generator
) -> State:
    """For a raised cap: with the directions that stand out, and `spare` more."""
    padding = (0, width - len(state.eigenvalue))
    state = state._replace(
        basis=np.pad(np.asarray(state.basis), (padding, (0, 0))),
        eigenvalue=np.pad(np.asarray(state.eigenvalue), padding),
    )
    found = residual_directions(dyads, model, state, model.components - int(state.dimension), rng)
    for direction in found.basis[: found.stands_out.sum() + spare]:
        state = with_component(dyads, model, state, direction)
    return state
