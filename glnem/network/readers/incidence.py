"""Matrices in a sheet whose rows and columns are two sets of nodes."""

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.matrices import are_two_sets
from glnem.network.network import FEWEST_NODES, check_size
from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.sheets import Sheet, tidy
from glnem.network.readers.cells.tables import key
from glnem.network.readers.matrix import could_label, holds_numbers, matrix_numbers
from glnem.settings import Reading

_TOTALS = ("total", "totals", "sum", "grandtotal", "all")


def _lacks_corner(sheet: Sheet) -> bool:
    """R writes no corner cell, so its header is one cell short."""
    return (
        len(sheet.widths) > 1 and sheet.widths[0] == sheet.widths[1] - 1 == len(sheet.cells[0]) - 1
    )


def _column_labels(sheet: Sheet) -> np.ndarray:
    return sheet.cells[0, :-1] if _lacks_corner(sheet) else sheet.cells[0, 1:]


def _is_text(cells: np.ndarray) -> bool:
    return not all(map(looks_numeric, cells))


def _layout(sheet: Sheet) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold labels."""
    top, side = sheet.cells[0], sheet.cells[1:, 0]
    blank_corner = not top[0] and could_label(top[1:]) and could_label(side)
    if blank_corner or _lacks_corner(sheet):
        return True, True
    if _is_text(top[:1]) and not _is_text(top[1:]):
        # A word in the corner, above numbers that could be labels or weights.
        if could_label(top[1:]) and _is_text(side):
            raise NeedsOption(
                f"{sheet.name}, row {sheet.lines[0]}: these numbers could be labels or weights. If "
                "they are labels, give --layout labelled; if not, add a row of labels above them.",
                layout="labelled",
            )
        return not _is_text(side), True
    if _is_text(top[1:]) and not _is_text(side) and could_label(side):
        raise NeedsOption(
            f"{sheet.name}: the numbers under {top[0]!r} could be labels or weights. If they are "
            "labels, give --layout labelled; if not, add a column of labels before them.",
            layout="labelled",
        )
    return _is_text(top[1:]), _is_text(side)


def is_plainly_two_mode(sheet: Sheet) -> bool:
    """A labelled rectangle, and neither an edge list nor an adjacency matrix with a fault."""
    height, width = sheet.shape
    if height == width or min(height, width) <= FEWEST_NODES or not holds_numbers(sheet):
        return False
    rows, columns = sheet.cells[1:, 0], _column_labels(sheet)
    if not (could_label(rows) and could_label(columns) and are_two_sets(rows, columns)):
        return False
    has_corner = bool(sheet.cells[0, 0]) and not _lacks_corner(sheet)
    # Numbered rows under a few names could be a list of pairs, with or without row numbers.
    if not _is_text(rows):
        return _is_text(columns) and not has_corner and width > min(height, 10)
    return _is_text(columns) or not has_corner


def is_matrix(sheet: Sheet) -> bool:
    """Of a sheet that is known to be bipartite: a matrix, and not a list of pairs."""
    if sheet.shape[1] <= FEWEST_NODES or not holds_numbers(sheet):
        return False
    return not _is_text(sheet.cells[0]) or could_label(sheet.cells[1:, 0])


def read_incidence(sheet: Sheet, options: Reading) -> pd.DataFrame | np.ndarray:
    """A labelled frame, or an array if the file has no labels."""
    stated = {"labelled": (True, True), "unlabelled": (False, False)}.get(options.layout)
    top, side = stated or _layout(sheet)
    body = sheet.rows(slice(int(top), None))
    shape = (len(body.cells), body.cells.shape[1] - side)
    check_size(shape, options.max_nodes)
    numbered = [[str(i + 1) for i in range(size)] for size in shape]
    rows = list(map(tidy, body.cells[:, 0])) if side else numbered[0]
    header = _column_labels(sheet) if side else sheet.cells[0]
    columns = list(map(tidy, header)) if top else numbered[1]
    if (short := body.widths < body.cells.shape[1]).any():
        raise InputError(f"{sheet.name}, row {body.lines[short.argmax()]} is short. Complete it.")
    values = matrix_numbers(body, side, columns, options.decimal)
    for names, axis in ((rows, "row"), (columns, "column")):
        index = pd.Index(names)
        if faulty := [*index[index.duplicated()], *index[index == ""]]:
            raise InputError(
                f"{sheet.name}: the {axis} label {quoted(faulty)} is empty or stands twice. Give "
                f"each {axis} a name of its own."
            )
    for names, lines in ((rows, values), (columns, values.T)):
        is_sum = np.allclose(lines[-1], np.nansum(lines[:-1], axis=0), equal_nan=True)
        if key(names[-1]) in _TOTALS and (is_sum or key(names[-1]) != "all"):
            raise InputError(f"{sheet.name}: {names[-1]!r} looks like totals. Delete or rename it.")
    return pd.DataFrame(values, rows, columns) if top or side else values
