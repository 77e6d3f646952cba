"""What a formula can name. Nothing is computed, or checked, until it is named."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers.cells.tables import find
from glnem.network.readers.merging import Merger
from glnem.network.values import AtEnd, Listed, gaps
from glnem.settings import MAX_NODES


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

    def by_dyad(self, name: str, places: np.ndarray, weights: Listed) -> pd.Series:
        """A dyadic variable over its `domain`."""
        if name in self.matrices:
            return pd.Series(self.matrix(name, weights).at_places(places))
        table = self.merger.listing.columns
        assert table is not None
        values = self.merger.spread(table.column(name))
        self._require(
            name, Listed(weights.kind, places, np.where(values.isna(), np.nan, 0)), weights
        )
        return values

    def _require(self, name: str, known: Listed, weights: Listed) -> None:
        merger = self.merger
        count, first = gaps(known, weights)
        if count:
            unlisted = name not in self.matrices and first not in merger.places
            raise InputError(
                f"The covariate {name!r} is missing for {count:,} observed pair(s), first "
                f"{merger.locate(first)}. It is never taken as zero. "
                + (
                    "With --absent zero, give it for every pair as a matrix (--covariate), or "
                    "leave it out with --formula."
                    if unlisted
                    else "Fill it in, leave it out with --formula, or empty the weight to mark "
                    "the pair as unobserved."
                )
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
        count, first = gaps(AtEnd(end, np.where(missing, np.nan, 0.0)), weights)
        if count:
            culprit = kind.pairs(np.array([first]))[end][0]
            lacking = dict.fromkeys(nodes[i] for i in (culprit, *np.flatnonzero(missing)))
            raise InputError(
                f"{table.name} has no {name!r} for {quoted(lacking)}. It is never taken as zero: "
                "fill it in, spell the names as in the network, or leave the attribute out of "
                "the formula."
            )
        return values.reset_index(drop=True)
