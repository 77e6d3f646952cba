"""Where the labels of a matrix are, and whether they are of one set of nodes or of two."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io import codes
from glnem.io.headers import ENDS
from glnem.io.listing import Listing
from glnem.io.matrices import NO_PAIR, from_matrix, numbers_in, share_nodes
from glnem.io.names import tidy
from glnem.io.notes import noted
from glnem.io.numbers import looks_numeric
from glnem.io.sheets import Sheet
from glnem.io.tables import Table
from glnem.network.annotations import checked_levels
from glnem.network.network import FEWEST_NODES
from glnem.settings import Reading

_OF_SURVEYS = re.compile(r"(?i).*(friend|alter|nom|choice|partner|peer|pal|pick)\D*\d+")


def is_text(cell: object, options: Reading) -> bool:
    """Whether a cell could be no weight."""
    if not isinstance(cell, str) or not cell or looks_numeric(cell) or NO_PAIR.fullmatch(cell):
        return False
    words = *checked_levels(options.levels), *codes.declared(options, *codes.OF_WEIGHTS)
    return cell.casefold() not in map(str.casefold, words)


def has_row_names(frame: pd.DataFrame) -> bool:
    return not frame.index.equals(pd.RangeIndex(len(frame)))


def _could_label(cells: Collection[str]) -> bool:
    return len({cell for cell in cells if cell and pd.notna(cell)}) == len(cells)


def _counts_up(cells: list[str]) -> bool:
    numbers = pd.to_numeric(pd.Series(cells), errors="coerce")
    return len(cells) >= FEWEST_NODES and bool((numbers.diff()[1:] == 1).all())


def in_doubt(name: str, cells: str, mend: str = "") -> InputError:
    return InputError(
        f"In {name}, {cells} could hold labels or data. Give {mend}--layout labelled if it holds "
        f"labels, or {mend}--layout unlabelled if it does not."
    )


def no_layout(table: Table) -> InputError:
    options, frame = table.options, table.frame
    headers = [header for header in map(str, frame.columns) if header[:1] != "\0"]
    is_bare = isinstance(frame.columns, pd.RangeIndex) or "column1" in headers
    last = frame.iloc[:50, -1:].to_numpy().ravel()
    asked = [column for column in (options.source, options.target) if column]
    mend = (
        f"For a two-mode matrix, give {'--layout matrix' if options.bipartite else '--bipartite'}"
    )
    if any(map(_OF_SURVEYS.fullmatch, headers)):
        mend = "If each row names a respondent's partners, give --layout nominations"
    elif 2 * sum(pd.isna(cell) or is_text(cell, options) for cell in last) > len(last):
        mend = "If each row lists a node's partners, give --layout adjacency-list or --layout sif"
    return InputError(
        f"{table.name} has no columns {quoted(asked or ENDS[0])}, and is no square matrix. It has "
        f"{f'{len(headers)} columns' if is_bare else quoted(headers, 12)}. Name those of the nodes "
        f"with --source and --target, by header or by number. {mend}."
    )


def grid_of(sheet: Sheet, options: Reading) -> Table:
    """Under its first row if that holds labels. Under an empty corner stand row names."""
    top, is_headed = sheet.row(), _has_top_labels(sheet, options)
    frame = sheet.frame.iloc[int(is_headed) :].reset_index(drop=True)
    table = sheet.as_table(frame.set_axis(top if is_headed else range(len(top)), axis=1), options)
    if not (np.diff(sheet.widths.iloc[1:]) == 1).all():
        if sheet.widths.nunique() > 3:
            raise no_layout(table)
        sheet.require_whole_rows(slack=1)
    return _indexed(table) if is_headed and not top[0] else table


def _has_top_labels(sheet: Sheet, options: Reading) -> bool:
    (corner, *top), (height, width), side = sheet.row(), sheet.frame.shape, [*sheet.below(0)]
    if options.layout == "labelled" or any(is_text(cell, options) for cell in top):
        return True
    if options.layout == "unlabelled" or not _could_label(top) or not side:
        return False
    is_side_text = any(is_text(cell, options) for cell in side[:100])
    if not corner:
        # Or the whole diagonal is empty.
        is_blank = height == width and pd.isna(sheet.frame.to_numpy().diagonal()).all()
        if is_side_text or not is_blank or _counts_up(top) or not _could_label(side):
            return is_side_text or _could_label(side)
    elif is_text(corner, options):
        if not is_side_text or (width == height + 1 and not options.bipartite):
            return not is_side_text
    elif height == width + 1 and corner not in top and not options.bipartite:
        return True
    elif not (_counts_up(top) and (options.bipartite or top == side)):
        return False
    raise in_doubt(sheet.name, f"the first row ({quoted(top, 4)})")


def _first_column(table: Table) -> list[str]:
    header = str(table.frame.columns[0])
    column = table.texts(header) if header in table.labels else table.frame.iloc[:, 0]
    return ["" if pd.isna(cell) else tidy(cell) for cell in column]


def _indexed(table: Table) -> Table:
    return table.of(table.frame.iloc[:, 1:].set_axis(pd.Index(_first_column(table), object)))


def with_row_names(table: Table) -> Table:
    """Indexed by its first column, if its rows have no names yet and that column holds them."""
    frame, options = table.frame, table.options
    if has_row_names(frame) or frame.shape[1] <= FEWEST_NODES:
        return table
    names, is_headed = _first_column(table), not isinstance(frame.columns, pd.RangeIndex)
    if options.layout == "labelled" or any(is_text(name, options) for name in names[:100]):
        return _indexed(table)
    if options.layout == "unlabelled" or not _could_label(names) or not table.form:
        return table
    if options.bipartite:
        if all(map(str.isdigit, names)) and (is_headed or _counts_up(names)):
            raise in_doubt(table.name, f"the first column ({quoted(names, 4)})")
        return table
    labels, extra = [*map(tidy, frame.columns[1:])], frame.shape[1] - len(frame)
    are_names = extra and share_nodes(names, labels, options) if is_headed else extra == 1
    return _indexed(table) if are_names else table


def from_grid(given: Table) -> Listing:
    """Columns of text describe the rows."""
    table, options = with_row_names(given), given.options
    frame, head = table.frame, table.frame.iloc[:10].to_numpy(object)
    texts = np.vectorize(is_text, [bool], excluded=[1])(head, options).sum(axis=0)
    has_text = (is_worded := 2 * texts > pd.notna(head).sum(axis=0)).any()
    cells = table.of(frame.loc[:, ~is_worded]) if has_text else table
    if options.layout == "auto" and not _is_matrix(cells.frame, options, has_text):
        if has_text or not _is_two_mode(frame, options):
            raise no_layout(given)
        noted("Layout", f"The rows and the columns of {table.name} are two sets of nodes.")
        options = options.model_copy(update={"bipartite": True})
    found = from_matrix(table.name, numbers_in(cells), options, table.form)
    if has_text:
        noted("Variables", f"{table.name}: {quoted(frame.columns[is_worded])} describes the rows.")
        rows = [*map(tidy, frame.index)] if has_row_names(frame) else found.sides[0]
        attributes = table.of(frame.loc[:, is_worded].rename(columns=tidy).set_axis(rows))
        found.attributes = [attributes], [attributes] * found.kind.shares_nodes
    return found


def _is_matrix(frame: pd.DataFrame, options: Reading, has_text: bool) -> bool:
    """Of the kind that the options say."""
    (height, width), has_rows = frame.shape, has_row_names(frame)
    if min(height, width) < 2 or (frame.index.has_duplicates and height > 2 * width):
        return False
    if options.bipartite:
        # Two columns of whole numbers, each of which repeats though no pair does, list pairs.
        ends = frame.iloc[:, :2]
        repeat = ends.nunique().max() <= height / 2 and not ends.duplicated().any()
        lists_pairs = repeat and _naming_columns(ends) == 2
        return width >= FEWEST_NODES and not lists_pairs and (has_rows or not has_text)
    rows, columns = ([*map(str, axis[:100_000])] for axis in frame.axes)
    return (has_rows and share_nodes(rows, columns, options)) or (height == width and not has_text)


def _is_two_mode(frame: pd.DataFrame, options: Reading) -> bool:
    """Without being told: a rectangle of numbers, whose labels could be those of nothing else."""
    is_labelled = has_row_names(frame) and not isinstance(frame.columns, pd.RangeIndex)
    is_survey = any(_OF_SURVEYS.fullmatch(str(header)) for header in frame.columns)
    if options.bipartite or is_survey or not is_labelled:
        return False
    is_named = any(is_text(row, options) for row in frame.index[:100])
    is_plain = is_named or frame.shape[1] > len(frame) or _naming_columns(frame) < 2
    return is_plain and frame.index.is_unique and min(frame.shape) >= FEWEST_NODES


def _naming_columns(frame: pd.DataFrame) -> int:
    """How many could hold the numbers of nodes. A column of counts has zeros, or fractions."""
    numbers = frame.iloc[:1000].apply(pd.to_numeric, errors="coerce")
    return int(((numbers % 1 == 0).all() & ((numbers == 0).mean() < 0.1)).sum())
