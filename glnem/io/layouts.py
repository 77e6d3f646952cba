"""Whether a sheet or a frame is a list of pairs, and which of its columns hold the nodes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.grids import from_grid, grid_of, has_row_names, in_doubt, is_text, no_layout
from glnem.io.headers import are_placeholders, end_columns, is_called_time, table_of_pairs
from glnem.io.listing import Listing
from glnem.io.nominations import from_nominations
from glnem.io.notes import noted
from glnem.io.numbers import looks_numeric
from glnem.io.pairs import from_pairs
from glnem.io.sheets import Sheet
from glnem.io.tables import Table
from glnem.settings import Reading

# SNAP's comment.
_DIRECTED = re.compile(r"(?i)\W*directed\b")


def from_sheet(sheet: Sheet, options: Reading) -> Listing:
    if options.layout == "nominations":
        return from_nominations(sheet.without_title().table(options, slack=sheet.frame.shape[1]))
    if options.layout in ("auto", "table") and (named := table_of_pairs(sheet, options)):
        found = from_pairs(*named)
    elif _is_list(sheet := sheet.without_title(), options):
        found = _from_list(sheet, options)
    else:
        return _from_unnamed(grid_of(sheet, options))
    return replace(found, is_directed=True) if any(map(_DIRECTED.match, sheet.comments)) else found


def from_frame(table: Table) -> Listing:
    options = table.options
    if options.layout == "nominations":
        return from_nominations(table.headed(with_index=has_row_names(table.frame)))
    if options.layout in ("auto", "table") and (named := table_of_pairs(table, options)):
        return from_pairs(*named)
    is_list = options.source or options.target or options.layout == "table"
    return _from_columns(table.headed()) if is_list else _from_unnamed(table)


def _from_unnamed(table: Table) -> Listing:
    """R and pandas call the columns of a list as they do those of a matrix."""
    (height, width), options = table.frame.shape, table.options
    is_list = are_placeholders([*map(str, table.frame.columns)]) and options.layout == "auto"
    if is_list and height != width and not (options.bipartite and width > 2):
        return _from_columns(table.headed())
    return from_grid(table)


def _is_list(sheet: Sheet, options: Reading) -> bool:
    """Up to three columns are one, unless they make a matrix of three nodes."""
    if options.source or options.target or options.layout != "auto":
        return bool(options.source or options.target or options.layout == "table")
    cells = sheet.frame.iloc[:5].fillna("").to_numpy()
    if cells.shape in ((3, 3), (4, 3)) and all(map(looks_numeric, cells[-3:].ravel())):
        is_headed = not any(map(looks_numeric, cells[0])) and not are_placeholders(sheet.row())
        return not (is_headed or np.array_equal(cells, cells.T))
    return cells.shape[1] <= 3 or bool(end_columns(sheet.comment_header, options))


def _from_list(sheet: Sheet, options: Reading) -> Listing:
    """Of pairs, under no header that names their nodes."""
    numbered, comment = [f"column{j + 1}" for j in range(len(sheet.row()))], sheet.comment_header
    if not _has_header(sheet, options):
        first = sheet.frame.index[0]
        noted("Header", f"{sheet.name} has no header, so row {first} is its first pair.")
    elif sheet.row()[0] == "0":
        # Such headers would be taken for the numbers of other columns.
        sheet = replace(sheet, frame=sheet.frame.iloc[1:])
    else:
        return _from_columns(sheet.table(options))
    is_named = end_columns(comment, options) or is_called_time("".join(comment[2:]))
    is_named = is_named and not re.search(r"\bcolumn\d", options.model_dump_json())
    table = sheet.table(options, comment if is_named else numbered)
    found = _from_columns(table, is_bare=True)
    return found if is_named and len(comment) > 3 else replace(found, columns_are_covariates=False)


def _has_header(sheet: Sheet, options: Reading) -> bool:
    """Text above numbers is one. Names that come again are none."""
    if options.layout in ("labelled", "unlabelled"):
        return options.layout == "labelled"
    top, below = sheet.row(), sheet.frame.iloc[1:100_000, :4]
    if not top[0] or sheet.has_text_above_numbers or (are_placeholders(top) and top[0] != "0"):
        return True
    if are_placeholders(top):
        # pandas' header, or a tie between the nodes 0 and 1.
        is_open, is_again = sheet.separator == ",", (below.iloc[:, :2] == top[:2]).all(axis=1).any()
        is_header = (is_open and is_again) or any(is_text(x, options) for x in sheet.below(0, 50))
    else:
        is_open = all(is_text(x, options) for x in top) and not below.isin(top[:2]).any(axis=None)
        is_header = is_open and not (options.source or "").isdigit()
    if is_open and not is_header:
        mend = "" if options.source else "--source 1 --target 2 "
        raise in_doubt(sheet.name, f"the first row ({quoted(top)})", mend)
    return bool(is_header)


def _from_columns(table: Table, is_bare: bool = False) -> Listing:
    """The nodes are in the columns that the options name. Two or three columns without real
    headers are the nodes and the weights."""
    options, headers = table.options, table.headers
    is_plain = len(headers) in (2, 3) and (is_bare or are_placeholders(headers))
    first, second = (asked and table.header(asked) for asked in (options.source, options.target))
    ends = (first, second) if first and second and first != second else None
    ends = ends or end_columns(headers, options)
    if not ends and is_plain and not (options.source or options.target):
        _require_nodes_first(table)
        ends = headers[0], headers[1]
    if not ends:
        raise no_layout(table)
    taken = *ends, *map(table.header, options.key_headers.values())
    if is_plain and headers[2:] and headers[2] not in taken and not options.weight:
        _require_weights(table, headers[2])
        table = replace(table, options=options.model_copy(update={"weight": headers[2]}))
    return from_pairs(table, ends)


def _require_nodes_first(table: Table) -> None:
    """A list of contacts or of layers has its nodes second and third."""
    if table.options.bipartite or len(table.headers) < 3:
        return
    other, first, second = ({*table.frame[header].iloc[:20_000]} for header in table.headers)
    are_nodes = 2 * len(first & second) >= max(len(first), len(second), 3)
    if are_nodes and 4 * len(first & other) < len(first):
        raise InputError(
            f"The second and third columns of {table.name} share their values, and its first does "
            "not. Name the columns of nodes, as with --source 2 --target 3."
        )


def _require_weights(table: Table, header: str) -> None:
    head = table.of(table.frame.iloc[:100_000])
    if not table.options.levels and all(is_text(x, table.options) for x in head.frame[header]):
        raise no_layout(table)
    values = pd.Series(head.parsed(head.frame[header], header)[0])
    low, high = values.min(), values.max()
    # As 2006, 200612 and 20061231, or as seconds since 1970.
    are_dates = any(1800 * scale <= low <= high < 2100 * scale for scale in (1, 100, 10_000))
    if is_called_time(header) or are_dates or 3e8 < low <= high < 10 * low:
        number = table.frame.columns.get_loc(header) + 1
        raise InputError(
            f"The third column of {table.name} ({low:.12g} to {high:.12g}) may be a time. Give "
            f"--time {number} if it is, --weight {number} if it holds weights, or --weight 1."
        )
