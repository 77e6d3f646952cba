"""GraphML and GEXF, through networkx. It refuses mixed directions and skips nested graphs."""

import io
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from glnem.errors import InputError
from glnem.io.formats import Parts, invalid
from glnem.io.formats.gexf_times import GEXF, snapshots
from glnem.io.graphs import from_graph
from glnem.io.headers import WEIGHTS
from glnem.io.listing import Listing
from glnem.io.names import find, key
from glnem.io.stacks import Stack
from glnem.settings import Reading

START = r"<\?xml|(?><!--[\s\S]*?-->\s*|<![^>]*>\s*)*<(\w+:)?(graphml|gexf)"
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    from networkx import NetworkXError

    faults = ElementTree.ParseError, NetworkXError, ValueError, LookupError, TypeError
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="networkx")
            yield
    except InputError:
        raise
    except (*faults, AttributeError, RuntimeError) as error:
        raise invalid(name, "GraphML or GEXF", str(error)) from None


def read(name: str, content: str, options: Reading) -> Parts | Stack | Listing:
    with _refusing(name):
        root = ElementTree.fromstring(content.lstrip())
        prefix, _, form = root.tag.rpartition("}")
        # The one namespace that networkx knows, whatever version the file has.
        namespace = {"graphml": _GRAPHML, "gexf": GEXF}[form]
        for element in root.iter():
            if element.tag.rpartition("}")[0] == prefix:
                element.tag = namespace + element.tag.rpartition("}")[2]
        first, *_ = graphs = root.findall(f"{namespace}graph")
        if form == "graphml":
            titles = (graph.get("id") or str(i) for i, graph in enumerate(graphs, 1))
            reader: Callable[[Element], Listing] = partial(_graphml, name, options, root)
            return {title: partial(reader, x) for title, x in zip(titles, graphs, strict=True)}
        declared = first.iterfind(f"{GEXF}attributes[@class='edge']/*")
        is_column = find(options.time or "", (attribute.get("title", "") for attribute in declared))
        if options.time and not is_column and (by_time := snapshots(name, first)):
            parts = [_gexf(name, options, root, graph) for graph in by_time.values()]
            return Stack([(time,) for time in by_time], parts, name)
        return _gexf(name, options, root, first)


def _graphml(name: str, options: Reading, whole: Element, graph: Element) -> Listing:
    import networkx

    root = Element(whole.tag)
    for declared in whole.findall(f"{_GRAPHML}key"):
        declared.attrib.setdefault("attr.name", declared.get("id", ""))
        root.append(declared)
        # networkx takes a default only from a key that is for nodes, or for edges, alone.
        for owner in ("node", "edge") * (declared.get("for", "all") == "all"):
            root.append(copy := deepcopy(declared))
            copy.attrib |= {"for": owner, "id": f"{declared.get('id')} of each {owner}"}
    root.append(flat := Element(graph.tag))
    for part in [*graph.iter(graph.tag)]:
        is_directed = part.get("edgedefault", graph.get("edgedefault")) == "directed"
        for element in part.findall(f"{_GRAPHML}node") + part.findall(f"{_GRAPHML}edge"):
            element.attrib = {"directed": str(is_directed).lower()} | element.attrib
            element.attrib.pop("yfiles.foldertype", None)
            flat.append(element)
    edges = flat.findall(f"{_GRAPHML}edge")
    are_arcs = [edge.attrib.pop("directed") in ("true", "1") for edge in edges]
    flat.set("edgedefault", _one_direction(flat, edges, are_arcs))
    with _refusing(name):
        found = networkx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    return from_graph(name, found, options, "GraphML")


def _gexf(name: str, options: Reading, root: Element, graph: Element) -> Listing:
    import networkx

    root[:], (edges,) = [graph], graph.findall(f"{GEXF}edges")
    default = graph.get("defaultedgetype")
    are_arcs = [edge.attrib.pop("type", default) == "directed" for edge in edges]
    graph.set("defaultedgetype", _one_direction(edges, [*edges], are_arcs))
    graph.set("timeformat", "string")
    _keep_lasting_values(name, graph)
    found = networkx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    titles = {key(title): title for *_, data in found.edges(data=True) for title in data}
    if key(weight := next((titles[x] for x in WEIGHTS if x in titles), "weight")) == "weight":
        # The format's default, which Gephi leaves out.
        found.graph["edge_default"].setdefault(weight, 1.0)
    return from_graph(name, found, options, "GEXF", has_labels=True)


def _keep_lasting_values(name: str, graph: Element) -> None:
    """networkx would keep a weight's last value. A node's attribute that changes is unknown."""
    for owner in (*graph.iter(f"{GEXF}node"), *graph.iter(f"{GEXF}edge")):
        for values in owner.findall(f"{GEXF}attvalues"):
            counts = Counter(id_ for id_, _ in {(x.get("for"), x.get("value")) for x in values})
            if owner.tag == f"{GEXF}edge" and max(counts.values(), default=0) > 1:
                raise InputError(f"The edges of {name} change over time. Give --time time.")
            values[:] = [value for value in values if counts[value.get("for")] == 1]
            if values.find("*[@for='weight']") is not None:
                owner.attrib.pop("weight", None)
    for declared in graph.iter(f"{GEXF}attributes"):
        declared.set("mode", "static")


def _one_direction(parent: Element, edges: list[Element], are_arcs: list[bool]) -> str:
    """Where edges and arcs are mixed, an edge becomes two arcs."""
    has_arcs = any(are_arcs)
    for edge, is_arc in zip(edges, are_arcs, strict=True):
        # networkx would keep only one of two parallel edges with the same id.
        edge.attrib.pop("id", None)
        if has_arcs and not is_arc and edge.get("source") != edge.get("target"):
            parent.append(back := deepcopy(edge))
            back.attrib |= {"source": edge.get("target", ""), "target": edge.get("source", "")}
    return "directed" if has_arcs else "undirected"
