"""The information about the linear parameters, with every node free to follow them.

It is a Schur complement of the joint information. Conjugate gradients find it without forming that
matrix. Each end has a vector: k coordinates z, and last its node effect if the model has those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glnem.inference.information.conjugate import TOLERANCE, conjugate_gradients
from glnem.inference.information.incidence import Incidence
from glnem.inference.information.linear import (
    inverse_root,
    linear_information,
    through_pairs,
    whitening,
    with_predictors,
)
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.observed import Information
from glnem.model.rows import Rows
from glnem.model.terms import latent
from glnem.network.kinds import Kind


class EndPrior(NamedTuple):
    """The prior's precision."""

    own: np.ndarray
    """(side, coordinate, coordinate), within one end."""
    twin: float
    """Between a node's two effects."""

    @classmethod
    def of(cls, kind: Kind, of_z: np.ndarray, effect_covariance: np.ndarray | None) -> "EndPrior":
        if effect_covariance is None:
            return cls(of_z, 0.0)
        precision, own = np.linalg.inv(effect_covariance), np.pad(of_z, [(0, 0), (0, 1), (0, 1)])
        own[:, -1, -1] = np.diag(precision)
        return cls(own, float(ByNode.repeating(kind, precision).twin[0]))

    def times(self, kind: Kind, vectors: np.ndarray) -> np.ndarray:
        sides = zip(kind.sides, self.own, strict=True)
        product = np.concatenate([vectors[side] @ precision for side, precision in sides])
        if self.twin:
            product[:, -1] += self.twin * kind.twin(vectors[:, -1])
        return product


def features_of(vectors: np.ndarray, strength: np.ndarray, dtype: type) -> np.ndarray:
    """(end, coordinate): the gradient of a dyad's predictor in its *other* end's vector."""
    features: np.ndarray = np.ones(vectors.shape, dtype)
    features[:, : len(strength)] = vectors[:, : len(strength)] * strength
    return features


class Response(NamedTuple):
    root: np.ndarray
    """(linear, linear): a square root of their covariance."""
    following: np.ndarray
    """(linear, end, coordinate): how far the vectors fall as each of them rises."""


@dataclass(frozen=True)
class JointInformation:
    """At one value of the vectors, where the latent term is Σ s_h z_ih z_jh."""

    model: Model
    rows: Rows
    information: Information
    incidence: Incidence
    prior: EndPrior
    vectors: np.ndarray
    strength: np.ndarray
    """(component): s."""
    dtype: type
    """Of the sums over dyads."""

    @cached_property
    def features(self) -> np.ndarray:
        return features_of(self.vectors, self.strength, self.dtype)

    @cached_property
    def _frames(self) -> list[tuple[slice, slice, np.ndarray]]:
        return [
            (side, block, np.linalg.qr(self.vectors[side, block])[0])
            for side in self.model.kind.sides
            for block in (slice(len(self.strength)), slice(len(self.strength), None))
        ]

    def change(self, vectors: np.ndarray) -> np.ndarray:
        """In each dyad's predictor."""
        both: list[np.ndarray] = [vectors.astype(self.dtype), self.features]
        left, right, index = np.hstack(both), np.hstack(both[::-1]), self.rows.index
        if latent.fills_the_matrix(index):
            sides = index.kind.sides
            return (left[sides[0]] @ right[sides[-1]].T).take(index.cells)
        return self.incidence.products(left, right)

    def _by_end(self, values: np.ndarray) -> np.ndarray:
        return self.incidence.sums(values, self.features).astype(float)

    def prior_times(self, vectors: np.ndarray) -> np.ndarray:
        """The eigenvalues and the effects' sd are unknown, so a common stretch costs nothing."""
        return self._unstretched(self.prior.times(self.model.kind, self._unstretched(vectors)))

    def _unstretched(self, vectors: np.ndarray) -> np.ndarray:
        vectors = vectors.copy()
        for side, block, frame in self._frames:
            vectors[side, block] -= frame @ (frame.T @ vectors[side, block])
        return vectors

    def _times(self, vectors: np.ndarray) -> np.ndarray:
        fall = through_pairs(self.rows, self.information, self.change(vectors))
        return self._by_end(fall) + self.prior_times(vectors)

    def _centred(self, vectors: np.ndarray) -> np.ndarray:
        vectors, k = vectors.astype(float), len(self.strength)
        for side in self.model.kind.sides:
            vectors[side, :k] -= vectors[side, :k].mean(axis=0)
        return vectors

    def response(
        self, roughly_solved: Callable[..., np.ndarray], tolerance: float = TOLERANCE
    ) -> Response:

        def solve(right: np.ndarray, remaining: float) -> np.ndarray:
            return conjugate_gradients(
                lambda x: self._centred(self._times(x)),
                lambda x: self._centred(roughly_solved(x)),
                self._centred(right),
                remaining,
                tolerance,
            )

        rows, linear = self.rows, linear_information(self.rows, self.information)
        prior = self.model.regression.of_design(rows.to_beta).precision
        linear += np.pad(prior, (0, len(linear) - len(prior)))
        with_ends = np.array([*map(self._by_end, with_predictors(rows, self.information))])
        basis = whitening(linear)
        with_ends, linear = np.tensordot(basis, with_ends, 1), basis @ linear @ basis.T
        following = np.array([*map(solve, with_ends, np.diag(linear))])
        flat, products = (
            following.reshape(len(linear), -1),
            np.array([*map(self._times, following)]),
        )
        # Written out as a quadratic form, it stays positive however rough the solution is.
        shared = flat @ with_ends.reshape(flat.shape).T
        precision = linear - shared - shared.T + flat @ products.reshape(flat.shape).T
        root = basis.T @ inverse_root((precision + precision.T) / 2)
        return Response(root, np.tensordot(np.linalg.inv(basis), following, 1))
