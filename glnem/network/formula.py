"""How a network's terms were made. It is all data, and only `design` ever evaluates it."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.network.kinds import Kind
from glnem.network.values import Listed


class Variable(NamedTuple):
    values: Any
    """Listed by dyad, or an array by node. Those of a category index its levels."""
    levels: list[str] | None = None
    is_ordered: bool = False

    @classmethod
    def of(cls, values: pd.Series) -> "Variable":
        if values.dtype != "category":
            return cls(values.to_numpy(float))
        categories = values.cat.remove_unused_categories().cat
        return cls(
            categories.codes.mask(values.isna()).to_numpy(float),
            [*categories.categories],
            categories.ordered,
        )

    @property
    def extremes(self) -> np.ndarray:
        """The lowest and the highest value, or nothing if none is known."""
        values = self.values
        if isinstance(values, Listed):
            values = np.append(values.values, [values.fill] * bool(values.n_unlisted))
        values = values[~np.isnan(values)]
        return np.array([values.min(), values.max()]) if len(values) else values

    def decoded(self, numbers: np.ndarray) -> Any:
        if self.levels is None:
            return numbers
        codes = np.nan_to_num(numbers, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, pd.Index(self.levels), self.is_ordered)


class Formula(NamedTuple):
    text: dict[str, str]
    """Whichever of `formula`, `offset` and `trials` were given."""
    state: dict[str, Any]
    """For each of those, the levels, means and knots that it took from the data."""
    logarithms: dict[str, float]
    """The base of each term that is a logarithm."""
    columns: dict[str, Variable]
    matrices: dict[str, Listed]
    attributes: list[dict[str, Variable]]
    """For each set of nodes. One that changes is (slice, node)."""
    weight_names: Sequence[str] = ()
    """The matrices that are the weights themselves, for `lag`."""
    memory: Mapping[str, np.ndarray] = MappingProxyType({})
    """What each `lag` and the like has from before the first time."""
    ends: Sequence[str] = ()
    """The headers of the input's nodes."""
    sides: Sequence[str] = ()
    """The user's names for the two sets of a bipartite network."""
    weight_header: str = ""
    """That of the input's weights."""

    @property
    def dyadic(self) -> list[str]:
        """The variables of pairs, without the weights."""
        return [
            *self.columns,
            *(matrix for matrix in self.matrices if matrix not in self.weight_names),
        ]

    @property
    def nodal(self) -> list[str]:
        return [*dict.fromkeys(name for side in self.attributes for name in side)]

    def of_slices(self, part: Kind, first: int) -> "Formula":
        """With the variables of `part` of a panel, which starts at its slice `first`."""

        def listed(values: Listed) -> Listed:
            return values.of_slices(values.kind, part, first)

        def by_node(attribute: Variable) -> Variable:
            return (
                attribute._replace(values=attribute.values[first : first + part.slices])
                if attribute.values.ndim > 1
                else attribute
            )

        return self._replace(
            columns={
                name: column._replace(values=listed(column.values))
                for name, column in self.columns.items()
            },
            matrices={name: listed(matrix) for name, matrix in self.matrices.items()},
            attributes=[
                {name: by_node(attribute) for name, attribute in side.items()}
                for side in self.attributes
            ],
        )
