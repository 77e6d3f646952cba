"""Some rows and columns of a network, in every slice, as places at which to evaluate the terms."""

from functools import reduce
from operator import add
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
    groups: Any = ()
    """For each of the network's, a function for each membership: from (level) to the cells."""

    @classmethod
    def whole(cls, kind: Kind, *covariates: Any) -> "Matrix":
        return cls(kind.sides[0], kind.sides[-1], *covariates)

    def levels(self, grouping: Grouping, values: Array) -> Array:
        """Those of the coefficients go with a design whose slices are flat."""
        if not grouping.by:
            return values[:, None]
        if grouping.by == "group":
            return reduce(add, (at(values) for at in self.groups[grouping.number]))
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
