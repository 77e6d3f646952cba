"""Conjugate gradients that stop by what they gain, whatever the size of the system."""

from collections.abc import Callable

import numpy as np

TOLERANCE = 1e-3
_MOST_ITERATIONS = 300

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    times: Operator, rough: Operator, right: np.ndarray, remaining: float, tolerance: float
) -> np.ndarray:
    """`right` is the information between a term and the unknowns, and `remaining` that about the
    term. It ends once its iterations each explain less than the share `tolerance` of what remains.
    """
    solution, residual, direction = np.zeros_like(right), right.copy(), 0 * right
    size, calm = 1.0, 0
    for _ in range(_MOST_ITERATIONS):
        scaled = rough(residual)
        size, before = np.vdot(residual, scaled), size
        direction = scaled + size / before * direction
        product = times(direction)
        if not (size > 0 and (curvature := np.vdot(direction, product)) > 0):
            break
        solution += size / curvature * direction
        residual -= size / curvature * product
        remaining -= (gain := size**2 / curvature)
        calm = calm + 1 if gain < tolerance * abs(remaining) else 0
        if calm == 3:
            break
    return solution
