"""Several blocks of the linearised model together, whose unknowns are one flat vector."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from glnem.arrays import inverse_root
from glnem.inference.information.conjugate import TOLERANCE, conjugate_gradients
from glnem.model.linearised import Linearised
from glnem.model.parameters import Parameters
from glnem.model.terms.base import Block, Operator


class Response(NamedTuple):
    """The linear parameters' posterior, with all the unknowns free to follow them."""

    root: np.ndarray
    """(linear, linear): a square root of their covariance."""
    following: np.ndarray
    """(linear, unknown): how far the unknowns fall as each of them rises."""


class System(NamedTuple):
    at: Linearised
    blocks: Sequence[Block]

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        parts = np.split(x, np.cumsum([block.value.size for block in self.blocks], dtype=int))
        return [x.reshape(block.value.shape) for block, x in zip(self.blocks, parts, strict=False)]

    def _each(self, x: np.ndarray) -> Iterable[tuple[Block, np.ndarray]]:
        return zip(self.blocks, self.split(x), strict=True)

    @property
    def value(self) -> np.ndarray:
        return _joined(block.value for block in self.blocks)

    def placed(self, x: np.ndarray) -> Parameters:
        given = self.at.given
        for block, part in self._each(x):
            given = block.placed(given, part)
        return given

    def change(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros(self.at.weights.shape)
        for block, part in self._each(x):
            total += block.change(part)
        return total

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        return _joined(block.adjoint(values) for block in self.blocks)

    def prior(self, x: np.ndarray) -> np.ndarray:
        return _joined(block.prior(part) for block, part in self._each(x))

    def rough(self, x: np.ndarray) -> np.ndarray:
        return _joined(block.rough(part) for block, part in self._each(x))

    def times(self, x: np.ndarray) -> np.ndarray:
        return self.adjoint(self.at.through(self.change(x))) + self.prior(x)

    def explained(
        self, rights: np.ndarray, remaining: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        return explained(by_row(self.times), by_row(self.rough), rights, remaining, tolerance)

    def response(self, tolerance: float = TOLERANCE) -> Response:
        """By a Schur complement of the joint information, which is never formed."""
        basis = _whitening(linear := self.at.linear_precision)
        rights = basis @ np.array([*map(self.adjoint, self.at.falls())])
        following, taken = self.explained(rights, np.ones(len(basis)), tolerance)
        root = basis.T @ inverse_root(basis @ linear @ basis.T - taken)
        return Response(root, np.linalg.inv(basis) @ following)


def by_row(operator: Operator) -> Callable[[np.ndarray], np.ndarray]:
    return lambda rows: np.array([*map(operator, rows)])


def explained(
    times: Operator, rough: Operator, rights: np.ndarray, remaining: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """How far some unknowns fall as each of some terms rises, and the information about those
    terms that this takes away. The arguments are those of `conjugate_gradients`."""
    following = conjugate_gradients(times, rough, rights, remaining, tolerance)
    # Written out as a quadratic form, what is left stays positive however rough the solution.
    taken = following @ (2 * rights - times(following)).T
    return following, (taken + taken.T) / 2


def _joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *map(np.ravel, parts)])


def _whitening(precision: np.ndarray) -> np.ndarray:
    """Lower triangular T with T × precision × Tᵀ = I. Rough solutions for nearly collinear terms
    would have errors larger than their difference, so each is solved for less those before it."""
    scale = np.diag(precision) ** -0.5
    correlation = precision * np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
    return np.linalg.inv(np.linalg.cholesky(correlation)) * scale
