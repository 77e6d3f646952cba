"""The one form that every input takes: a list of pairs with their columns."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from glnem.errors import InputError, quoted
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.tables import Table, key
from glnem.settings import Reading

_WEIGHTS = ("weight", "weights", "value", "count")
EVERY_PAIR_A_TIE = "1"


@dataclass
class Listing:
    """Rows that each describe a pair. A pair may stand in several rows."""

    name: str
    nodes: list[str]
    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray
    lines: np.ndarray | None = None
    columns: Table | None = None
    """The other columns."""
    columns_are_covariates: bool = True
    """False for a graph's edge attributes, which are used only where a formula names them."""
    attributes: Table | None = None
    by_position: bool = False
    """Whether an array without labels can be matched to the nodes."""


def _weight_column(table: Table, others: list[str], options: Reading, required: bool) -> str | None:
    if options.weight is not None:
        found = tables.find(options.weight, others)
        if found or options.weight == EVERY_PAIR_A_TIE:
            return found
    else:
        likely = [name for alias in _WEIGHTS for name in others if key(name) == alias]
        if likely and (len(likely) == 1 or key(likely[0]) == "weight"):
            return likely[0]
        if not likely and not (required and others):
            return None
    raise InputError(
        f"{table.name} has no column {options.weight or 'weight'!r}; besides the nodes it has "
        f"{quoted(others) or 'none'}. Name the weights with --weight, or give --weight 1 if "
        "every listed pair is simply a tie."
    )


def _natural(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def from_table(
    table: Table, ends: tuple[str, str], options: Reading, nodes: list[str] | None = None
) -> Listing:
    first, second = table.names(ends[0]), table.names(ends[1])
    is_graph = nodes is not None
    # Sorted, so that the order of the rows does not change a fit.
    nodes = nodes or sorted({*first.cat.categories, *second.cat.categories}, key=_natural)
    others = [name for name in table.frame if name not in ends]
    column = _weight_column(table, others, options, required=not is_graph)
    weight = np.ones(len(first)) if column is None else table.numbers(column)
    rest = Table(table.name, table.frame[[name for name in others if name != column]], table.faults)
    places = [end.cat.set_categories(nodes).cat.codes.to_numpy(np.int64) for end in (first, second)]
    lines = None if is_graph else table.frame.index.to_numpy()
    return Listing(table.name, nodes, places[0], places[1], weight, lines, rest, not is_graph)
