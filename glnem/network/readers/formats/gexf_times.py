"""A dynamic GEXF graph as a static one, with an edge for each value that a weight takes."""

from collections import defaultdict
from copy import deepcopy
from xml.etree.ElementTree import Element, SubElement

from glnem.errors import quoted
from glnem.network.readers.cells.numbers import to_number
from glnem.network.readers.decisions import assumed
from glnem.network.readers.headers import WEIGHTS
from glnem.network.readers.names import key

GEXF = "{http://www.gexf.net/1.2draft}"
_STARTS = ("start", "startopen", "timestamp")
_START = "start of the edge"


def remove_times(name: str, graph: Element, listed: Element, weight: str | None) -> None:
    """Each edge keeps its `start` as an attribute."""
    declared = graph.iterfind(f"{GEXF}attributes[@class='edge']/{GEXF}attribute")
    titles = {"weight": "weight"} | {own.get("id", ""): own.get("title", "") for own in declared}
    wanted = {key(weight)} if weight else {*WEIGHTS}
    of_weights = {id_ for id_, title in titles.items() if {id_, key(title)} & wanted}
    listed[:] = [own for edge in listed for own in _by_period(edge, of_weights)]
    starts = [_start(edge) for edge in listed]
    if graph.get("mode") == "dynamic" or any(starts):
        mend = f"To keep some, give the likes of --where \"start == '{max(starts)}'\"." * any(
            starts
        )
        text = f"{name} changes over time, and all its ties were taken together."
        assumed("Repeats", text, f"To model the changes, give --time time. {mend}".strip())
    _drop_changing_values(name, graph)
    if any(starts) and "start" not in titles.values():
        _add_starts(graph, listed, starts)
    for element in graph.iter():
        element[:] = [child for child in element if not child.tag.endswith("}spells")]
        for attribute in ("start", "end", "mode", "timeformat"):
            element.attrib.pop(attribute, None)


def _start(element: Element) -> str:
    return next(filter(None, map(element.get, _STARTS)), "")


def _values(element: Element) -> list[Element]:
    return element.findall(f"{GEXF}attvalues/{GEXF}attvalue")


def _by_period(edge: Element, of_weights: set[str]) -> list[Element]:
    weights = [own for own in _values(edge) if own.get("for") in of_weights]
    periods = [*dict.fromkeys((_start(own), own.get("end")) for own in weights)]
    if periods in ([], [("", None)]):
        return [edge]
    by_attribute = defaultdict(list)
    for own in _values(edge):
        by_attribute[own.get("for")].append(own)
    edges = []
    for period in periods:
        edges.append(copy := Element(edge.tag, edge.attrib | {"start": period[0]}))
        if any(own.get("for") == "weight" for own in weights):
            copy.attrib.pop("weight", None)
        kept = SubElement(copy, f"{GEXF}attvalues")
        for values in by_attribute.values():
            alike = [own for own in values if (_start(own), own.get("end")) == period]
            kept.extend(map(deepcopy, alike or values))
    return edges


def _drop_changing_values(name: str, graph: Element) -> None:
    titles = {own.get("id"): own.get("title") for own in graph.iter(f"{GEXF}attribute")}
    dropped = set()
    for parent in graph.iter(f"{GEXF}attvalues"):
        values = defaultdict(set)
        for own in parent:
            values[own.get("for")].add(own.get("value"))
        parent[:] = [own for own in parent if len(values[own.get("for")]) == 1]
        dropped |= {str(titles.get(id_, id_)) for id_, own in values.items() if len(own) > 1}
    if dropped:
        assumed(
            "Variables",
            f"{name}: where {quoted(sorted(dropped))} changes over time, it is unknown.",
        )


def _add_starts(graph: Element, listed: Element, starts: list[str]) -> None:
    kind = "string" if any(to_number(own, ".") is None for own in starts) else "double"
    graph.insert(0, declared := Element(f"{GEXF}attributes", {"class": "edge"}))
    SubElement(declared, f"{GEXF}attribute", {"id": _START, "title": "start", "type": kind})
    for edge, start in zip(listed, starts, strict=True):
        if start:
            values = edge.find(f"{GEXF}attvalues")
            values = SubElement(edge, f"{GEXF}attvalues") if values is None else values
            SubElement(values, f"{GEXF}attvalue", {"for": _START, "value": start})
