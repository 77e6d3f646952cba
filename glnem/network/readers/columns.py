"""Lists of pairs whose headers do not say which columns hold the nodes, or that have none."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.annotations import checked_levels
from glnem.network.readers import times
from glnem.network.readers.cells.numbers import looks_numeric, to_numbers
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.cells.sources import SheetRows, Source
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.edge_list import EACH_ROW_A_TIE, from_rows
from glnem.network.readers.headers import (
    ENDS,
    WEIGHTS,
    are_placeholders,
    column_number,
    end_columns,
    under_header,
)
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.network.readers.names import key, tidy
from glnem.network.readers.slicing import key_headers
from glnem.settings import Reading

_SAMPLE = 20_000
_MOST_COLUMNS = 30
_NAMING_COLUMNS = {"weight", "formula", "offset", "trials", "where", "missing", "time", "layer"}


def comment_header(sheet: Sheet) -> list[str]:
    """The words of the comment above the first row, if there is one for each column."""
    first = sheet.first_real_row()
    if not first or not sheet.are_comments()[first - 1]:
        return []
    words = re.findall(r"[^\s,;]+", " ".join(sheet.at(first - 1)).lstrip("#%/"))
    return words if len({*words}) == len(words) == sheet.widths[first] else []


def from_plain_sheet(sheet: Sheet, comment: list[str], options: Reading) -> Listing:
    if sheet.delimiter in (" ", "\t"):
        sheet = _without_comments(sheet)
    numbers = numbered_ends(options, sheet.shape[1])
    if numbers is not None:
        if _has_header(sheet, numbers) or _has_placeholders(sheet):
            return _by_number(under_header(sheet), numbers, options)
        return _without_header(sheet, numbers, comment, options)
    ends = end_columns(comment, options) if len(comment) == sheet.shape[1] else None
    if ends and (options.source or sheet.shape[1] > 3):
        return _without_header(
            sheet, (comment.index(ends[0]), comment.index(ends[1])), comment, options
        )
    if not (options.source or options.target) and _has_placeholders(sheet):
        return from_first_columns(under_header(sheet), options)
    levels = {*map(str.casefold, checked_levels(options.levels))}
    has_levels = sheet.shape[1] == 3 and sheet.at(0, 2).casefold() in levels
    if options.source or options.target or not (has_levels or _is_bare_edge_list(sheet)):
        sheet = sheet.with_corner()
        sample = sheet.at(slice(1, _SAMPLE), slice(_MOST_COLUMNS)).T
        raise no_ends(sheet.name, sheet.at(0), sheet.shape, sample, options)
    if sheet.shape[1] == 3 and not options.bipartite:
        times.refuse_as_node(sheet)
    return _without_header(sheet, (0, 1), comment, options)


def _without_comments(sheet: Sheet) -> Sheet:
    is_comment = sheet.are_comments()
    if not is_comment.any() or is_comment.all():
        return sheet
    partners = sheet.codes[is_comment & (sheet.widths == sheet.widths[~is_comment][-1]), 1]
    are_like_pairs = np.isin(sheet.codes[~is_comment, :2], partners).any()
    mend = "If they are pairs, rename the node that looks like the mark of a comment."
    return sheet.skipping(is_comment, "comments", mend if are_like_pairs else None)


def from_first_columns(source: Source, options: Reading) -> Listing:
    """Two columns of nodes and perhaps one of weights, under headers that do not say so."""
    first, second, *third = filter(None, source.headers)
    if not third or options.weight is not None or key_headers(source, options, (first, second)):
        found = from_rows(source, (first, second), options)
        return replace(found, columns_are_covariates=False)
    found = from_rows(source, (first, second), options.model_copy(update={"weight": third[0]}))
    times.refuse_as_weight(found, third[0], list(source.headers).index(third[0]) + 1)
    if key(third[0]) not in WEIGHTS:
        text = f"{source.name}: the column after the nodes, {third[0]!r}, was read as the weights."
        assumed("Weights", text, "If every row is simply a tie, give --weight 1.")
    return found


def _has_placeholders(sheet: Sheet) -> bool:
    """The 0,1,2 of pandas could also be a tie, between nodes that are numbers."""
    if sheet.shape[0] < 2 or not are_placeholders(top := [*sheet.at(0)]):
        return False
    names = sheet.codes[1:, :2]
    if not top[0] or sheet.lacks_corner:
        return True
    if top[0] != "0":
        return not np.isin(names, sheet.codes[0]).any()
    is_again = (names == sheet.codes[0, :2]).all(axis=1) & (
        sheet.codes[1:, -1] != sheet.codes[0, -1]
    )
    is_text = any(not any(map(looks_numeric, sheet.at(slice(1, 50), j))) for j in (0, 1))
    return is_text or (
        sheet.delimiter == ","
        and is_again.sum() == 1
        and not pd.DataFrame(names).duplicated().any()
    )


def numbered_ends(options: Reading, width: int) -> tuple[int, int] | None:
    first, second = (column_number(asked, width) for asked in (options.source, options.target))
    return None if first is None or second is None or first == second else (first, second)


def _likely_ends(columns: Sequence[Any]) -> tuple[int, int] | None:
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
    sample: Sequence[Any],
    options: Reading,
) -> InputError:
    """`sample` has some cells of each of the first columns."""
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
    skipped = int(not headers[0] and shape[1] > 2)
    first, second = (j + skipped for j in _likely_ends(sample[skipped:]) or (0, 1))
    has_names = not any(map(looks_numeric, headers[skipped:])) and len(set(headers)) == len(headers)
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


def _by_number(rows: SheetRows, ends: tuple[int, int], options: Reading) -> Listing:
    headers = [own or f"column{j + 1}" * (j in ends) for j, own in enumerate(rows.headers)]
    return from_rows(SheetRows(rows.body, headers), (headers[ends[0]], headers[ends[1]]), options)


def _without_header(
    sheet: Sheet, ends: tuple[int, int], comment: list[str], options: Reading
) -> Listing:
    sheet = _without_sizes(sheet) if sheet.shape[1] == 3 and ends == (0, 1) else sheet
    width, top = sheet.shape[1], [*map(tidy, sheet.at(0))]
    is_plain = ends == (0, 1) and width <= 3
    headers = [*ENDS[0], "weight"][:width] if is_plain else [f"column{j + 1}" for j in range(width)]
    asked = " ".join(map(str, options.model_dump(include=_NAMING_COLUMNS).values()))
    is_header = end_columns(comment, options) or times.is_called_time("".join(comment[2:]))
    if (
        len(comment) == width
        and is_header
        and not {*re.findall(r"\w+", asked)} & {*headers} - {*comment}
    ):
        proved("Header", f"{sheet.name} has its header in a comment: {quoted(headers := comment)}.")
    else:
        text = f"{sheet.name} has no header, so row {sheet.lines[0]} was read as the first pair."
        assumed(
            "Header",
            text,
            "If pandas numbered the columns there, delete it." * are_placeholders(top),
        )
    if is_plain:
        return from_first_columns(SheetRows(sheet, headers), options)
    if (
        width > 2 + len(options.axes)
        and options.weight is None
        and not {*map(key, headers)} & {*WEIGHTS}
    ):
        others = ", ".join(f"{j + 1} ({top[j]!r}, …)" for j in range(width) if j not in ends)
        raise NeedsOption(
            f"{sheet.name} also has the column(s) {others}. Give the number of the weights with "
            f"--weight, or {EACH_ROW_A_TIE}",
            weight=EVERY_PAIR_A_TIE,
        )
    names = headers[ends[0]], headers[ends[1]]
    return replace(
        from_rows(SheetRows(sheet, headers), names, options), columns_are_covariates=False
    )


def _without_sizes(sheet: Sheet) -> Sheet:
    """A first row of the rows, the columns and the entries, from a file that lost its banner."""
    top, body = sheet.at(0), sheet.rows(slice(1, None))
    if top[2] != str(body.shape[0]) or body.shape[0] < 3 or not np.strings.isdigit(top).all():
        return sheet
    largest = [to_numbers(body.distinct(j)[0], ".")[0].max() for j in (0, 1)]
    is_plain = top[0] == top[1] or not body.codes[:, 2].any()
    if not (is_plain and largest[0] <= float(top[0]) and largest[1] <= float(top[1])):
        return sheet
    text = f"{sheet.name}: row {sheet.lines[0]} gives the size of the network, and is no pair."
    assumed("Skipped rows", text)
    return body.without_empty_columns()
