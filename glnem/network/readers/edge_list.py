"""Edge lists and dyad tables, from a sheet or a data frame."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from glnem.errors import InputError, note, quoted
from glnem.network.kinds import kind_for
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.sheets import Sheet, tidy
from glnem.network.readers.cells.tables import Table, key
from glnem.network.readers.listing import Listing
from glnem.settings import Reading

ENDS = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("sender", "receiver"),
    ("origin", "destination"),
    ("ego", "alter"),
    ("i", "j"),
]
EVERY_PAIR_A_TIE = "1"
_WEIGHTS = ("weight", "weights", "value", "count")


def end_columns(headers: Sequence[str], options: Reading) -> tuple[str, str] | None:
    by_key = {key(header): header for header in reversed(headers)}
    for source, target in ENDS:
        ends = (key(options.source or source), key(options.target or target))
        if ends[0] != ends[1] and all(end in by_key for end in ends):
            return by_key[ends[0]], by_key[ends[1]]
    return None


def from_headed_sheet(sheet: Sheet, options: Reading) -> Listing | None:
    """None if no row near the top names the two columns of nodes."""
    for first in range(min(sheet.shape[0], 100)):
        if ends := end_columns(sheet.at(first), options):
            titled = sheet.rows(slice(first, None)).without_empty_columns()
            headers = [tidy(text) for text in titled.at(0)]
            # The labels of a matrix can include the likes of i and j.
            is_square = options.layout == "auto" and titled.shape[0] == titled.shape[1]
            if is_square and sorted(headers[1:]) == sorted(titled.cells[1:, 0]):
                return None
            ends = (tidy(ends[0]), tidy(ends[1]))
            table = tables.from_sheet(titled.rows(slice(1, None)), headers, ends, options.decimal)
            return from_table(table, ends, options)
    return None


def is_bare_edge_list(sheet: Sheet) -> bool:
    first = sheet.at(0)
    if len(first) == 3:
        return looks_numeric(first[2])
    recurs = bool(np.isin(sheet.codes[1:], sheet.codes[0]).any())
    return len(first) == 2 and (recurs or all(map(looks_numeric, first)))


def from_bare_sheet(sheet: Sheet, options: Reading) -> Listing:
    note(f"{sheet.name} has no header, so row {sheet.lines[0]} was read as the first pair.")
    headers = ["source", "target", "weight"][: sheet.shape[1]]
    return from_table(tables.from_sheet(sheet, headers, ENDS[0], options.decimal), ENDS[0], options)


def from_table(
    table: Table,
    ends: tuple[str, str],
    options: Reading,
    sides: tuple[list[str], list[str]] | None = None,
) -> Listing:
    """A graph brings its own `sides`."""
    names, is_graph = [table.names(end) for end in ends], sides is not None
    kind = kind_for(options.directed, options.bipartite)
    if sides is None:
        # Sorted, so that the order of the rows does not change a fit.
        first, second = (set(column.cat.categories) for column in names)
        if kind.shares_nodes:
            sides = (nodes := sorted(first | second, key=_natural)), nodes
        else:
            sides = sorted(first, key=_natural), sorted(second, key=_natural)
    others = [name for name in table.frame if name not in ends]
    column = _weight_column(table, others, options, required=not is_graph)
    rows, columns = (
        end.cat.set_categories(side).cat.codes.to_numpy(np.int64)
        for end, side in zip(names, sides, strict=True)
    )
    return Listing(
        table.name,
        kind,
        sides,
        rows,
        columns,
        weight=np.ones(len(rows)) if column is None else table.numbers(column),
        lines=None if is_graph else table.frame.index.to_numpy(),
        columns=Table(table.name, table.frame[[c for c in others if c != column]], table.faults),
        columns_are_covariates=not is_graph,
    )


def _weight_column(table: Table, others: list[str], options: Reading, required: bool) -> str | None:
    if options.weight is not None:
        found = tables.find(options.weight, others)
        if found or options.weight == EVERY_PAIR_A_TIE:
            return found
    else:
        likely = [name for alias in _WEIGHTS for name in others if key(name) == alias]
        if likely and (len(likely) == 1 or key(likely[0]) == "weight"):
            return likely[0]
        if not likely and not (required and others):
            return None
    raise InputError(
        f"{table.name} has no column {options.weight or 'weight'!r}; besides the nodes it has "
        f"{quoted(others) or 'none'}. Name the weights with --weight, or give --weight 1 if "
        "every listed pair is simply a tie."
    )


def _natural(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
