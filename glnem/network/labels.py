"""The names of a network's rows and columns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.kinds import Kind, Pairs


def checked_names(names: Iterable[Any]) -> tuple[str, ...]:
    texts = tuple(str(name) for name in names)
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise InputError(f"Node names must be unique. Rename {quoted(repeated)}.")
    if blank := [name for name in texts if not name or "\0" in name]:
        raise InputError(f"A node's name is empty or holds a NUL: {quoted(blank)}. Rename it.")
    return texts


@dataclass(frozen=True)
class Labels:
    kind: Kind
    rows: tuple[str, ...]
    columns: tuple[str, ...]

    @classmethod
    def of(
        cls, kind: type[Kind], rows: Sequence[str], columns: Sequence[str], self_loops: bool
    ) -> "Labels":
        sized = kind((len(rows), len(columns)), self_loops and kind.shares_nodes)
        return cls(sized, tuple(rows), tuple(columns))

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        return (self.rows, self.columns)[: len(self.kind.sides)]

    def pair(self, row: Any, column: Any) -> str:
        return f"({self.rows[row]!r}, {self.columns[column]!r})"

    def frame(self, pairs: Pairs) -> pd.DataFrame:
        rows, columns = (np.array(names, dtype=object) for names in (self.rows, self.columns))
        return pd.DataFrame({"source": rows[pairs[0]], "target": columns[pairs[1]]})

    def pairs_named(self, dyads: Iterable[tuple[Any, Any]]) -> Pairs:
        kind = self.kind
        names = [(str(source), str(target)) for source, target in dyads]
        indices = []
        for end, (side, role) in enumerate(((self.rows, "row"), (self.columns, "column"))):
            place = {name: i for i, name in enumerate(side)}
            if unknown := sorted({pair[end] for pair in names} - set(place)):
                what, mend = "node", "or fit it anew"
                if not kind.shares_nodes:
                    what, mend = f"{role} node", "and name the row of each pair first"
                raise InputError(
                    f"The fit has no {what} {quoted(unknown)}. Check the spelling, {mend}."
                )
            indices.append(np.array([place[pair[end]] for pair in names], int))
        rows, columns = indices
        if (loops := rows[~kind.is_dyad(rows, columns)]).size:
            raise InputError(
                f"{self.rows[loops[0]]!r} is paired with itself, and the fit has no self-loops. "
                "Drop that pair."
            )
        return rows, columns

    def index(self) -> pd.Index:
        """Of the ends: by node, and first by side if there are two."""
        if len(self.sides) == 1:
            return pd.Index(self.rows, name="node")
        sides = np.repeat(self.kind.roles, self.kind.sizes)
        return pd.MultiIndex.from_arrays([sides, self.rows + self.columns], names=["side", "node"])

    def dyad(self, place: int) -> str:
        (row,), (column,) = self.kind.pairs(np.array([place]))
        return self.pair(row, column)
