"""Adjacency matrices: in a sheet, with or without labels, or as Python objects."""

from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.kinds import kind_for
from glnem.network.labels import checked_names
from glnem.network.matrices import as_numbers, cells_at
from glnem.network.network import FEWEST_NODES, check_size
from glnem.network.readers.cells.numbers import MISSING, decimal_mark, looks_numeric, to_numbers
from glnem.network.readers.cells.sheets import Sheet, tidy
from glnem.network.readers.cells.tables import not_a_number
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.network.readers.names import are_renamed
from glnem.settings import Reading


def label_layout(sheet: Sheet) -> tuple[bool, bool] | None:
    """Whether the first row, and the first column, hold labels. None if this is no matrix."""
    height, width = sheet.shape
    if abs(height - width) > 1 or not holds_numbers(sheet):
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
    return (False, False) if height > 3 or (cells == cells.T).all() else None


def holds_numbers(sheet: Sheet, first_column: int = 1) -> bool:
    """Under the first row, mostly, so that one spoilt cell gets a message of its own."""
    body = sheet.at(slice(1, 50), slice(first_column, 50))
    numeric = np.reshape([looks_numeric(text) for text in body.ravel()], body.shape)
    return min(body.shape) >= FEWEST_NODES - 1 and bool((numeric.mean(axis=0) >= 0.5).all())


def could_label(cells: np.ndarray) -> bool:
    return len(set(cells) - {""}) == len(cells)


def matrix_numbers(body: Sheet, side: bool, headers: list[str], decimal: str | None) -> np.ndarray:
    """The numbers of `body`, whose first column holds labels if it has a `side`."""
    mark = decimal_mark(body, range(int(side), body.cells.shape[1]), decimal)
    values, stray = to_numbers(body.cells[:, int(side) :], mark)
    if stray.any():
        row, column = np.argwhere(stray)[0]
        raise InputError(not_a_number(body, row, column + int(side), headers[column]))
    return values


def read_matrix(sheet: Sheet, options: Reading) -> pd.DataFrame | np.ndarray:
    """A labelled frame, or an array if the file has no labels."""
    stated = {"labelled": (True, True), "unlabelled": (False, False)}.get(options.layout)
    is_square = sheet.cells.shape[0] == sheet.cells.shape[1]
    layout = stated if stated and is_square else label_layout(sheet)
    if layout is None and sheet.cells.shape == (3, 3):
        layout = False, False
    if layout is None:
        raise InputError(
            f"{sheet.name} has {sheet.cells.shape[0]} rows and {sheet.cells.shape[1]} columns, "
            "which is no square matrix. Give each node one row and one column, or add --bipartite "
            "if they are two sets of nodes."
        )
    top, side = layout
    body = sheet.rows(slice(int(top), None))
    n = len(body.cells)
    check_size((n, n), options.max_nodes)
    # R writes no corner cell, so its header is one cell short.
    shift = int(side and sheet.widths[0] == sheet.cells.shape[1])
    column_names = [tidy(text) for text in sheet.cells[0, shift : shift + n]]
    headers = column_names if top else [f"column {j + 1}" for j in range(n)]
    values = matrix_numbers(body, side, headers, options.decimal)
    # Where ties have a direction, an empty triangle is unobserved, not a mirror image.
    mirrors = not options.directed
    if mirrors and np.isnan(values[np.triu_indices(n, 1)]).all():
        values = np.where(np.tri(n, dtype=bool), values, values.T)
    elif (short := body.widths < body.cells.shape[1] - 1).any():
        raise InputError(f"{sheet.name}, row {body.lines[short.argmax()]} is short. Complete it.")
    elif mirrors and np.isnan(values[np.tril_indices(n, -1)]).all():
        values = np.where(np.tri(n, dtype=bool).T, values, values.T)
    if not (top or side):
        return values
    row_names = [tidy(text) for text in body.cells[:, 0]] if side else column_names
    column_names = column_names if top else row_names
    if are_renamed(row_names, column_names):
        column_names = row_names
    by_case = {name.casefold(): name for name in row_names}
    if len(by_case) == len(row_names):
        column_names = [by_case.get(name.casefold(), name) for name in column_names]
    if unmatched := sorted(set(row_names) ^ set(column_names)):
        raise InputError(
            f"{sheet.name}: the row and column labels differ in {quoted(unmatched)}. Give each "
            "node one row and one column, spelt alike, or add --bipartite if they are two sets of "
            "nodes."
        )
    if len(set(row_names)) < len(row_names):
        repeated = sorted({name for name in row_names if row_names.count(name) > 1})
        raise InputError(f"{sheet.name} names {quoted(repeated)} twice. Keep one row and column.")
    return pd.DataFrame(values, row_names, column_names)[row_names]


def from_matrix(matrix: Any, name: str, options: Reading, is_file: bool = False) -> Listing:
    shape, kind = np.shape(matrix), kind_for(options.directed, options.bipartite)
    if len(shape) != 2 or (kind.shares_nodes and shape[0] != shape[1]):
        raise InputError(
            f"{name} must be square, but its shape is {shape}. If its rows and columns are two "
            "sets of nodes, set bipartite=True. For a list of pairs, give a DataFrame with the "
            "columns source, target and weight."
        )
    check_size(shape, options.max_nodes)
    rows, columns = ([str(i + is_file) for i in range(size)] for size in shape)
    if labelled := isinstance(matrix, pd.DataFrame):
        named = matrix.rename(index=str, columns=str)
        columns = list(checked_names(named.columns))
        if not kind.shares_nodes:
            rows = list(checked_names(named.index))
        elif set(named.index) == set(columns) and named.index.is_unique:
            matrix = named.loc[columns]
        elif are_renamed(list(named.index), columns) and not isinstance(
            matrix.index, pd.RangeIndex
        ):
            columns = list(checked_names(named.index))
        elif not matrix.index.equals(pd.RangeIndex(shape[0])):
            raise InputError(
                f"{name}: the row and column labels differ. Spell them alike, or set "
                "bipartite=True if they are two sets of nodes."
            )
    matrix = as_numbers(matrix, name)
    filled = matrix != 0
    # A zero opposite a tie is listed too, since the two must be reconciled.
    first, second = (filled + filled.T if kind.symmetric else filled).nonzero()
    weight = cells_at(matrix, first, second)
    if kind.symmetric and options.symmetrize != "sum":
        opposite = cells_at(matrix, second, first)
        if np.allclose(weight, opposite, rtol=1e-9, atol=0, equal_nan=True):
            first, second, weight = (part[first <= second] for part in (first, second, weight))
    if options.weight == EVERY_PAIR_A_TIE:
        weight = np.sign(np.abs(weight))
    sides = (columns if kind.shares_nodes else rows, columns)
    by_position = not (labelled and is_file)
    return Listing(
        name, kind, sides, first, second, weight, by_position=by_position, is_matrix=True
    )
