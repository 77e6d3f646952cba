"""What a formula can name. Nothing is computed, or checked, until it is named."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.readers.merging import Merger
from glnem.network.readers.names import find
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
    matrices: Mapping[str, Listed]

    @property
    def columns(self) -> list[str]:
        table = self.merger.listing.columns
        return [] if table is None else list(table.frame)

    @property
    def dyadic(self) -> list[str]:
        return [*self.columns, *self.matrices]

    @property
    def nodal(self) -> list[str]:
        tables = [table for table in self.merger.listing.attributes if table is not None]
        return list(dict.fromkeys(name for table in tables for name in table.frame))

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
        if {*names} & {*self.columns}:
            return merger.places
        limit = merger.options.max_nodes or MAX_NODES["paper"]
        is_dense = any(self.matrices[name].places is None for name in names)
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

    def is_of_pair(self, name: str) -> bool:
        """False for a column that differs between the rows of one dyad, such as its directions."""
        return name in self.matrices or self.merger.is_of_pair(self._column(name))

    def by_dyad(self, name: str, places: np.ndarray, weights: Listed) -> pd.Series:
        """A dyadic variable over its `domain`."""
        if name in self.matrices:
            return pd.Series(self.matrix(name, weights).at_places(places))
        return self.merger.spread(self.by_row(name, weights), repr(name))

    def by_row(self, name: str, weights: Listed) -> pd.Series:
        """A dyadic variable, for each of the merger's rows."""
        merger = self.merger
        if name in self.matrices:
            return self.by_dyad(name, merger.places[merger.dyad_of], weights)
        values = self._column(name).iloc[merger.rows].reset_index(drop=True)
        if weights.fill == 0 and weights.n_unlisted:
            raise NeedsOption(
                f"The covariate {name!r} is known only for the listed pairs, and is never taken "
                f"as zero for the other {weights.n_unlisted:,}. With --absent zero, give it for "
                "every pair as a matrix (--covariate), or leave it out with --formula.",
                formula="1",
            )
        is_missing = np.bincount(merger.dyad_of, values.isna(), len(merger.places)) > 0
        known = Listed(weights.kind, merger.places, np.where(is_missing, np.nan, 0))
        self._require(name, known, weights)
        # An unobserved dyad has no value, if any of its rows lacks one.
        return values.mask(is_missing[merger.dyad_of])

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

    def by_node(self, name: str, end: int, weights: Listed) -> pd.Series:
        """An attribute of the rows (end 0) or the columns (end 1)."""
        listing, kind = self.merger.listing, self.merger.kind
        table, nodes = listing.attributes[end], listing.sides[end]
        if table is None or name not in table.frame:
            role, flag, other = (
                ("row", "--nodes", "receiver"),
                ("column", "--column-nodes", "sender"),
            )[end]
            raise InputError(
                f"The {role} nodes, such as {quoted(nodes[:3])}, have no attribute {name!r}. Give "
                f"their table with {flag}, or write {other}({name}) for the other side."
            )
        values = table.column(name).reindex(nodes)
        missing = values.isna().to_numpy()
        if len(places := _gaps(name, AtEnd(end, np.where(missing, np.nan, 0.0)), weights)):
            culprit = kind.pairs(places[:1])[end][0]
            lacking = dict.fromkeys(nodes[i] for i in (culprit, *np.flatnonzero(missing)))
            cause = f"{table.name} has no {name!r} for {quoted(lacking)}."
            if rowless := [node for node in lacking if node not in table.frame.index]:
                cause = f"{table.name} has no row, and so no {name!r}, for {quoted(rowless)}."
                if listing.unpaired:
                    cause += (
                        f" It has a row for {quoted(listing.unpaired)}, which no pair names: if "
                        "that is the same node, spell it alike."
                    )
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
