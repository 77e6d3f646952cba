"""The linear solver and the line search."""

from collections.abc import Callable

import numpy as np

from glnem.model.terms.base import Operator

TOLERANCE = 1e-3
_MOST_ITERATIONS = 300
_ROUNDING = 1e-26
_MOST_HALVINGS = 40


def conjugate_gradients(
    times: Operator,
    rough: Operator,
    right: np.ndarray,
    remaining: np.ndarray | float = 0.0,
    tolerance: float = TOLERANCE,
) -> np.ndarray:
    """For all rows of `right` at once, which SciPy's cannot do. The operators take rows too.

    A row is the information between a term and the unknowns, and `remaining` that about the term.
    It is solved once its iterations each explain less than the share `tolerance` of what remains.
    """
    solution, residual, direction = np.zeros_like(right), right.copy(), rough(right)
    size, going = np.vecdot(residual, direction), np.arange(len(right))
    floor, remaining, calm = _ROUNDING * size, remaining + 0 * size, np.zeros(len(right), int)
    for _ in range(_MOST_ITERATIONS):
        if not len(going := going[(size[going] > floor[going]) & (calm[going] < 3)]):
            break
        product = times(direction[going])
        curvature = np.vecdot(direction[going], product)
        step = size[going] / np.where(curvature > 0, curvature, np.inf)
        solution[going] += step[:, None] * direction[going]
        residual[going] -= step[:, None] * product
        remaining[going] -= (gain := step * size[going])
        calm[going] = (calm[going] + 1) * (gain <= tolerance * np.abs(remaining[going]))
        scaled, before = rough(residual[going]), size[going]
        size[going] = np.vecdot(residual[going], scaled)
        direction[going] = scaled + (size[going] / before)[:, None] * direction[going]
    return solution


def best_share(objective: Callable[[float], float]) -> tuple[float, float]:
    """Of a Newton step, with the objective there. It is 0 if no share gains.

    The first that gains is not enough. Where a weight is far above its mean, a step that is a
    thousand times too long gains too, and leaves no slope to come back by.
    """
    best, level = 0.0, objective(0.0)
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        if (value := objective(share)) > level:
            best, level = share, value
        elif best:
            break
    return best, level
