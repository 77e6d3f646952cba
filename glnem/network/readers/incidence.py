"""Matrices in a sheet whose rows and columns are two sets of nodes."""

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.network import FEWEST_NODES
from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.decisions import assumed
from glnem.network.readers.grids import STATED, column_labels, could_label, holds_numbers, read_grid
from glnem.network.readers.squares import share_nodes
from glnem.settings import Reading


def _is_text(cells: np.ndarray) -> bool:
    return not all(map(looks_numeric, cells))


def _layout(sheet: Sheet) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold labels."""
    top, side = sheet.cells[0], sheet.cells[1:, 0]
    blank_corner = not top[0] and could_label(top[1:]) and could_label(side)
    if blank_corner or sheet.lacks_corner:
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


def is_plainly_two_mode(sheet: Sheet, options: Reading) -> bool:
    """A labelled rectangle, and neither an edge list nor an adjacency matrix with a fault."""
    height, width = sheet.shape
    if height == width or min(height, width) <= FEWEST_NODES or not holds_numbers(sheet):
        return False
    rows, columns = sheet.cells[1:, 0], column_labels(sheet)
    if not (could_label(rows) and could_label(columns)) or share_nodes(
        [*rows], [*columns], options
    ):
        return False
    has_corner = bool(sheet.cells[0, 0]) and not sheet.lacks_corner
    # Numbered rows under a few names could be a list of pairs, with or without row numbers.
    if not _is_text(rows):
        return _is_text(columns) and not has_corner and width > min(height, 10)
    return _is_text(columns) or not has_corner


def as_bipartite(name: str, options: Reading) -> Reading:
    text = f"{name} is a rectangle with different row and column labels, so it is bipartite."
    assumed("Layout", text)
    return options.model_copy(update={"bipartite": True})


def is_matrix(sheet: Sheet) -> bool:
    """Of a sheet that is known to be bipartite: a matrix, and not a list of pairs."""
    if sheet.shape[1] <= FEWEST_NODES or not holds_numbers(sheet):
        return False
    return not _is_text(sheet.cells[0]) or could_label(sheet.cells[1:, 0])


def read_incidence(sheet: Sheet, options: Reading) -> pd.DataFrame | np.ndarray:
    """A labelled frame, or an array if the file has no labels."""
    grid = read_grid(sheet, *(STATED.get(options.layout) or _layout(sheet)), options)
    grid.require_whole_rows()
    if not (grid.rows or grid.columns):
        return grid.values
    numbered = [[str(i + 1) for i in range(size)] for size in grid.values.shape]
    frame = pd.DataFrame(grid.values, grid.rows or numbered[0], grid.columns or numbered[1])
    for index, axis in zip(frame.axes, ("row", "column"), strict=True):
        if faulty := [*index[index.duplicated()], *index[index == ""]]:
            raise InputError(
                f"{sheet.name}: the {axis} label {quoted(faulty)} is empty or stands twice. Give "
                f"each {axis} a name of its own."
            )
    return frame
