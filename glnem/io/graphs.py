"""networkx graphs, whether they come from a user or from a file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.listing import Listing
from glnem.io.names import tidy
from glnem.io.notes import found_out, noted
from glnem.io.pairs import from_pairs, two_sets
from glnem.io.tables import Table
from glnem.network.network import check_size
from glnem.settings import Reading

_ENDS = ("\0source", "\0target")


def from_graph(
    name: str, graph: Any, options: Reading, form: str = "", has_labels: bool = False
) -> Listing:
    """With `has_labels`, the nodes go by those if all differ, and their ids are an attribute."""
    data = {node: graph.graph.get("node_default", {}) | x for node, x in graph.nodes(data=True)}
    labels = {tidy(values.get("label") or "") for values in data.values()} - {""}
    # Or else it is a column of a node table.
    takes_names = any(options.names in values for values in data.values())
    by_label = "label" if has_labels and len(labels) == len(graph) else None
    names = _names(name, data, options.names if takes_names else by_label)
    nodes, edges = list(names.values()), list(graph.edges(data=True))
    if len({*nodes}) < len(nodes) or not (edges or options.key_headers):
        raise InputError(f"{name} needs edges, and nodes whose names differ as text. Mend it.")
    sides = (nodes, nodes)
    if options.bipartite:
        rows = _row_nodes(name, graph)
        sides = ([names[n] for n in graph if n in rows], [names[n] for n in graph if n not in rows])
        edges = [(a, b, values) if a in rows else (b, a, values) for a, b, values in edges]
    elif not options.absent and _marked_rows(graph):
        raise two_sets(f"{name} marks two sets of nodes.")
    check_size((len(sides[0]), len(sides[1])), options.max_nodes)
    default = graph.graph.get("edge_default", {})
    frame = pd.DataFrame(
        [default | x | {_ENDS[0]: names[a], _ENDS[1]: names[b]} for a, b, x in edges]
    )
    if not edges:
        frame, options = pd.DataFrame(columns=_ENDS), options.model_copy(update={"weight": None})
    found = from_pairs(Table(name, frame, options, form).headed(), _ENDS, True, sides)
    if found.weight_name and (count := np.isnan(found.weight).sum()):
        text = f"{count:,} edge(s) have no {found.weight_name!r}, and are unobserved."
        noted("Weights", f"{name}: {text}")
    ids = [{"id": str(node)} if has_labels else {} for node in graph]
    attributes = pd.DataFrame([id_ | x for id_, x in zip(ids, data.values(), strict=True)], nodes)
    tables = [Table(name, attributes.rename(columns=tidy), options)]
    found = replace(found, attributes=(tables, [*tables]), takes_names=takes_names)
    found.is_directed = graph.is_directed()
    return found if options.bipartite else found.with_mutual(not graph.is_directed())


def _names(name: str, data: dict[Any, dict[str, Any]], attribute: str | None) -> dict[Any, str]:
    found_out("Node names", f"The nodes of {name} go by their {attribute or 'id'!r}.")
    if attribute is None:
        return {node: tidy(str(node)) for node in data}
    if lacking := [node for node, values in data.items() if values.get(attribute) is None]:
        raise InputError(
            f"{name}: the node {quoted(lacking, 3)} has no {attribute!r}. Give --names an "
            "attribute that every node has."
        )
    return {node: tidy(values[attribute]) for node, values in data.items()}


def _separates(graph: Any, rows: set[Any]) -> bool:
    return all((a in rows) != (b in rows) for a, b in graph.edges())


def _marked_rows(graph: Any) -> set[Any] | None:
    """By networkx's attribute `bipartite`, or igraph's `type`."""
    for attribute in ("bipartite", "type"):
        marks = {node: str(mark) for node, mark in graph.nodes(data=attribute)}
        if len(levels := set(marks.values())) == 2 and "None" not in levels:
            rows = {node for node, mark in marks.items() if mark == min(levels)}
            if _separates(graph, rows):
                return rows
    return None


def _row_nodes(name: str, graph: Any) -> set[Any]:
    import networkx

    if marked := _marked_rows(graph):
        return marked
    undirected, senders = graph.to_undirected(as_view=True), {a for a, _ in graph.edges()}
    if (
        graph.is_directed()
        and not networkx.number_of_isolates(graph)
        and _separates(graph, senders)
    ):
        return senders
    if not networkx.is_bipartite(undirected):
        raise InputError(f"{name} has a cycle of odd length, so drop --bipartite.")
    if not networkx.is_connected(undirected):
        raise InputError(
            f"{name} falls into parts, so its two sides are in doubt. Give each node the "
            "attribute `bipartite`: 0 for a row and 1 for a column."
        )
    colours = networkx.bipartite.color(undirected)
    return {node for node in graph if colours[node] == colours[next(iter(graph))]}
