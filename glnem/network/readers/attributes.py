"""Tables of node attributes."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.sheets import read_sheet, tidy
from glnem.network.readers.cells.tables import Table, key
from glnem.settings import Reading

_NODE_HEADERS = ("node", "id", "name", "label")


def read_attributes(source: Any, options: Reading, nodes: Sequence[str]) -> Table:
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
            f"No column of {name} holds the network's node names, such as {quoted(nodes, 3)}. "
            "Add a column with them, spelt alike, under a header."
        )
    return max(range(len(headers)), key=lambda j: (shared[j], key(headers[j]) in _NODE_HEADERS))
