"""Adjacency and two-mode matrices: their numbers, their labels, and their cells as a listing."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, quoted
from glnem.io import codes
from glnem.io.listing import Listing
from glnem.io.names import categories, key, spelling_as, tidy
from glnem.io.notes import found_out
from glnem.io.tables import Table, level_numbers
from glnem.io.totals import Cells, totals
from glnem.network.kinds import kind_for
from glnem.network.labels import checked_names
from glnem.network.matrices import are_two_sets, as_numbers, cells_at
from glnem.network.network import check_size
from glnem.settings import Reading

NO_PAIR = re.compile(r"[-‐‑‒–—―−]+|[xX×]+|\*+|[\\/#·•…]|\.\.+")
"""What people write where a node meets itself."""


def numbers_in(table: Table) -> pd.DataFrame:
    """Of a table whose cells are all weights."""
    frame, options = table.frame, table.options
    check_size(frame.shape, options.max_nodes)
    if not options.levels and all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        return frame
    cells = pd.concat([column.astype("str") for _, column in frame.items()], ignore_index=True)
    if options.levels:
        values = level_numbers(table.name, categories(cells), options)
    else:
        cells = cells.mask(cells.isin(codes.declared(options, *codes.OF_WEIGHTS)))
        values, stray = table.parsed(cells, "")
        for place in np.flatnonzero(stray):
            row, column = str(frame.index[place % len(frame)]), frame.columns[place // len(frame)]
            is_own = key(row) == key(str(column)) or place % (len(frame) + 1) == 0
            if not (is_own and NO_PAIR.fullmatch(cells[place])):
                raise table.not_a_number(cells[place], repr(row), str(column))
    return pd.DataFrame(values.reshape(frame.shape[::-1]).T, *frame.axes)


def share_nodes(rows: Sequence[str], columns: Sequence[str], options: Reading) -> bool:
    """Whether these labels are of one set of nodes."""
    columns = _spelt_as(rows, columns)
    return not are_two_sets(rows, columns) or bool(options.directed and {*rows} & {*columns})


def _spelt_as(rows: Sequence[str], columns: Sequence[str]) -> list[str]:
    """R calls a matrix's columns V1, V2, …, or turns their names into New.York and X15."""
    is_square = len(rows) == len(columns) and not {*rows} & {*columns}
    if is_square and [*columns] == [f"V{j + 1}" for j in range(len(columns))]:
        return [*rows]
    valid, known = {row: re.sub(r"[^\w.]", ".", row).casefold() for row in rows}, {*rows}
    spelt = {prefix + plain: row for prefix in "x " for row, plain in valid.items()}
    spelt = {plain.strip(): row for plain, row in spelt.items()} | {x.casefold(): x for x in rows}
    number = spelling_as(known)
    return [x if x in known else spelt.get(x.casefold(), number(x)) for x in columns]


def labelled(name: str, frame: pd.DataFrame, options: Reading, first: int) -> pd.DataFrame:
    """Numbers under labels that are text, and without totals. Nodes without names count from
    `first`. One set of nodes has the same labels in the same order on both sides."""
    rows, columns = (
        None if axis.equals(pd.RangeIndex(len(axis))) else [*map(tidy, axis.fillna(""))]
        for axis in frame.axes
    )
    numbers = [[str(i + first) for i in range(size)] for size in frame.shape]
    if not options.bipartite and frame.shape[0] == frame.shape[1]:
        # A frame's 0, 1, 2, … are names where the other side has them in another order.
        is_mixed = {*(rows or columns or ())} == {*numbers[0]} and not first
        rows, columns = (rows, columns) if is_mixed else (rows or columns, columns or rows)
    rows, columns = rows or numbers[0], columns or numbers[1]
    columns = columns if options.bipartite else _spelt_as(rows, columns)
    values = codes.without_codes(
        as_numbers(frame, name), codes.declared(options, *codes.OF_WEIGHTS)
    )
    for labels in (pd.Index(rows), pd.Index(columns)):
        if len(faulty := labels[labels.duplicated() | (labels == "")]):
            raise InputError(
                f"{name}: the label {quoted(faulty)} is empty or stands twice. Mend it."
            )
    frame = pd.DataFrame(values, rows, columns, copy=False)
    odd = [] if options.bipartite else sorted(({*rows} ^ {*columns}) - {*(options.drop or ())})
    cells = Cells(frame.axes, places := values.nonzero(), values[places], not options.bipartite)
    sums = totals(name, cells, options, odd)
    frame = frame.drop(index=sums[0], columns=sums[1])
    return frame if options.bipartite else _squared(name, frame, options)


def _squared(name: str, frame: pd.DataFrame, options: Reading) -> pd.DataFrame:
    rows, columns = map(list, frame.axes)
    odd = sorted(({*rows} ^ {*columns}) - {*(options.drop or ())})
    if not share_nodes(rows, columns, options):
        raise InputError(
            f"{name}: the row and column labels differ in {quoted(odd)}. Spell them alike, or add "
            "--bipartite if they are two sets of nodes."
        )
    if odd and not options.absent:
        raise InputError(
            f"{name} has only a row or only a column for {quoted(odd)}. Leave out what is no node "
            "with --drop, or correct its spelling. If it is a node without ties in the other "
            "direction, give --absent zero."
        )
    nodes, fill = [*dict.fromkeys(rows + columns)], np.nan if options.absent == "missing" else 0.0
    values = frame.reindex(nodes, columns=nodes, fill_value=fill).to_numpy()
    # Where ties have a direction, an empty triangle is unobserved, not a mirror image.
    may_mirror = not options.directed and np.isnan(values).any()
    for is_given in (lower := np.tri(len(nodes), dtype=bool), lower.T) if may_mirror else ():
        if np.isnan(values[~is_given]).all():
            found_out("Layout", f"{name} fills one triangle, which stands for both.")
            values = np.where(is_given, values, values.T)
            break
    return pd.DataFrame(values, nodes, nodes, copy=False)


def from_matrix(name: str, matrix: Any, options: Reading, form: str = "") -> Listing:
    """From a frame of numbers, an array or a sparse matrix. One from a file has a `form`."""
    kind, shape = kind_for(options.directed, options.bipartite), np.shape(matrix)
    is_frame, given = isinstance(matrix, pd.DataFrame), codes.declared(options, *codes.OF_WEIGHTS)
    if len(shape) != 2 or (kind.shares_nodes and shape[0] != shape[1] and not is_frame):
        raise InputError(
            f"{name} must be square, but its shape is {shape}. If its rows and columns are two "
            "sets of nodes, set bipartite=True. For a list of pairs, give a DataFrame."
        )
    check_size(shape, options.max_nodes)
    has_names = is_frame and not all(isinstance(axis, pd.RangeIndex) for axis in matrix.axes)
    if sparse.issparse(matrix) and 0 not in codes.as_numbers(given):
        rows, columns = ([str(i + bool(form)) for i in range(size)] for size in shape)
        matrix = as_numbers(matrix, name)
        matrix.data = codes.without_codes(matrix.data, given)
    else:
        if not is_frame:
            dense = matrix.toarray() if sparse.issparse(matrix) else matrix
            cells = np.asarray(dense, object) if options.levels else as_numbers(dense, name)
            matrix = numbers_in(Table(name, pd.DataFrame(cells, copy=False), options))
        plain = options.model_copy(update={"missing": None}) if options.levels else options
        frame = labelled(name, matrix, plain, first=int(bool(form)))
        rows, columns = (list(checked_names(axis)) for axis in frame.axes)
        matrix = frame.to_numpy()
    filled = matrix != 0
    # A zero opposite a tie is listed too, since the two must be reconciled.
    first, second = (filled + filled.T if kind.symmetric else filled).nonzero()
    weight = cells_at(matrix, first, second)
    if kind.symmetric and options.symmetrize != "sum":
        opposite = cells_at(matrix, second, first)
        if np.allclose(weight, opposite, rtol=1e-9, atol=0, equal_nan=True):
            first, second, weight = (part[first <= second] for part in (first, second, weight))
    sides = (rows, rows if kind.shares_nodes else columns)
    found = Listing(name, kind, sides, first, second, weight, form, is_matrix=True)
    return replace(found, positions=None if has_names and form else sides)
