"""The names of a network's rows, columns and slices."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.kinds import Kind, Pairs
from glnem.network.slices import Slices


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
    slices: Slices = field(default_factory=Slices)

    @classmethod
    def of(
        cls,
        kind: type[Kind],
        rows: Sequence[str],
        columns: Sequence[str],
        self_loops: bool,
        slices: Slices | None = None,
    ) -> "Labels":
        slices = slices or Slices()
        sized = kind((len(rows), len(columns)), self_loops and kind.shares_nodes, slices.count)
        return cls(sized, tuple(rows), tuple(columns), slices)

    def with_slices(self, slices: Slices | None) -> "Labels":
        return Labels.of(type(self.kind), self.rows, self.columns, self.kind.self_loops, slices)

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        return (self.rows, self.columns)[: len(self.kind.sides)]

    def pair(self, row: Any, column: Any, *number: Any) -> str:
        where = "".join(f" in {self.slices.title(numbers)}" for numbers in number)
        return f"({self.rows[row]!r}, {self.columns[column]!r}){where}"

    def frame(self, pairs: Pairs) -> pd.DataFrame:
        rows, columns = (np.array(names, dtype=object) for names in (self.rows, self.columns))
        named = pd.DataFrame({"source": rows[pairs[0]], "target": columns[pairs[1]]})
        return named.join(self.slices.frame(pairs[2])) if pairs[2:] else named

    def pairs_named(self, dyads: Iterable[tuple[Any, ...]]) -> Pairs:
        """In a panel, two names stand for every slice, unless its time and layer follow them."""
        given, axes = [*map(tuple, dyads)], self.slices.axes * (self.kind.slices > 1)
        lengths = {*map(len, given)}
        if lengths - {2} and lengths != {2 + len(axes)}:
            longer = f", or each as (source, target, {', '.join(axes)})" * bool(axes)
            raise InputError(f"Give each dyad as (source, target){longer}.")
        rows, columns = self._ends_named([(str(label[0]), str(label[1])) for label in given])
        if lengths - {2}:
            named = {axis: [label[k] for label in given] for k, axis in enumerate(axes, 2)}
            return rows, columns, self.slices.numbers(named, "Dyads")
        if not axes:
            return rows, columns
        count = self.kind.slices
        return np.tile(rows, count), np.tile(columns, count), np.arange(count).repeat(len(rows))

    def _ends_named(self, names: list[tuple[str, str]]) -> Pairs:
        kind = self.kind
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
        return self.pair(*(nodes[0] for nodes in self.kind.pairs(np.array([place]))))
