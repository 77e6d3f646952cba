"""The one form that every input takes: a list of pairs with their columns."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.io.names import are_row_numbers
from glnem.io.notes import noted
from glnem.io.tables import Table
from glnem.network.kinds import Kind, Pairs
from glnem.network.labels import Labels, Networks
from glnem.network.slices import Slices

EVERY_PAIR_A_TIE = "1"
"""As the name of the weights."""
KEYS = {"time": "\0time", "layer": "\0layer"}
"""The headers of the columns that say which slice a row is of, until the slices are known."""
WITHIN = "\0within"
"""The same for the column that says which network it is of."""
ALL_KEYS = {"within": WITHIN} | KEYS

Sides = tuple[list[str], list[str]]


@dataclass
class Listing:
    """Rows that each describe a pair. A pair may stand in several rows."""

    name: str
    kind: type[Kind]
    sides: Sides
    """The names that `first` and `second` index. One list twice, unless bipartite."""
    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray
    form: str = ""
    lines: np.ndarray | None = None
    columns: Table | None = None
    """The other columns."""
    columns_are_covariates: bool = False
    """If not, they are used only where a formula names them."""
    attributes: tuple[list[Table], list[Table]] = field(default_factory=lambda: ([], []))
    """For each side, tables that are indexed by node. A later one overrules the others."""
    positions: Sides | None = None
    """The order of the nodes in an array without labels, if one can be matched to them."""
    is_matrix: bool = False
    """Then what is not listed is a zero."""
    is_directed: bool | None = None
    """If the input says."""
    lists_directions: bool = False
    """Whether its format makes a direction that it leaves out a zero."""
    ends: tuple[str, str] | None = None
    """The columns of nodes, if it was a table."""
    is_open: bool = False
    """Whether it knows only the nodes of its pairs, so that a node table may add others."""
    weight_name: str | None = None
    is_update: bool = False
    """Whether its node tables change some values of a network that is already there."""
    takes_names: bool = False
    """Whether the option `names` was of use."""
    key_headers: dict[str, str] = field(default_factory=dict)
    """By axis, what the input calls its `KEYS`."""
    members: pd.DataFrame | None = None
    """Nodes that a slice has besides those of its pairs, with their `side` and their `KEYS`."""
    part_keys: pd.DataFrame | None = None
    """The `KEYS` of each network of a stack."""
    slices: Slices = field(default_factory=Slices)
    slice: np.ndarray | None = None
    unseen: int = 0
    """How many slices come before the input's first time, for lags of other variables."""
    networks: Networks | None = None

    @classmethod
    def without_rows(cls, labels: Labels) -> "Listing":
        nowhere, sides = np.zeros(0, np.int64), (list(labels.rows), list(labels.columns))
        found = cls("The fit", type(labels.kind), sides, nowhere, nowhere, np.zeros(0))
        return replace(found, slices=labels.slices, slice=nowhere, columns_are_covariates=True)

    def of_rows(self, which: np.ndarray) -> "Listing":
        fields = {k: getattr(self, k) for k in ("first", "second", "weight", "lines", "slice")}
        parts: dict[str, Any] = {k: x if x is None else x[which] for k, x in fields.items()}
        columns = self.columns and self.columns.of(self.columns.frame.iloc[which])
        return replace(self, columns=columns, **parts)

    def ends_among(self, sides: Sides) -> list[np.ndarray]:
        """`first` and `second` as places in these sides, and -1 for a node that they lack."""
        each = zip(sides, self.sides, (self.first, self.second), strict=True)
        return [pd.Index(new, object).get_indexer(old)[at] for new, old, at in each]

    def without_nodes(self, names: Collection[str]) -> "Listing":
        rows, columns = ([node for node in side if node not in names] for side in self.sides)
        first, second = self.ends_among(
            sides := (rows, rows if self.kind.shares_nodes else columns)
        )
        found = replace(self, sides=sides, first=first, second=second)
        return found.of_rows((first >= 0) & (second >= 0))

    @property
    def pairs(self) -> Pairs:
        in_panel = () if self.slice is None or self.slices.count == 1 else (self.slice,)
        return self.first, self.second, *in_panel

    def is_unnamed(self, side: int) -> bool:
        """Whether those nodes have only the numbers of their places."""
        return not self.is_open and are_row_numbers(self.sides[side])

    @property
    def attribute_names(self) -> list[str]:
        tables = (table for side in self.attributes for table in side)
        return [*dict.fromkeys(name for table in tables for name in table.headers)]

    def table_of(self, attribute: str, side: int) -> Table | None:
        return next((x for x in reversed(self.attributes[side]) if attribute in x.frame), None)

    def node_table(self, names: Collection[str]) -> pd.DataFrame | None:
        """Of the attributes among these names: the rows' nodes, and then any second set. One that
        changes has its last value."""
        parts = []
        for side, nodes in enumerate(self.sides[: 2 - self.kind.shares_nodes]):
            tables = {k: self.table_of(k, side) for k in self.attribute_names if k in names}
            columns = {k: x.values(k).groupby(level=0).last() for k, x in tables.items() if x}
            parts.append(pd.DataFrame({k: x.reindex(nodes) for k, x in columns.items()}, nodes))
        found = pd.concat(parts).reset_index(drop=True)
        texts = dict.fromkeys(found.select_dtypes(exclude="number"), object)
        return found.astype(texts) if len(found.columns) else None

    def with_mutual(self, is_mutual: Any) -> "Listing":
        """These rows, or all, stand for both directions. That matters beside rows that do not."""
        is_mutual = np.broadcast_to(is_mutual, self.first.shape)
        if is_mutual.all() and self.kind.symmetric:
            return replace(self, is_directed=False)
        if not len(again := np.flatnonzero(is_mutual & (self.first != self.second))):
            return self
        if is_mutual.all():
            noted("Direction", f"{self.name} is undirected, so each edge is a tie both ways.")
        return replace(
            self.of_rows(np.append(np.arange(len(self.first)), again)),
            first=np.append(self.first, self.second[again]),
            second=np.append(self.second, self.first[again]),
        )
