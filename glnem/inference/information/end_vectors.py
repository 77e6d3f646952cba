"""A block of the linearised model for a single network, whose rows may be a sample.

Each end has a vector: k coordinates z, and last its node effect if the model has those. The latent
term is Σ s_h z_ih z_jh.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, put
from glnem.inference.information.incidence import Incidence
from glnem.inference.information.system import System
from glnem.model.by_node import ByNode
from glnem.model.linearised import Linearised
from glnem.model.parameters import by_node
from glnem.model.terms import latent
from glnem.model.terms.base import Block, Operator
from glnem.network.kinds import Kind


class EndPrior(NamedTuple):
    """The prior's precision."""

    within: np.ndarray
    """(side, coordinate, coordinate), in one end."""
    twin: Array
    """Between a node's two effects, or None."""

    @classmethod
    def of(cls, kind: Kind, of_z: Array, effect_covariance: Array) -> "EndPrior":
        if effect_covariance is None:
            return cls(of_z, None)
        precision = (xp := namespace(of_z)).linalg.inv(effect_covariance)
        by_side = put(xp.pad(of_z, [(0, 0), (0, 1), (0, 1)]), np.s_[:, -1, -1], xp.diag(precision))
        return cls(by_side, ByNode.repeating(kind, precision).twin[0] if kind.has_reverse else None)

    def times(self, kind: Kind, vectors: Array) -> Array:
        sides = zip(kind.sides, self.within, strict=True)
        product = namespace(vectors).concatenate([vectors[side] @ x for side, x in sides])
        if self.twin is None:
            return product
        return put(product, np.s_[:, -1], product[:, -1] + self.twin * kind.twin(vectors[:, -1]))


def features_of(vectors: Array, strength: Array, dtype: type) -> Array:
    """(end, coordinate): the gradient of a dyad's predictor in its *other* end's vector."""
    of_z = np.s_[:, : len(strength)]
    return put(namespace(vectors).ones(vectors.shape, dtype), of_z, vectors[of_z] * strength)


def end_block(
    incidence: Incidence, features: np.ndarray, k: int, prior: Operator, rough: Operator
) -> Block:
    """Its unknowns are (end, coordinate), and the first k keep their means on each side."""
    index, sides = incidence.index, incidence.index.kind.sides

    def centred(vectors: np.ndarray) -> np.ndarray:
        vectors = vectors.astype(float)
        for side in sides:
            vectors[side, :k] -= vectors[side, :k].mean(axis=0)
        return vectors

    def change(vectors: np.ndarray) -> np.ndarray:
        both = [vectors.astype(features.dtype), features]
        left, right = np.hstack(both), np.hstack(both[::-1])
        if latent.fills_the_matrix(index):
            return (left[sides[0]] @ right[sides[-1]].T).take(index.cells)
        return incidence.products(left, right)

    return Block(
        features,
        change,
        lambda values: centred(incidence.sums(values.ravel(), features)),
        lambda x: centred(prior(x)),
        lambda x: centred(rough(x)),
    )


@dataclass(frozen=True)
class EndVectors:
    at: Linearised
    """With z for the basis, and s for the eigenvalues."""
    incidence: Incidence
    prior: EndPrior
    dtype: type
    """Of the sums over dyads."""

    @cached_property
    def vectors(self) -> np.ndarray:
        given = self.at.given
        return np.column_stack([given.basis.T, *by_node(given.effect).values()])

    @cached_property
    def features(self) -> np.ndarray:
        return features_of(self.vectors, self.at.given.eigenvalue, self.dtype)

    @cached_property
    def _frames(self) -> list[tuple[slice, slice, np.ndarray]]:
        k = len(self.at.given.eigenvalue)
        return [
            (side, block, np.linalg.qr(self.vectors[side, block])[0])
            for side in self.at.model.kind.sides
            for block in (slice(k), slice(k, None))
        ]

    def _prior_times(self, vectors: np.ndarray) -> np.ndarray:
        """The eigenvalues and the effects' sd are unknown, so a common stretch costs nothing."""
        return self._unstretched(self.prior.times(self.at.model.kind, self._unstretched(vectors)))

    def _unstretched(self, vectors: np.ndarray) -> np.ndarray:
        vectors = vectors.copy()
        for side, block, frame in self._frames:
            vectors[side, block] -= frame @ (frame.T @ vectors[side, block])
        return vectors

    def system(self, rough: Operator) -> System:
        k = len(self.at.given.eigenvalue)
        block = end_block(self.incidence, self.features, k, self._prior_times, rough)
        groups = (block for term in self.at.model.groups for block in term.blocks(self.at))
        return System(self.at, [block, *groups])
