"""The one form that every input takes: a list of pairs with their columns."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.network.kinds import Kind, Pairs
from glnem.network.labels import Labels
from glnem.network.readers import codes
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import assumed
from glnem.network.slices import Slices
from glnem.settings import Reading

EVERY_PAIR_A_TIE = "1"
"""As the name of the weights."""
KEYS = {"time": "\0time", "layer": "\0layer"}
"""The headers of the columns that say which slice a row is of, until the slices are known."""


def as_weights(values: np.ndarray, name: str, options: Reading) -> np.ndarray:
    """From the numbers of an input that has no columns."""
    if not options.levels:
        where = f"the weights in {name}"
        values = codes.without_codes(values, codes.declared(options, *codes.OF_WEIGHTS), where)
        codes.note_likely_codes(values[values != 0], where)
    return np.sign(np.abs(values)) if options.weight == EVERY_PAIR_A_TIE else values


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
    lists_directions: bool = False
    """Whether its format makes a direction that it leaves out a zero."""
    ends: tuple[str, str] | None = None
    """The columns of nodes, if it was a table."""
    is_open: bool = False
    """Whether it knows only the nodes of its pairs, so that a node table may add others."""
    weight_name: str | None = None
    form: str = ""
    """The name of its format."""
    unpaired: list[str] = field(default_factory=list)
    """The names in a node table that no pair has."""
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

    @classmethod
    def without_rows(cls, labels: Labels) -> "Listing":
        nowhere, sides = np.zeros(0, np.int64), (list(labels.rows), list(labels.columns))
        found = cls("The fit", type(labels.kind), sides, nowhere, nowhere, np.zeros(0))
        return replace(found, slices=labels.slices, slice=nowhere)

    def of_rows(self, which: np.ndarray) -> "Listing":
        fields = {name: getattr(self, name) for name in ("first", "second", "weight")}
        fields |= {"lines": self.lines, "slice": self.slice}
        columns = self.columns and replace(self.columns, frame=self.columns.frame.iloc[which])
        parts: dict[str, Any] = {k: x if x is None else x[which] for k, x in fields.items()}
        return replace(self, columns=columns, **parts)

    @property
    def pairs(self) -> Pairs:
        in_panel = () if self.slice is None or self.slices.count == 1 else (self.slice,)
        return self.first, self.second, *in_panel

    def node_table(self, names: Collection[str]) -> pd.DataFrame | None:
        """Of the attributes among these names: the rows' nodes, and then any second set."""
        parts = [
            pd.DataFrame(
                {name: table.values(name) for name in table.frame if name in names} if table else {}
            ).reindex(nodes)
            for table, nodes in zip(self.attributes, self.sides, strict=True)
        ]
        found = (parts[0] if self.kind.shares_nodes else pd.concat(parts)).reset_index(drop=True)
        texts = dict.fromkeys(found.select_dtypes(exclude="number"), object)
        return found.astype(texts) if len(found.columns) else None

    def aliases(self, side: int) -> dict[str, list[str]]:
        """The attributes that give each node of a graph another name, in the order of its table."""
        table = self.attributes[side]
        columns = {} if table is None else table.frame.select_dtypes("category")
        return {
            name: list(values)
            for name, values in columns.items()
            if values.is_unique and values.notna().all()
        }

    def rename_by(self, attribute: str) -> None:
        table = self.attributes[0]
        assert table is not None
        names = dict(zip(table.frame.index, self.aliases(0)[attribute], strict=True))
        rows, columns = ([names[node] for node in side] for side in self.sides)
        self.sides = rows, rows if self.kind.shares_nodes else columns
        table.frame = table.frame.rename(index=names)
        table.keyed = None if table.keyed is None else table.keyed.rename(index=names)
        self.members = None if self.members is None else self.members.rename(index=names)

    def with_mutual(self, is_mutual: Any) -> "Listing":
        """These rows, or all, stand for both directions. That matters beside rows that do not."""
        is_mutual = np.broadcast_to(is_mutual, self.first.shape)
        again = np.flatnonzero(is_mutual & (self.first != self.second))
        if not len(again) or (is_mutual.all() and self.kind.symmetric):
            return self
        if is_mutual.all():
            text = f"{self.name} is undirected, so each edge was read as a tie in both directions."
            assumed("Direction", text)
        return replace(
            self.of_rows(np.append(np.arange(len(self.first)), again)),
            first=np.append(self.first, self.second[again]),
            second=np.append(self.second, self.first[again]),
        )
