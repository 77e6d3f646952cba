"""Add components to a state, or drop them. These are no Markov moves, and serve only the search.

The likelihood's totals are left as they were.
"""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from glnem.inference.collapsed.curvature import measure_curvature
from glnem.inference.collapsed.panel import growth as panel
from glnem.inference.collapsed.panel.start import with_best_pairs
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State
from glnem.inference.information.spectrum import leading_residuals
from glnem.model.terms import latent
from glnem.model.terms.stiefel import orthonormal

_MOST_HALVINGS = 40
_SPANNED = 1e-5


def residual_directions(
    problem: Problem, state: State, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(candidate, end), the most promising first, and their signs.

    They are eigenvectors of the scores, scaled so that a hub's noise is no larger than another's.
    """
    if problem.model.is_panel:
        return panel.residual_directions(problem, state, count, rng)
    kind = problem.model.kind
    pull = problem.target.layout.score_products(problem.structure, problem.given(state))
    squares = pull(np.ones((1, kind.n_ends)), 2)[0]
    if not squares.any():
        return np.zeros((0, kind.n_ends)), np.zeros(0)
    scale = (squares + 0.1 * np.median(squares[squares > 0])) ** -0.5
    basis, values = leading_residuals(kind, partial(pull, power=1), scale, count, rng)
    return basis, np.sign(values)


def with_component(problem: Problem, state: State, direction: np.ndarray) -> State:
    """With the eigenvalue that fits best."""
    (model, rows, _), state = problem, jax.tree.map(np.array, state)
    family, k, given = model.family, int(state.dimension), state.given(model.family)
    sides = map(_outside, model.kind.split(state.basis[:k]), model.kind.split(direction))
    raw = np.vstack([state.basis[:k], model.kind.join([*sides])])
    state.basis[k] = orthonormal(model.kind, raw)[k]
    if model.is_panel:
        return panel.with_eigenvalues(problem, state, _best_step)
    eta, precision = rows.predictor(given), 1 / model.latent.variance
    feature = latent.at(rows.index, state.basis[k : k + 1], np.ones(1))

    def objective(value: float) -> float:
        kernel = rows.kernel(family, eta + value * feature, given.extra).sum()
        return kernel - 0.5 * precision * value**2 if np.isfinite(kernel) else -np.inf

    with np.errstate(all="ignore"):
        curvature = rows.information(family, eta, given.extra).own @ feature**2 + precision
        newton = rows.score(family, eta, given.extra) @ feature / curvature
        state.eigenvalue[k] = _best_step(objective, newton)
    return state._replace(dimension=np.int64(k + 1))


def _outside(basis: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """`direction`, or if the basis and a constant span it, the node that they cover least.

    That happens where the residuals have a low rank, as those of exact blocks do.
    """
    centred = direction - direction.mean()
    if np.linalg.norm(centred - basis @ centred @ basis) > _SPANNED * np.linalg.norm(direction):
        return direction
    return (np.arange(len(direction)) == np.square(basis).sum(axis=0).argmin()).astype(float)


def _best_step(objective: Callable[[float], float], newton: float) -> float:
    """Where a weight is far above its mean, Newton's step can be thousands of times too long."""
    gains = {step: objective(step) for step in newton * 2.0 ** np.arange(-4, 2)}
    if max(gains.values()) >= objective(0.0):
        return max(gains, key=gains.__getitem__)
    return max(newton * 2.0 ** np.arange(-_MOST_HALVINGS, -4), key=objective)


def with_only(state: State, kept: np.ndarray, width: int | None = None) -> State:
    """With these components, and room for `width`."""
    padding = (0, (width or len(state.eigenvalue)) - len(kept))
    if state.weight is not None:
        weight = np.pad(np.asarray(state.weight)[kept], (padding, (0, 0)), constant_values=1.0)
        state = state._replace(weight=weight)
    return state._replace(
        basis=np.pad(np.asarray(state.basis)[kept], (padding, (0, 0))),
        eigenvalue=np.pad(np.asarray(state.eigenvalue)[kept], padding),
        dimension=np.int64(len(kept)),
    )


def without_component(state: State, h: int | np.integer) -> State:
    return with_only(state, np.delete(np.arange(int(state.dimension)), h))


def evidence(problem: Problem, state: State) -> np.ndarray:
    """(component): its squared eigenvalue, in units of the smallest that the data can detect."""
    model, squares = problem.model, state.eigenvalue[: int(state.dimension)] ** 2
    if model.is_panel:
        information = panel.information_by_component(problem, state)
    else:
        information = measure_curvature(model.family, problem.rows, state).by_eigenvalue
    return squares * information * model.kind.cells_a_dyad / model.kind.size


def kernel_of(problem: Problem, state: State) -> float:
    """With any pair effects at their best, and their prior."""
    if state.pair_effect is not None:
        return with_best_pairs(problem, state)[1]
    given = problem.given(state)
    with np.errstate(all="ignore"):
        eta = problem.rows.predictor(given)
        return float(problem.rows.kernel(problem.model.family, eta, given.extra).sum())
