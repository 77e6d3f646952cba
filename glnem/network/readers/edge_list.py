"""Edge lists and dyad tables: a row for each pair."""

from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.kinds import kind_for
from glnem.network.network import FEWEST_NODES
from glnem.network.readers import codes
from glnem.network.readers.cells.sources import Roles, Source
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.headers import WEIGHTS, column_number
from glnem.network.readers.levels import level_numbers
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, KEYS, Listing
from glnem.network.readers.names import find, key, natural, whole_number
from glnem.network.readers.partners import Sides, paired_rows
from glnem.network.readers.slicing import key_headers, with_keys
from glnem.network.readers.totals import Cells, find_totals
from glnem.network.readers.where import kept_rows
from glnem.settings import Reading

EACH_ROW_A_TIE = (
    "--weight 1 if every row is simply a tie. To count a pair's rows, add --symmetrize sum to "
    "that (--repeats sum if directed or bipartite)."
)
_STRING_SCORE = "combined_score"
_GEPHI_TYPES = {"directed", "undirected", "mutual"}
_NO_WEIGHTS = ("type", "id", "label", "timeset", "interval", "kind", "start", "end")


def from_rows(
    source: Source,
    ends: tuple[str, str],
    options: Reading,
    is_graph: bool = False,
    sides: Sides | None = None,
) -> Listing:
    """In a graph's rows, further columns describe the ties and are no covariates.

    A graph that declares its nodes brings its `sides`.
    """
    kind = kind_for(options.directed, options.bipartite)
    keys = key_headers(source, options, ends)
    others = [own for own in source.headers if own and own not in (*ends, *keys.values())]
    is_string = _STRING_SCORE in others and key(ends[0]) in ("node1", "protein1")
    asked = options.weight or (_STRING_SCORE if is_string else None)
    weight = _weight_header(source, others, asked)
    source, constant = kept_rows(source, options, ends)
    table = source.table(options, _roles(ends, weight, kind.shares_nodes, options))
    table = whole = with_keys(source, table, keys)
    table, lone = paired_rows(table, ends, options, kind.shares_nodes, weight, is_graph)
    others = [name for name in others if name != weight and name not in constant]
    types = None if is_graph else _gephi_types(table)
    is_export = is_graph or is_string or types is not None
    if weight is None:
        _settle_no_weights(table, others, asked, is_export)
    values = np.ones(len(table.frame)) if weight is None else _weights(table, weight, options)
    if not is_graph:
        is_kept = _not_totals(table, ends, values, kind.shares_nodes)
        if not is_kept.all():
            table, values = replace(table, frame=table.frame[is_kept]), values[is_kept]
            types = None if types is None else types[is_kept]
    is_open, names = (
        sides is None,
        [table.frame[end].cat.remove_unused_categories() for end in ends],
    )
    sides = sides or _sides(table.name, names, lone, kind.shares_nodes)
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
        values,
        lines=table.frame.index.to_numpy() if is_open else None,
        columns=replace(table, frame=table.frame[others + [KEYS[axis] for axis in keys]]),
        columns_are_covariates=not is_export,
        ends=None if is_graph else ends,
        is_open=is_open,
        weight_name=weight,
        form="STRING" if is_string else "" if types is None else "Gephi",
        key_headers=keys,
        members=_lone_nodes(whole.frame, ends, keys) if keys else None,
    )
    if types is None or not kind.shares_nodes:
        return found
    found.says_directed = bool((types == "directed").any())
    return found.with_mutual(types != "directed")


def _lone_nodes(frame: pd.DataFrame, ends: tuple[str, str], keys: dict[str, str]) -> pd.DataFrame:
    lone = frame[frame[[*ends]].isna().any(axis=1)]
    sides = (lone.dropna(subset=end).set_index(end).assign(side=s) for s, end in enumerate(ends))
    return pd.concat([own[["side", *map(KEYS.get, keys)]] for own in sides])


def _roles(
    ends: tuple[str, str], weight: str | None, shares_nodes: bool, options: Reading
) -> Roles:
    aliases: dict[str, tuple[str, ...]] = {ends[0]: ("source",), ends[1]: ("target",)}
    if weight is not None:
        aliases[weight] = codes.OF_WEIGHTS
    elif numbers := codes.as_numbers(given := codes.declared(options, *codes.OF_WEIGHTS)):
        partner = "target" if ends[1].startswith("\0") else ends[1]
        raise InputError(
            f"--missing {','.join(given)} is for the weights, and none are read. If {numbers[0]:g} "
            f"stands for no partner, give {codes.flag(partner, given)}."
        )
    else:
        aliases[ends[1]] += codes.OF_WEIGHTS
    return Roles(ends, weight, aliases, shares_nodes)


def _weight_header(source: Source, others: list[str], asked: str | None) -> str | None:
    if asked is None:
        likely = [name for alias in WEIGHTS for name in others if key(name) == alias]
        return likely[0] if len(likely) == 1 or (likely and key(likely[0]) == "weight") else None
    if (found := find(asked, others)) or asked == EVERY_PAIR_A_TIE:
        return found
    number = column_number(asked, len(source.headers))
    if number is None or source.headers[number] not in others:
        raise InputError(_no_weights(source.name, asked, others))
    return source.headers[number]


def _no_weights(name: str, asked: str, others: list[str]) -> str:
    return (
        f"{name} has no column {asked!r}; besides the nodes it has {quoted(others, 12) or 'none'}. "
        f"Name the weights with --weight, or give {EACH_ROW_A_TIE}"
    )


def _settle_no_weights(table: Table, others: list[str], asked: str | None, is_export: bool) -> None:
    numeric = [name for name in others if table.frame[name].dtype != "category"]
    is_torn = any(key(name) in WEIGHTS for name in others)
    if asked is None and others and (is_torn or not is_export):
        usable = [name for name in numeric if name not in table.faulty]
        richest = max(usable, key=lambda own: table.frame[own].nunique(), default=EVERY_PAIR_A_TIE)
        message = _no_weights(table.name, "weight", others)
        raise NeedsOption(message, weight=richest)
    unused = [name for name in numeric if key(name) not in _NO_WEIGHTS and name[0] != "\0"]
    if asked is None and unused:
        assumed(
            "Weights", f"{table.name}: each edge counts 1.", f"For {quoted(unused)}, give --weight."
        )
    else:
        proved("Weights", f"Each pair that {table.name} lists is a tie of weight 1.")


def _weights(table: Table, column: str, options: Reading) -> np.ndarray:
    if not options.levels:
        codes.note_likely_codes(numbers := table.numbers(column), f"{column!r} in {table.name}")
        return numbers
    values = table.frame[column].astype("category").cat
    numbers = level_numbers(table.name, map(whole_number, map(str, values.categories)), options)
    return np.append(numbers, np.nan)[values.codes]


def _not_totals(
    table: Table, ends: tuple[str, str], weights: np.ndarray, shares_nodes: bool
) -> np.ndarray:
    first, second = (table.frame[end].cat for end in ends)
    places = first.codes.to_numpy(np.int64), second.codes.to_numpy(np.int64)
    cells = Cells((first.categories, second.categories), places, weights)
    row, column = find_totals(table.name, cells, shares_nodes)
    return (places[0] != (-1 if row is None else row)) & (
        places[1] != (-1 if column is None else column)
    )


def _sides(name: str, ends: list[pd.Series], lone: Sides, shares_nodes: bool) -> Sides:
    """Sorted, so that the order of the rows does not change a fit."""
    first, second = (set(column.cat.categories) for column in ends)
    if not shares_nodes:
        return sorted({*first, *lone[0]}, key=natural), sorted({*second, *lone[1]}, key=natural)
    if first.isdisjoint(second) and min(len(first), len(second)) >= FEWEST_NODES:
        text = f"{name} has no node in both columns."
        assumed("Nodes", text, "If they are two sets of nodes, add --bipartite.")
    return (nodes := sorted({*first, *second, *lone[0], *lone[1]}, key=natural)), nodes


def _gephi_types(table: Table) -> np.ndarray | None:
    column = find("Type", table.frame)
    if column is None or (values := table.frame[column]).dtype != "category":
        return None
    levels = np.array([level.lower() for level in values.cat.categories])
    return (
        levels[values.cat.codes] if set(levels) <= _GEPHI_TYPES and values.notna().all() else None
    )
