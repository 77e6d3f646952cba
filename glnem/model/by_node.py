"""Matrices over the ends that link only the ends of one node. They serve likewise for the dyads of
one pair."""

from typing import NamedTuple, Protocol

from glnem.arrays import Array, namespace
from glnem.network.kinds import Kind


class Twins(Protocol):
    @property
    def has_reverse(self) -> bool: ...

    def twin(self, values: Array) -> Array: ...


class ByNode(NamedTuple):
    diagonal: Array
    """(end)"""
    twin: Array
    """(end): the entry for the node's other end, or 0."""

    @classmethod
    def repeating(cls, kind: Kind, block: Array) -> "ByNode":
        """The same (side, side) `block` for every node."""
        diagonal = namespace(block).diagonal(block)
        return cls(kind.by_end(diagonal), kind.by_end(block.sum(axis=1) - diagonal))

    def plus(self, other: "ByNode") -> "ByNode":
        return ByNode(self.diagonal + other.diagonal, self.twin + other.twin)

    def times(self, kind: Twins, vectors: Array) -> Array:
        """The last axis of `vectors` is the ends."""
        product = self.diagonal * vectors
        return product + self.twin * kind.twin(vectors) if kind.has_reverse else product

    def determinants(self, kind: Twins) -> Array:
        """Of each entry's 2 × 2 block. One without a twin has its square."""
        return self.diagonal * kind.twin(self.diagonal) - self.twin**2

    def inverse(self, kind: Twins) -> "ByNode":
        share = 1 / self.determinants(kind)
        return ByNode(kind.twin(self.diagonal) * share, -self.twin * share)

    def inverse_root(self, kind: Twins) -> "ByNode":
        """The symmetric one, by the closed form for 2 × 2 matrices."""
        sqrt, other = namespace(self.diagonal).sqrt, kind.twin(self.diagonal)
        root_determinant = sqrt(self.diagonal * other - self.twin**2)
        divisor = root_determinant * sqrt(self.diagonal + other + 2 * root_determinant)
        return ByNode((other + root_determinant) / divisor, -self.twin / divisor)
