"""The one form that every input takes: a list of pairs with their columns."""

from dataclasses import dataclass

import numpy as np

from glnem.network.kinds import Kind
from glnem.network.readers.cells.tables import Table


@dataclass
class Listing:
    """Rows that each describe a pair. A pair may stand in several rows."""

    name: str
    kind: type[Kind]
    sides: tuple[list[str], list[str]]
    """The names that `first` and `second` index. One list twice, unless bipartite."""
    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray
    lines: np.ndarray | None = None
    columns: Table | None = None
    """The other columns."""
    columns_are_covariates: bool = True
    """False for a graph's edge attributes, which are used only where a formula names them."""
    attributes: tuple[Table | None, Table | None] = (None, None)
    """Of the nodes on each side."""
    by_position: bool = False
    """Whether an array without labels can be matched to the nodes."""
    is_matrix: bool = False
    """Then what is not listed is a zero."""
    says_directed: bool = False
