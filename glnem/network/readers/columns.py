"""Lists of pairs whose headers do not say which columns hold the nodes, or that have none."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, note, quoted
from glnem.network.annotations import checked_levels
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.numbers import looks_numeric, to_numbers
from glnem.network.readers.cells.sheets import Sheet, tidy
from glnem.network.readers.edge_list import (
    EACH_ROW_A_TIE,
    ENDS,
    column_number,
    from_table,
    text_columns,
)
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.settings import Reading

_SAMPLE = 20_000
_MOST_COLUMNS = 30
_EARLIEST_TIME = 3e8
"""Seconds from 1970 to 1979."""


def from_plain_sheet(sheet: Sheet, options: Reading) -> Listing:
    if sheet.delimiter in (" ", "\t") and (comments := sheet.are_comments()).any():
        sheet = sheet.rows(~comments).without_empty_columns()
    numbers = numbered_ends(options, sheet.shape[1])
    if numbers is not None:
        return _by_number(sheet, numbers, options)
    levels = {*map(str.casefold, checked_levels(options.levels))}
    has_levels = sheet.shape[1] == 3 and sheet.at(0, 2).casefold() in levels
    if options.source or options.target or not (has_levels or _is_bare_edge_list(sheet)):
        sample = sheet.at(slice(1, _SAMPLE), slice(_MOST_COLUMNS)).T
        raise no_ends(sheet.name, sheet.at(0), sheet.shape, likely_ends(sample), options)
    if sheet.shape[1] == 3 and not options.bipartite:
        _refuse_time_first(sheet)
    return _by_number(sheet, (0, 1), options, has_header=False)


def numbered_ends(options: Reading, width: int) -> tuple[int, int] | None:
    first, second = (column_number(asked, width) for asked in (options.source, options.target))
    return None if first is None or second is None or first == second else (first, second)


def likely_ends(columns: Sequence[Any]) -> tuple[int, int] | None:
    """Two columns that share most of their values and never agree in a row. Text comes first."""
    values, best, found = [set(column) for column in columns], (False, 0), None
    for i, j in combinations(range(len(columns)), 2):
        shared, same = (
            len(values[i] & values[j]),
            np.mean(columns[i] == columns[j]) if values[i] else 1,
        )
        if 2 * shared < max(len(values[i]), len(values[j])) or same > 0.4:
            continue
        score = not all(map(looks_numeric, list(values[i])[:50])), shared
        if score > best and not any("." in text for text in values[i] if not score[0]):
            best, found = score, (i, j)
    return found


def no_ends(
    name: str,
    headers: Sequence[str],
    shape: tuple[int, ...],
    likely: tuple[int, int] | None,
    options: Reading,
) -> InputError:
    asked = [column for column in (options.source, options.target) if column]
    matrix = "matrix with a label for each" if options.bipartite else "square matrix"
    no_matrix = f", and with {shape[0]:,} rows and {shape[1]:,} columns it is no {matrix}"
    flag = "--layout matrix" if options.bipartite else "--bipartite"
    message = (
        f"{name} has no columns {quoted(asked or ENDS[0])}{'' if asked else no_matrix}. Its first "
        f"row holds {quoted(headers, 12)}. Name a table's columns of nodes with --source and "
        "--target, by header or by number. From a matrix, delete any totals and notes; if its "
        f"rows and columns are two sets of nodes, add {flag}."
    )
    if asked or shape[1] < 2:
        return InputError(message)
    first, second = likely or (0, 1)
    has_names = not any(map(looks_numeric, headers)) and len(set(headers)) == len(headers)
    source, target = (headers[j] if has_names else str(j + 1) for j in (first, second))
    return NeedsOption(message, source=source, target=target)


def _is_bare_edge_list(sheet: Sheet) -> bool:
    first = sheet.at(0)
    if len(first) == 3:
        return looks_numeric(first[2]) and not _has_header(sheet, (0, 1), by_names=False)
    return len(first) == 2 and not _has_header(sheet, (0, 1))


def _has_header(sheet: Sheet, ends: tuple[int, int], by_names: bool = True) -> bool:
    """Text above numbers is a header. So are two names that never come again."""
    top, body = sheet.at(0), sheet.at(slice(1, 50))
    is_text = [not looks_numeric(text) for text in top]
    are_numbers = [len(column) > 0 and all(map(looks_numeric, column)) for column in body.T]
    # One node of a numbered list may have a name, and then it is no header.
    if sum(map(bool.__and__, is_text, are_numbers)) > all(are_numbers[j] for j in ends):
        return True
    if (
        not by_names
        or not any(is_text[j] for j in ends)
        or any(map(looks_numeric, filter(None, top[2:])))
    ):
        return False
    return not np.isin(sheet.codes[1:, ends], sheet.codes[0, list(ends)]).any()


def _by_number(
    sheet: Sheet, ends: tuple[int, int], options: Reading, has_header: bool | None = None
) -> Listing:
    width, top = sheet.shape[1], [tidy(text) for text in sheet.at(0)]
    if has_header is None and _has_header(sheet, ends):
        headers, body = top, sheet.rows(slice(1, None))
        headers = [own or f"column{j + 1}" * (j in ends) for j, own in enumerate(headers)]
        names = headers[ends[0]], headers[ends[1]]
        texts = text_columns(headers, names, options)
        return from_table(tables.from_sheet(body, headers, texts, options.decimal), names, options)
    sheet = _without_sizes(sheet) if width == 3 and ends == (0, 1) else sheet
    note(f"{sheet.name} has no header, so row {sheet.lines[0]} was read as the first pair.")
    headers, is_plain = [f"column{j + 1}" for j in range(sheet.shape[1])], ends == (0, 1)
    if is_plain and len(headers) <= 3:
        headers = ["source", "target", "weight"][: len(headers)]
    names = headers[ends[0]], headers[ends[1]]
    table = tables.from_sheet(
        sheet, headers, text_columns(headers, names, options), options.decimal
    )
    if "weight" in headers and options.weight is None:
        _refuse_time_as_weight(table)
    if "weight" not in headers and len(headers) > 2 and options.weight is None:
        others = ", ".join(f"{j + 1} ({top[j]!r}, …)" for j in range(width) if j not in ends)
        raise NeedsOption(
            f"{sheet.name} also has the column(s) {others}. Give the number of the weights with "
            f"--weight, or {EACH_ROW_A_TIE}",
            weight=EVERY_PAIR_A_TIE,
        )
    found = from_table(table, names, options)
    found.columns_are_covariates = False
    return found


def _without_sizes(sheet: Sheet) -> Sheet:
    """A first row of the rows, the columns and the entries, from a file that lost its banner."""
    top, body = sheet.at(0), sheet.rows(slice(1, None))
    if top[2] != str(body.shape[0]) or body.shape[0] < 3 or not np.strings.isdigit(top).all():
        return sheet
    largest = [to_numbers(body.distinct(j)[0], ".")[0].max() for j in (0, 1)]
    is_plain = top[0] == top[1] or not body.codes[:, 2].any()
    if not (is_plain and largest[0] <= float(top[0]) and largest[1] <= float(top[1])):
        return sheet
    note(f"{sheet.name}: row {sheet.lines[0]} gives the size of the network, and is no pair.")
    return body.without_empty_columns()


def _refuse_time_first(sheet: Sheet) -> None:
    """As in lists of contacts, whose nodes stand second and third."""
    time, first, second = sheet.codes[:_SAMPLE].T
    times, firsts, seconds = set(time), set(first), set(second)
    are_nodes = 2 * len(firsts & seconds) >= max(len(firsts), len(seconds), 3)
    if are_nodes and 4 * len(firsts & times) < len(firsts) and (first != second).all():
        raise NeedsOption(
            f"{sheet.name} has no header, and its first column ({sheet.at(0, 0)!r}, …) seems to "
            "be no node column: the second and the third share their values, and it does not. "
            "Give --source 2 --target 3 if those hold the nodes, and else --source 1 --target 2.",
            source="2",
            target="3",
        )


def _refuse_time_as_weight(table: tables.Table) -> None:
    values = table.frame["weight"]
    if values.dtype == "category" or not (values % 1 == 0).all() or values.min() == values.max():
        return
    is_date = 10 * values.min() > values.max() and values.min() > _EARLIEST_TIME
    is_clock = values.is_monotonic_increasing and len(values) > 3 and _recurs_later(table.frame)
    if is_date or is_clock:
        raise NeedsOption(
            f"{table.name} has no header, and its third column ({values.iloc[0]:.0f} to "
            f"{values.iloc[-1]:.0f}) may be a time. Give --weight 3 if those are weights, or "
            f"{EACH_ROW_A_TIE}",
            weight=EVERY_PAIR_A_TIE,
        )


def _recurs_later(frame: pd.DataFrame) -> bool:
    return bool(frame.drop_duplicates().duplicated(["source", "target"]).any())
