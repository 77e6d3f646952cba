"""Files that declare their nodes and number them: Matrix Market, through SciPy, and KONECT."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from glnem.errors import InputError
from glnem.io import codes
from glnem.io.formats import invalid, text
from glnem.io.listing import EVERY_PAIR_A_TIE, Listing
from glnem.io.matrices import from_matrix
from glnem.io.names import tidy
from glnem.io.notes import noted
from glnem.io.slicing import with_keys
from glnem.io.tables import Table
from glnem.network.kinds import kind_for
from glnem.network.network import check_size
from glnem.settings import Reading

# The Network Repository's files have a single percent sign.
MARKET_START = r"\s*%%?MatrixMarket"
KONECT_START = r"\s*%[ \t]*(sym|asym|bip)\b[ \t]*(\w*).*\n(?:%[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+))?"
_MARKET_TOP = (
    MARKET_START + r" \w+ +(\w+) +(\w+) +(\S+).*\n(?:\s*%.*\n)*\s*(\d+)\s+(\d+).*\n\s*(.*)"
)


def from_ties(
    name: str,
    form: str,
    shape: Sequence[int],
    ties: Sequence[Any],
    options: Reading,
    labels: Sequence[Mapping[int, str]] = ({}, {}),
    times: Table | None = None,
) -> Listing:
    """`shape` has one number for each set of nodes. `ties` are the first and the second nodes from
    0, the weights, and whether each tie, or all, stands for both directions."""
    check_size((shape[0], shape[-1]), options.max_nodes)
    if options.levels or options.weight not in (None, "weight", EVERY_PAIR_A_TIE):
        raise InputError(
            f"{name} has one number a tie, and no columns. Drop --weight and --levels."
        )
    kind = kind_for(options.directed, options.bipartite or len(shape) > 1)
    rows, columns = (_names(name, shape[side], labels[side]) for side in (0, -1))
    sides, (first, second, weight, is_mutual) = (rows, rows if kind.shares_nodes else columns), ties
    weight = codes.without_codes(np.asarray(weight, float), codes.declared(options, "", "weight"))
    found = Listing(
        name, kind, sides, np.asarray(first, int), np.asarray(second, int), weight, form
    )
    found.positions, found.lists_directions = None if any(labels) else sides, not np.all(is_mutual)
    found.columns, found.key_headers = times, {"time": "time"} if times else {}
    return found if len(shape) > 1 else found.with_mutual(is_mutual)


def _names(name: str, count: int, labels: Mapping[int, str]) -> list[str]:
    names = [tidy(labels.get(i, "")) or str(i + 1) for i in range(count)]
    if len({*names}) < count:
        noted("Node names", f"{name} gives several nodes one label, so all go by their numbers.")
        return _names(name, count, {})
    return names


def read_matrix_market(name: str, content: str, options: Reading) -> Listing:
    form = "Matrix Market"
    if not (top := re.match(_MARKET_TOP, content := content.rstrip() + "\n", re.IGNORECASE)):
        raise invalid(name, form, "its first line, or its line of sizes, is incomplete")
    layout, field, symmetry = map(str.lower, top.groups()[:3])
    if field == "complex":
        raise InputError(f"{name} holds complex numbers. Save their size or their real part.")
    check_size(shape := (int(top[4]), int(top[5])), options.max_nodes)
    # SciPy would cut 1.5 down to an `integer`, and skip the values beside a `pattern`.
    field = "pattern" if field == "pattern" and len(top[6].split()) < 3 else "real"
    # The other triangle is added later, so that --symmetrize sum does not double the ties.
    is_mutual = symmetry in ("symmetric", "hermitian") and layout == "coordinate"
    banner = f"%%MatrixMarket matrix {layout} {field} {'general' if is_mutual else symmetry}\n"
    body = content[top.start(4) :]
    if odd := re.search(r"(?i)[^-+.e\d\s]\S*", re.sub(r"(?i)\b(nan|inf)\b", "", body)):
        raise invalid(name, form, f"{odd[0]!r} is no part of a number")
    try:
        matrix = mmread(io.BytesIO((banner + body).encode()))
    except (ValueError, OverflowError, MemoryError) as error:
        raise invalid(name, form, str(error).rstrip(".")) from None
    sizes = shape[: 1 + (shape[0] != shape[1])]
    if not sparse.issparse(matrix):
        update = {"bipartite": options.bipartite or len(sizes) > 1}
        return from_matrix(name, matrix, options.model_copy(update=update), form)
    return from_ties(name, form, sizes, (*matrix.coords, matrix.data, is_mutual), options)


def read_konect(name: str, content: str, options: Reading) -> Listing:
    """Two nodes, and then perhaps a weight and a time."""
    top = re.match(KONECT_START, content, re.IGNORECASE)
    assert top is not None
    kind, (count, *stated) = top[1].lower(), (int(number or 0) for number in top.groups()[2:])
    if top[2].lower() == "dynamic":
        raise InputError(f"{name} lists ties as they come and go. Save those of one moment.")
    sheet = text.read(name, re.sub("(?m)^%.*", "", content), " ")
    frame = (
        sheet.frame.reindex(columns=range(3)).fillna({2: 1}).rename(columns=lambda j: str(j + 1))
    )
    table = sheet.as_table(frame, Reading(decimal="."))
    first, second, weight = map(table.weights, frame)
    if (odd := ~((ends := np.array([first, second])) >= 1) | (ends % 1 != 0) | (ends > 1e15)).any():
        raise invalid(
            name, "KONECT", f"row {frame.index[odd.any(axis=0)][0]} lacks a node from 1 up"
        )
    if count > max(len(weight), weight.sum()):
        noted("Format", f"{name} states {count:,} ties and lists {len(weight):,}.")
    shape = np.maximum(ends.max(axis=1), stated).astype(int).tolist()
    ties = (first - 1, second - 1, weight, kind == "sym")
    shape = shape if kind == "bip" else [max(shape)]
    times = None
    if options.time and 3 in sheet.frame:
        times = with_keys(
            sheet.as_table(sheet.frame[[3]].set_axis(["4"], axis=1), options), {"time": "4"}
        )
    found = from_ties(name, "KONECT", shape, ties, options, times=times)
    return replace(found, is_directed=True) if kind == "asym" else found
