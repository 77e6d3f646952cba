"""Recognise what an input is, and hand it to the reader of that format."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError, note
from glnem.files import is_path
from glnem.network.annotations import checked_levels
from glnem.network.matrices import is_incidence_frame
from glnem.network.readers import columns, edge_list, incidence
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.decoding import first_text
from glnem.network.readers.cells.sheets import Sheet, read_sheet, tidy
from glnem.network.readers.files import File, opened
from glnem.network.readers.formats import gml, konect, matrix_market, pajek, ucinet, xml_graphs
from glnem.network.readers.formats.frames import read_frame
from glnem.network.readers.formats.ties import Ties
from glnem.network.readers.graph import from_graph
from glnem.network.readers.levels import level_numbers, with_numbered_levels
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.network.readers.matrix import from_matrix, label_layout, read_matrix
from glnem.network.readers.names import whole_number
from glnem.settings import Reading

# How the text of each begins.
_FORMATS: dict[str, tuple[str, Callable[[File, Reading], Any]]] = {
    "Matrix Market": (matrix_market.START, matrix_market.read),
    "KONECT": (konect.START, konect.read),
    "Pajek": (pajek.START, pajek.read),
    "UCINET DL": (ucinet.START, ucinet.read),
    "GML": (gml.START, gml.read),
    "GraphML": (xml_graphs.GRAPHML_START, xml_graphs.read_graphml),
    "GEXF": (xml_graphs.GEXF_START, xml_graphs.read_gexf),
    "XML": (xml_graphs.OTHER_START, xml_graphs.refuse_other),
}
# SNAP's comment.
_DIRECTED_COMMENT = re.compile(r"[#%]\W*directed\b", re.IGNORECASE)


class Loaded(NamedTuple):
    """An input in memory, before it is understood as a network."""

    content: Any
    name: str | None = None
    """None unless it is from a file."""
    form: str = ""
    is_matrix: bool = False


def load(source: Any, options: Reading) -> Loaded:
    if not is_path(source):
        return Loaded(source)
    weights = {tables.key(name) for name in (options.weight or "", *edge_list.WEIGHTS)}
    weights = set() if options.levels else weights
    with opened(source) as file:
        if (form := file.binary_format) in ("Parquet", "Stata"):
            return Loaded(read_frame(file, lambda own: tables.key(own) in weights), file.name, form)
        text = "" if form else first_text(file)
        for own, (start, read) in _FORMATS.items():
            if re.match(start, text, re.IGNORECASE):
                return Loaded(read(file, options), file.name, own, True)
        return Loaded(read_sheet(file, options.encoding, options.sheet), file.name, form or "text")


def listing_of(loaded: Loaded, options: Reading) -> Listing:
    content, name, is_graph = loaded.content, loaded.name, hasattr(loaded.content, "is_multigraph")
    if options.names and not is_graph:
        raise InputError("--names is for the node attributes of a graph. Drop it.")
    if isinstance(content, Sheet):
        found = _from_sheet(content, options)
        top = (" ".join(row[:3]) for row in content.at(slice(20)))
        found.says_directed |= any(map(_DIRECTED_COMMENT.match, top))
    elif isinstance(content, Ties):
        if options.levels:
            raise InputError(f"{name} holds numbers, which have their own order. Drop --levels.")
        found = content.listing(str(name), options)
    elif is_graph:
        found = from_graph(content, name or "The graph", options)
    elif isinstance(content, pd.DataFrame | pd.Series) and not loaded.is_matrix:
        found = _from_frame(_flat(content), name, options)
    else:
        if name and not options.bipartite and _is_two_mode(content):
            options = _as_bipartite(name, options)
        found = from_matrix(
            _numbered(content, options), name or "The matrix", options, is_file=bool(name)
        )
    found.form = found.form or loaded.form
    return found


def read_pairs(path: Any) -> list[tuple[str, str]]:
    """The pairs that a file lists, whatever else it holds."""
    options = Reading(layout="table", weight=EVERY_PAIR_A_TIE, bipartite=True)
    loaded = load(path, options)
    found = listing_of(loaded, options.model_copy(update={"bipartite": not loaded.is_matrix}))
    rows, columns = found.sides
    return [(rows[i], columns[j]) for i, j in zip(found.first, found.second, strict=True)]


def _numbered(matrix: Any, options: Reading) -> Any:
    if not (levels := checked_levels(options.levels)):
        return matrix
    codes, texts = pd.factorize(np.ravel(np.asarray(matrix, object)))
    numbers = level_numbers("The matrix", map(whole_number, map(str, texts)), levels)
    values = np.append(numbers, np.nan)[codes].reshape(np.shape(matrix))
    return pd.DataFrame(values, *matrix.axes) if isinstance(matrix, pd.DataFrame) else values


def _is_two_mode(matrix: Any) -> bool:
    is_labelled = isinstance(matrix, pd.DataFrame)
    return matrix.shape[0] != matrix.shape[1] or (is_labelled and {*matrix.index} != {*matrix})


def _flat(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Without the levels that `groupby` and `pivot_table` make."""
    frame = data if isinstance(data, pd.DataFrame) else data.to_frame("weight")
    if isinstance(frame.columns, pd.MultiIndex):
        varying = [
            i for i, own in enumerate(frame.columns.remove_unused_levels().levels) if len(own) > 1
        ]
        if len(varying) > 1:
            raise InputError(
                "The table's columns have several levels. Give each one name, as with "
                "`frame.columns = ['_'.join(names) for names in frame.columns]`."
            )
        frame = frame.set_axis(frame.columns.get_level_values(varying[0] if varying else 0), axis=1)
    if not isinstance(frame.index, pd.MultiIndex):
        return frame
    names = [str(own) for own in frame.index.names if own is not None]
    if edge_list.end_columns([*map(str, frame.columns)], Reading()) or {*names} & {*frame}:
        return frame.reset_index(drop=True)
    if frame.index.nlevels == 2 and len(names) < 2:
        return frame.rename_axis(edge_list.ENDS[0]).reset_index()
    return frame.reset_index()


def _from_frame(frame: pd.DataFrame, name: str | None, options: Reading) -> Listing:
    headers, table = [tidy(str(header)) for header in frame.columns], name or "The table"
    # The labels of a matrix can include the likes of i and j.
    is_adjacency = len(frame) == len(headers) and {*map(str, frame.index)} == {*map(str, frame)}
    is_named = options.source or options.target or options.layout == "table"
    may_be_table = options.layout in ("auto", "table") and bool(is_named or not is_adjacency)
    ends, numbers = (
        edge_list.end_columns(headers, options),
        columns.numbered_ends(options, len(headers)),
    )
    if may_be_table and (ends := ends or (numbers and (headers[numbers[0]], headers[numbers[1]]))):
        return edge_list.from_table(tables.from_frame(frame, ends, table), ends, options)
    # In a file, the labels of a matrix's rows are a column like any other.
    is_labelled = name and len(headers) > 3 and not pd.api.types.is_numeric_dtype(frame.iloc[:, 0])
    if (
        is_labelled
        and frame.iloc[:, 0].is_unique
        and frame.iloc[:, 1:].dtypes.map(pd.api.types.is_numeric_dtype).all()
    ):
        frame = frame.set_index(frame.columns[0])
    if not options.bipartite and options.layout != "table" and is_incidence_frame(frame):
        options = _as_bipartite(name or "The matrix", options)
    # Rows that only count, under named columns, are the rows of a table.
    named_rows = not isinstance(frame.index, pd.RangeIndex)
    is_two_mode = options.bipartite and (named_rows or isinstance(frame.columns, pd.RangeIndex))
    is_matrix = options.layout != "table" and (is_two_mode or frame.shape[0] == frame.shape[1])
    if may_be_table and not is_matrix:
        sample = frame.iloc[:20_000, :30].astype(str).fillna("").to_numpy().T
        raise columns.no_ends(table, headers, frame.shape, columns.likely_ends(sample), options)
    return from_matrix(_numbered(frame, options), name or "The matrix", options, is_file=bool(name))


def _from_sheet(sheet: Sheet, options: Reading) -> Listing:
    is_matrix = options.layout not in ("auto", "table")
    if not is_matrix and (listing := edge_list.from_headed_sheet(sheet, options)):
        return listing
    sheet = sheet.without_title()
    named = options.source or options.target
    may_be_matrix = is_matrix or (options.layout == "auto" and not named)
    if may_be_matrix and options.levels and sheet.shape[1] > 3:
        sheet = with_numbered_levels(sheet, checked_levels(options.levels))
    if may_be_matrix and not options.bipartite and incidence.is_plainly_two_mode(sheet):
        options = _as_bipartite(sheet.name, options)
    if options.bipartite:
        if may_be_matrix and (is_matrix or incidence.is_matrix(sheet)):
            return from_matrix(incidence.read_incidence(sheet, options), sheet.name, options, True)
    elif is_matrix or (may_be_matrix and label_layout(sheet)):
        return from_matrix(read_matrix(sheet, options), sheet.name, options, is_file=True)
    return columns.from_plain_sheet(sheet, options)


def _as_bipartite(name: str, options: Reading) -> Reading:
    note(f"{name} is a rectangle with different row and column labels, so it is bipartite.")
    return options.model_copy(update={"bipartite": True})
