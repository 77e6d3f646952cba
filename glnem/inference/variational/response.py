"""The covariance of the coefficients, with every node free to follow them.

An approximation that treats the nodes as independent of β gives β the variance that it has with
them held fixed, which is far too small. The right one is the inverse of a Schur complement of the
joint information. Conjugate gradients find it without forming that matrix.
"""

from typing import NamedTuple

import numpy as np

from glnem.inference.information.linear import (
    inverse_root,
    linear_information,
    through_pairs,
    with_predictors,
)
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.incidence import Incidence
from glnem.inference.variational.normals import Normals
from glnem.model.model import Model
from glnem.model.rows import Rows

_MOST_ITERATIONS = 150
_TOLERANCE = 1e-3
"""Of a term's remaining information: the gain of an iteration at which to stop."""


class Response(NamedTuple):
    root: np.ndarray
    """(linear, linear): a square root of their covariance."""
    following: np.ndarray
    """(linear, end, coordinate): how far the means fall as each of them rises."""


class JointInformation:
    """Of all ends' vectors, at one draw of them."""

    def __init__(
        self,
        model: Model,
        rows: Rows,
        state: Approximation,
        normals: Normals,
        vectors: np.ndarray,
    ) -> None:
        self.model, self.rows, self.state, self.normals = model, rows, state, normals
        self.incidence = Incidence(rows.index, normals.pool)
        self.features = state.features(vectors)
        self.eta = eta = rows.predictor(state.given(vectors))
        self.information = rows.information(model.family, eta, model.family.constrain(state.free))
        blocks = slice(state.dimension), slice(state.dimension, None)
        self.frames = [
            (side, block, np.linalg.qr(vectors[side, block])[0])
            for side in model.kind.sides
            for block in blocks
        ]

    def change(self, vectors: np.ndarray) -> np.ndarray:
        """In each dyad's predictor."""
        single, products = vectors.astype(np.float32), self.incidence.products
        return products(single, self.features) + products(self.features, single)

    def by_end(self, values: np.ndarray) -> np.ndarray:
        return self.incidence.sums(values, self.features).astype(float)

    def prior_times(self, vectors: np.ndarray) -> np.ndarray:
        """The eigenvalues and the effects' sd are unknown, so a common stretch costs nothing."""
        return self._unstretched(self.state.prior_times(self.model, self._unstretched(vectors)))

    def _unstretched(self, vectors: np.ndarray) -> np.ndarray:
        vectors = vectors.copy()
        for side, block, frame in self.frames:
            vectors[side, block] -= frame @ (frame.T @ vectors[side, block])
        return vectors

    def times(self, vectors: np.ndarray) -> np.ndarray:
        fall = through_pairs(self.rows, self.information, self.change(vectors))
        return self.by_end(fall) + self.prior_times(vectors)

    def _centred(self, vectors: np.ndarray) -> np.ndarray:
        vectors, k = vectors.astype(float), self.state.dimension
        for side in self.model.kind.sides:
            vectors[side, :k] -= vectors[side, :k].mean(axis=0)
        return vectors

    def solve(self, right: np.ndarray, own: float) -> np.ndarray:
        """Among centred vectors. `own` is the information that the solution is to be taken from."""
        normals, k = self.normals, self.state.dimension
        solution, residual, direction = np.zeros_like(right), self._centred(right), 0 * right
        size, calm = 1.0, 0
        for _ in range(_MOST_ITERATIONS):
            scaled = self._centred(normals.centred(normals.times(residual), k))
            size, before = np.vdot(residual, scaled), size
            direction = scaled + size / before * direction
            product = self._centred(self.times(direction))
            if not (size > 0 and (curvature := np.vdot(direction, product)) > 0):
                break
            solution += size / curvature * direction
            residual -= size / curvature * product
            own -= (gain := size**2 / curvature)
            calm = calm + 1 if gain < _TOLERANCE * abs(own) else 0
            if calm == 3:
                break
        return solution


def linear_response(joint: JointInformation) -> Response:
    rows, information, model = joint.rows, joint.information, joint.model
    linear = linear_information(rows, information)
    linear += np.pad(
        model.regression.of_design(rows.to_beta).precision, (0, len(linear) - len(rows.to_beta))
    )
    with_ends = np.array([joint.by_end(x) for x in with_predictors(rows, information)])
    following = np.array([*map(joint.solve, with_ends, np.diag(linear))])
    flat, products = following.reshape(len(linear), -1), np.array([*map(joint.times, following)])
    # Written out as a quadratic form, it stays positive however rough the solution is.
    shared = flat @ with_ends.reshape(flat.shape).T
    precision = linear - shared - shared.T + flat @ products.reshape(flat.shape).T
    return Response(inverse_root((precision + precision.T) / 2), following)
