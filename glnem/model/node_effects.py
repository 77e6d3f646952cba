"""The prior of the node effects.

Each node has a normal effect at each of its ends. Their covariance has a row a side, and is
diagonal unless a node has two ends. Each sd is half-Cauchy, and the correlation uniform.
"""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, namespace
from glnem.network.kinds import Kind

CORRELATION = "node_correlation"


class ByNode(NamedTuple):
    """A matrix over the ends that links only the ends of one node."""

    own: Array
    """(end): the diagonal."""
    twin: Array
    """(end): the entry for the node's other end, or 0."""

    @classmethod
    def repeating(cls, kind: Kind, block: Array) -> "ByNode":
        """The same (side, side) `block` for every node."""
        diagonal = namespace(block).diagonal(block)
        return cls(kind.by_end(diagonal), kind.by_end(block.sum(axis=1) - diagonal))

    def plus(self, other: "ByNode") -> "ByNode":
        return ByNode(self.own + other.own, self.twin + other.twin)

    def times(self, kind: Kind, vectors: Array) -> Array:
        """The last axis of `vectors` is the ends."""
        shape = (1,) * (vectors.ndim - 1) + (-1,)
        product = self.own.reshape(shape) * vectors
        return (
            product + self.twin.reshape(shape) * kind.twin(vectors) if kind.has_reverse else product
        )

    def inverse_root(self, kind: Kind) -> "ByNode":
        """The symmetric one, by the closed form for 2 × 2 matrices."""
        sqrt, other = namespace(self.own).sqrt, kind.twin(self.own)
        root_determinant = sqrt(self.own * other - self.twin**2)
        divisor = root_determinant * sqrt(self.own + other + 2 * root_determinant)
        return ByNode((other + root_determinant) / divisor, -self.twin / divisor)


def free_entries(kind: Kind) -> np.ndarray:
    """(side, side): 1 where the covariance need not be 0."""
    return np.ones((2, 2)) if kind.has_reverse else np.eye(len(kind.sides))


def scatter(kind: Kind, effects: Array) -> Array:
    """(side, side): sums of squares and products."""
    xp = namespace(effects)
    squares = xp.diag(xp.stack([side @ side for side in kind.split(effects)]))
    return squares + (free_entries(kind) - np.eye(len(squares))) * (
        effects @ kind.twin(effects) / 2
    )


def log_half_cauchy(variance: Array, scale: Array) -> Array:
    """The density of the sd, up to a constant."""
    return -namespace(variance, scale).log1p(variance / scale**2)


def log_prior(kind: Kind, effects: np.ndarray, covariance: np.ndarray, scale: float) -> np.ndarray:
    """Of each draw (the first axis), as a density of the effects, the sds and the correlation."""
    precision = np.linalg.inv(covariance)
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    sides = kind.split(effects.astype(float))
    squares = sum(
        precision[:, s, t] * (sides[s] * sides[t]).sum(axis=1)
        for s, t in np.argwhere(free_entries(kind))
    )
    # With one side, or two that are independent, this correction is 0.
    dependence = np.linalg.slogdet(covariance)[1] - np.log(variance).sum(axis=1)
    volume = np.log(variance) @ kind.sizes + kind.sizes[0] * dependence
    return log_half_cauchy(variance, scale).sum(axis=1) - 0.5 * (squares + volume)


def parameter_names(kind: Kind) -> list[str]:
    return kind.side_names("sd") + [CORRELATION] * kind.has_reverse


def parameters(kind: Kind, covariance: np.ndarray) -> dict[str, np.ndarray]:
    """By name, from covariances in the last two axes."""
    sd = np.sqrt(np.moveaxis(np.diagonal(covariance, axis1=-2, axis2=-1), -1, 0))
    correlation = covariance[..., -1, 0] / (sd[0] * sd[-1])
    return dict(zip(parameter_names(kind), [*sd, correlation], strict=False))
