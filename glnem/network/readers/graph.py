"""networkx graphs, whether they come from a user or from a file."""

from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.network import check_size
from glnem.network.readers.cells.sources import FrameRows, Roles
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.edge_list import from_rows
from glnem.network.readers.listing import Listing
from glnem.network.readers.names import tidy, whole_number
from glnem.settings import Reading

_NAMES = "\0names"


def named_by_labels(graph: Any) -> Any:
    """If each node has a label of its own. Its id stays as an attribute."""
    for node, data in graph.nodes(data=True):
        data.setdefault("id", str(node))
    labels = {tidy(str(label)) for _, label in graph.nodes(data="label") if label is not None}
    graph.graph[_NAMES] = "label" if len(labels - {""}) == len(graph) else None
    return graph


def _names(graph: Any, name: str, asked: str | None) -> dict[Any, str]:
    attribute = asked or graph.graph.get(_NAMES)
    proved(
        "Node names", f"The nodes of {name} go by their {repr(attribute) if attribute else 'ids'}."
    )
    if attribute is None:
        return {node: tidy(str(node)) for node in graph}
    values = dict(graph.nodes(data=attribute))
    if lacking := [node for node, value in values.items() if value is None]:
        raise InputError(
            f"{name}: the node {quoted(lacking, 3)} has no {attribute!r}. Give --names an "
            "attribute that every node has."
        )
    return {
        node: tidy(str(value)) if isinstance(value, str) else whole_number(str(value))
        for node, value in values.items()
    }


def from_graph(graph: Any, name: str, options: Reading) -> Listing:
    # Or else it is a column of a node table.
    takes_names = any(options.names in data for _, data in graph.nodes(data=True))
    names, ends = (
        _names(graph, name, options.names if takes_names else None),
        ("\0source", "\0target"),
    )
    if len(set(names.values())) < len(names) or not (graph.number_of_edges() or options.axes):
        raise InputError(f"{name} needs edges, and nodes whose names differ as text. Mend it.")
    nodes, edges = list(names.values()), list(graph.edges(data=True))
    sides = (nodes, nodes)
    if options.bipartite:
        rows = _row_nodes(graph, name)
        sides = ([names[n] for n in graph if n in rows], [names[n] for n in graph if n not in rows])
        edges = [(a, b, data) if a in rows else (b, a, data) for a, b, data in edges]
    elif _marked_rows(graph):
        mend = "Add --bipartite to model the pairs between them."
        assumed("Nodes", f"{name} marks two sets of nodes.", mend)
    check_size((len(sides[0]), len(sides[1])), options.max_nodes)
    edge_default, node_default = (
        graph.graph.get(f"{kind}_default", {}) for kind in ("edge", "node")
    )
    frame = pd.DataFrame(
        [edge_default | data | {ends[0]: names[a], ends[1]: names[b]} for a, b, data in edges]
    )
    if not edges:
        frame, options = pd.DataFrame(columns=ends), options.model_copy(update={"weight": None})
    result = from_rows(FrameRows(name, frame), ends, options, is_graph=True, sides=sides)
    if result.weight_name and (unknown := np.isnan(result.weight).sum()):
        assumed(
            "Weights",
            f"{name}: {unknown:,} edge(s) have no {result.weight_name!r}, so they are unobserved.",
            "Fill it in, or give --weight 1 to count every edge as a tie.",
        )
    attributes = pd.DataFrame([node_default | data for _, data in graph.nodes(data=True)])
    scalar = [c for c, values in attributes.items() if values.map(pd.api.types.is_scalar).all()]
    table = FrameRows(name, attributes[scalar]).table(options, Roles())
    table.frame.index = pd.Index(nodes)
    result.attributes, result.says_directed = (table, table), graph.is_directed()
    result.takes_names = takes_names
    return result if options.bipartite else result.with_mutual(not graph.is_directed())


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


def _row_nodes(graph: Any, name: str) -> set[Any]:
    import networkx

    if marked := _marked_rows(graph):
        return marked
    undirected = graph.to_undirected(as_view=True)
    senders = {a for a, _ in graph.edges()}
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
