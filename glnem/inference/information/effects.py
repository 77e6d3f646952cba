"""The Fisher information about the node effects, and the terms that they can imitate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from glnem.model.by_node import ByNode
from glnem.model.observed import Information
from glnem.model.rows import Rows
from glnem.model.terms import Deviations, node_effects
from glnem.network.kinds import Kind

EXACT = 1e-9


@dataclass(frozen=True)
class EffectInformation:
    """An (end, end) matrix that is never formed."""

    kind: Kind
    own: np.ndarray
    """The information of each dyad, as a matrix to be summed."""
    reverse: np.ndarray | None = None
    """That between a dyad and its reverse."""

    @classmethod
    def of(cls, rows: Rows, information: Information, matrix: Any) -> "EffectInformation":
        """`matrix` holds `information.own`, to be summed."""
        reverse = None if information.reverse is None else rows.index.matrix(information.reverse)
        return cls(rows.index.kind, matrix, reverse)

    def _totals(self, matrix: np.ndarray) -> np.ndarray:
        return self.kind.pull(np.ones(self.kind.n_ends), matrix)

    @cached_property
    def by_node(self) -> ByNode:
        own = self._totals(self.own)
        return ByNode(own, 0 * own if self.reverse is None else self._totals(self.reverse))

    def times(self, vectors: np.ndarray) -> np.ndarray:
        kind = self.kind
        product = self.by_node.times(kind, vectors) + kind.pull(vectors, self.own)
        return (
            product
            if self.reverse is None
            else product + kind.twin(kind.pull(vectors, self.reverse))
        )

    def solve(
        self, right: np.ndarray, ridge: np.ndarray | float = 0.0, tolerance: float = 1e-3
    ) -> np.ndarray:
        """Conjugate gradients for all rows of `right` at once, which SciPy's cannot do."""
        diagonal = self.by_node.own + ridge
        inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        solution, residual, direction = np.zeros_like(right), right.copy(), right * inverse
        size = (residual * direction).sum(axis=1, keepdims=True)
        enough = tolerance**2 * size
        for _ in range(200):
            product = self.times(direction) + ridge * direction
            curvature = (direction * product).sum(axis=1, keepdims=True)
            going = (size > enough) & (curvature > 0)
            if not going.any():
                break
            step = np.divide(size, curvature, out=np.zeros_like(size), where=going)
            solution += step * direction
            residual -= step * product
            size, before = (residual**2 * inverse).sum(axis=1, keepdims=True), size
            kept = np.divide(size, before, out=np.zeros_like(size), where=going)
            direction = residual * inverse + kept * direction
        return solution


def exact_shifts(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Directions that leave every predictor as it is: (shift, term), and (shift, end).

    A term that is a sum of node values rises while the effects fall, and with two sides one rises
    while the other falls. The rows of all other terms are zero.
    """
    kind, used = rows.index.kind, rows.seen.is_used
    design = np.vstack([used, rows.design])
    totals = np.array([rows.index.sum_by_end(x) for x in design])
    information = EffectInformation(kind, rows.index.matrix(used, summed=True))
    # A term whose node totals are only rounding errors would lead the solver astray.
    totals[np.abs(totals).max(axis=1) < EXACT] = 0.0
    levels = information.solve(totals, tolerance=1e-13)
    is_exact = [
        np.abs(x - node_effects.at(rows.index, level))[used].max(initial=0) < EXACT
        for x, level in zip(design, levels, strict=True)
    ]
    seesaw = kind.by_end(np.array([1.0, -1.0])) * (len(kind.sides) == 2)
    coefficient = np.vstack([np.diag(is_exact), np.zeros(len(design))])
    return coefficient, np.vstack([-levels * np.array(is_exact)[:, None], seesaw])


def slice_shifts(rows: Rows, deviations: Deviations) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for the coefficients' deviations: (shift, term), and (shift, slice, series).

    A coefficient that varies trades off with its own deviations, and that of a term which is
    constant within each slice with the intercept's.
    """
    slices, directions = rows.index.kind.slices, deviations.directions
    used, terms = rows.seen.is_used.reshape(slices, -1), len(rows.to_beta)
    by_term, by_series = np.zeros((terms, terms)), np.zeros((terms, slices, len(directions)))
    own = [np.flatnonzero(x)[-1] for x in directions]
    for k, x in enumerate(rows.design.reshape(terms - 1, *used.shape), 1):
        level = x[np.arange(slices), used.argmax(axis=1)]
        if 0 in own and k not in own and ((x == level[:, None]) | ~used).all():
            by_term[k, k], by_series[k, :, 0] = 1.0, -level
    for series, k in enumerate(own):
        by_term[k], by_series[k, :, series] = directions[series], -1.0
    return by_term, by_series
