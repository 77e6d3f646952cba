"""How well the rest of the data know a dyad's two ends.

The exact answer needs the inverse of the whole joint information. Belief propagation needs only
each end's own block: an end learns from a dyad as much as its partner's uncertainty lets through.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glnem.inference.information.end_vectors import EndVectors

_NUMBERS_A_BATCH = 1 << 19
_MOST_SWEEPS = 12
_SETTLED = 0.02
"""The change in a dyad's leverage, on average over all the leverage, at which to stop."""
_LEAST_LEFT = 1e-9
_RIDGE = 1e-13


class Leverage(NamedTuple):
    variance: np.ndarray
    """(dyad): of the nodes' part of its predictor, if the dyad itself is left out."""
    roots: np.ndarray
    """(end, coordinate, coordinate): R, where RᵀR is the end's covariance given all other ends."""

    def roughly_solved(self, vectors: np.ndarray) -> np.ndarray:
        return np.einsum("eij,ei->ej", self.roots, np.einsum("eij,ej->ei", self.roots, vectors))


def leverage(joint: EndVectors) -> Leverage:
    weight, (ends, size) = joint.at.information.diagonal, joint.features.shape
    by_end, roots = np.zeros((2, len(weight))), np.empty((ends, size, size), np.float32)
    share, incidence, exact = np.zeros(len(weight)), joint.incidence, joint.features.astype(float)
    for sweep in range(_MOST_SWEEPS if size else 0):
        passed = (weight / (1 + weight * by_end[::-1])).ravel()
        for batch, prior, entries, is_real in _batches(joint):
            place = incidence.dyad[entries] + len(weight) * incidence.is_second[entries]
            features, known = exact.take(incidence.partner[entries], 0), passed[place]
            block = (features.mT * (known * is_real)[:, None]) @ features + prior
            block[:, range(size), range(size)] *= 1 + _RIDGE
            root = np.linalg.inv(np.linalg.cholesky(block))
            whitened = features @ root.mT
            variance = np.einsum("edi,edi->ed", whitened, whitened)
            by_end.ravel()[place] = variance / np.maximum(1 - known * variance, _LEAST_LEFT)
            if not sweep:
                roots[batch] = root
        share, before = 1 - 1 / (1 + weight * by_end.sum(axis=0)), share
        if np.abs(share - before).sum() <= _SETTLED * share.sum():
            break
    return Leverage(by_end.sum(axis=0), roots)


def _batches(joint: EndVectors) -> Iterator[tuple[np.ndarray, ...]]:
    """Ends with about as many dyads, and their prior. Then (end, dyad): their entries in the
    incidence, filled up with repeats, and which of those are no repeats."""
    starts, size = joint.incidence.starts, joint.features.shape[1]
    counts = np.diff(starts)
    for side, prior in zip(joint.at.model.kind.sides, joint.prior.within, strict=True):
        order = side.start + np.argsort(-counts[side], kind="stable")
        while len(order):
            width = counts[order[0]]
            batch = order[: 1 + _NUMBERS_A_BATCH // (size * max(width, size))]
            batch = batch[2 * counts[batch] >= width]
            count, order = counts[batch, None], order[len(batch) :]
            entries = starts[batch, None] + np.minimum(np.arange(width), count - 1)
            yield batch, prior, entries, np.arange(width) < count
