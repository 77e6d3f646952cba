"""What a formula can name. Nothing is computed, or checked, until it is named."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from glnem.arrays import distinct
from glnem.design.recall import Recall
from glnem.errors import InputError, quoted
from glnem.io.headers import ENDS
from glnem.io.listing import KEYS
from glnem.io.merging import Merger
from glnem.io.names import find, key
from glnem.io.notes import noted
from glnem.io.slicing import slice_rows
from glnem.network.formula import Variable
from glnem.network.labels import NETWORK
from glnem.network.matrices import differ
from glnem.network.slices import Slices
from glnem.network.values import AtEnd, Listed, Values, gap_places
from glnem.samplers import MAX_NODES

_MOST_INCOMPLETE = 50_000_000


class Incomplete(Exception):
    """A variable is missing at these observed dyads."""

    def __init__(self, cause: str, places: np.ndarray) -> None:
        super().__init__(cause)
        self.places = places


@dataclass
class Variables:
    merger: Merger
    matrices: dict[str, Listed]
    filled: dict[str, Variable] = field(default_factory=dict)
    """Columns that are known by dyad, and not by the listing's rows."""
    filled_nodes: Sequence[Mapping[str, Variable]] = ()
    """Likewise, the attributes of each set of nodes."""
    weight_names: Sequence[str] = ()
    """What a formula may call the weights, which are then among the matrices."""
    memory: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Of each `Recall`, from before the first time."""
    recalls: dict[str, Recall] = field(default_factory=dict)
    computed: dict[str, dict[str, Values]] = field(default_factory=dict)
    """The columns of each call that looks at other slices, which no gap in the weights changes."""
    weights: Listed | None = None
    """As they were read, with those that are left out of the fit."""
    adjustments: Mapping[str, Callable[[Values], Values]] = field(default_factory=dict)
    """What a what-if does to a call such as `same(club)`."""

    @classmethod
    def read(cls, merger: Merger, matrices: dict[str, Listed]) -> "Variables":
        found = cls(merger, matrices)
        if found.slices.has("time"):
            names = dict.fromkeys(["weight", merger.listing.weight_name or "weight"])
            found.weight_names = [name for name in names if name not in found.dyadic + found.nodal]
        return found

    @property
    def slices(self) -> Slices:
        return self.merger.labels.slices

    @property
    def side_names(self) -> list[str]:
        """Of a bipartite network, unless its headers could be those of any."""
        stated, ends = self.merger.options.sides, self.merger.listing.ends or ()
        if self.merger.kind.shares_nodes:
            if stated:
                raise InputError("--sides names the two sets of a bipartite network. Drop it.")
            return []
        is_telling = tuple(map(key, ends)) not in ENDS and all(map(str.isidentifier, ends))
        return stated or [*ends] * is_telling

    @cached_property
    def of_slices(self) -> dict[str, Variable]:
        """The time and the layer, by their headers and by those two words: (slice)."""
        slices = self.slices
        taken = [*self.columns, *self.matrices, *self.nodal]
        found = dict[str, Variable]()
        at = np.divmod(np.arange(slices.count), slices.shape[1])
        for axis, header, labels in zip(KEYS, slices.headers, at, strict=True):
            for name in (header, axis) * slices.has(axis):
                if find(name, [*taken, *found]) is None:
                    layer = Variable(labels.astype(float), [*slices.layers], True)
                    found[name] = (
                        Variable(slices.times.as_variable[labels]) if axis == "time" else layer
                    )
        return found

    @cached_property
    def of_networks(self) -> dict[str, Variable]:
        """Each node's network, by its header and by that word, and its size: (node)."""
        if (networks := self.merger.labels.networks) is None:
            return {}
        filled = (name for side in self.filled_nodes for name in side)
        taken = [*self.columns, *self.matrices, *self.merger.listing.attribute_names, *filled]
        numbers = np.array(networks.numbers)
        named = dict.fromkeys(
            [networks.header, NETWORK], Variable(1.0 * numbers, [*networks.names], True)
        )
        named |= dict.fromkeys(
            ["size", "network_size"], Variable(1.0 * np.bincount(numbers)[numbers])
        )
        found = dict[str, Variable]()
        for name, variable in named.items():
            if find(name, [*taken, *found]) is None:
                found[name] = variable
        return found

    def is_of_networks(self, name: str) -> bool:
        """Whether it is a node attribute that all nodes of a network share. It is a dyad's too."""
        if self.merger.kind.networks is None or name not in self.nodal:
            return False
        values = self.by_node(name, 0, Listed.unknown(self.merger.kind))
        return bool(values.groupby(self._network_keys).nunique().max() <= 1)

    @property
    def _network_keys(self) -> np.ndarray:
        """(slice and node): a number for each network in each slice."""
        kind = self.merger.kind
        assert kind.networks is not None
        return (kind.networks.of_node + kind.n_networks * np.arange(kind.slices)[:, None]).ravel()

    @property
    def columns(self) -> list[str]:
        table = self.merger.listing.columns
        return [*self.filled] if table is None else table.headers

    @property
    def dyadic(self) -> list[str]:
        return [
            *dict.fromkeys([*self.columns, *self.matrices, *self.weight_names, *self.of_slices])
        ]

    @property
    def nodal(self) -> list[str]:
        filled = (name for side in self.filled_nodes for name in side)
        return [*dict.fromkeys([*self.merger.listing.attribute_names, *filled, *self.of_networks])]

    def take_weights(self, weights: Listed, columns: list[str]) -> None:
        """A column that is the same in all rows of a pair, or of a network, also holds for the
        zeros that are not listed."""
        self.weights, merger, kind = weights, self.merger, self.merger.kind
        self.matrices |= dict.fromkeys(self.weight_names, weights)
        if not (columns and weights.fill == 0 and weights.n_unlisted):
            return
        units = {"pair": np.arange(kind.dyads_a_slice)} if kind.slices > 1 else {}
        if kind.networks:
            units["network"] = kind.networks.of_node[kind.snapshot.pairs()[0]]
        for name, (unit, of_dyad) in product(columns, units.items()):
            variable = Variable.of(self._column(name).iloc[merger.rows])
            of_rows = of_dyad[merger.places[merger.dyad_of] % kind.dyads_a_slice]
            lasting = np.full(of_dyad.max() + 1, np.nan)
            lasting[of_rows] = variable.values
            is_whole = len(distinct(of_rows)) == len(lasting) and name not in self.filled
            if is_whole and not differ(lasting[of_rows], variable.values).any():
                where = "in every slice" if unit == "pair" else "for all its pairs"
                noted(
                    "Variables",
                    f"{name!r} is the same in all of a {unit}'s rows, so it holds {where}.",
                )
                self.filled[name] = variable._replace(
                    values=Listed(kind, None, np.tile(lasting[of_dyad], kind.slices))
                )

    def resolve(self, spelt: str) -> str | None:
        """A variable's name as the data spell it."""
        name = find(spelt, dict.fromkeys(self.dyadic + self.nodal))
        if name in self.dyadic and name in self.nodal:
            raise InputError(f"{name!r} is a covariate and a node attribute. Rename one.")
        return name

    def unknown(self, spelt: str) -> InputError:
        return InputError(
            f"The formula names {spelt!r}, but the variables are "
            f"{quoted(self.dyadic + self.nodal, 20) or 'none'}. Check the spelling, put a name "
            "with spaces in `backticks`, or give node attributes with --nodes."
        )

    def domain(self, names: Collection[str]) -> np.ndarray:
        """The places at which all of these can be known."""
        merger = self.merger
        if {*names} & {*self.columns} - {*self.filled}:
            return merger.places
        filled = [filled.values for name, filled in self.filled.items() if name in names]
        if partial := [rows.listed for rows in filled if np.isnan(rows.fill)]:
            return min(partial, key=len)
        limit = merger.options.max_nodes or MAX_NODES["paper"]
        is_dense = merger.kind.slices > 1 or any(
            self.matrices[name].places is None for name in names if name in self.matrices
        )
        if merger.kind.n_dyads > limit**2 and not is_dense:
            raise InputError(
                f"This formula must be stored for all {merger.kind.n_dyads:,} pairs, at "
                f"{merger.kind.n_dyads * 8 / 1e9:,.1f} GB a term. Sparse matrices as they stand, "
                "and arithmetic on sum(), absdiff(), product(), same(), sender() and receiver(), "
                "need no memory: keep to those, or give --max-nodes if you have enough."
            )
        return np.arange(merger.kind.n_dyads)

    def matrix(self, name: str, weights: Listed) -> Listed:
        self._require(name, self.matrices[name], weights)
        return self.matrices[name]

    def _is_by_row(self, name: str) -> bool:
        return name in self.columns and name not in self.filled

    def is_of_pair(self, name: str) -> bool:
        """False for a column that differs between the rows of one dyad, such as its directions."""
        return not self._is_by_row(name) or self.merger.is_of_pair(self._column(name))

    def by_dyad(self, name: str, places: np.ndarray, weights: Listed) -> pd.Series:
        """A dyadic variable over its `domain`."""
        if name in self.matrices:
            return pd.Series(self.matrix(name, weights).at_places(places))
        if filled := self.filled.get(name):
            self._require(name, filled.values, weights)
            return pd.Series(filled.decoded(filled.values.at_places(places)))
        if name in self.nodal:
            values = self.by_node(name, 0, weights).groupby(self._network_keys).transform("first")
            (rows, _, *slices), nodes = weights.kind.pairs(places), weights.kind.shape[0]
            return values.iloc[rows + nodes * np.int64(sum(slices))].reset_index(drop=True)
        if filled := self.of_slices.get(name):
            return pd.Series(filled.decoded(filled.values[places // weights.kind.dyads_a_slice]))
        return self.merger.spread(self.by_row(name, weights), repr(name))

    def by_row(self, name: str, weights: Listed) -> pd.Series:
        """A dyadic variable, for each of the merger's rows."""
        merger = self.merger
        if not self._is_by_row(name):
            return self.by_dyad(name, merger.places[merger.dyad_of], weights)
        values = self._column(name).iloc[merger.rows].reset_index(drop=True)
        self.require_for_zeros(name, weights)
        is_missing = np.bincount(merger.dyad_of, values.isna(), len(merger.places)) > 0
        known = Listed(weights.kind, merger.places, np.where(is_missing, np.nan, 0))
        self._require(name, known, weights)
        # An unobserved dyad has no value, if any of its rows lacks one.
        return values.mask(is_missing[merger.dyad_of])

    def require_for_zeros(self, name: str, weights: Listed | None) -> None:
        if self._is_by_row(name) and weights and weights.fill == 0 and weights.n_unlisted:
            raise InputError(
                f"The covariate {name!r} is known only for the listed pairs, and is never taken "
                f"as zero for the other {weights.n_unlisted:,}. With --absent zero, give it for "
                "every pair as a matrix (--covariate), or leave it out with --formula."
            )

    def _column(self, name: str) -> pd.Series:
        table = self.merger.listing.columns
        assert table is not None
        return table.column(name)

    def _require(self, name: str, known: Listed, weights: Listed) -> None:
        if len(places := _gaps(name, known, weights)):
            raise Incomplete(
                f"The covariate {name!r} is missing for {len(places):,} observed pair(s), first "
                f"{self.merger.locate(places[0])}.",
                places,
            )

    def attribute(self, name: str, end: int) -> pd.Series:
        """By node, or by slice and then node if it changes."""
        listing = self.merger.listing
        table, nodes = listing.table_of(name, end), listing.sides[end]
        assert table is not None
        values = table.values(name) if listing.is_update else table.column(name)
        if {*KEYS.values()}.isdisjoint(table.frame):
            return values.reindex(nodes).reset_index(drop=True)
        rows, numbers = slice_rows(table.frame, self.slices)
        if not len(rows):
            raise InputError(
                f"{table.name} has no row for {self.slices.title(0)}, or for any other slice that "
                "is asked for. Correct its times or layers, or delete that column if its values "
                "hold throughout."
            )
        # In an update, each value holds only for its row's slice.
        if not listing.is_update and values.groupby(level=0).nunique(dropna=False).max() == 1:
            return values[~values.index.duplicated()].reindex(nodes).reset_index(drop=True)
        at = pd.Index(nodes, object).get_indexer(values.index)[rows]
        values = values.iloc[rows[at >= 0]].set_axis((numbers * len(nodes) + at)[at >= 0])
        return values.reindex(range(self.slices.count * len(nodes)))

    def has_attribute(self, name: str, end: int) -> bool:
        if name in self.of_networks:
            return True
        if self.filled_nodes:
            return name in self.filled_nodes[-end]
        return self.merger.listing.table_of(name, end) is not None

    def by_node(self, name: str, end: int, weights: Listed) -> pd.Series:
        """An attribute of the rows (end 0) or the columns (end 1), slice after slice."""
        listing, kind = self.merger.listing, self.merger.kind
        if self.filled_nodes or name in self.of_networks:
            filled = self.of_networks.get(name) or self.filled_nodes[-end][name]
            values = np.broadcast_to(filled.values, (kind.slices, kind.shape[end]))
            return pd.Series(filled.decoded(values.ravel()))
        table, nodes = listing.table_of(name, end), listing.sides[end]
        if table is None:
            role, flag, other = (
                ("row", "--nodes", "receiver"),
                ("column", "--column-nodes", "sender"),
            )[end]
            raise InputError(
                f"The {role} nodes, such as {quoted(nodes[:3])}, have no attribute {name!r}. Give "
                f"their table with {flag}, or write {other}({name}) for the other side."
            )
        values = self.attribute(name, end)
        changes = len(values) > len(nodes)
        values = values.iloc[np.resize(np.arange(len(values)), kind.slices * len(nodes))]
        unknown = np.where(values.isna(), np.nan, 0.0).reshape(
            (kind.slices,) * (kind.slices > 1) + (-1,)
        )
        if len(places := _gaps(name, AtEnd(end, unknown), weights)):
            first = kind.pairs(places[:1])
            culprit = first[end][0]
            missing = np.isnan(unknown[tuple(slices[0] for slices in first[2:])])
            lacking = dict.fromkeys(nodes[i] for i in (culprit, *np.flatnonzero(missing)))
            when = f" in {self.slices.title(first[2][0])}" if changes else ""
            cause = f"{table.name} has no {name!r} for {quoted(lacking)}{when}."
            if rowless := [node for node in lacking if node not in table.frame.index]:
                cause = f"{table.name} has no row, and so no {name!r}, for {quoted(rowless)}."
            raise Incomplete(cause, places)
        return values.reset_index(drop=True)


def _gaps(name: str, values: Values, weights: Listed) -> np.ndarray:
    found, count = [np.zeros(0, np.int64)], 0
    for places in gap_places(values, weights):
        found.append(places)
        if (count := count + len(places)) > _MOST_INCOMPLETE:
            raise InputError(
                f"{name!r} is missing for over {_MOST_INCOMPLETE:,} observed pairs, too many to "
                "leave unobserved. Fill it in, remove those nodes, or leave it out with --formula."
            )
    return np.concatenate(found)
