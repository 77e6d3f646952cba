"""Which row of a sheet is the header, and which headers mean nodes and weights."""

import re
from collections.abc import Sequence

import numpy as np

from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.cells.sources import SheetRows
from glnem.network.readers.decisions import proved
from glnem.network.readers.names import key, tidy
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
    ("protein1", "protein2"),
    ("fromnodeid", "tonodeid"),
]
WEIGHTS = ("weight", "weights", "value", "count")


def end_columns(headers: Sequence[str], options: Reading) -> tuple[str, str] | None:
    by_key = {key(header): header for header in reversed(headers)}
    # Or i and j are two of the nodes a, b, c, ….
    is_alphabet = {"g", "h", "k"} <= by_key.keys() and not options.source
    for source, target in (own for own in ENDS if not (is_alphabet and own == ("i", "j"))):
        ends = (key(options.source or source), key(options.target or target))
        if ends[0] != ends[1] and all(end in by_key for end in ends):
            return by_key[ends[0]], by_key[ends[1]]
    return None


def column_number(asked: str | None, width: int) -> int | None:
    """Counted from 0, for an option that counts from 1."""
    number = int(asked) if asked and re.fullmatch("[0-9]{1,6}", asked) else 0
    return number - 1 if 1 <= number <= width else None


def are_placeholders(headers: Sequence[str]) -> bool:
    """As R and pandas call the two or three columns of a list that has no names."""
    named = [*filter(None, headers)]
    spellings = ["0", "1", "2"], ["V1", "V2", "V3"], ["X1", "X2", "X3"]
    return any(named in (own[:2], own) for own in spellings)


def under_header(sheet: Sheet) -> SheetRows:
    """The first row is the header."""
    sheet = sheet.with_corner()
    proved("Header", f"{sheet.name} has its header in row {sheet.lines[0]}.")
    headers, body = [tidy(text) for text in sheet.at(0)], sheet.rows(slice(1, None))
    is_comment = body.are_comments() & (body.widths < len(headers))
    body.skipping(is_comment, "comments")
    return SheetRows(body.rows(~is_comment) if is_comment.any() else body, headers)


def row_that_names_ends(sheet: Sheet, options: Reading) -> tuple[int, tuple[str, str]] | None:
    """With the two headers. None if no row near the top has them."""
    if column_number(options.source, sheet.shape[1]) is not None:
        return None
    for first in range(min(sheet.shape[0], 100)):
        if ends := end_columns(sheet.at(first), options):
            if sheet.delimiter == " " and sheet.at(first, 0) in ("#", "%"):
                return None
            titled = sheet.rows(slice(first, None)).without_empty_columns()
            headers = [tidy(text) for text in titled.at(0)]
            # SNAP's header is a comment, and some of its files have a column more than it names.
            if key(ends[0]) == "fromnodeid" and not (options.source and all(headers)):
                return None
            if options.layout == "auto" and _labels_a_matrix(titled):
                return None
            return None if not options.source and _is_a_pair(sheet, first, ends) else (first, ends)
    return None


def _labels_a_matrix(sheet: Sheet) -> bool:
    """The labels of a matrix can include the likes of i and j."""
    if abs(sheet.shape[0] - sheet.shape[1]) > sheet.shape[1] / 2:
        return False
    top, side = {*sheet.codes[0]}, sheet.codes[1:, 0]
    is_unique = len({*side}) == len(side) > 0
    return is_unique and 2 * len(top & {*side}) > max(len(side), sheet.shape[1] - 1)


def _is_a_pair(sheet: Sheet, row: int, ends: tuple[str, str]) -> bool:
    """Nodes can be called i and j too. Then one of them comes again, or the row has a weight."""
    top = list(sheet.at(row))
    if sorted(top[:2]) != sorted(ends) or len(ends[0]) > 1:
        return False
    others = np.delete(sheet.codes[:, :2], row, axis=0)
    is_again = np.isin(others, sheet.codes[row, :2])
    has_weight = any(map(looks_numeric, filter(None, top[2:])))
    return has_weight or (not any(top[2:]) and bool((is_again.sum(axis=1) == 1).any()))
