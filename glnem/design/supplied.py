"""New values of a fit's variables, from the user's tables of pairs and of nodes."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.design.variables import Variables
from glnem.errors import InputError, note, quoted
from glnem.io.covariates import covariate_matrix
from glnem.io.headers import WEIGHTS
from glnem.io.listing import WITHIN, Listing
from glnem.io.loading import load
from glnem.io.merging import Merger
from glnem.io.names import find, key, spelling_as
from glnem.io.node_keys import ROW_NAMES, Candidates
from glnem.io.node_tables import add_attributes, node_table
from glnem.io.notes import recording
from glnem.io.pair_tables import options_for, pair_table
from glnem.io.slicing import key_headers, slice_rows, with_keys
from glnem.io.tables import INDEX, Table
from glnem.io.within import Labeller, relabelled
from glnem.network.formula import Formula, Variable
from glnem.network.labels import Labels
from glnem.network.matrices import differ
from glnem.network.values import Listed
from glnem.settings import NONE, Reading

_FAR = 0.25
"""Beyond the fitted range, as a share of it."""


class Tables(NamedTuple):
    """As the user gave them."""

    pairs: Listing | None
    matrices: Mapping[str, Any]
    nodes: tuple[Any, Any]
    labeller: Labeller | None = None
    """Among several networks. The tables have its labels in place of their names."""

    @classmethod
    def read(cls, labels: Labels, formula: Formula, data: Any, nodes: tuple[Any, Any]) -> "Tables":
        """`data` may also be a table of nodes, or a dictionary of matrices."""
        found = cls._read(labels, formula, data, nodes)
        if labels.networks is None:
            return found
        labeller, (given, others) = Labeller(labels), found.nodes
        pairs = found.pairs and relabelled(found.pairs, labeller)
        table = None if given is None else _relabelled_nodes(given, labels, formula, labeller)
        return cls(pairs, found.matrices, (table, others), labeller)

    @classmethod
    def _read(cls, labels: Labels, formula: Formula, data: Any, nodes: tuple[Any, Any]) -> "Tables":
        if data is None or isinstance(data, Mapping):
            if unknown := {*(data or {})} - {*formula.dyadic}:
                raise InputError(
                    f"The fit has no covariate {quoted(unknown)}. A dictionary holds matrices, "
                    f"named {quoted(formula.dyadic, 20) or 'as covariates'}. Give a table as a "
                    "DataFrame."
                )
            return cls(None, data or {}, nodes)
        options = options_for(labels)
        if (table := pair_table(load(data, options), options, formula.ends)) is not None:
            return cls(table, {}, nodes)
        if nodes[0] is not None or not (formula.nodal or labels.networks):
            ends = " and ".join(formula.ends or ("source", "target"))
            raise InputError(f"The data name no pairs. Call two columns {ends}.")
        return cls(None, {}, (data, nodes[1]))


def _relabelled_nodes(given: Any, labels: Labels, formula: Formula, labeller: Labeller) -> Table:
    assert labels.networks is not None
    known, options = {*labels.networks.own_names}, options_for(labels)
    table = node_table(given, known, options)
    if (within := key_headers(table, options).get("within")) is None:
        return table
    header = listed_nodes(table, known, formula.nodal, labels).header
    header = next(x for x in table.frame if x.startswith(INDEX)) if header == ROW_NAMES else header
    networks = with_keys(table, {"within": within}).frame[WITHIN]
    if (names := table.texts(header)).hasnans:
        raise InputError(f"{table.name}, row {names.isna().idxmax()}: the node has no name.")
    frame = table.frame.drop(columns=[within, header])
    return table.of(frame.assign(node=[*map(labeller, zip(networks, names, strict=True))]))


class ListedNodes(NamedTuple):
    header: str
    """Of their column, as the option `names` takes it."""
    names: list[str]
    attributes: list[str]
    """Those that the table has, of the ones asked for."""


def listed_nodes(
    given: Any, known: Collection[str], attributes: list[str], labels: Labels
) -> ListedNodes:
    """Of a node table, in which any or all of them may be unknown."""
    with recording(is_aloud=False):
        table = node_table(given, known, options := options_for(labels))
    headers = {name: header for name in attributes if (header := find(name, table.headers))}
    columns = Candidates(table, known, key_headers(table, options).values())
    header = columns.key_of_some(known, headers.values())
    names = [*map(spelling_as(known), table.texts(header).dropna().unique())]
    return ListedNodes(ROW_NAMES if header.startswith(INDEX) else header, names, [*headers])


@dataclass
class Supplied:
    """The same, on some labels. A variable that they lack stays as it is."""

    labels: Labels
    formula: Formula
    tables: Tables
    """With any pairs on those labels."""
    names: str | None = None
    """The columns of the node tables that hold the names, if they are known."""
    compared: Collection[str] = ()
    """The variables that the formula only compares or groups by. They may take new levels."""

    @cached_property
    def _options(self) -> Reading:
        known, nodal = {*self.labels.rows, *self.labels.columns}, self.formula.nodal
        given = [table for table in self.tables.nodes if table is not None and not self.names]
        headers = ",".join(listed_nodes(x, known, nodal, self.labels).header for x in given)
        loops, names = self.labels.kind.self_loops, self.names or headers or None
        return Reading(self_loops=loops, formula="1", names=names, missing={"": [NONE]})

    @cached_property
    def _of_nodes(self) -> Variables:
        empty, axes = Listing.without_rows(self.labels), options_for(self.labels).axes
        empty.key_headers, empty.ends = axes, (*self.formula.ends,) or None  # type: ignore[assignment]
        is_numbered = self.labels.rows == tuple(map(str, range(len(self.labels.rows))))
        empty.positions = empty.sides if is_numbered else None
        empty.is_update = True
        add_attributes(empty, *self.tables.nodes, self._options.model_copy(update=axes))
        return Variables(Merger(empty, self.labels, self._options), {})

    @cached_property
    def _of_pairs(self) -> Merger | None:
        if self.tables.pairs is None:
            return None
        with recording(is_aloud=False):
            return Merger(self.tables.pairs, self.labels, self._options)

    def by_dyad(self, name: str, variable: Variable, values: Listed) -> Variable:
        """`values`, with those that were supplied in their place. `variable` is the fit's."""
        if name in self.tables.matrices:
            listing, source = self._of_nodes.merger.listing, self.tables.matrices[name]
            new = covariate_matrix(name, source, listing, self.labels, self._options)
            numbers = _checked(name, variable, pd.Series(new.values))
            if np.isnan(new.fill):
                values = values.updated(new.where(known := ~np.isnan(numbers)), numbers[known])
                return variable._replace(values=values)
            gaps = new.where(np.isnan(numbers))
            return variable._replace(values=new.updated(gaps, values.at_places(gaps)))
        merger = self._of_pairs
        table = None if merger is None else merger.listing.columns
        if merger is None or not table or not (header := find(name, table.headers)):
            return variable._replace(values=values)
        column = merger.spread(table.values(header).iloc[merger.rows], repr(name))
        variable = self._with_new_levels(name, variable, column)
        is_known = ~np.isnan(numbers := _checked(name, variable, column))
        return variable._replace(values=values.updated(merger.places[is_known], numbers[is_known]))

    def _with_new_levels(self, name: str, variable: Variable, new: pd.Series) -> Variable:
        if variable.levels is None or name not in self.compared:
            return variable
        texts = _as_levels(name, variable.levels, new.dropna().unique())
        if unseen := [text for text in texts if text not in variable.levels]:
            note(f"The fit never saw {name!r} as {quoted(unseen)}, which makes a new group.")
        return variable._replace(levels=variable.levels + unseen)

    def by_node(self, name: str, variable: Variable, side: int, values: np.ndarray) -> Variable:
        """Likewise, for values that are (node) or (slice, node)."""
        tables = self._of_nodes.merger.listing.attributes[side]
        if not (header := find(name, (header for table in tables for header in table.headers))):
            return variable._replace(values=values)
        new = self._of_nodes.attribute(header, side)
        variable = self._with_new_levels(name, variable, new)
        if len(numbers := _checked(name, variable, new)) > values.shape[-1]:
            numbers = numbers.reshape(-1, values.shape[-1])
        return variable._replace(values=np.where(np.isnan(numbers), values, numbers))

    def altered(self, names: Iterable[str]) -> list[str]:
        """Those of these variables to which the table of pairs gives other values than the fit."""
        known = self.formula.columns | {k: Variable(x) for k, x in self.formula.matrices.items()}
        places = np.zeros(0, int) if self._of_pairs is None else self._of_pairs.places

        def is_altered(name: str) -> bool:
            old = known[name].values.with_more_nodes(self.labels.kind)
            new = self.by_dyad(name, known[name], old).values
            return bool(differ(new.at_places(places), old.at_places(places)).any())

        return [*filter(is_altered, names)] if len(places) else []

    def check_use(self) -> None:
        """No column and no row goes unused without a word."""
        formula, (rows, columns) = self.formula, self._of_nodes.merger.listing.attributes
        if self.tables.pairs and self.tables.pairs.columns:
            check_columns(self.tables.pairs.columns, formula.dyadic, formula.nodal)
        for table in {id(table): table for table in (*rows, *columns)}.values():
            check_columns(table, formula.nodal, formula.dyadic)
            used = np.unique(slice_rows(table.frame, self.labels.slices)[0])
            if count := len(table.frame) - len(used):
                note(f"{table.name}: {count:,} row(s) of other times or layers change nothing.")


def check_columns(table: Table, variables: list[str], elsewhere: list[str]) -> None:
    """A column that sets none of the `variables` gets a note, or is refused if it was likely meant
    to set one. Those that are `elsewhere` belong in the other sort of table."""
    headers = {name: find(name, table.headers) for name in variables}
    spare = [header for header in table.headers if header not in headers.values()]
    unset = [key(name) for name, header in headers.items() if header is None]
    others = [header for header in spare if key(header) not in WEIGHTS]
    meant = [
        other
        for other in others
        if get_close_matches(key(other), unset)
        or {*map(key, re.split(r"[\W_]+", other))} & {*unset}
        or (unset and len(unset) == len(variables))
    ]
    choices = f"Such a table can set {quoted(variables, 12) or 'no variable of this fit'}."
    if misplaced := [other for other in others if find(other, elsewhere)]:
        raise InputError(
            f"{table.name} cannot set {quoted(misplaced)}. Give a node's attributes with --nodes "
            "(nodes=), and a pair's covariates with --data (data=)."
        )
    if meant:
        raise InputError(
            f"{table.name}: the fit has no variable {quoted(meant)}. {choices} Rename that column, "
            "or delete it."
        )
    if spare:
        note(f"{table.name}: {quoted(spare)} changes nothing. {choices}")


def _checked(name: str, variable: Variable, new: pd.Series) -> np.ndarray:
    note_far_values(name, variable, numbers := coded(name, variable, new))
    return numbers


def coded(name: str, variable: Variable, new: pd.Series) -> np.ndarray:
    """As the variable holds its values."""
    if variable.levels is None:
        if not pd.api.types.is_numeric_dtype(new) and new.notna().any():
            raise InputError(
                f"{name!r} holds numbers in the fit, and text such as {new.dropna().iloc[0]!r} "
                "here. Give numbers."
            )
        return new.astype(float).to_numpy()
    codes, distinct = pd.factorize(new)
    texts = _as_levels(name, variable.levels, distinct)
    if unseen := [text for text in texts if text not in variable.levels]:
        raise InputError(
            f"The fit never saw {name!r} as {quoted(unseen)}, and so has no effect for that. Give "
            f"one of {quoted(variable.levels, 12)}."
        )
    return np.array([*map(variable.levels.index, texts), np.nan])[codes]


def _as_levels(name: str, levels: list[str], values: Iterable[Any]) -> list[str]:
    """A column of levels such as 01 may have been read as numbers."""
    numbers = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").to_numpy(float)
    spelt, found = spelling_as({*levels}), []
    for value in values:
        alike = (
            [levels[k] for k in np.flatnonzero(numbers == value)]
            if isinstance(value, float)
            else []
        )
        if len(alike) > 1:
            raise InputError(
                f"{name!r} holds only numbers here, so {value:g} could be any of the levels "
                f"{quoted(alike)}. Add a row with a level that is text."
            )
        found += alike or [spelt(f"{value:.15g}" if isinstance(value, float) else str(value))]
    return found


def note_far_values(name: str, variable: Variable, new: np.ndarray) -> None:
    """A positive variable may be used by its logarithm, so it is judged by that too."""
    if variable.levels is not None or not len(known := variable.extremes):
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
