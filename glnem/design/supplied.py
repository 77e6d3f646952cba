"""New values of a fit's variables, from the user's tables of pairs and of nodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.design.variables import Variables
from glnem.errors import InputError, note, quoted
from glnem.network.formula import Formula, Variable
from glnem.network.labels import Labels
from glnem.network.readers.attributes import add_attributes
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.covariates import covariate_matrix
from glnem.network.readers.decisions import recording
from glnem.network.readers.detect import load
from glnem.network.readers.headers import WEIGHTS
from glnem.network.readers.listing import Listing
from glnem.network.readers.merging import Merger
from glnem.network.readers.names import find, key, spelling_as
from glnem.network.readers.pair_tables import options_for, pair_table
from glnem.network.values import Listed
from glnem.settings import Reading

_FAR = 0.25
"""Beyond the fitted range, as a share of it."""


class Tables(NamedTuple):
    """As the user gave them."""

    pairs: Listing | None
    matrices: Mapping[str, Any]
    nodes: tuple[Any, Any]

    @classmethod
    def read(cls, labels: Labels, formula: Formula, data: Any, nodes: tuple[Any, Any]) -> "Tables":
        """`data` may also be a table of nodes, or a dictionary of matrices."""
        if data is None or isinstance(data, Mapping):
            if unknown := {*(data or {})} - {*formula.dyadic}:
                raise InputError(
                    f"The fit has no covariate {quoted(unknown)}. A dictionary holds matrices, "
                    f"named {quoted(formula.dyadic, 20) or 'as covariates'}. Give a table as a "
                    "DataFrame."
                )
            return cls(None, data or {}, nodes)
        options = options_for(labels.slices)
        if (table := pair_table(load(data, options), options, formula.ends)) is not None:
            return cls(table, {}, nodes)
        if nodes[0] is not None or not formula.nodal:
            ends = " and ".join(formula.ends or ("source", "target"))
            raise InputError(f"The data name no pairs. Call two columns {ends}.")
        return cls(None, {}, (data, nodes[1]))


@dataclass
class Supplied:
    """The same, on some labels. A variable that they lack stays as it is."""

    labels: Labels
    formula: Formula
    tables: Tables
    """With any pairs on those labels."""
    names: str | None = None
    """The columns of the node tables that hold the names, if they are known."""

    @cached_property
    def _options(self) -> Reading:
        return Reading(self_loops=self.labels.kind.self_loops, formula="1", names=self.names)

    @cached_property
    def _of_nodes(self) -> Variables:
        empty, axes = Listing.without_rows(self.labels), options_for(self.labels.slices).axes
        empty.key_headers, empty.ends = axes, (*self.formula.ends,) or None  # type: ignore[assignment]
        empty.by_position = self.labels.rows == tuple(map(str, range(len(self.labels.rows))))
        add_attributes(empty, *self.tables.nodes, self._options.model_copy(update=axes))
        return Variables(Merger(empty, self.labels, self._options), {})

    @cached_property
    def _of_pairs(self) -> Merger | None:
        if self.tables.pairs is None:
            return None
        with recording(is_aloud=False):
            return Merger(self.tables.pairs, self.labels, self._options)

    def by_dyad(self, name: str, own: Variable, values: Listed) -> Listed:
        """`values`, with those that were supplied in their place. `own` is the fit's variable."""
        if name in self.tables.matrices:
            listing, source = self._of_nodes.merger.listing, self.tables.matrices[name]
            new = covariate_matrix(name, source, listing, self.labels, self._options)
            numbers = _checked(name, own, pd.Series(new.values))
            if np.isnan(new.fill):
                return values.updated(new.where(is_known := ~np.isnan(numbers)), numbers[is_known])
            gaps = new.where(np.isnan(numbers))
            return new.updated(gaps, values.at_places(gaps))
        merger = self._of_pairs
        if merger is None or not (header := _header(name, table := merger.listing.columns)):
            return values
        assert table is not None
        column = merger.spread(table.column(header).iloc[merger.rows], repr(name))
        is_known = ~np.isnan(numbers := _checked(name, own, column))
        return values.updated(merger.places[is_known], numbers[is_known])

    def by_node(self, name: str, own: Variable, side: int, values: np.ndarray) -> np.ndarray:
        """Likewise, for values that are (node) or (slice, node)."""
        if not (header := _header(name, self._of_nodes.merger.listing.attributes[side])):
            return values
        numbers = _checked(name, own, self._of_nodes.attribute(header, side))
        if len(numbers) > values.shape[-1]:
            numbers = numbers.reshape(-1, values.shape[-1])
        return np.where(np.isnan(numbers), values, numbers)

    def note_unused(self) -> None:
        """A misspelt header would otherwise change nothing, without a word."""
        formula, (rows, columns) = self.formula, self._of_nodes.merger.listing.attributes
        kinds = [(self.tables.pairs.columns if self.tables.pairs else None, formula.dyadic)]
        kinds += [(rows, formula.nodal)] + [(columns, formula.nodal)] * (columns is not rows)
        for table, names in (own for own in kinds if own[0] is not None):
            assert table is not None
            used = [_header(name, table) for name in names]
            spare = [x for x in table.frame if x not in used and key(x) not in WEIGHTS]
            if spare and not (used and all(used)):
                note(
                    f"{table.name}: {quoted(spare)} changes nothing. Such a table can set "
                    f"{quoted(names, 12) or 'no variable of this fit'}."
                )


def _header(name: str, table: Table | None) -> str | None:
    return None if table is None else find(name, [*table.frame])


def _checked(name: str, own: Variable, new: pd.Series) -> np.ndarray:
    note_far_values(name, own, numbers := coded(name, own, new))
    return numbers


def coded(name: str, own: Variable, new: pd.Series) -> np.ndarray:
    """As the variable holds its values."""
    if own.levels is None:
        if not pd.api.types.is_numeric_dtype(new) and new.notna().any():
            raise InputError(
                f"{name!r} holds numbers in the fit, and text such as {new.dropna().iloc[0]!r} "
                "here. Give numbers."
            )
        return new.astype(float).to_numpy()
    codes, distinct = pd.factorize(new)
    spelt = spelling_as({*own.levels})
    texts = [spelt(f"{x:.15g}" if isinstance(x, float) else str(x)) for x in distinct]
    if unseen := [text for text in texts if text not in own.levels]:
        raise InputError(
            f"The fit never saw {name!r} as {quoted(unseen)}, and so has no effect for that. Give "
            f"one of {quoted(own.levels, 12)}."
        )
    return np.array([*map(own.levels.index, texts), np.nan])[codes]


def note_far_values(name: str, own: Variable, new: np.ndarray) -> None:
    """A positive variable may be used by its logarithm, so it is judged by that too."""
    if own.levels is not None or not len(known := own.extremes):
        return
    (low, high), new = known, new[~np.isnan(new)]
    is_far = (new < low - _FAR * (high - low)) | (new > high + _FAR * (high - low))
    if low > 0:
        is_far |= new < low * (low / high) ** _FAR
    if is_far.any():
        farthest = new[np.abs(new - (low + high) / 2).argmax()] if is_far.all() else new[is_far][0]
        note(
            f"{name!r} is set as far out as {farthest:.6g}, and the fit saw only {low:.6g} to "
            f"{high:.6g}. Results for such values rest on the formula alone, and not on data."
        )
