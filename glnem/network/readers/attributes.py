"""Tables of node attributes."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from glnem.errors import InputError, note, quoted
from glnem.files import is_path
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.sheets import read_sheet, tidy
from glnem.network.readers.cells.tables import Table, key
from glnem.network.readers.listing import Listing
from glnem.settings import Reading

_NODE_HEADERS = ("node", "id", "name", "label")


def add_attributes(found: Listing, nodes: Any, column_nodes: Any, options: Reading) -> None:
    """`nodes` serves both sides of a bipartite network, if its names leave no doubt which."""
    rows, columns = found.sides
    if found.kind.shares_nodes and column_nodes is not None:
        raise InputError(
            "--column-nodes is for a second set of nodes. Drop it, or add --bipartite."
        )
    attached = list(found.attributes)
    serves_both = found.kind.shares_nodes or (column_nodes is None and not {*rows} & {*columns})
    for source, sides in ((nodes, (0, 1) if serves_both else (0,)), (column_nodes, (1,))):
        if source is None:
            continue
        table = _read_attributes(source, options, [n for s in sides for n in found.sides[s]])
        named = [s for s in sides if table.frame.index.isin(found.sides[s]).any()]
        for side in named:
            attached[side] = table
        known = {name for side in sides for name in found.sides[side]}
        others = [name for name in table.frame.index if name not in known]
        if others and found.lines is not None and (found.kind.shares_nodes or len(named) == 1):
            note(
                f"{quoted(others)}: in the node table and in no pair, so added without listed ties."
            )
            found.sides[named[0]].extend(sorted(others))
        elif others:
            note(f"{quoted(others)}: in the node table and not in the network, so left out.")
    found.attributes = (attached[0], attached[1])
    if options.formula is None:
        note("Node attributes enter a model only through --formula, such as 'same(group)'.")


def _read_attributes(source: Any, options: Reading, nodes: Sequence[str]) -> Table:
    """A table of node attributes, indexed by node name."""
    if is_path(source):
        sheet = read_sheet(source, options.encoding).without_title()
        headers = [tidy(text) for text in sheet.cells[0]]
        body = sheet.rows(slice(1, None))
        column = _node_column(headers, list(body.cells.T), nodes, sheet.name)
        headers[column] = headers[column] or "node"
        table = tables.from_sheet(body, headers, [headers[column]], options.decimal)
    else:
        frame = pd.DataFrame(source)
        frame = frame.reset_index(names=frame.index.name or "\0index")
        headers = [tidy(str(header)) for header in frame.columns]
        candidates = [values.astype(str) for _, values in frame.items()]
        column = _node_column(headers, candidates, nodes, "The node table")
        table = tables.from_frame(frame, [headers[column]], "The node table")
    names = table.names(headers[column])
    if names.duplicated().any():
        row = names.duplicated().idxmax()
        raise InputError(f"{table.name}, row {row}: {names[row]!r} stands twice. Keep one row.")
    frame = table.frame.drop(columns=[headers[column], "\0index"], errors="ignore")
    return Table(table.name, frame.set_axis(pd.Index(names.astype(object))), table.faults)


def _node_column(headers: list[str], columns: list[Any], nodes: Sequence[str], name: str) -> int:
    """The column that names the most nodes; among equals, one with a likely header."""
    known = set(nodes)
    shared = [len(known & {tidy(str(text)) for text in column}) for column in columns]
    if not any(shared):
        raise InputError(
            f"No column of {name} holds the network's node names, such as "
            f"{quoted(dict.fromkeys(nodes), 3)}. Add a column with them, spelt alike, and a header."
        )
    return max(range(len(headers)), key=lambda j: (shared[j], key(headers[j]) in _NODE_HEADERS))
