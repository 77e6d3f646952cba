"""GraphML and GEXF, through networkx, after mending what its readers would skip or refuse."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from glnem.errors import InputError
from glnem.network.readers.cells.decoding import is_marked, whole_text
from glnem.network.readers.decisions import assumed
from glnem.network.readers.files import File, chosen_part
from glnem.network.readers.formats.gexf_snapshots import snapshots
from glnem.network.readers.formats.gexf_times import GEXF, remove_times
from glnem.network.readers.graph import named_by_labels
from glnem.network.readers.headers import WEIGHTS
from glnem.network.readers.names import find, key
from glnem.network.readers.stacks import Stack
from glnem.settings import Reading

_PROLOGUE = r"(?><!--[\s\S]*?-->\s*|<[?!][^>]*>\s*)*<(\w+:)?"
GRAPHML_START, GEXF_START = _PROLOGUE + "graphml", _PROLOGUE + "gexf"
OTHER_START = r"<\?xml"
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


def read_graphml(file: File, options: Reading) -> Any:
    import networkx

    with _refusing(file, "GraphML"):
        root = _parsed(file, _GRAPHML)
        graphs = root.findall(f"{_GRAPHML}graph")
        titles = [graph.get("id") or str(i) for i, graph in enumerate(graphs, 1)]
        graph = graphs[chosen_part(file.name, titles, options.sheet, "graphs")] if graphs else root
        root[:] = [child for child in root if child is graph or child not in graphs]
        _flatten(file, graph)
        for own in root.findall(f"{_GRAPHML}key"):
            own.set("attr.name", own.get("attr.name") or own.get("id", ""))
            # networkx takes a default only from a key that is for nodes, or for edges, alone.
            for owner in ("node", "edge") * (own.get("for", "all") == "all"):
                root.insert(0, copy := deepcopy(own))
                copy.attrib |= {"for": owner, "id": f"{own.get('id')} for each {owner}"}
        edges = graph.findall(f"{_GRAPHML}edge")
        is_directed = [edge.attrib.pop("directed") in ("true", "1") for edge in edges]
        graph.set("edgedefault", _one_direction(graph, edges, is_directed))
        return networkx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)


def read_gexf(file: File, options: Reading) -> Any:
    """With a time that is no attribute of its edges, a dynamic graph gives a stack."""
    with _refusing(file, "GEXF"):
        root = _parsed(file, GEXF)
        (graph,), (listed,) = root.findall(f"{GEXF}graph"), root.findall(f"*/{GEXF}edges")
        declared = graph.iterfind(f"{GEXF}attributes[@class='edge']/*")
        is_column = find(options.time or "", (own.get("title", "") for own in declared))
        if options.time and not is_column and (by_time := snapshots(file.name, graph)):
            graphs = [_static_gexf(root, own) for own in by_time.values()]
            return Stack([(time,) for time in by_time], graphs)
        remove_times(file.name, graph, listed, options.weight)
        return _static_gexf(root, graph)


def _static_gexf(root: Element, graph: Element) -> Any:
    import networkx

    root[:], (listed,) = [graph], graph.findall(f"{GEXF}edges")
    default, edges = graph.get("defaultedgetype"), listed.findall(f"{GEXF}edge")
    is_directed = [edge.attrib.pop("type", default) == "directed" for edge in edges]
    graph.set("defaultedgetype", _one_direction(listed, edges, is_directed))
    found = networkx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    attributes = {key(name) for *_, data in found.edges(data=True) for name in data}
    if "weight" in attributes or attributes.isdisjoint(WEIGHTS):
        # The format's default, which Gephi leaves out.
        found.graph["edge_default"].setdefault("weight", 1.0)
    return named_by_labels(found)


def refuse_other(file: File, options: Reading) -> None:
    raise InputError(f"{file.name} is XML, but not GraphML or GEXF. Export it as one of those.")


@contextmanager
def _refusing(file: File, form: str) -> Iterator[None]:
    from networkx import NetworkXError

    faults = ElementTree.ParseError, NetworkXError, ValueError, LookupError, TypeError
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="networkx")
            yield
    except InputError:
        raise
    except (*faults, AttributeError, RuntimeError) as error:
        raise InputError(f"{file.name} is not valid {form} ({error}). Export it again.") from None


def _parsed(file: File, namespace: str) -> Element:
    """In the one namespace that networkx knows, whatever version the file has."""
    # An editor that saves as UTF-16 leaves the declared encoding as it was.
    content = whole_text(file, None) if is_marked(file) else file.path.read_bytes()
    root = ElementTree.fromstring(content.lstrip())
    own = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        if element.tag[: element.tag.find("}") + 1] == own:
            element.tag = namespace + element.tag[len(own) :]
    return root


def _flatten(file: File, top: Element) -> None:
    """Also gives every edge its direction, which it may have from a nested graph."""
    graphs = list(top.iter(f"{_GRAPHML}graph")) or [top]
    for graph in graphs:
        is_directed = graph.get("edgedefault", top.get("edgedefault")) == "directed"
        for edge in graph.findall(f"{_GRAPHML}edge"):
            edge.attrib.setdefault("directed", str(is_directed).lower())
    for graph in graphs[1:]:
        top.extend(child for child in graph if child.tag != f"{_GRAPHML}data")
    for element in top:
        element.attrib.pop("yfiles.foldertype", None)
        element[:] = [child for child in element if child not in graphs]
    if graphs[1:]:
        text = f"{file.name} has nested graphs. They were joined, and each group stays as a node."
        assumed("Nodes", text)


def _one_direction(parent: Element, edges: list[Element], is_directed: list[bool]) -> str:
    """Where edges and arcs are mixed, an edge becomes two arcs."""
    has_arcs = any(is_directed)
    for edge, is_arc in zip(edges, is_directed, strict=True):
        # networkx would keep only one of two parallel edges with the same id.
        edge.attrib.pop("id", None)
        if has_arcs and not is_arc and edge.get("source") != edge.get("target"):
            parent.append(back := deepcopy(edge))
            back.attrib |= {"source": edge.get("target", ""), "target": edge.get("source", "")}
    return "directed" if has_arcs else "undirected"
