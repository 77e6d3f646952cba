"""Some rows and columns of a network, in every slice, as places at which to evaluate the terms."""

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
        """Those of the coefficients go with a design whose slices are flat."""
        if not grouping.by:
            return values[:, None]
        assert grouping.by == "node"
        return values[..., self.rows, None] + values[..., None, self.columns]

    def latent(self, given: Parameters) -> Array:
        rows, columns = given.basis[:, self.rows], given.basis[:, self.columns]
        if given.profile is None:
            return latent.product(rows, given.eigenvalue, columns)
        # One product serves all slices.
        rows = (given.profile[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        found = latent.product(rows, given.eigenvalue, columns)
        return found.reshape(given.profile.shape[1], -1, columns.shape[1])
