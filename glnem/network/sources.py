"""Every kind of input as one thing: a list of pairs with their columns."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, listing, note
from glnem.network import tables
from glnem.network.matrices import label_layout, read_matrix
from glnem.network.network import check_size
from glnem.network.numbers import looks_numeric
from glnem.network.sheets import Sheet, existing, read_sheet, tidy
from glnem.network.tables import Table, key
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
_WEIGHTS = ("weight", "weights", "value", "count")
_NODE_HEADERS = ("node", "id", "name", "label")
EVERY_PAIR_A_TIE = "1"


@dataclass
class Listing:
    """Rows that each describe a pair. A pair may stand in several rows."""

    name: str
    nodes: list[str]
    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray
    lines: np.ndarray | None = None
    columns: Table | None = None
    """The other columns."""
    columns_are_covariates: bool = True
    """False for a graph's edge attributes, which are used only where a formula names them."""
    attributes: Table | None = None
    by_position: bool = False
    """Whether an array without labels can be matched to the nodes."""


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def read_listing(source: Any, options: Reading) -> Listing:
    if is_path(source):
        if str(source).lower().endswith((".graphml", ".xml")):
            return _from_graph(_read_graphml(source), str(source), options)
        return _from_sheet(read_sheet(source, options.encoding, options.sheet), options)
    if hasattr(source, "is_multigraph"):
        return _from_graph(source, "The graph", options)
    if isinstance(source, pd.DataFrame) and options.layout in ("auto", "table"):
        headers = [tidy(str(header)) for header in source.columns]
        if ends := _end_columns(headers, options):
            return _from_table(tables.from_frame(source, ends, "The table"), ends, options)
        if options.layout == "table" or source.shape[0] != source.shape[1]:
            raise _no_ends("The table", headers, source.shape, options)
    return _from_matrix(source, "The matrix", options)


def read_pairs(path: Any) -> list[tuple[str, str]]:
    """The pairs that a file lists, whatever else it holds."""
    found = read_listing(path, Reading(layout="table", weight=EVERY_PAIR_A_TIE))
    return [
        (found.nodes[i], found.nodes[j]) for i, j in zip(found.first, found.second, strict=True)
    ]


def _end_columns(headers: Sequence[str], options: Reading) -> tuple[str, str] | None:
    by_key = {key(header): header for header in reversed(headers)}
    for source, target in ENDS:
        ends = (key(options.source or source), key(options.target or target))
        if ends[0] != ends[1] and all(end in by_key for end in ends):
            return by_key[ends[0]], by_key[ends[1]]
    return None


def _no_ends(
    name: str, headers: Sequence[str], shape: tuple[int, ...], options: Reading
) -> InputError:
    asked = [column for column in (options.source, options.target) if column]
    no_matrix = f", and with {shape[0]:,} rows and {shape[1]:,} columns it is no square matrix"
    return InputError(
        f"{name} has no columns {listing(asked or ENDS[0])}{'' if asked else no_matrix}. Its first "
        f"row holds {listing(headers)}. Name a table's columns of nodes with --source and "
        "--target; from a matrix, delete any totals and notes."
    )


def _from_sheet(sheet: Sheet, options: Reading) -> Listing:
    is_matrix = options.layout not in ("auto", "table")
    for first in range(0 if is_matrix else min(len(sheet.cells), 100)):
        if ends := _end_columns(sheet.cells[first], options):
            titled = sheet.rows(slice(first, None)).without_empty_columns()
            headers = [tidy(text) for text in titled.cells[0]]
            # The labels of a matrix can include the likes of i and j.
            if options.layout == "auto" and sorted(headers[1:]) == sorted(titled.cells[1:, 0]):
                break
            ends = (tidy(ends[0]), tidy(ends[1]))
            table = tables.from_sheet(titled.rows(slice(1, None)), headers, ends, options.decimal)
            return _from_table(table, ends, options)
    sheet = sheet.without_title()
    named = options.source or options.target
    if is_matrix or (options.layout == "auto" and not named and label_layout(sheet)):
        return _from_matrix(read_matrix(sheet, options), sheet.name, options, is_file=True)
    if named or not _is_bare_edge_list(sheet):
        raise _no_ends(sheet.name, sheet.cells[0], sheet.cells.shape, options)
    note(f"{sheet.name} has no header, so row {sheet.lines[0]} was read as the first pair.")
    headers = ["source", "target", "weight"][: sheet.cells.shape[1]]
    return _from_table(
        tables.from_sheet(sheet, headers, ENDS[0], options.decimal), ENDS[0], options
    )


def _is_bare_edge_list(sheet: Sheet) -> bool:
    first = sheet.cells[0]
    if len(first) == 3:
        return looks_numeric(first[2])
    recurs = any((sheet.cells[1:] == name).any() for name in first)
    return len(first) == 2 and (recurs or all(map(looks_numeric, first)))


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
        f"{listing(others) or 'none'}. Name the weights with --weight, or give --weight 1 if "
        "every listed pair is simply a tie."
    )


def _natural(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def _from_table(
    table: Table, ends: tuple[str, str], options: Reading, nodes: list[str] | None = None
) -> Listing:
    first, second = table.names(ends[0]), table.names(ends[1])
    is_graph = nodes is not None
    # Sorted, so that the order of the rows does not change a fit.
    nodes = nodes or sorted({*first.cat.categories, *second.cat.categories}, key=_natural)
    others = [name for name in table.frame if name not in ends]
    column = _weight_column(table, others, options, required=not is_graph)
    weight = np.ones(len(first)) if column is None else table.numbers(column)
    rest = Table(table.name, table.frame[[name for name in others if name != column]], table.faults)
    places = [end.cat.set_categories(nodes).cat.codes.to_numpy(np.int64) for end in (first, second)]
    lines = None if is_graph else table.frame.index.to_numpy()
    return Listing(table.name, nodes, places[0], places[1], weight, lines, rest, not is_graph)


def _from_matrix(matrix: Any, name: str, options: Reading, is_file: bool = False) -> Listing:
    shape = np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{name} must be square, but its shape is {shape}. For a list of pairs, give a "
            "DataFrame with the columns source, target and weight."
        )
    check_size(shape[0], options.max_nodes)
    nodes, labelled = [str(i + is_file) for i in range(shape[0])], isinstance(matrix, pd.DataFrame)
    if labelled:
        named = matrix.rename(index=str, columns=str)
        nodes = list(named.columns)
        if set(named.index) == set(nodes) and named.index.is_unique:
            matrix = named.loc[nodes]
        elif not matrix.index.equals(pd.RangeIndex(shape[0])):
            raise InputError(f"{name}: the row and column labels differ. Spell them alike.")
    try:
        dense = matrix.toarray() if sparse.issparse(matrix) else matrix
        values: np.ndarray = np.ma.filled(np.ma.asarray(dense, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from None
    symmetric = np.allclose(values, values.T, rtol=1e-9, atol=0, equal_nan=True)
    once = symmetric and options.symmetrize != "sum"
    first, second = np.nonzero(np.tri(len(values), dtype=bool).T | (not once))
    by_position = not (labelled and is_file)
    return Listing(name, nodes, first, second, values[first, second], by_position=by_position)


def _read_graphml(path: Any) -> Any:
    import networkx

    try:
        return networkx.read_graphml(existing(path))
    except InputError:
        raise
    except (ParseError, networkx.NetworkXError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not valid GraphML ({error}). Export it again.") from None


def _from_graph(graph: Any, name: str, options: Reading) -> Listing:
    check_size(len(graph), options.max_nodes)
    nodes, ends = [tidy(str(node)) for node in graph], ("\0source", "\0target")
    if len(set(nodes)) < len(nodes) or not graph.number_of_edges():
        raise InputError(f"{name} needs edges, and nodes whose names differ as text. Mend it.")
    edge_default, node_default = (
        graph.graph.get(f"{kind}_default", {}) for kind in ("edge", "node")
    )
    edges = [
        edge_default | data | {ends[0]: str(a), ends[1]: str(b)}
        for a, b, data in graph.edges(data=True)
    ]
    result = _from_table(tables.from_frame(pd.DataFrame(edges), ends, name), ends, options, nodes)
    attributes = pd.DataFrame([node_default | data for _, data in graph.nodes(data=True)])
    scalar = [c for c, values in attributes.items() if values.map(pd.api.types.is_scalar).all()]
    result.attributes = tables.from_frame(attributes[scalar], (), name)
    result.attributes.frame.index = pd.Index(nodes)
    return result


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
            f"No column of {name} holds the network's node names, such as {listing(nodes, 3)}. "
            "Add a column with them, spelt alike, under a header."
        )
    return max(range(len(headers)), key=lambda j: (shared[j], key(headers[j]) in _NODE_HEADERS))
