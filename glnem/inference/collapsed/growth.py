"""New components from the residuals of a state, for warm-up only: these are no Markov moves."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from glnem.inference.collapsed.curvature import measure_curvature
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.sweeps import compiled_pull
from glnem.inference.collapsed.target import Target, factors_at, predictors
from glnem.inference.dyads import Dyads
from glnem.inference.runtime import here
from glnem.inference.spectrum import leading_residuals
from glnem.inference.tile_cells import Structure
from glnem.model.latent import orthonormal
from glnem.model.model import Model

BIRTHS_AT_ONCE = 4
_MOST_HALVINGS = 40


class Directions(NamedTuple):
    basis: np.ndarray
    """(candidate, end), the most promising first."""
    sign: np.ndarray
    stands_out: np.ndarray
    """From the spectrum of pure noise."""


def residual_directions(
    dyads: Dyads, model: Model, target: Target, state: State, count: int, rng: np.random.Generator
) -> Directions:
    """Eigenvectors of the scores, scaled so that a hub's noise is no larger than another's."""
    kind, pull = dyads.kind, _score_products(dyads, model, target, state)
    squares = pull(np.ones((1, kind.n_ends)), 2)[0]
    if not squares.any() or not count:
        return Directions(np.zeros((0, kind.n_ends)), np.zeros(0), np.zeros(0, bool))
    scale = (squares + 0.1 * np.median(squares[squares > 0])) ** -0.5
    basis, values = leading_residuals(kind, partial(pull, power=1), scale, count, rng)
    total = scale**2 @ pull(scale[None] ** 2, 2)[0] / len(kind.sides)
    edge = np.sqrt(total / np.prod(kind.shape)) * np.sqrt(kind.shape).sum()
    return Directions(basis, np.sign(values), np.abs(values) > 1.1 * edge)


def _score_products(
    dyads: Dyads, model: Model, target: Target, state: State
) -> Callable[..., np.ndarray]:
    """`Kind.pull` with the matrix of scores to a power."""
    kind, family, state = dyads.kind, model.family, jax.tree.map(np.asarray, state)
    extra = family.constrain(state.free)
    if target.tiles is None:
        with np.errstate(all="ignore"):
            score = np.nan_to_num(dyads.score(family, state.eta, extra), posinf=0, neginf=0)
        matrix = dyads.matrix(score)
        return lambda vectors, power: kind.pull(vectors, matrix if power == 1 else matrix**power)
    factors = factors_at(kind, target.tiles, state, np.float32)
    given = Structure(family, kind), *here((target.tiles, factors, extra.astype(np.float32)))
    return lambda vectors, power: np.asarray(
        compiled_pull(*given, vectors.astype(np.float32), power), float
    )


def with_component(dyads: Dyads, model: Model, state: State, direction: np.ndarray) -> State:
    """With the eigenvalue that fits best. The likelihood's totals are left as they were."""
    state = jax.tree.map(np.array, state)
    kind, family, k = dyads.kind, model.family, int(state.dimension)
    state.basis[k] = orthonormal(kind, np.vstack([state.basis[:k], direction]))[k]
    feature = kind.latent_at(state.basis[k : k + 1], np.ones(1), dyads.pairs)
    extra, precision = family.constrain(state.free), 1 / model.eigenvalue_variance

    eta = predictors(dyads, state)

    def objective(value: float) -> float:
        total = (
            dyads.kernel(family, eta + value * feature, extra).sum() - 0.5 * precision * value**2
        )
        return total if np.isfinite(total) else -np.inf

    with np.errstate(all="ignore"):
        curvature = dyads.information(family, eta, extra).own @ feature**2 + precision
        newton = dyads.score(family, eta, extra) @ feature / curvature
        state.eigenvalue[k] = _best_step(objective, newton)
    moved = None if state.eta is None else eta + state.eigenvalue[k] * feature
    return state._replace(dimension=np.int64(k + 1), eta=moved)


def _best_step(objective: Callable[[float], float], newton: float) -> float:
    """Where a weight is far above its mean, Newton's step can be thousands of times too long."""
    gains = {step: objective(step) for step in newton * 2.0 ** np.arange(-4, 2)}
    if max(gains.values()) >= objective(0.0):
        return max(gains, key=gains.__getitem__)
    return max(newton * 2.0 ** np.arange(-_MOST_HALVINGS, -4), key=objective)


def without_component(dyads: Dyads, state: State, h: int) -> State:
    state, last = jax.tree.map(np.array, state), int(state.dimension) - 1
    lost = dyads.kind.latent_at(state.basis[h : h + 1], state.eigenvalue[h : h + 1], dyads.pairs)
    for array in (state.basis, state.eigenvalue):
        array[h], array[last] = array[last], 0.0
    return state._replace(
        dimension=np.int64(last), eta=None if state.eta is None else state.eta - lost
    )


def widened(
    dyads: Dyads,
    model: Model,
    target: Target,
    state: State,
    width: int,
    spare: int,
    rng: np.random.Generator,
) -> State:
    """For a raised cap: with the directions that stand out, and `spare` more."""
    padding = (0, width - len(state.eigenvalue))
    state = state._replace(
        basis=np.pad(np.asarray(state.basis), (padding, (0, 0))),
        eigenvalue=np.pad(np.asarray(state.eigenvalue), padding),
    )
    found = residual_directions(
        dyads, model, target, state, model.components - int(state.dimension), rng
    )
    for direction in found.basis[: found.stands_out.sum() + spare]:
        state = with_component(dyads, model, state, direction)
    return state


def weak_components(dyads: Dyads, model: Model, state: State, factor: float = 1.0) -> np.ndarray:
    """Those that add less to the likelihood than `factor` times one at the edge of detection."""
    kind, curvature = dyads.kind, measure_curvature(model.family, dyads, state)
    evidence = curvature.eigenvalue**2 * curvature.by_eigenvalue
    return np.flatnonzero(evidence < factor * kind.size / kind.cells_a_dyad)


def revised(
    dyads: Dyads, model: Model, target: Target, state: State, rng: np.random.Generator
) -> State:
    """Without the components that noise could explain, and with any that the residuals show.

    An eigenvalue moves by about its conditional sd an iteration, and the valley between absent and
    strong is √n of those wide. So in a large network, warm-up cannot wait for births and deaths.
    """
    for h in weak_components(dyads, model, state)[::-1]:
        state = without_component(dyads, state, int(h))
    room = min(model.components - int(state.dimension), BIRTHS_AT_ONCE)
    found = residual_directions(dyads, model, target, state, room, rng)
    for direction in found.basis[found.stands_out]:
        state = with_component(dyads, model, state, direction)
    return state
