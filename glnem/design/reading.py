"""Build a network from files or Python objects, matching everything by node name."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glnem.design.building import network_with_terms
from glnem.design.variables import Variables
from glnem.errors import InputError, quoted
from glnem.io import codes
from glnem.io.covariates import by_name, covariate_matrix
from glnem.io.listing import ALL_KEYS, EVERY_PAIR_A_TIE, Listing
from glnem.io.loading import listing_of, load
from glnem.io.merging import Merger
from glnem.io.names import key
from glnem.io.node_tables import add_attributes
from glnem.io.notes import Finding, recording
from glnem.io.slicing import with_slices
from glnem.io.stacks import is_stack, stack_of
from glnem.io.within import with_networks
from glnem.network.labels import NETWORK, Labels, checked_names
from glnem.network.network import FEWEST_NODES, Network, check_dyads
from glnem.settings import NONE, Reading, documenting, validated


class Read(NamedTuple):
    network: Network
    listing: Listing
    findings: list[Finding]


@documenting(Reading)
def read_network(
    data: Any,
    *,
    nodes: Any = None,
    column_nodes: Any = None,
    covariates: Any = None,
    **options: Any,
) -> Network:
    """Read an edge list, a dyad table, a matrix or a graph.

    `data` is the path of a file in any format of docs/reference/input.md, a DataFrame, a NumPy or
    SciPy matrix, or a networkx graph. `nodes` is a table of node attributes, `column_nodes` one for
    the second side of a bipartite network, and `covariates` are matrices by name; each may be a
    path too. `options` are those of the command, such as `directed`, `formula` and `where`, and
    `help(glnem.read_network)` describes them all. `missing` may be a dictionary by column.

    For a panel, `time` and `layer` name a table's columns. `data` may also be a list, a dictionary
    or an array of networks or paths, and `time` and `layer` their labels. If `weight` is a list of
    columns, their headers are the labels. See also `time_format`, `every`, `presence` and `since`.

    For several networks on different nodes, `within` names a column of the ties or of the node
    table. Or `data` is a dictionary of networks or a folder, and `within` is what to call one.
    """
    axes = {axis: options.get(axis) for axis in ALL_KEYS}
    labels = {k: x for k, x in axes.items() if isinstance(x, Iterable) and not isinstance(x, str)}
    unnamed = (axis for axis, header in axes.items() if header is True or axis in labels)
    options |= {axis: NETWORK if axis == "within" else axis for axis in unnamed}
    chosen = validated(Reading, options, "reading options")
    if labels and not is_stack(data):
        raise InputError("For a table or a file, within=, time= and layer= each name a column.")
    if labels:
        data = stack_of(data, not chosen.bipartite, [*labels.values()])
    return read_in_full(
        data, (nodes, column_nodes), {} if covariates is None else covariates, chosen
    ).network


def read_in_full(data: Any, tables: tuple[Any, Any], covariates: Any, options: Reading) -> Read:
    has_tables = any(table is not None for table in tables)
    with recording() as findings:
        found = listing_of(load(data, options), options)
        has_more = has_tables or not isinstance(covariates, Mapping) or bool(covariates)
        found = with_slices(found, options, _reach_of_lags(options.formula) * has_more)
        if has_tables:
            add_attributes(found, *tables, options)
        covariates = by_name(covariates, found)
        _require_use(found, covariates, options)
        found = with_networks(_with_final_weights(found, options), options)
        labels = _labels(found, options)
        matrices = {
            k: covariate_matrix(k, x, found, labels, options) for k, x in covariates.items()
        }
        network = network_with_terms(
            Variables.read(Merger(found, labels, options), matrices), options
        )
    notes = tuple(finding.text for finding in findings if finding.is_note)
    network.annotations = network.annotations._replace(notes=notes, is_own=True)
    return Read(network, found, findings)


def _reach_of_lags(formula: str | None) -> int:
    """So many times before the ties' first, at most, may other tables have values that count."""
    lags = re.findall(r"(?<![\w.])(?:lag|diff)\((?!\s*(?:\w+\()*weight\))", formula or "")
    steps = [int(number) for number in re.findall(r",\s*(\d\d?)\s*\)", formula or "")]
    is_nested = bool(re.search(r"(lag|diff)\(\s*(lag|diff)\(", formula or ""))
    return len(lags) and max(steps, default=1) + is_nested


def _with_final_weights(found: Listing, options: Reading) -> Listing:
    """Without the dropped nodes, and with no code left among the weights."""
    found = found.without_nodes({*options.drop} - {NONE}) if options.drop else found
    if not options.levels:
        values = found.weight[found.weight != 0] if found.is_matrix else found.weight
        codes.refuse_codes(codes.likely_codes(values), found.name, "", options)
    is_binary = options.weight == EVERY_PAIR_A_TIE and not found.weight_name
    return replace(found, weight=np.sign(np.abs(found.weight))) if is_binary else found


def _require_use(found: Listing, covariates: Mapping[str, Any], options: Reading) -> None:
    """An option that does nothing is mistyped."""
    columns = [
        *(found.columns.headers if found.columns else ()),
        *found.attribute_names,
        *covariates,
    ]
    roles = [*(found.ends or ()), found.weight_name or "", *found.key_headers.values()]
    known = {*map(key, [*columns, *roles, "source", "target", *codes.OF_WEIGHTS])}
    unknown = [name for name in options.missing or () if key(name) not in known]
    if unknown and not (options.where or options.layout == "nominations"):
        raise InputError(
            f"--missing names {quoted(unknown)}, but the columns are "
            f"{quoted(columns, 20) or 'only the weights'}. Check the spelling."
        )
    nodes = {*found.sides[0], *found.sides[1], NONE} if options.drop else ()
    if unknown := [name for name in options.drop or () if name not in nodes]:
        raise InputError(f"--drop names {quoted(unknown)}, which is no node. Check the spelling.")
    if options.names and not found.takes_names:
        raise InputError(
            f"--names {options.names} is no attribute of a graph's nodes, and no column of a node "
            "table that holds their names. Check the spelling, or drop it."
        )


def _labels(found: Listing, options: Reading) -> Labels:
    rows, columns = map(checked_names, found.sides)
    labels = Labels.of(found.kind, rows, columns, options.self_loops, found.slices, found.networks)
    check_dyads(labels, options.max_nodes)
    if min(labels.kind.shape) < FEWEST_NODES:
        each = "" if found.kind.shares_nodes else " a side"
        raise InputError(
            f"{found.name} has {labels.kind.description}, and a network needs {FEWEST_NODES}"
            f"{each}. Check the file."
        )
    return labels
