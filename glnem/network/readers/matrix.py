"""Square matrices in a sheet, with or without labels."""

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.network import check_size
from glnem.network.readers.cells.numbers import MISSING, decimal_mark, looks_numeric, to_numbers
from glnem.network.readers.cells.sheets import Sheet, tidy
from glnem.network.readers.cells.tables import not_a_number
from glnem.settings import Reading


def label_layout(sheet: Sheet) -> tuple[bool, bool] | None:
    """Whether the first row, and the first column, hold labels. None if this is no matrix."""
    cells, (height, width) = sheet.cells, sheet.cells.shape
    if height == width + 1 and width > 3 and _could_label(cells[0]):
        return True, False
    if width == height + 1 and height > 2 and _could_label(cells[:, 0]):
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
    if _could_label(top) and set(top) == set(side) and np.strings.isdigit(top).all():
        blank = [text.lower() in MISSING for text in cells.diagonal()]
        counts_up = (np.diff(top.astype(float)) == 1).all()
        if blank[0] and (counts_up or not all(blank)):
            return True, True
        if height > 3 and (blank[0] or counts_up):
            raise InputError(
                f"{sheet.name}, row {sheet.lines[0]}: these numbers could be labels or weights. "
                "Say which, with --layout labelled or --layout unlabelled. In a covariate's "
                "matrix, write a word in the corner if they are labels."
            )
    return (False, False) if height > 3 or (cells == cells.T).all() else None


def _could_label(cells: np.ndarray) -> bool:
    return len(set(cells) - {""}) == len(cells)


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
            "which is no square matrix. Give each node one row and one column."
        )
    top, side = layout
    body = sheet.rows(slice(int(top), None))
    check_size(len(body.cells), options.max_nodes)
    columns = range(int(side), body.cells.shape[1])
    values, stray = to_numbers(
        body.cells[:, int(side) :], decimal_mark(body, columns, options.decimal)
    )
    # R writes no corner cell, so its header is one cell short.
    shift = int(side and sheet.widths[0] == sheet.cells.shape[1])
    column_names = [tidy(text) for text in sheet.cells[0, shift : shift + len(values)]]
    if stray.any():
        row, column = np.argwhere(stray)[0]
        header = column_names[column] if top else f"column {column + 1}"
        raise InputError(not_a_number(body, row, column + int(side), header))
    if np.isnan(values[np.triu_indices(len(values), 1)]).all():
        values = np.where(np.tri(len(values), dtype=bool), values, values.T)
    elif (short := body.widths < body.cells.shape[1] - 1).any():
        raise InputError(f"{sheet.name}, row {body.lines[short.argmax()]} is short. Complete it.")
    elif np.isnan(values[np.tril_indices(len(values), -1)]).all():
        values = np.where(np.tri(len(values), dtype=bool).T, values, values.T)
    if not (top or side):
        return values
    row_names = [tidy(text) for text in body.cells[:, 0]] if side else column_names
    column_names = column_names if top else row_names
    by_case = {name.casefold(): name for name in row_names}
    if len(by_case) == len(row_names):
        column_names = [by_case.get(name.casefold(), name) for name in column_names]
    if unmatched := sorted(set(row_names) ^ set(column_names)):
        raise InputError(
            f"{sheet.name}: the row and column labels differ in {quoted(unmatched)}. Give each "
            "node one row and one column, spelt alike."
        )
    if len(set(row_names)) < len(row_names):
        repeated = sorted({name for name in row_names if row_names.count(name) > 1})
        raise InputError(f"{sheet.name} names {quoted(repeated)} twice. Keep one row and column.")
    return pd.DataFrame(values, row_names, column_names)[row_names]
