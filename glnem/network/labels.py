"""The names of a network's rows, columns and slices."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.kinds import Kind, Pairs
from glnem.network.partition import Partition
from glnem.network.slices import Slices

NETWORK = "network"
"""The header of the networks' names in a table of results."""


def checked_names(names: Iterable[Any]) -> tuple[str, ...]:
    texts = tuple(str(name) for name in names)
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise InputError(f"Node names must be unique. Rename {quoted(repeated)}.")
    if blank := [name for name in texts if not name or "\0" in name]:
        raise InputError(f"A node's name is empty or holds a NUL: {quoted(blank)}. Rename it.")
    return texts


class Networks(NamedTuple):
    """Several in one. If a name stands in two of them, each node's label is `qualified`."""

    header: str
    """What the user calls a network, such as `school`."""
    names: tuple[str, ...]
    numbers: tuple[int, ...]
    """Of each node's network."""
    own_names: tuple[str, ...]
    """Each node's name there."""

    def of_nodes(self) -> np.ndarray:
        return np.array(self.names, dtype=object)[list(self.numbers)]


def qualified(network: Any, name: Any) -> Any:
    return network + "/" + name


@dataclass(frozen=True)
class Labels:
    kind: Kind
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    slices: Slices = field(default_factory=Slices)
    networks: Networks | None = None

    @classmethod
    def of(
        cls,
        kind: type[Kind],
        rows: Sequence[str],
        columns: Sequence[str],
        self_loops: bool,
        slices: Slices | None = None,
        networks: Networks | None = None,
    ) -> "Labels":
        slices = slices or Slices()
        shape, partition = (len(rows), len(columns)), networks and Partition(networks.numbers)
        sized = kind(shape, self_loops and kind.shares_nodes, slices.count, partition)
        return cls(sized, tuple(rows), tuple(columns), slices, networks)

    def with_slices(self, slices: Slices | None) -> "Labels":
        return Labels.of(
            type(self.kind), self.rows, self.columns, self.kind.self_loops, slices, self.networks
        )

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        return (self.rows, self.columns)[: len(self.kind.sides)]

    def pair(self, row: Any, column: Any, *number: Any) -> str:
        where = "".join(f" in {self.slices.title(numbers)}" for numbers in number)
        return f"({self.rows[row]!r}, {self.columns[column]!r}){where}"

    def frame(self, pairs: Pairs) -> pd.DataFrame:
        sides = (self.networks.own_names,) * 2 if self.networks else (self.rows, self.columns)
        rows, columns = (np.array(names, dtype=object) for names in sides)
        named = pd.DataFrame({"source": rows[pairs[0]], "target": columns[pairs[1]]})
        if self.networks:
            named[NETWORK] = self.networks.of_nodes()[pairs[0]]
        return named.join(self.slices.frame(pairs[2])) if pairs[2:] else named

    def pairs_named(self, dyads: Iterable[tuple[Any, ...]]) -> Pairs:
        """In a panel, two names stand for every slice, unless its time and layer follow them. Among
        several networks, theirs follows them first."""
        given, axes = [*map(tuple, dyads)], self.slices.axes * (self.kind.slices > 1)
        given = [*map(self._without_network, given)] if self.networks else given
        lengths = {*map(len, given)}
        if lengths - {2} and lengths != {2 + len(axes)}:
            longer = f", or each as (source, target, {', '.join(axes)})" * bool(axes)
            raise InputError(f"Give each dyad as (source, target){longer}.")
        rows, columns = self.ends_named([(str(label[0]), str(label[1])) for label in given])
        if lengths - {2}:
            named = {axis: [label[k] for label in given] for k, axis in enumerate(axes, 2)}
            return rows, columns, self.slices.numbers(named, "Dyads")
        if not axes:
            return rows, columns
        count = self.kind.slices
        return np.tile(rows, count), np.tile(columns, count), np.arange(count).repeat(len(rows))

    @cached_property
    def by_own_name(self) -> dict[tuple[str, str], str]:
        """The nodes' labels, by their network and their name there."""
        assert self.networks is not None
        keys = zip(self.networks.of_nodes(), self.networks.own_names, strict=True)
        return dict(zip(keys, self.rows, strict=True))

    def _without_network(self, dyad: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(dyad) == 2:
            return dyad
        keys = [(str(dyad[2]), str(name)) for name in dyad[:2]]
        if unknown := [name for network, name in keys if (network, name) not in self.by_own_name]:
            raise InputError(
                f"The fit has no node {quoted(unknown)} in a network {keys[0][0]!r}. Give each "
                "dyad as (source, target, network), and check the spelling."
            )
        return *map(self.by_own_name.get, keys), *dyad[3:]

    def ends_named(self, names: list[tuple[str, str]]) -> Pairs:
        kind = self.kind
        indices = []
        for end, (side, role) in enumerate(((self.rows, "row"), (self.columns, "column"))):
            place = {name: i for i, name in enumerate(side)}
            if unknown := sorted({pair[end] for pair in names} - set(place)):
                what, mend = "node", "or fit it anew"
                if self.networks:
                    mend = f"and give each pair's {self.networks.header} after its nodes"
                if not kind.shares_nodes:
                    what, mend = f"{role} node", "and name the row of each pair first"
                raise InputError(
                    f"The fit has no {what} {quoted(unknown)}. Check the spelling, {mend}."
                )
            indices.append(np.array([place[pair[end]] for pair in names], int))
        rows, columns = indices
        for row, column in np.transpose(indices)[~kind.is_dyad(rows, columns)][:1]:
            fault = f"{self.rows[row]!r} is paired with itself, and the fit has no self-loops"
            fault = fault if row == column else f"{self.pair(row, column)} joins two networks"
            raise InputError(f"{fault}. Drop that pair.")
        return rows, columns

    def index(self, of_ends: bool = True) -> pd.Index:
        """By node. The side comes first if there are two, and then any network."""
        sides = self.sides[: 1 + (of_ends or not self.kind.shares_nodes)]
        levels: dict[str, Any] = {"side": np.repeat(self.kind.roles, self.kind.sizes)}
        levels = levels if len(sides) > 1 else {}
        if self.networks:
            levels[NETWORK] = np.tile(self.networks.of_nodes(), len(sides))
            sides = (self.networks.own_names,) * len(sides)
        levels["node"] = sum(sides, ())
        found = pd.MultiIndex.from_arrays([*levels.values()], names=[*levels])
        return found if len(levels) > 1 else pd.Index(self.rows, name="node")

    def dyad(self, place: int) -> str:
        return self.pair(*(nodes[0] for nodes in self.kind.pairs(np.array([place]))))
