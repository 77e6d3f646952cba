"""Edge lists and dyad tables: a row for each pair."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io import codes
from glnem.io.headers import WEIGHTS
from glnem.io.listing import ALL_KEYS, EVERY_PAIR_A_TIE, Listing, Sides
from glnem.io.names import categories, find, key, natural, unified
from glnem.io.notes import found_out, noted
from glnem.io.slicing import key_headers, with_keys, with_stacked_columns
from glnem.io.tables import Table
from glnem.io.totals import PLAINLY, Cells, refusal, totals
from glnem.io.where import kept_rows
from glnem.network.kinds import kind_for
from glnem.network.network import FEWEST_NODES
from glnem.settings import NONE

_STRING_SCORE = "combined_score"
_GEPHI_TYPES = {"directed", "undirected", "mutual"}
_NO_WEIGHTS = ("type", "id", "label", "timeset", "interval", "kind", "start", "end")


def from_pairs(
    table: Table, ends: tuple[str, str], is_graph: bool = False, sides: Sides | None = None
) -> Listing:
    """A graph's further columns describe its ties, and are no covariates. One that declares its
    nodes brings its `sides`."""
    table, constant = kept_rows(table)
    options = (table := with_stacked_columns(table, ends)).options
    kind, keys = kind_for(options.directed, options.bipartite), key_headers(table, options, ends)
    others = [header for header in table.headers if header not in (*ends, *keys.values())]
    others = [
        x for x in others if x not in constant or key(x) in (*WEIGHTS, key(str(options.weight)))
    ]
    is_string = _STRING_SCORE in others and key(ends[0]) in ("node1", "protein1")
    is_gephi = not is_graph and (types := find("Type", others)) and _are_gephi_types(table, types)
    is_export = bool(is_graph or is_string or is_gephi)
    weight = _weight_header(table, others, _STRING_SCORE if is_string else None, is_export)
    table = with_keys(_with_codes(table, ends, weight), keys)
    names = _names(table, ends, kind.shares_nodes, is_graph)
    is_pair = (names[0].notna() & names[1].notna()).to_numpy()
    lone = _lone_nodes(table, names, is_pair, is_graph)
    table = table if is_pair.all() else table.of(table.frame[is_pair])
    values = np.ones(len(table.frame)) if weight is None else table.weights(weight)
    labels = [end.cat.categories for end in names]
    first, second = places = [end.cat.codes.to_numpy(np.int64)[is_pair] for end in names]
    cells = Cells(labels, places, values, kind.shares_nodes)
    sums = [[], []] if is_graph else totals(table.name, cells, options)
    others = [header for header in others if header != weight]
    found = Listing(
        table.name,
        kind,
        ([*labels[0]], [*labels[1]]),
        first,
        second,
        values,
        "STRING" if is_string else "Gephi" if is_gephi else table.form,
        table.frame.index.to_numpy() if sides is None else None,
        table.of(table.frame[others + [ALL_KEYS[axis] for axis in keys]]),
        columns_are_covariates=not (is_export or options.every),
        ends=None if is_graph else ends,
        is_open=sides is None,
        weight_name=weight,
        key_headers=keys,
        members=lone if keys else None,
    )
    sides = sides or _sides(found, [labels[a].difference(sums[a]) for a in (0, 1)], is_graph)
    first, second = found.ends_among(sides)
    found = replace(found, sides=sides, first=first, second=second)
    found = found.of_rows((first >= 0) & (second >= 0)) if any(sums) else found
    if is_gephi and types and kind.shares_nodes and found.columns and types in others:
        is_arc = found.columns.texts(types).str.lower().to_numpy() == "directed"
        return replace(found, is_directed=bool(is_arc.any())).with_mutual(~is_arc)
    return found


def _are_gephi_types(table: Table, header: str) -> bool:
    return {str(text).lower() for text in table.texts(header).unique()} <= _GEPHI_TYPES


def _weight_header(
    table: Table, others: list[str], usual: str | None, is_export: bool
) -> str | None:
    """None if each row is a tie."""
    asked = str(table.options.weight or usual or "")
    likely = [header for word in WEIGHTS for header in others if key(header) == word]
    if asked == EVERY_PAIR_A_TIE:
        return find(asked, others)
    if asked and (header := table.header(asked)) in others:
        return header
    if not asked and likely and (len(likely) == 1 or key(likely[0]) == "weight"):
        return likely[0]
    numeric = [h for h in others if key(h) not in _NO_WEIGHTS and table.values(h).dtype == float]
    if asked or likely or ((numeric if table.options.every else others) and not is_export):
        raise InputError(
            f"{table.name} has no column {asked or 'weight'!r}; besides the nodes it has "
            f"{quoted(others, 12) or 'none'}. Name the weights with --weight, or give --weight 1 "
            "if every row is simply a tie."
        )
    unused = f" Its {quoted(numeric)} is not the weight." * bool(numeric)
    found_out("Weights", f"Each tie of {table.name} counts 1.{unused}", is_note=bool(numeric))
    return None


def _with_codes(table: Table, ends: tuple[str, str], weight: str | None) -> Table:
    """Codes that were given for the weights, the sources or the targets, under their headers."""
    options = table.options
    roles = {ends[0]: ["source"], ends[1]: ["target"]} | {weight or ends[1]: codes.OF_WEIGHTS}
    if weight is None and len(
        codes.as_numbers(given := codes.declared(options, *codes.OF_WEIGHTS))
    ):
        raise InputError(
            f"{codes.flag('', given)} is for the weights, and none are read. If it stands for no "
            f"partner, give {codes.flag('target', given)}."
        )
    missing = {h: codes.declared(options, h, *names) for h, names in roles.items()}
    missing[ends[1]] += codes.declared(options, "target")
    options = options.model_copy(update={"missing": (options.missing or {}) | missing})
    return replace(table, options=options)


def _names(table: Table, ends: tuple[str, str], shares: bool, is_graph: bool) -> list[pd.Series]:
    """The two columns of nodes, as categories."""
    options = table.options
    if shares and {*ends} & {*table.labels} and not table.is_labelled(*ends):
        noted("Node names", f"The nodes of {table.name} go by their codes, not all labelled apart.")
        table = replace(table, labels={})
    names = [table.texts(end) for end in ends]
    if is_graph:
        return names
    if shares:
        names = unified(names, table.name, options)
    else:
        names = [unified([column], table.name, options)[0] for column in names]
    first, second = ({*column.cat.categories.tolist()} for column in names)
    odd = codes.likely_names(first | second)
    # A name that stands in both columns is a node, whatever it looks like.
    for end, only in zip(
        ends, (first - second, second - first) if shares else (first, second), strict=True
    ):
        words = [name for name in odd + [end] * (len(end) > 2) if name in only]
        codes.refuse_codes(words, f"{end!r} of {table.name}", end, options)
    if names[0].isna().any() and not codes.declared(options, ends[0]):
        raise InputError(
            f"{table.name}, row {names[0].isna().idxmax()}: there is no node name under "
            f"{ends[0]!r}. Fill it in, or delete the row."
        )
    return names


def _lone_nodes(
    table: Table, names: list[pd.Series], is_pair: np.ndarray, is_graph: bool
) -> pd.DataFrame:
    """The nodes of the rows that name no partner, with their `side` and their keys."""
    keys = table.frame.filter(ALL_KEYS.values())[~is_pair]
    parts = [keys.assign(side=side).set_axis([*end[~is_pair]]) for side, end in enumerate(names)]
    lone = pd.concat([part[part.index.notna()] for part in parts])
    if len(lone) and not is_graph:
        paired = {name for end in names for name in categories(end[is_pair]).cat.categories}
        refuse_footnotes(table, {*lone.index} - paired, paired)
        text = f"{len(keys):,} row(s) name no partner. They are no ties, and their nodes are kept."
        noted("Missing values", f"{table.name}: {text}")
    return lone


def refuse_footnotes(table: Table, names: set[str], known: set[str]) -> None:
    """`names` would become nodes without any tie."""
    words = max((len(name.split()) for name in known), default=0) + 2
    pattern = PLAINLY + "|:" * (not any(":" in name for name in known))
    odd = [x for x in sorted(names) if len(x.split()) > words or re.search(pattern, x, re.I)]
    dropped = table.options.drop or []
    if NONE not in dropped and (odd := [name for name in odd if name not in dropped]):
        raise refusal(table.name, odd)


def _sides(found: Listing, names: list[pd.Index], is_graph: bool) -> Sides:
    """Sorted, so that the order of the rows does not change a fit."""
    assert found.columns is not None
    if not found.kind.shares_nodes:
        return sorted(names[0], key=natural), sorted(names[1], key=natural)
    nodes = sorted({*names[0], *names[1]}, key=natural)
    is_split = len(nodes) == len(names[0]) + len(names[1])
    if is_split and min(map(len, names)) >= FEWEST_NODES and not found.columns.options.absent:
        raise two_sets(f"{found.name} has no node in both columns.")
    return nodes, nodes


def two_sets(sign: str) -> InputError:
    return InputError(
        f"{sign} Give --bipartite if they are two sets of nodes, or --absent zero if the pairs "
        "within a set could have had ties."
    )
