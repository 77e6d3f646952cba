"""Recognise what kind of input this is, and turn it into a listing of pairs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, note, quoted
from glnem.files import is_path
from glnem.network.network import check_size
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.sheets import Sheet, read_sheet, tidy
from glnem.network.readers.cells.tables import key
from glnem.network.readers.graph import from_graph, read_graphml
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing, from_table
from glnem.network.readers.matrix import label_layout, read_matrix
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


def read_listing(source: Any, options: Reading) -> Listing:
    if is_path(source):
        if str(source).lower().endswith((".graphml", ".xml")):
            return from_graph(read_graphml(source), str(source), options)
        return _from_sheet(read_sheet(source, options.encoding, options.sheet), options)
    if hasattr(source, "is_multigraph"):
        return from_graph(source, "The graph", options)
    if isinstance(source, pd.DataFrame) and options.layout in ("auto", "table"):
        headers = [tidy(str(header)) for header in source.columns]
        if ends := _end_columns(headers, options):
            return from_table(tables.from_frame(source, ends, "The table"), ends, options)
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
        f"{name} has no columns {quoted(asked or ENDS[0])}{'' if asked else no_matrix}. Its first "
        f"row holds {quoted(headers)}. Name a table's columns of nodes with --source and "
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
            return from_table(table, ends, options)
    sheet = sheet.without_title()
    named = options.source or options.target
    if is_matrix or (options.layout == "auto" and not named and label_layout(sheet)):
        return _from_matrix(read_matrix(sheet, options), sheet.name, options, is_file=True)
    if named or not _is_bare_edge_list(sheet):
        raise _no_ends(sheet.name, sheet.cells[0], sheet.cells.shape, options)
    note(f"{sheet.name} has no header, so row {sheet.lines[0]} was read as the first pair.")
    headers = ["source", "target", "weight"][: sheet.cells.shape[1]]
    return from_table(tables.from_sheet(sheet, headers, ENDS[0], options.decimal), ENDS[0], options)


def _is_bare_edge_list(sheet: Sheet) -> bool:
    first = sheet.cells[0]
    if len(first) == 3:
        return looks_numeric(first[2])
    recurs = any((sheet.cells[1:] == name).any() for name in first)
    return len(first) == 2 and (recurs or all(map(looks_numeric, first)))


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
