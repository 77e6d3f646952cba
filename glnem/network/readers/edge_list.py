"""Edge lists and dyad tables: a row for each pair, under headers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, note, quoted
from glnem.network.annotations import checked_levels
from glnem.network.kinds import kind_for
from glnem.network.network import FEWEST_NODES
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.sheets import Sheet, tidy
from glnem.network.readers.cells.tables import Table, key
from glnem.network.readers.levels import level_numbers
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.network.readers.names import whole_number
from glnem.settings import Reading

ENDS = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("sender", "receiver"),
    ("origin", "destination"),
    ("ego", "alter"),
    ("i", "j"),
    ("protein1", "protein2"),
    ("fromnodeid", "tonodeid"),
]
WEIGHTS = ("weight", "weights", "value", "count")
EACH_ROW_A_TIE = (
    "--weight 1 if every row is simply a tie. To count a pair's rows, add --symmetrize sum to "
    "that (--repeats sum if directed or bipartite)."
)
_DIGITS = re.compile(r"([0-9]{1,18})")
_STRING_SCORE = "combined_score"
_GEPHI_TYPES = {"directed", "undirected", "mutual"}
_NO_WEIGHTS = ("type", "id", "label", "timeset", "interval", "kind")


def end_columns(headers: Sequence[str], options: Reading) -> tuple[str, str] | None:
    by_key = {key(header): header for header in reversed(headers)}
    for source, target in ENDS:
        ends = (key(options.source or source), key(options.target or target))
        if ends[0] != ends[1] and all(end in by_key for end in ends):
            return by_key[ends[0]], by_key[ends[1]]
    return None


def column_number(asked: str | None, width: int) -> int | None:
    """Counted from 0, for an option that counts from 1."""
    number = int(asked) if asked and re.fullmatch("[0-9]{1,6}", asked) else 0
    return number - 1 if 1 <= number <= width else None


def text_columns(headers: Sequence[str], ends: tuple[str, str], options: Reading) -> list[str]:
    """Those that stay text even if they look like numbers."""
    if not options.levels:
        return list(ends)
    weights, number = (
        {*WEIGHTS, key(options.weight or "weight")},
        column_number(options.weight, len(headers)),
    )
    return [*ends, *(own for j, own in enumerate(headers) if key(own) in weights or j == number)]


def from_headed_sheet(sheet: Sheet, options: Reading) -> Listing | None:
    """None if no row near the top names the two columns of nodes."""
    if column_number(options.source, sheet.shape[1]) is not None:
        return None
    for first in range(min(sheet.shape[0], 100)):
        if ends := end_columns(sheet.at(first), options):
            if sheet.delimiter == " " and sheet.at(first, 0) in ("#", "%"):
                return None
            titled = sheet.rows(slice(first, None)).without_empty_columns()
            headers = [tidy(text) for text in titled.at(0)]
            # The labels of a matrix can include the likes of i and j.
            is_square = options.layout == "auto" and titled.shape[0] == titled.shape[1]
            if is_square and sorted(headers[1:]) == sorted(titled.cells[1:, 0]):
                return None
            # SNAP's header is a comment, and some of its files have a column more than it names.
            if key(ends[0]) == "fromnodeid" and not (options.source and all(headers)):
                return None
            ends = (tidy(ends[0]), tidy(ends[1]))
            body, texts = titled.rows(slice(1, None)), text_columns(headers, ends, options)
            body = body.rows(~body.are_comments() | (body.widths >= len(headers)))
            return from_table(
                tables.from_sheet(body, headers, texts, options.decimal), ends, options
            )
    return None


def from_table(
    table: Table,
    ends: tuple[str, str],
    options: Reading,
    sides: tuple[list[str], list[str]] | None = None,
) -> Listing:
    """A graph brings its own `sides`."""
    names, is_graph = [table.names(end) for end in ends], sides is not None
    kind = kind_for(options.directed, options.bipartite)
    if sides is None:
        names = _with_one_spelling(table.name, names) if kind.shares_nodes else names
        sides = _sides(table.name, names, kind.shares_nodes)
    others = [name for name in table.frame if name not in ends]
    # In these exports the further columns describe the ties, and are no covariates.
    types = None if is_graph else _gephi_types(table)
    is_string = _STRING_SCORE in others and key(ends[0]) in ("node1", "protein1")
    is_export = is_graph or is_string or types is not None
    default = _STRING_SCORE if is_string else None
    column = _weight_column(table, others, options.weight or default, required=not is_export)
    rows, columns = (
        pd.Index(side, object).get_indexer(end.cat.categories)[end.cat.codes]
        for end, side in zip(names, sides, strict=True)
    )
    found = Listing(
        table.name,
        kind,
        sides,
        rows,
        columns,
        weight=np.ones(len(rows)) if column is None else _weights(table, column, options),
        lines=None if is_graph else table.frame.index.to_numpy(),
        columns=Table(table.name, table.frame[[c for c in others if c != column]], table.faults),
        columns_are_covariates=not is_export,
        ends=None if is_graph else ends,
        is_open=not is_graph,
        weight_name=column,
        form="STRING" if is_string else "" if types is None else "Gephi",
    )
    if types is None or not kind.shares_nodes:
        return found
    found.says_directed = bool((types == "directed").any())
    return found.with_mutual(types != "directed")


def _weights(table: Table, column: str, options: Reading) -> np.ndarray:
    if not (levels := checked_levels(options.levels)):
        return table.numbers(column)
    values = table.frame[column].astype("category").cat
    numbers = level_numbers(table.name, map(whole_number, map(str, values.categories)), levels)
    return np.append(numbers, np.nan)[values.codes]


def _with_one_spelling(name: str, ends: list[pd.Series]) -> list[pd.Series]:
    """If a whole number is spelt in two ways, as where one column was saved as floats."""
    texts = {*ends[0].cat.categories, *ends[1].cat.categories}
    whole = {text: whole_number(text) for text in texts if "." in text or "+" in text}
    clashes = sorted(text for text, own in whole.items() if own != text and own in texts)
    if not clashes:
        return ends
    note(f"{name}: the likes of {clashes[0]!r} and {whole[clashes[0]]!r} were read as one node.")
    return [end.map(lambda text: whole.get(text, text)).astype("category") for end in ends]


def _sides(name: str, ends: list[pd.Series], shares_nodes: bool) -> tuple[list[str], list[str]]:
    """Sorted, so that the order of the rows does not change a fit."""
    first, second = (set(column.cat.categories) for column in ends)
    if not shares_nodes:
        return sorted(first, key=_natural), sorted(second, key=_natural)
    if first.isdisjoint(second) and min(len(first), len(second)) >= FEWEST_NODES:
        note(f"{name} has no node in both columns. If they are two sets of nodes, add --bipartite.")
    return (nodes := sorted(first | second, key=_natural)), nodes


def _gephi_types(table: Table) -> np.ndarray | None:
    column = tables.find("Type", table.frame)
    if column is None or (values := table.frame[column]).dtype != "category":
        return None
    levels = np.array([level.lower() for level in values.cat.categories])
    return (
        levels[values.cat.codes] if set(levels) <= _GEPHI_TYPES and values.notna().all() else None
    )


def _weight_column(
    table: Table, others: list[str], asked: str | None, required: bool
) -> str | None:
    numeric = [name for name in others if table.frame[name].dtype != "category"]
    if asked is not None:
        found = tables.find(asked, others)
        if found or asked == EVERY_PAIR_A_TIE:
            return found
        number = column_number(asked, len(table.headers))
        if number is not None and table.headers[number] in others:
            return table.headers[number]
    else:
        likely = [name for alias in WEIGHTS for name in others if key(name) == alias]
        if likely and (len(likely) == 1 or key(likely[0]) == "weight"):
            return likely[0]
        if not likely and not (required and others):
            if unused := [n for n in numeric if key(n) not in _NO_WEIGHTS and n[0] != "\0"]:
                note(f"{table.name}: each edge counts 1. For {quoted(unused)}, give --weight.")
            return None
    message = (
        f"{table.name} has no column {asked or 'weight'!r}; besides the nodes it has "
        f"{quoted(others, 12) or 'none'}. Name the weights with --weight, or give {EACH_ROW_A_TIE}"
    )
    if asked is not None:
        raise InputError(message)
    usable = [name for name in numeric if name not in table.faults]
    raise NeedsOption(message, weight=next(iter(usable), EVERY_PAIR_A_TIE))


def _natural(name: str) -> tuple[list[Any], str]:
    parts: list[Any] = _DIGITS.split(name)
    parts[1::2] = map(int, parts[1::2])
    return parts, name
