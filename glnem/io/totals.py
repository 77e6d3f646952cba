"""Rows and columns that are sums of the others, in a matrix or in a list of its cells."""

import shlex
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.notes import noted
from glnem.settings import NONE, Reading

PLAINLY = r"(?:^|[\W_])(?:sub|grand|row|col|column)?tota+l[se]?(?:$|[\W_])|gesamt(?:$|[\W_])"
_PERHAPS = r"(?:^|[\W_])(?:sums?|summ[ae]|somme|suma)(?:$|[\W_])|^\W*(?:all|overall|world|wld)\W*$"
_LEAST_SHARE = 0.2
"""Totals hold a half or a third of all the weight, unless signs cancel."""
_FEWEST_SUMS = 3
_MOST_BY_CHANCE = 5

Lines = tuple[int | None, ...]
"""A row and a column."""


class Cells(NamedTuple):
    labels: Sequence[pd.Index]
    """Of the rows and of the columns."""
    places: Sequence[np.ndarray]
    """For each cell, its row and its column."""
    weight: np.ndarray
    shares_nodes: bool


def totals(name: str, cells: Cells, options: Reading, odd: Collection[str] = ()) -> list[list[str]]:
    """The labels of totals, among the rows and among the columns. What is called a total, and is
    not proved to be one, is refused together with any `odd` labels."""
    if NONE in (dropped := options.drop or []):
        return [[], []]
    weight, worded, suspects, candidates = np.nan_to_num(cells.weight), [], [], []
    for labels, places in zip(cells.labels, cells.places, strict=True):
        weight = weight * ~labels.isin(dropped)[places] if dropped else weight
    for labels, places in zip(cells.labels, cells.places, strict=True):
        texts = labels.astype("str").where(~labels.isin(dropped), "").str
        sizes = np.bincount(places, np.abs(weight), len(labels))
        is_heaviest = sizes == sizes.max(initial=0)
        plainly, perhaps = (texts.contains(words, case=False) for words in (PLAINLY, _PERHAPS))
        worded.append(np.flatnonzero(plainly | perhaps))
        suspects.append(np.flatnonzero(plainly | (perhaps & is_heaviest)))
        heavy = np.flatnonzero(is_heaviest & (sizes > _LEAST_SHARE * sizes.sum()))[-1:]
        candidates.append([*dict.fromkeys([*worded[-1][-3:], *heavy]), None])
    cells = cells._replace(weight=weight)
    both_first = sorted(product(*candidates), key=lambda lines: lines.count(None))
    lines = next(lines for lines in both_first if _are_sums(cells, lines, worded))
    if left := [cells.labels[a][i] for a in (0, 1) for i in suspects[a] if i != lines[a]]:
        raise refusal(name, [*dict.fromkeys([*left, *odd])])
    found = [[] if line is None else [cells.labels[a][line]] for a, line in enumerate(lines)]
    if labels := dict.fromkeys(found[0] + found[1]):
        noted("Totals", f"{name}: {quoted(labels)} holds the sums of the others, and is left out.")
    return found


def refusal(name: str, labels: Sequence[str]) -> InputError:
    flags = " ".join(f"--drop {shlex.quote(label)}" for label in labels[:6])
    return InputError(
        f"{name}: {quoted(labels)} looks like totals or a footnote. Leave it out with {flags}, or "
        f"give --drop {NONE} if it is a node."
    )


def _are_sums(cells: Cells, lines: Lines, worded: list[np.ndarray]) -> bool:
    """Without a word that says so, enough sums must be right to rule out chance."""
    sums, are_worded = list[float](), True
    for axis, line in enumerate(lines):
        if line is not None:
            found = _sums(cells, axis, lines, 0.02 if line in worded[axis] else 1e-3)
            if found is None:
                return False
            sums, are_worded = [*sums, *found], are_worded and line in worded[axis]
    if are_worded or len(sums) < _FEWEST_SUMS + (len({*sums}) == 1):
        return are_worded
    row, column = lines
    if row is None or column is None or cells.labels[0][row] != cells.labels[1][column]:
        return True
    # In the triangle 1, 2, 3, 4, 5, 6, the fourth node holds the sums, but no grand total.
    in_row, in_column = cells.places[0] == row, cells.places[1] == column
    corner, rest = (cells.weight[in_row & part].sum() for part in (in_column, ~in_column))
    return bool(np.isclose(corner, rest, 1e-3) or len(cells.labels[0]) > _MOST_BY_CHANCE)


def _sums(cells: Cells, axis: int, lines: Lines, rounding: float) -> np.ndarray | None:
    """The line's cells that could hardly be right by chance. None if it is no line of sums."""
    along, across, weight = cells.places[axis], cells.places[1 - axis], cells.weight
    inside, size = across != lines[1 - axis], len(cells.labels[1 - axis])
    stated = np.bincount(across, weight * (inside & (along == lines[axis])), size)
    parts = [inside & (along != lines[axis]) & (weight != 0)]
    if cells.shares_nodes:
        twin = cells.labels[1 - axis].get_indexer(cells.labels[axis])
        if twin[lines[axis]] != lines[1 - axis] and weight[across == twin[lines[axis]]].any():
            return None
        # A table's totals may leave out its diagonal.
        parts.append(parts[0] & (twin[along] != across))
    for part in parts * bool(stated.any()):
        if np.allclose(stated, np.bincount(across, weight * part, size), rounding, 1e-12):
            counts = np.bincount(across, part, size)
            return np.append(stated[counts > 1], np.unique(stated[counts == 1])[1:])
    return None
