"""Recognise what an input is, and hand it to the reader of that format."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.network.readers import columns, incidence
from glnem.network.readers.cells.decoding import first_text
from glnem.network.readers.cells.ragged import Ragged, read_rows
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.cells.sources import FrameRows
from glnem.network.readers.data_frames import from_frame
from glnem.network.readers.decisions import recording, take_all
from glnem.network.readers.edge_list import from_rows
from glnem.network.readers.files import File, SeveralParts, opened
from glnem.network.readers.formats import (
    attribute_lists,
    frames,
    gml,
    konect,
    lists,
    matrix_market,
    pajek,
    r_data,
    ucinet,
    xml_graphs,
)
from glnem.network.readers.formats.ties import Ties
from glnem.network.readers.graph import from_graph
from glnem.network.readers.grids import without_marks
from glnem.network.readers.headers import ENDS, row_that_names_ends, under_header
from glnem.network.readers.levels import numbered_matrix, with_numbered_levels
from glnem.network.readers.listing import Listing
from glnem.network.readers.matrix import from_matrix, label_layout, read_matrix
from glnem.network.readers.names import tidy
from glnem.network.readers.nominations import from_nominations
from glnem.network.readers.stacks import Stack, is_stack, joined, stack_of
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
    is_declared: bool = False
    """Whether its format says what it is, so that there is no layout to find."""
    is_networkx: bool = False


def load(source: Any, options: Reading) -> Loaded:
    if not is_path(source):
        return Loaded(source)
    with opened(source) as file:
        try:
            return _loaded(file, options)
        except SeveralParts as several:
            if not options.axes:
                raise
            return _all_parts(file, several, options)


def _all_parts(file: File, several: SeveralParts, options: Reading) -> Loaded:
    """The parts of an R file have paths, whose shared beginning is no label."""
    labels = [
        tuple(own.split("/") if file.binary_format == "R" else [own]) for own in several.parts
    ]
    shared = [*(len({*own}) == 1 for own in zip(*labels, strict=False)), False].index(False)
    if {len(own) - shared for own in labels} not in ({1}, {len(options.axes)}):
        arrays = quoted(dict.fromkeys("/".join(own[:-1]) for own in labels if own[shared + 1 :]))
        raise (
            InputError(f"{file.name} has several objects. Choose among {arrays} with --sheet.")
            if arrays
            else several
        )
    with recording(is_aloud=False) as taken:
        parts = [_loaded(file, options.model_copy(update={"sheet": own})) for own in several.parts]
    take_all(own for own in taken if own.subject != "Format")
    return parts[0]._replace(content=Stack([own[shared:] for own in labels], parts, several))


def _loaded(file: File, options: Reading) -> Loaded:
    if (form := file.binary_format) in ("Parquet", "Stata"):
        return Loaded(frames.read(file), file.name, form)
    if form == "R":
        return Loaded(r_data.read(file, options), file.name, form)
    text = "" if form else first_text(file)
    for own, (start, read) in _FORMATS.items():
        if re.match(start, text, re.IGNORECASE):
            return Loaded(read(file, options), file.name, own, True)
    if re.match(attribute_lists.START, text):
        return Loaded(attribute_lists.read(file, options), file.name, "networkx's list", True)
    rows = read_rows(file, options.encoding, options.sheet)
    return Loaded(
        rows, file.name, form or "text", False, bool(re.match(lists.NETWORKX_START, text))
    )


def listing_of(loaded: Loaded, options: Reading) -> Listing:
    content, name = loaded.content, loaded.name
    if is_stack(content):
        found = _from_stack(loaded, options)
    elif isinstance(content, Ragged):
        found = _from_text(content, loaded.is_networkx, options)
    elif isinstance(content, Ties):
        found = content.listing(str(name), options)
    elif hasattr(content, "is_multigraph"):
        found = from_graph(content, name or "The graph", options)
    elif isinstance(content, FrameRows) and loaded.is_declared:
        found = from_rows(content, ENDS[0], options, is_graph=True)
    elif isinstance(content, FrameRows):
        found = from_frame(content, True, options)
    elif isinstance(content, pd.DataFrame | pd.Series) and not loaded.is_declared:
        frame = content if isinstance(content, pd.DataFrame) else content.to_frame("weight")
        found = from_frame(FrameRows(name or "The table", frame), bool(name), options)
    else:
        if name and not options.bipartite and _is_two_mode(content):
            options = incidence.as_bipartite(name, options)
        matrix = numbered_matrix(content, options)
        found = from_matrix(matrix, name or "The matrix", options, is_file=bool(name))
    if options.where and found.columns is None:
        raise InputError(
            f"--where keeps some rows of a table, and {found.name} has no columns to choose them "
            "by. Drop it; to choose among several networks in a file, give --sheet."
        )
    found.form = found.form or loaded.form
    return found


def _from_stack(loaded: Loaded, options: Reading) -> Listing:
    if not options.axes:
        raise InputError(
            "That is a stack of networks. Say whether they are times or layers, with time= or "
            "layer= and their labels, or a name for them."
        )

    def read(part: Any) -> Listing:
        if loaded.name and not isinstance(part, Loaded):
            part = loaded._replace(content=part)
        return listing_of(part if isinstance(part, Loaded) else load(part, options), options)

    found = joined(stack_of(loaded.content, not options.bipartite), read, options)
    return replace(found, name=loaded.name or found.name)


def _is_two_mode(matrix: Any) -> bool:
    is_labelled = isinstance(matrix, pd.DataFrame)
    return matrix.shape[0] != matrix.shape[1] or (is_labelled and {*matrix.index} != {*matrix})


def _from_text(rows: Ragged, is_networkx: bool, options: Reading) -> Listing:
    suffixes = [own.lower() for own in PurePath(rows.name).suffixes]
    if listed := lists.read(rows, options, suffixes, is_networkx):
        return replace(from_rows(listed[0], ENDS[0], options, is_graph=True), form=listed[1])
    found = _from_sheet(sheet := rows.sheet(), options)
    top = (" ".join(row[:3]) for row in sheet.at(slice(20)))
    found.says_directed |= any(map(_DIRECTED_COMMENT.match, top))
    return found


def _from_sheet(sheet: Sheet, options: Reading) -> Listing:
    is_matrix = options.layout in ("matrix", "labelled", "unlabelled")
    if options.layout in ("auto", "table") and (headed := row_that_names_ends(sheet, options)):
        first, ends = headed
        return from_rows(
            under_header(sheet.from_row(first)), (tidy(ends[0]), tidy(ends[1])), options
        )
    comment, sheet = columns.comment_header(sheet), sheet.without_title()
    if options.layout in ("auto", "nominations") and (found := _as_nominations(sheet, options)):
        return found
    if is_matrix or (options.layout == "auto" and not (options.source or options.target)):
        with recording(is_aloud=False) as taken:
            grid = without_marks(sheet, options)
        if options.levels and grid.shape[1] > 3:
            grid = with_numbered_levels(grid, options)
        if not options.bipartite and incidence.is_plainly_two_mode(grid, options):
            options = incidence.as_bipartite(sheet.name, options)
        if is_matrix or (
            incidence.is_matrix(grid) if options.bipartite else label_layout(grid, options)
        ):
            take_all(taken)
            matrix = (incidence.read_incidence if options.bipartite else read_matrix)(grid, options)
            return from_matrix(matrix, sheet.name, options, is_file=True)
    return columns.from_plain_sheet(sheet, comment, options)


def _as_nominations(sheet: Sheet, options: Reading) -> Listing | None:
    if sheet.shape[0] < 2:
        return None
    with recording(is_aloud=False) as taken:
        rows = under_header(sheet).with_index()
    if found := from_nominations(rows, options):
        take_all(taken)
    return found
