"""Rows and columns that are sums of the others, in a matrix or in a list of its cells."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers.decisions import assumed

_PLAINLY = r"(?:^|[\W_])(?:sub|grand|row|col|column)?totals?(?:$|[\W_])|^\W*sum\W*$"
_PERHAPS = _PLAINLY + (
    r"|(?:^|[\W_])(?:sums?|summ[ae]|somme|suma|totale|totaal|(?:ins)?gesamt)(?:$|[\W_])"
    r"|^\W*(?:all|overall|margins?|world)\W*$"
)
_LEAST_SHARE = 0.2
"""Totals hold a half or a third of all the weight, unless signs cancel."""
_FEWEST_SUMS = 3
_MOST_BY_CHANCE = 5


class Cells(NamedTuple):
    labels: tuple[Sequence[str], Sequence[str]]
    """Of the rows and of the columns."""
    places: tuple[np.ndarray, np.ndarray]
    """For each cell, its row and its column."""
    weight: np.ndarray


def is_called_total(label: str) -> bool:
    return bool(re.search(_PLAINLY, label, re.IGNORECASE))


def find_totals(name: str, cells: Cells, shares_nodes: bool) -> tuple[int | None, int | None]:
    """The row and the column to leave out."""
    cells = cells._replace(weight=np.nan_to_num(cells.weight, posinf=0, neginf=0))
    worded = [_worded(labels) for labels in cells.labels]
    candidates = [[*dict.fromkeys([*worded[a][-3:], *_heavy(cells, a)]), None] for a in (0, 1)]
    both_first = sorted(product(*candidates), key=lambda lines: lines.count(None))
    found = next(own for own in both_first if _are_totals(cells, own, worded, shares_nodes))
    if dropped := [cells.labels[a][line] for a, line in enumerate(found) if line is not None]:
        assumed(
            "Totals",
            f"{name}: {quoted(dict.fromkeys(dropped))} holds the sums of the other nodes' "
            "weights, and was left out.",
        )
    others = [cells.labels[a][i] for a in (0, 1) for i in worded[a] if i != found[a]]
    if others := [*filter(is_called_total, dict.fromkeys(others))]:
        assumed(
            "Totals",
            f"{name}: {quoted(others)} is not the sum of the others, so it was read as a node.",
            "If it is a total, delete it.",
        )
    return found[0], found[1]


def without_totals(name: str, frame: pd.DataFrame, shares_nodes: bool) -> pd.DataFrame:
    values, labels = frame.to_numpy(), ([*map(str, frame.index)], [*map(str, frame.columns)])
    sizes = [np.nansum(np.abs(values), axis=axis) for axis in (0, 1)]
    is_heavy = any(own.max(initial=0) > _LEAST_SHARE * own.sum() for own in sizes)
    if not (is_heavy or any(map(_worded, labels))):
        return frame
    rows, columns = np.nonzero(values)
    found = find_totals(name, Cells(labels, (rows, columns), values[rows, columns]), shares_nodes)
    for own, other, line in zip(labels, labels[::-1], found, strict=True):
        if line is None and is_called_total(own[-1]) and not (shares_nodes and own[-1] in other):
            raise InputError(
                f"{name}: {own[-1]!r} looks like totals, but is not the sum of the rest. Delete or "
                "rename it."
            )
    kept = (np.arange(size) != line for size, line in zip(frame.shape, found, strict=True))
    return frame if found == (None, None) else frame.iloc[*kept]


def _worded(labels: Sequence[str]) -> list[int]:
    texts = pd.Series(labels, dtype="str")
    return np.flatnonzero(texts.str.contains(_PERHAPS, case=False)).tolist()


def _heavy(cells: Cells, axis: int) -> list[int]:
    sizes = np.bincount(cells.places[axis], np.abs(cells.weight), minlength=1)
    last = len(sizes) - 1 - int(sizes[::-1].argmax())
    return [last] if sizes[last] > _LEAST_SHARE * sizes.sum() else []


def _are_totals(
    cells: Cells, lines: tuple[int | None, ...], worded: list[list[int]], shares_nodes: bool
) -> bool:
    """Without a word that says so, enough sums must be right to rule out chance."""
    sums, is_worded = list[float](), []
    for axis, line in enumerate(lines):
        if line is None:
            continue
        is_worded.append(line in worded[axis])
        own = _sums(cells, axis, lines, shares_nodes, 0.02 if is_worded[-1] else 1e-3)
        if own is None or (shares_nodes and _is_node(cells, axis, lines)):
            return False
        sums += list(own)
    if all(is_worded):
        named = (cells.places[a] == line for a, line in enumerate(lines) if line is not None)
        return all(cells.weight[own].any() for own in named)
    return len(sums) >= _FEWEST_SUMS + (len(set(sums)) == 1) and _has_grand_total(cells, lines)


def _has_grand_total(cells: Cells, lines: tuple[int | None, ...]) -> bool:
    """Or needs none. In the triangle 1, 2, 3, 4, 5, 6, the fourth node happens to hold the sums."""
    row, column = lines
    if row is None or column is None or cells.labels[0][row] != cells.labels[1][column]:
        return True
    in_row, in_column = cells.places[0] == row, cells.places[1] == column
    corner, rest = cells.weight[in_row & in_column].sum(), cells.weight[in_row & ~in_column].sum()
    return bool(np.isclose(corner, rest, 1e-3) or len(cells.labels[0]) > _MOST_BY_CHANCE)


def _is_node(cells: Cells, axis: int, lines: tuple[int | None, ...]) -> bool:
    """Whether its label also has ties of its own in the other direction."""
    label, others = cells.labels[axis][lines[axis] or 0], list(cells.labels[1 - axis])
    if label not in others or others.index(label) == lines[1 - axis]:
        return False
    return bool(cells.weight[cells.places[1 - axis] == others.index(label)].any())


def _sums(
    cells: Cells, axis: int, lines: tuple[int | None, ...], shares_nodes: bool, rounding: float
) -> np.ndarray | None:
    """The line's cells that could hardly be right by chance. None if any cell is not the sum."""
    own, across = cells.places[axis], cells.places[1 - axis]
    inside, size = across != lines[1 - axis], len(cells.labels[1 - axis])
    stated = np.bincount(across, cells.weight * (inside & (own == lines[axis])), size)
    parts = [inside & (own != lines[axis]) & (cells.weight != 0)]
    if shares_nodes:
        # A table's totals may leave out its diagonal.
        index = {label: i for i, label in enumerate(cells.labels[1 - axis])}
        twin = np.array([index.get(label, -1) for label in cells.labels[axis]])
        parts.append(parts[0] & (twin[own] != across))
    for part in parts:
        if np.allclose(stated, np.bincount(across, cells.weight * part, size), rounding, 1e-12):
            counts = np.bincount(across, part, size)
            return np.append(stated[counts > 1], np.unique(stated[counts == 1])[1:])
    return None
