"""What a data frame is: a list of pairs, nominations, or a matrix."""

from dataclasses import replace

import pandas as pd

from glnem.errors import InputError
from glnem.network.matrices import is_incidence_frame
from glnem.network.readers import columns
from glnem.network.readers.cells.sources import FrameRows
from glnem.network.readers.edge_list import from_rows
from glnem.network.readers.headers import ENDS, are_placeholders, end_columns
from glnem.network.readers.incidence import as_bipartite
from glnem.network.readers.levels import numbered_matrix
from glnem.network.readers.listing import Listing
from glnem.network.readers.matrix import from_matrix
from glnem.network.readers.names import are_renamed
from glnem.network.readers.nominations import from_nominations
from glnem.network.readers.squares import share_nodes
from glnem.settings import Reading

_is_numeric = pd.api.types.is_numeric_dtype


def from_frame(rows: FrameRows, is_file: bool, options: Reading) -> Listing:
    rows = replace(rows, frame=_flat(rows.frame))
    frame, headers = rows.frame, rows.headers
    # The labels of a matrix can include the likes of i and j.
    is_adjacency = _has_shared_labels(frame, options)
    is_named = options.source or options.target or options.layout in ("table", "nominations")
    may_be_table = bool(is_named or not is_adjacency) and options.layout in (
        "auto",
        "table",
        "nominations",
    )
    if may_be_table and (found := _from_table(rows, options)):
        return found
    # In a file, the labels of a matrix's rows are a column like any other.
    if is_file and len(headers) > 3 and frame.dtypes.iloc[1:].map(_is_numeric).all():
        names = pd.Index(rows.texts(0).astype(object))
        if (not _is_numeric(frame.iloc[:, 0]) or rows.labels.get(headers[0])) and names.is_unique:
            frame = frame.iloc[:, 1:].set_axis(names)
    name, is_adjacency = rows.name if is_file else "The matrix", _has_shared_labels(frame, options)
    if not (options.bipartite or is_adjacency or options.layout == "table") and is_incidence_frame(
        frame
    ):
        options = as_bipartite(name, options)
    # Rows that only count, under named columns, are the rows of a table.
    named_rows = not isinstance(frame.index, pd.RangeIndex)
    is_two_mode = options.bipartite and (named_rows or isinstance(frame.columns, pd.RangeIndex))
    is_matrix = is_adjacency or is_two_mode or frame.shape[0] == frame.shape[1]
    has_text = not options.levels and not frame.dtypes.iloc[:2].map(_is_numeric).any()
    if may_be_table and (options.layout != "auto" or not is_matrix or has_text):
        if are_placeholders(headers) and not (options.source or options.target):
            return columns.from_first_columns(rows, options)
        if options.layout != "auto" or not is_matrix:
            sample = frame.iloc[:20_000, :30].astype(str).fillna("").to_numpy().T
            raise columns.no_ends(rows.name, headers, frame.shape, sample, options)
    return from_matrix(numbered_matrix(frame, options), name, options, is_file)


def _has_shared_labels(frame: pd.DataFrame, options: Reading) -> bool:
    if isinstance(frame.index, pd.RangeIndex) and len(frame) != frame.shape[1]:
        return False
    if len(frame) > 100 * frame.shape[1] or not frame.index.is_unique:
        return False
    rows, labels = ([*map(str, axis)] for axis in frame.axes)
    if {*rows} == {*labels}:
        return True
    is_shared = len({*rows} & {*labels}) > 1 and share_nodes(rows, labels, options)
    is_list = isinstance(frame.columns, pd.RangeIndex) or are_renamed(rows, labels)
    return is_shared and not is_list and bool(frame.dtypes.map(_is_numeric).all())


def _from_table(rows: FrameRows, options: Reading) -> Listing | None:
    headers = rows.headers
    if options.layout != "nominations":
        numbers = columns.numbered_ends(options, len(headers))
        if ends := end_columns(headers, options) or (
            numbers and (headers[numbers[0]], headers[numbers[1]])
        ):
            return from_rows(rows, ends, options)
    if options.layout == "table":
        return None
    is_counted = rows.frame.index.equals(pd.RangeIndex(len(rows.frame)))
    return from_nominations(rows if is_counted else rows.with_index(), options)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the levels that `groupby` and `pivot_table` make."""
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
    if end_columns([*map(str, frame.columns)], Reading()) or {*names} & {*frame}:
        return frame.reset_index(drop=True)
    if frame.index.nlevels == 2 and len(names) < 2:
        return frame.rename_axis(ENDS[0]).reset_index()
    return frame.reset_index()
