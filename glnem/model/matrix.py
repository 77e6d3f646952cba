"""Some rows and columns of a single network, as places at which to evaluate the terms."""

from typing import Any, NamedTuple

from glnem.arrays import Array
from glnem.model.parameters import Grouping, Parameters
from glnem.model.terms import latent
from glnem.network.kinds import Kind


class Matrix(NamedTuple):
    rows: Any
    """An index of their ends."""
    columns: Any
    design: Any = ()
    offset: Array = None

    @classmethod
    def whole(cls, kind: Kind, design: Any = (), offset: Array = None) -> "Matrix":
        return cls(kind.sides[0], kind.sides[-1], design, offset)

    def levels(self, grouping: Grouping, values: Array) -> Array:
        assert grouping.by == "node" and not grouping.by_slice
        return values[self.rows][:, None] + values[self.columns][None, :]

    def latent(self, given: Parameters) -> Array:
        sides = given.basis[:, self.rows], given.basis[:, self.columns]
        return latent.product(sides[0], given.eigenvalue, sides[1])
