"""The numbers and the labels of a matrix in a sheet."""

from typing import NamedTuple

import numpy as np

from glnem.errors import InputError
from glnem.network.network import FEWEST_NODES, check_size
from glnem.network.readers import codes
from glnem.network.readers.cells.decimals import DecimalMarks
from glnem.network.readers.cells.numbers import looks_numeric, not_a_number, to_numbers
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.decisions import assumed, proved, take_all
from glnem.network.readers.headers import are_placeholders
from glnem.network.readers.names import key, tidy
from glnem.settings import Reading

STATED = {"labelled": (True, True), "unlabelled": (False, False)}
"""By layout: whether the first row, and the first column, hold labels."""
_NO_PAIR = r"^([-‐‑‒–—―−]+|[xX×]+|\*+|[\\/#·•…]|\.\.+)$"


class Grid(NamedTuple):
    values: np.ndarray
    rows: list[str] | None
    columns: list[str] | None
    body: Sheet

    def require_whole_rows(self, slack: int = 0) -> None:
        if (short := self.body.widths < self.body.shape[1] - slack).any():
            line = self.body.lines[short.argmax()]
            raise InputError(f"{self.body.name}, row {line} is short. Complete it.")


def holds_numbers(sheet: Sheet, first_column: int = 1) -> bool:
    """Under the first row, mostly, so that one spoilt cell gets a message of its own."""
    body = sheet.at(slice(1, 50), slice(first_column, 50))
    numeric = np.reshape([looks_numeric(text) for text in body.ravel()], body.shape)
    return min(body.shape) >= FEWEST_NODES - 1 and bool((numeric.mean(axis=0) >= 0.5).all())


def could_label(cells: np.ndarray) -> bool:
    return len(set(cells) - {""}) == len(cells)


def column_labels(sheet: Sheet) -> np.ndarray:
    """Of a sheet whose rows have labels too. R writes no corner cell."""
    return sheet.at(0)[:-1] if sheet.widths[0] < sheet.shape[1] else sheet.at(0)[1:]


def without_marks(sheet: Sheet, options: Reading) -> Sheet:
    """Codes that are words, and the dashes of a diagonal, would pass for labels."""
    given = codes.declared(options, *codes.OF_WEIGHTS)
    if words := [code for code in given if not looks_numeric(code)]:
        sheet, count = sheet.blanked(words, ...)
        codes.record(count, f"the weights in {sheet.name}")
    (height, width), size = sheet.shape, min(sheet.shape)
    if abs(height - width) > 1 or size < FEWEST_NODES:
        return sheet
    diagonal = np.arange(height - size, height), np.arange(width - size, width)
    marks = sheet.codes[diagonal]
    if len({*marks}) > 1 or not sheet.matching(_NO_PAIR)[marks[0]]:
        return sheet
    _record_diagonal(sheet.name, sheet.at(-1, -1))
    return sheet.unknown_at(diagonal)


def _record_diagonal(name: str, mark: str) -> None:
    proved("Missing values", f"{name} has {mark!r} where a node meets itself, which is no weight.")


def read_grid(sheet: Sheet, top: bool, side: bool, options: Reading) -> Grid:
    body = sheet.rows(slice(int(top), None))
    check_size((body.shape[0], body.shape[1] - side), options.max_nodes)
    rows = [*map(tidy, body.at(slice(None), 0))] if side else None
    columns = [*map(tidy, column_labels(sheet) if side else sheet.at(0))] if top else None
    marks = DecimalMarks(body, {0: range(side, body.shape[1])}, options.decimal)
    decimal, remarks = marks.of(0, sheet.name)
    take_all(remarks)
    values, stray = to_numbers(body.cells[:, int(side) :], decimal)
    is_mark = body.matching(_NO_PAIR) if stray.any() else None
    for i, j in np.argwhere(stray):
        is_own = key(rows[i]) == key(columns[j]) if rows and columns else i == j
        if not (is_own and is_mark is not None and is_mark[body.codes[i, j + side]]):
            header = columns[j] if columns else f"column {j + 1}"
            raise not_a_number(body, i, j + side, header, codes.flag("", body.at(i, j + side)))
        _record_diagonal(sheet.name, body.at(i, j + side))
    where = ["its first row"] * top + ["its first column"] * side
    proved(
        "Node names",
        f"{sheet.name} has {'labels in ' + ' and '.join(where) if where else 'no labels'}.",
    )
    if options.layout not in STATED:
        _note_doubts(sheet.name, values, rows, columns, options)
    return Grid(values, rows, columns, body)


def _note_doubts(
    name: str,
    values: np.ndarray,
    rows: list[str] | None,
    columns: list[str] | None,
    options: Reading,
) -> None:
    if (
        options.layout == "auto"
        and columns
        and are_placeholders(columns)
        and all(map(str.isdigit, rows or ()))
    ):
        assumed(
            "Layout", f"{name} was read as a matrix.", "If it lists pairs, give --layout table."
        )
    for line, labels, what in ((values[0], columns, "row"), (values[:, 0], rows, "column")):
        if (
            not labels
            and len(line) > FEWEST_NODES
            and line[0] in (0, 1)
            and (np.diff(line) == 1).all()
        ):
            text = f"{name}: the first {what} counts up, and was read as weights."
            assumed("Layout", text, "If it holds labels, delete it.")
