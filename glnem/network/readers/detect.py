"""Recognise what an input is, and hand it to the reader of that format."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from glnem.errors import InputError, note, quoted
from glnem.files import is_path
from glnem.network.matrices import is_incidence_frame
from glnem.network.readers import edge_list, incidence
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.sheets import Sheet, read_sheet, tidy
from glnem.network.readers.graph import from_graph, read_graphml
from glnem.network.readers.listing import Listing
from glnem.network.readers.matrix import from_matrix, label_layout, read_matrix
from glnem.settings import Reading

# The comments with which SNAP and KONECT mark a directed network.
_DIRECTED_COMMENT = re.compile(r"[#%]\W*(directed|asym)\b", re.IGNORECASE)


def read_listing(source: Any, options: Reading) -> Listing:
    if is_path(source):
        if str(source).lower().endswith((".graphml", ".xml")):
            return from_graph(read_graphml(source), str(source), options)
        sheet = read_sheet(source, options.encoding, options.sheet)
        listing = _from_sheet(sheet, options)
        top = (" ".join(row[:3]) for row in sheet.at(slice(20)))
        listing.says_directed = any(map(_DIRECTED_COMMENT.match, top))
        return listing
    if hasattr(source, "is_multigraph"):
        return from_graph(source, "The graph", options)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, options)
    return from_matrix(source, "The matrix", options)


def read_pairs(path: Any) -> list[tuple[str, str]]:
    """The pairs that a file lists, whatever else it holds."""
    found = read_listing(path, Reading(layout="table", weight=edge_list.EVERY_PAIR_A_TIE))
    rows, columns = found.sides
    return [(rows[i], columns[j]) for i, j in zip(found.first, found.second, strict=True)]


def _from_frame(frame: pd.DataFrame, options: Reading) -> Listing:
    headers = [tidy(str(header)) for header in frame.columns]
    may_be_table = options.layout in ("auto", "table")
    if may_be_table and (ends := edge_list.end_columns(headers, options)):
        return edge_list.from_table(tables.from_frame(frame, ends, "The table"), ends, options)
    if not options.bipartite and options.layout != "table" and is_incidence_frame(frame):
        options = _as_bipartite("The matrix", options)
    # Rows that only count, under named columns, are the rows of a table.
    named_rows = not isinstance(frame.index, pd.RangeIndex)
    is_two_mode = options.bipartite and (named_rows or isinstance(frame.columns, pd.RangeIndex))
    is_matrix = options.layout != "table" and (is_two_mode or frame.shape[0] == frame.shape[1])
    if may_be_table and not is_matrix:
        raise _no_ends("The table", headers, frame.shape, options)
    return from_matrix(frame, "The matrix", options)


def _from_sheet(sheet: Sheet, options: Reading) -> Listing:
    is_matrix = options.layout not in ("auto", "table")
    if not is_matrix and (listing := edge_list.from_headed_sheet(sheet, options)):
        return listing
    sheet = sheet.without_title()
    named = options.source or options.target
    may_be_matrix = is_matrix or (options.layout == "auto" and not named)
    if may_be_matrix and not options.bipartite and incidence.is_plainly_two_mode(sheet):
        options = _as_bipartite(sheet.name, options)
    if options.bipartite:
        if may_be_matrix and (is_matrix or incidence.is_matrix(sheet)):
            return from_matrix(incidence.read_incidence(sheet, options), sheet.name, options, True)
    elif is_matrix or (may_be_matrix and label_layout(sheet)):
        return from_matrix(read_matrix(sheet, options), sheet.name, options, is_file=True)
    if named or not edge_list.is_bare_edge_list(sheet):
        raise _no_ends(sheet.name, sheet.at(0), sheet.shape, options)
    return edge_list.from_bare_sheet(sheet, options)


def _as_bipartite(name: str, options: Reading) -> Reading:
    note(f"{name} is a rectangle with different row and column labels, so it is bipartite.")
    return options.model_copy(update={"bipartite": True})


def _no_ends(
    name: str, headers: Sequence[str], shape: tuple[int, ...], options: Reading
) -> InputError:
    asked = [column for column in (options.source, options.target) if column]
    matrix = "matrix with a label for each" if options.bipartite else "square matrix"
    no_matrix = f", and with {shape[0]:,} rows and {shape[1]:,} columns it is no {matrix}"
    flag = "--layout matrix" if options.bipartite else "--bipartite"
    return InputError(
        f"{name} has no columns {quoted(asked or edge_list.ENDS[0])}{'' if asked else no_matrix}. "
        f"Its first row holds {quoted(headers)}. Name a table's columns of nodes with --source and "
        "--target. From a matrix, delete any totals and notes; if its rows and columns are two "
        f"sets of nodes, add {flag}."
    )
