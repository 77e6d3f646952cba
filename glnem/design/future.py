"""A panel's variables at later times: those that last, and those that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.design.design import Design, stored_design
from glnem.design.panel_terms import outside
from glnem.design.variables import Variables
from glnem.errors import InputError, note, quoted
from glnem.network.formula import Formula, Variable
from glnem.network.labels import Labels
from glnem.network.matrices import differ
from glnem.network.readers.attributes import add_attributes
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.covariates import covariate_matrix
from glnem.network.readers.decisions import recording
from glnem.network.readers.detect import load
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.merging import Merger
from glnem.network.readers.names import find
from glnem.network.readers.pair_tables import on_labels, options_for, pair_table
from glnem.network.times import Times
from glnem.network.values import Listed
from glnem.settings import Reading


def future_formula(
    formula: Formula, past: Labels, steps: int, data: Any, tables: tuple[Any, Any]
) -> tuple[Labels, Formula]:
    """With the memory that the fitted times leave, and with unknown weights."""
    design, options = stored_design(formula, past), options_for(past.slices)
    design.wherever_known()
    table = None
    if data is not None and not isinstance(data, Mapping):
        table = pair_table(load(data, options), options, formula.ends)
        if table is None and tables[0] is not None:
            raise InputError("The data name no pairs. Call two columns source and target.")
        tables = (data, tables[1]) if table is None else tables
    labels = past.with_slices(past.slices.at_times(_later_times(past, table, steps)))
    given = _Given.of(labels, formula, table, data if isinstance(data, Mapping) else {}, tables)
    needs = _needed_times(design, steps)

    def later(name: str, own: Variable, side: int | None = None) -> Variable:
        shape = past.slices.shape
        if side is None:
            before, new = own.values.at(past.kind.pairs()), given.by_dyad(name)
        else:
            before = np.broadcast_to(own.values, (past.kind.slices, own.values.shape[-1]))
            new = given.by_node(name, side)
        values = _lasting(before.reshape(*shape, -1))[None].repeat(steps, axis=0)
        if new is not None:
            numbers = _coded(name, own, new).reshape(values.shape)
            values = np.where(np.isnan(numbers), values, numbers)
        _require(name, values[: needs.get(name, 0)], labels, side)
        flat = values.reshape(labels.kind.slices, -1)
        return own._replace(
            values=Listed(labels.kind, None, flat.ravel()) if side is None else flat
        )

    def matrix(name: str, own: Listed) -> Listed:
        is_weight = name in formula.weight_names
        return Listed.unknown(labels.kind) if is_weight else later(name, Variable(own)).values

    return labels, formula._replace(
        columns={name: later(name, own) for name, own in formula.columns.items()},
        matrices={name: matrix(name, own) for name, own in formula.matrices.items()},
        attributes=[
            {name: later(name, own, side) for name, own in named.items()}
            for side, named in enumerate(formula.attributes)
        ],
        memory=design.memory_before(past.slices.shape[0]),
    )


def in_copies(labels: Labels, formula: Formula, count: int) -> tuple[Labels, Formula]:
    """With all the layers of each time repeated, as if they were further layers."""
    times, layers = labels.slices.shape
    copies = labels.with_slices(
        replace(labels.slices, layers=tuple(map(str, range(count * layers))))
    )

    def repeated(values: np.ndarray, outer: int = times) -> np.ndarray:
        return values.reshape(outer, -1).repeat(count, axis=0)

    def listed(values: np.ndarray) -> Listed:
        return Listed(copies.kind, None, repeated(values).ravel())

    def by_node(own: Variable) -> Variable:
        return own._replace(values=repeated(own.values).reshape(-1, own.values.shape[-1]))

    pairs = labels.kind.pairs()
    columns = {
        k: own._replace(values=listed(own.values.at(pairs))) for k, own in formula.columns.items()
    }
    for name, own in stored_design(formula, labels).variables.of_slices.items():
        columns[name] = own._replace(values=listed(own.values.repeat(labels.kind.dyads_a_slice)))
    return copies, formula._replace(
        columns=columns,
        matrices={name: listed(own.at(pairs)) for name, own in formula.matrices.items()},
        attributes=[
            {name: by_node(own) for name, own in side.items()} for side in formula.attributes
        ],
        memory={name: repeated(own, 2).ravel() for name, own in formula.memory.items()},
    )


def _later_times(past: Labels, table: Listing | None, steps: int) -> tuple[float, ...]:
    """The table's, and then those that follow by the usual gap."""
    times, listed = past.slices.times, tuple[float, ...]()
    if table is not None and table.columns is not None and "time" in table.key_headers:
        listed = Times.read(
            table.columns.frame[KEYS["time"]].unique(), table.name, times.unit
        ).clock
    later = tuple(sorted({own for own in listed if own > times.clock[-1]}))[:steps]
    return later + times._replace(clock=times.clock + later).following(steps - len(later))


def _needed_times(design: Design, steps: int) -> dict[str, int]:
    """For how many of the later times each variable must be known."""
    needs = dict.fromkeys(design.plain, steps)
    for count, ignored in ((steps - 1, ()), (steps, ("lag",))):
        for parsed in design.parsed.values():
            for tree in parsed.code.values():
                used = outside(tree, (*ignored, "first", "pair_mean")) & parsed.names.keys()
                needs |= {parsed.names[own]: count for own in used}
    return needs


def _lasting(values: np.ndarray) -> np.ndarray:
    """From (time, …), if no value ever changed. Else NaN."""
    is_known = ~np.isnan(values)
    first = np.take_along_axis(values, is_known.argmax(axis=0)[None], axis=0)
    changes = differ(values[is_known], np.broadcast_to(first, values.shape)[is_known]).any()
    return first[0] + (np.nan if changes else 0)


def _coded(name: str, own: Variable, new: pd.Series) -> np.ndarray:
    if own.levels is None:
        if new.dtype == "category" and new.notna().any():
            raise InputError(f"{name!r} holds numbers in the fit, and text here. Give numbers.")
        return new.astype(float).to_numpy()
    texts = new.astype(object).map(lambda x: x if isinstance(x, str) else f"{x:.15g}", "ignore")
    codes = pd.Index(own.levels).get_indexer(texts)
    if len(unseen := texts[(codes < 0) & texts.notna()].unique()):
        raise InputError(
            f"The fit never saw {name!r} as {quoted(unseen)}, and so has no effect for that. Give "
            f"one of {quoted(own.levels)}."
        )
    return np.where(codes < 0, np.nan, codes)


def _require(name: str, values: np.ndarray, labels: Labels, side: int | None) -> None:
    if (is_lacking := np.isnan(values).all(axis=(1, 2))).any():
        what = "pairs (--data, or data=)" if side is None else "nodes (--nodes, or nodes=)"
        raise InputError(
            f"The forecast needs {name!r} for {labels.slices.times.labels[is_lacking.argmax()]}, "
            f"since it changes over time. Give it in a table of {what}."
        )


@dataclass
class _Given:
    """What the user gave, for the later slices. None where a variable is not among it."""

    nodes: Variables
    pairs: Merger | None
    matrices: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        labels: Labels,
        formula: Formula,
        table: Listing | None,
        matrices: Mapping[str, Any],
        tables: tuple[Any, Any],
    ) -> "_Given":
        if unknown := {*matrices} - {*formula.columns, *formula.matrices}:
            raise InputError(f"The fit has no covariate {quoted(unknown)}. Check the spelling.")
        slices, nowhere, sides = (
            labels.slices,
            np.zeros(0, np.int64),
            (list(labels.rows), list(labels.columns)),
        )
        empty = Listing(
            "the fit",
            type(labels.kind),
            sides,
            nowhere,
            nowhere,
            np.zeros(0),
            slices=slices,
            slice=nowhere,
        )
        empty.key_headers, empty.ends = options_for(slices).axes, (*formula.ends,) or None  # type: ignore[assignment]
        empty.by_position = labels.rows == tuple(map(str, range(len(labels.rows))))
        options = Reading(self_loops=labels.kind.self_loops, formula="1")
        add_attributes(empty, *tables, options.model_copy(update=empty.key_headers))
        pairs = None
        if table is not None:
            if others := sorted(
                {*table.sides[0], *table.sides[1]} - {*labels.rows, *labels.columns}
            ):
                note(f"The fit has no node {quoted(others)}, so those pairs were left out.")
            with recording(is_aloud=False):
                pairs = Merger(on_labels(table, labels), labels, options)
        return cls(Variables(Merger(empty, labels, options), {}), pairs, matrices)

    def by_dyad(self, name: str) -> pd.Series | None:
        merger = self.nodes.merger
        if name in self.matrices:
            own = covariate_matrix(
                name, self.matrices[name], merger.listing, merger.labels, merger.options
            )
            return pd.Series(own.at(merger.kind.pairs()))
        if self.pairs is None or not (header := _header(name, table := self.pairs.listing.columns)):
            return None
        assert table is not None
        values = self.pairs.spread(table.column(header).iloc[self.pairs.rows], repr(name))
        return values.set_axis(self.pairs.places).reindex(range(merger.kind.n_dyads))

    def by_node(self, name: str, side: int) -> pd.Series | None:
        merger = self.nodes.merger
        if not (header := _header(name, merger.listing.attributes[side])):
            return None
        values = self.nodes.attribute(header, side)
        return values.iloc[
            np.resize(np.arange(len(values)), merger.kind.slices * merger.kind.shape[side])
        ]


def _header(name: str, table: Table | None) -> str | None:
    return None if table is None else find(name, [*table.frame])
