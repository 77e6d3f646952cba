"""The Fisher information about the node effects, and the terms that they can imitate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array
from glnem.inference.information.conjugate import TOLERANCE, conjugate_gradients
from glnem.inference.information.system import explained
from glnem.model.by_node import ByNode
from glnem.model.linearised import Linearised
from glnem.model.parameters import NODES
from glnem.model.rows import Rows
from glnem.network.kinds import Kind

EXACT = 1e-9


@dataclass(frozen=True)
class _Information:
    """An (end, end) matrix that is never formed."""

    kind: Kind
    diagonal: Any
    """The information of each dyad, as a matrix to be summed."""
    reverse: Any = None
    """That between a dyad and its reverse."""

    @cached_property
    def by_node(self) -> ByNode:
        diagonal = self.kind.product(ones := np.ones(self.kind.n_ends), self.diagonal)
        return ByNode(
            diagonal,
            0 * diagonal if self.reverse is None else self.kind.product(ones, self.reverse),
        )

    def times(self, vectors: np.ndarray) -> np.ndarray:
        kind = self.kind
        product = self.by_node.times(kind, vectors) + kind.product(vectors, self.diagonal)
        if self.reverse is None:
            return product
        return product + kind.twin(kind.product(vectors, self.reverse))

    def rough(self, vectors: np.ndarray) -> np.ndarray:
        return vectors / np.where(self.by_node.diagonal > 0, self.by_node.diagonal, np.inf)


class Imitation(NamedTuple):
    """How the node effects trade off with the linear parameters, whatever their prior."""

    information: ByNode
    effects: Array
    """(linear, end): those that best imitate a unit of each linear parameter."""

    @classmethod
    def at(cls, at: Linearised) -> tuple["Imitation", np.ndarray]:
        """With the precision of the linear parameters that it takes away."""
        dyads, (diagonal, twin) = at.rows.dyads, at.lasting
        reverse = dyads.matrix(twin) if twin.any() else None
        information = _Information(dyads.kind, dyads.matrix(diagonal, summed=True), reverse)
        rights = np.array([at.by_end(fall.sum(axis=0)) for fall in at.falls()])
        ridge = 1e-6 * information.by_node.diagonal
        effects, taken = explained(
            lambda x: information.times(x) + ridge * x,
            information.rough,
            rights,
            np.diag(at.linear_precision),
            TOLERANCE,
        )
        return cls(information.by_node, effects), taken + ridge * effects @ effects.T

    def given(self, kind: Kind, prior: ByNode) -> tuple[Array, ByNode, Array]:
        """The precision that this prior gives back to the linear parameters, the effects' scale
        given those, and how many such scales the effects fall as each parameter rises.

        A node gives way fully if its data outweigh the prior, and not at all in the opposite case.
        """
        scale = self.information.plus(prior).inverse_root(kind)
        way = scale.times(kind, self.information.times(kind, self.effects))
        return prior.times(kind, scale.times(kind, way)) @ self.effects.T, scale, way


def exact_shifts(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Directions that leave every predictor as it is: (shift, term), and (shift, end).

    A term that is a sum of node values rises while the effects fall, and with two sides one rises
    while the other falls. The rows of all other terms are zero.
    """
    kind, used = rows.index.kind, rows.seen.is_used
    design = np.vstack([used, rows.design])
    totals = np.array([rows.index.sum_by_end(x) for x in design])
    information = _Information(kind, rows.index.matrix(used, summed=True))
    # A term whose node totals are only rounding errors would lead the solver astray.
    totals[np.abs(totals).max(axis=1) < EXACT] = 0.0
    levels = conjugate_gradients(information.times, information.rough, totals, tolerance=0)
    is_exact = [
        np.abs(x - rows.levels(NODES, level))[used].max(initial=0) < EXACT
        for x, level in zip(design, levels, strict=True)
    ]
    seesaw = kind.by_end(np.array([1.0, -1.0])) * (len(kind.sides) == 2)
    coefficient = np.vstack([np.diag(is_exact), np.zeros(len(design))])
    return coefficient, np.vstack([-levels * np.array(is_exact)[:, None], seesaw])
