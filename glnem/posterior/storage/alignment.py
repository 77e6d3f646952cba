"""Undo the signed permutations that the likelihood cannot see."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

_MOST_OVERLAPS = 4_000_000


def match(reference: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `basis`, its row of `reference` and its sign in the closest match."""
    overlap = basis @ reference.T
    rows, places = linear_sum_assignment(np.abs(overlap), maximize=True)
    return places, np.where(overlap[rows, places] < 0, -1.0, 1.0)


def align(
    reference: np.ndarray,
    basis: np.ndarray,
    present: np.ndarray,
    parts: Sequence[slice | np.ndarray] = (slice(None),),
) -> tuple[np.ndarray, np.ndarray]:
    """For each draw and each row of `reference`: the draw's row that goes there. And its sign in
    each of the `parts` of the ends, which are the first axis.

    `reference` has zeros for the rows it lacks. Rows not `present` get the sign 0.
    """
    draws, d = present.shape
    source, sign = np.empty((draws, d), int), np.zeros((len(parts), draws, d), np.int8)
    # A faint preference for the first empty row stops extra components from scattering.
    preference = 1e-9 * np.arange(d)
    size = int(np.clip(_MOST_OVERLAPS // (len(parts) * d * d + 1), 1, 1000))
    for first in range(0, draws, size):
        block = slice(first, first + size)
        used = np.flatnonzero(present[block].any(axis=0))
        overlap = np.zeros((len(parts), len(present[block]), d, d))
        for of_part, part in zip(overlap, parts, strict=True):
            of_part[:, :, used] = reference[:, part] @ basis[block][..., part][:, used].mT
        gain = (np.abs(overlap).sum(axis=0) - preference[:, None]) * present[block, None, :]
        source[block] = [linear_sum_assignment(matrix, maximize=True)[1] for matrix in gain]
        matched = np.take_along_axis(overlap, source[None, block, :, None], axis=3)[..., 0]
        sign[:, block] = np.where(matched < 0, -1, 1)
    return source, sign * np.take_along_axis(present, source, axis=1)
