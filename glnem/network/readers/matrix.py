"""Adjacency matrices: in a sheet, with or without labels, or as Python objects."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, NeedsOption
from glnem.network.kinds import kind_for
from glnem.network.labels import checked_names
from glnem.network.matrices import as_numbers, cells_at
from glnem.network.network import FEWEST_NODES, check_size
from glnem.network.readers import codes
from glnem.network.readers.cells.numbers import MISSING, looks_numeric
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.decisions import proved
from glnem.network.readers.grids import STATED, column_labels, could_label, holds_numbers, read_grid
from glnem.network.readers.headers import are_placeholders
from glnem.network.readers.listing import Listing, as_weights
from glnem.network.readers.squares import share_nodes, squared
from glnem.network.readers.totals import without_totals
from glnem.settings import Reading


def label_layout(sheet: Sheet, options: Reading) -> tuple[bool, bool] | None:
    """Whether the first row, and the first column, hold labels. None if this is no matrix."""
    height, width = sheet.shape
    if not holds_numbers(sheet):
        return None
    if height != width and _has_shared_labels(sheet, options):
        return True, True
    if abs(height - width) > 1:
        return None
    cells = sheet.cells
    if height == width + 1 and width > 3 and could_label(cells[0]) and holds_numbers(sheet, 0):
        return True, False
    if width == height + 1 and height > 2 and could_label(cells[:, 0]):
        return False, True
    if height == width + 1 == 4 and not any(map(looks_numeric, cells[0])):
        return (True, False) if all(map(looks_numeric, cells[1:].ravel())) else None
    if height != width or height < 3:
        return None
    top, side = cells[0, 1:], cells[1:, 0]
    if sheet.widths[0] == width - 1 == sheet.widths[1] - 1:
        return True, True
    if not all(map(looks_numeric, cells[0])):
        return (True, True) if height > 3 else None
    if could_label(top) and set(top) == set(side) and np.strings.isdigit(top).all():
        blank = [text.lower() in MISSING for text in cells.diagonal()]
        counts_up = (np.diff(top.astype(float)) == 1).all()
        # R leaves the corner empty, and writes NA for what is missing.
        is_corner = not cells[0, 0] and "" not in cells.diagonal()[1:]
        if blank[0] and (counts_up or is_corner or not all(blank)):
            return True, True
        if height > 3 and (blank[0] or counts_up):
            raise NeedsOption(
                f"{sheet.name}, row {sheet.lines[0]}: these numbers could be labels or weights. "
                "Say which, with --layout labelled or --layout unlabelled. In a covariate's "
                "matrix, write a word in the corner if they are labels.",
                layout="labelled",
            )
    if (
        not cells[0, 0]
        and "" not in cells.diagonal()[1:]
        and could_label(top)
        and could_label(side)
    ):
        return (True, True) if height > 3 else None
    return (False, False) if height > 3 or (cells == cells.T).all() else None


def _has_shared_labels(sheet: Sheet, options: Reading) -> bool:
    if min(sheet.shape) < FEWEST_NODES or not could_label(top := column_labels(sheet)):
        return False
    corner = "" if sheet.lacks_corner else sheet.at(0, 0)
    if len(np.unique(sheet.codes[1:, 0])) < sheet.shape[0] - 1:
        return False
    side = sheet.at(slice(1, None), 0)
    if all(map(looks_numeric, top)):
        # A list of pairs can begin with numbers that come again down its first column.
        is_few = are_placeholders([*top]) or sheet.shape[1] <= FEWEST_NODES + 1 < sheet.shape[0] / 2
        is_labelled_row = not all(map(looks_numeric, side[:-1]))
        if is_few or is_labelled_row or (corner and looks_numeric(corner)):
            return False
    return len({*top} & {*side}) > 1 and share_nodes([*side], [*top], options)


def read_matrix(sheet: Sheet, options: Reading) -> pd.DataFrame | np.ndarray:
    """A labelled frame, or an array if the file has no labels."""
    stated = STATED.get(options.layout) if sheet.shape[0] == sheet.shape[1] else None
    layout = stated or label_layout(sheet, options)
    if layout is None and sheet.shape != (3, 3):
        raise InputError(
            f"{sheet.name} has {sheet.shape[0]} rows and {sheet.shape[1]} columns, "
            "which is no square matrix. Give each node one row and one column, or add --bipartite "
            "if they are two sets of nodes."
        )
    values, rows, columns, _ = grid = read_grid(sheet, *(layout or (False, False)), options)
    is_lower = np.tri(len(values), values.shape[1], dtype=bool)
    # Where ties have a direction, an empty triangle is unobserved, not a mirror image.
    mirrors = not options.directed and values.shape[0] == values.shape[1]
    for is_given, half in ((is_lower, "lower"), (is_lower.T, "upper")):
        if mirrors and np.isnan(values[~is_given]).all():
            proved("Layout", f"{sheet.name} fills its {half} triangle, which stands for both.")
            values = np.where(is_given, values, values.T)
            break
        grid.require_whole_rows(slack=1)
    if not (rows or columns):
        return values
    return squared(pd.DataFrame(values, rows or columns, columns or rows), sheet.name, options)


def from_matrix(matrix: Any, name: str, options: Reading, is_file: bool = False) -> Listing:
    kind, is_labelled = (
        kind_for(options.directed, options.bipartite),
        isinstance(matrix, pd.DataFrame),
    )
    shape = np.shape(matrix)
    has_row_names = is_labelled and not matrix.index.equals(pd.RangeIndex(shape[0]))
    if len(shape) != 2 or (kind.shares_nodes and shape[0] != shape[1] and not has_row_names):
        raise InputError(
            f"{name} must be square, but its shape is {shape}. If its rows and columns are two "
            "sets of nodes, set bipartite=True. For a list of pairs, give a DataFrame with the "
            "columns source, target and weight."
        )
    check_size(shape, options.max_nodes)
    rows, columns = ([str(i + is_file) for i in range(size)] for size in shape)
    if is_labelled:
        rows, columns = ([*map(str, axis)] for axis in matrix.axes)
        if kind.shares_nodes and not has_row_names and {*rows} != {*columns}:
            rows = columns
    matrix = as_numbers(matrix, name)
    if sparse.issparse(matrix) and not codes.includes_zero(options):
        matrix.data = as_weights(matrix.data, name, options)
    else:
        frame = pd.DataFrame(matrix.toarray() if sparse.issparse(matrix) else matrix, rows, columns)
        frame = (
            _matched(frame, name, options)
            if kind.shares_nodes
            else without_totals(name, frame, False)
        )
        rows, columns = (list(checked_names(axis)) for axis in frame.axes)
        matrix = as_weights(frame.to_numpy(), name, options)
    filled = matrix != 0
    # A zero opposite a tie is listed too, since the two must be reconciled.
    first, second = (filled + filled.T if kind.symmetric else filled).nonzero()
    weight = cells_at(matrix, first, second)
    if kind.symmetric and options.symmetrize != "sum":
        opposite = cells_at(matrix, second, first)
        if np.allclose(weight, opposite, rtol=1e-9, atol=0, equal_nan=True):
            first, second, weight = (part[first <= second] for part in (first, second, weight))
    sides = (columns if kind.shares_nodes else rows, columns)
    by_position = not (is_labelled and is_file)
    return Listing(
        name, kind, sides, first, second, weight, by_position=by_position, is_matrix=True
    )


def _matched(frame: pd.DataFrame, name: str, options: Reading) -> pd.DataFrame:
    """In the order of the columns, if the rows have the same names."""
    checked_names(columns := frame.columns)
    frame = squared(frame, name, options)
    order = columns[columns.isin(frame.index)]
    return (
        frame.loc[order, order]
        if len(order) == len(frame) and not order.equals(frame.index)
        else frame
    )
