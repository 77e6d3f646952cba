"""A fit's network with new values of its variables, and with nodes that it never saw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.design.stored import Stored
from glnem.design.supplied import Supplied, Tables, listed_nodes
from glnem.errors import InputError, note, quoted
from glnem.io.listing import KEYS, Listing
from glnem.io.names import spelling_as
from glnem.io.pair_tables import on_labels
from glnem.network.formula import Variable
from glnem.network.kinds import Pairs
from glnem.network.labels import Labels, checked_names
from glnem.network.network import Network

_MOST_REPEATS = 1000


@dataclass
class NewData:
    fitted: Stored
    labels: Labels
    """Any new nodes come after the fit's."""
    supplied: Supplied

    @classmethod
    def read(cls, fitted: Stored, data: Any, nodes: tuple[Any, Any]) -> "NewData":
        tables = Tables.read(fitted.labels, fitted.formula, data, nodes)
        labels, names = _with_new_nodes(fitted, tables)
        if tables.pairs is not None:
            tables = tables._replace(pairs=_modelled_rows(tables.pairs, labels))
        supplied = Supplied(labels, fitted.formula, tables, names, fitted.compared)
        if weights := supplied.altered(fitted.formula.weight_names):
            raise InputError(
                f"The table changes {quoted(weights)}, but lags keep the fitted weights. Delete "
                "that column, or fit again with the new weights."
            )
        supplied.check_use()
        return cls(fitted, labels, supplied)

    @property
    def pairs(self) -> Pairs | None:
        """Of the table's rows, if there is one."""
        table = self.supplied.tables.pairs
        return table.pairs if table else None

    def stored(self) -> Stored:
        return self._with(self.supplied)

    def by_row(self) -> Iterator[tuple[np.ndarray, Stored]]:
        """Some rows of the table, with their values in force. A dyad may stand in several rows."""
        table = self.supplied.tables.pairs
        assert table is not None
        places = pd.Series(self.labels.kind.place(*table.pairs))
        turn = places.groupby(places).cumcount().to_numpy()
        if turn.max() >= _MOST_REPEATS:
            raise InputError(
                f"{table.name} lists {self.labels.dyad(places[turn.argmax()])} over "
                f"{_MOST_REPEATS:,} times. Give fewer rows for one pair."
            )
        for k in range(turn.max() + 1):
            tables = self.supplied.tables._replace(pairs=table.of_rows(turn == k))
            yield np.flatnonzero(turn == k), self._with(replace(self.supplied, tables=tables))

    def _with(self, supplied: Supplied) -> Stored:
        formula, kind, old = self.fitted.formula, self.labels.kind, self.fitted.labels.kind

        def by_dyad(name: str, variable: Variable) -> Variable:
            values = variable.values.with_more_nodes(kind)
            if name in formula.weight_names:
                return variable._replace(values=values)
            return supplied.by_dyad(name, variable, values)

        def by_node(name: str, variable: Variable, side: int) -> Variable:
            padding = [(0, 0)] * (variable.values.ndim - 1) + [
                (0, kind.shape[side] - old.shape[side])
            ]
            values = np.pad(variable.values, padding, constant_values=np.nan)
            return supplied.by_node(name, variable, side, values)

        def remembered(values: np.ndarray) -> np.ndarray:
            values = values.reshape(-1, old.dyads_a_slice)
            found = np.zeros((len(values), kind.dyads_a_slice))
            found[:, kind.place(*old.snapshot.pairs())] = values
            return found.ravel()

        memory = {name: remembered(values) for name, values in formula.memory.items()}
        return self.fitted.mapped(self.labels, by_dyad, by_node, memory)


def check_dyad_table(network: Network, table: Listing) -> None:
    """One that only names pairs must not seem to give them new values."""
    formula, labels = network.annotations.formula, network.labels
    if table.columns is None or not (spare := table.columns.headers):
        return
    if formula is not None:
        supplied = Supplied(labels, formula, Tables(on_labels(table, labels), {}, (None, None)))
        if altered := supplied.altered(formula.dyadic):
            raise InputError(
                f"{table.name} has other values of {quoted(altered)} than the fit, and a table of "
                "dyads only names pairs. Give it to predict as --data (data=), or delete that."
            )
    note(f"{table.name} only names pairs, so {quoted(sorted(spare))} changes nothing.")


def _with_new_nodes(fitted: Stored, tables: Tables) -> tuple[Labels, str | None]:
    """With the columns that name the nodes in the node tables."""
    labels, formula, headers = fitted.labels, fitted.formula, []
    rows, columns = labels.kind.for_axes(lambda axis: [*(labels.rows, labels.columns)[axis]])

    def add(side: list[str], names: list[str]) -> None:
        known = {*side}
        side += [
            name for name in dict.fromkeys(map(spelling_as(known), names)) if name not in known
        ]

    if tables.pairs is not None:
        _require_order(tables.pairs, labels)
        add(rows, tables.pairs.sides[0])
        add(columns, tables.pairs.sides[1])
    for side, given in ((s, table) for s, table in enumerate(tables.nodes) if table is not None):
        is_for_both = not side and tables.nodes[1] is None and not {*rows} & {*columns}
        known = {*rows, *columns} if is_for_both else {*(rows, columns)[side]}
        found = listed_nodes(given, known, formula.nodal, labels)
        # One table may serve both sides. Its attributes then say which side a new node is on.
        of_sides = [{*table} & {*found.attributes} for table in formula.attributes]
        side = side or int(is_for_both and len(of_sides) > 1 and of_sides[0] < of_sides[1])
        add((rows, columns)[side], [name for name in found.names if name not in known])
        headers.append(found.header)
    labeller = tables.labeller
    networks = None if labeller is None else labeller.networks_with(rows[len(labels.rows) :])
    if new := [*dict.fromkeys(rows[len(labels.rows) :] + columns[len(labels.columns) :])]:
        note(
            f"The fit never saw {quoted(new)}. Each is predicted as a new node, and is marked in "
            "the column new_node. If one is a node of the fit, check its spelling."
        )
    names = checked_names(rows), checked_names(columns)
    enlarged = Labels.of(type(labels.kind), *names, labels.kind.self_loops, labels.slices, networks)
    return enlarged, ",".join(headers) or None


def _require_order(table: Listing, labels: Labels) -> None:
    if not {*labels.rows} & {*labels.columns} and (wrong := {*table.sides[0]} & {*labels.columns}):
        raise InputError(
            f"{table.name} has {quoted(sorted(wrong))} as the first node of a pair, and in the fit "
            "that is a column node. Name the row node first."
        )


def _modelled_rows(table: Listing, labels: Labels) -> Listing:
    """On the labels, without the rows that a fit to this table would not have modelled."""
    assert table.columns is not None
    slices, frame = labels.slices, table.columns.frame
    is_early = np.zeros(len(frame), bool)
    if "time" in table.key_headers:
        codes, distinct = pd.factorize(frame[KEYS["time"]])
        clock = slices.times.on_clock(distinct, table.name)
        is_early = clock[codes] < slices.times.clock[0]
    for axis in table.key_headers:
        slices.require(axis, frame[KEYS[axis]][~is_early], table.name)
    found = on_labels(table, labels)
    is_dyad = labels.kind.is_dyad(found.first, found.second)
    loops = (~is_dyad & (found.first == found.second)).sum()
    reasons = {"are before its first time": is_early.sum(), "are self-loops": loops}
    reasons["join two networks"] = (~is_dyad).sum() - loops
    left_out = " and ".join(f"{n:,} row(s) that {text}" for text, n in reasons.items() if n)
    if not is_dyad.any():
        raise InputError(f"{table.name} has {left_out or 'no rows'}. List dyads that the fit has.")
    if left_out:
        note(f"{table.name} has {left_out}. The fit does not model those, so they are left out.")
    return found.of_rows(is_dyad)
