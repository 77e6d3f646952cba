"""A dynamic GEXF graph as one static graph for each of its times."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from glnem.errors import InputError
from glnem.network.times import Times

GEXF = "{http://www.gexf.net/1.2draft}"
_MOST_TIMES = 1000
_OF_TIME = {"start", "startopen", "end", "endopen", "timestamp", "timestamps", "intervals", "mode"}

Bound = tuple[str | None, bool]
"""A time, or None for no bound, and whether that time is left out."""


def _spells(element: Element) -> list[tuple[Bound, Bound]]:
    """Empty for what is always there."""
    if listed := element.findall(f"{GEXF}spells/*"):
        return [spell for part in listed for spell in _spells(part)]
    get = element.get

    def bound(time: str | None, is_open: bool = False) -> Bound:
        return None if not time or "inf" in time.lower() else time, is_open

    stamps = re.findall(r"[^<>\[\],;\s]+", get("timestamps") or get("timestamp") or "")
    closed = [(x, x) for x in stamps] + re.findall(
        r"\[\s*(.*?)\s*,\s*(.*?)\s*\]", get("intervals", "")
    )
    start, end = (bound(get(x) or get(f"{x}open"), not get(x)) for x in ("start", "end"))
    return [(bound(a), bound(b)) for a, b in closed] + [(start, end)] * bool(start[0] or end[0])


def snapshots(name: str, graph: Element) -> dict[object, Element]:
    """By time. An interval holds at both its ends, unless the file marks one as open."""
    spells = {element: _spells(element) for part in graph for element in part.iter()}
    bounds = {
        bound for listed in spells.values() for spell in listed for bound in spell if bound[0]
    }
    if not (texts := sorted({str(text) for text, _ in bounds})):
        return {}
    clock = dict(zip(texts, (read := Times.read(texts, name)).clock, strict=True))
    times = read._replace(
        clock=tuple(sorted({clock[str(x)] for x, is_open in bounds if not is_open}))
    )
    if len(times.clock) > _MOST_TIMES:
        raise InputError(f"{name} changes past the limit of {_MOST_TIMES:,} times. Round them.")

    def since(element: Element, time: float) -> float | None:
        """The latest start of a spell that holds at this time."""
        starts = [] if spells[element] else [-np.inf]
        for (start, is_after), (end, is_before) in spells[element]:
            low, high = clock.get(start or "", -np.inf), clock.get(end or "", np.inf)
            is_left_out = (is_after and low == time) or (is_before and high == time)
            starts += [low] if low <= time <= high and not is_left_out else []
        return max(starts, default=None)

    def at(element: Element, time: float) -> Element:
        copy = Element(element.tag, {k: x for k, x in element.items() if k not in _OF_TIME})
        starts = {child: since(child, time) for child in element if child.tag != f"{GEXF}spells"}
        children = [child for child, start in starts.items() if start is not None]
        if element.tag == f"{GEXF}attvalues":
            # Where one value ends as the next begins, the later one holds.
            children.sort(key=lambda child: starts[child] or 0.0)
            children = [*{child.get("for"): child for child in children}.values()]
        copy.text = element.text
        copy.extend([at(child, time) for child in children])
        return copy

    found = {label: at(graph, time) for label, time in zip(times.labels, times.clock, strict=True)}
    for snapshot in found.values():
        nodes = {node.get("id") for node in snapshot.iter(f"{GEXF}node")}
        for edges in snapshot.findall(f"{GEXF}edges"):
            edges[:] = [edge for edge in edges if {edge.get("source"), edge.get("target")} <= nodes]
    return found
