"""A dynamic GEXF graph as one static graph for each of its times."""

import re
from copy import deepcopy
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from glnem.errors import InputError
from glnem.network.readers.decisions import assumed
from glnem.network.readers.formats.gexf_times import GEXF
from glnem.network.times import Times

_MOST_TIMES = 1000
_OF_TIME = {"start", "startopen", "end", "endopen", "timestamp", "timestamps", "intervals"}
_OF_TIME |= {"mode", "timeformat", "timerepresentation"}
_SPELLS = f"{GEXF}spells"


class _Spell(NamedTuple):
    start: str | None
    end: str | None
    is_open: tuple[bool, bool] = False, False


def _spells(element: Element) -> list[_Spell]:
    """Empty for what is always there."""
    if len(listed := element.findall(f"{_SPELLS}/*")):
        return [spell for own in listed for spell in _spells(own)]
    get = element.get
    stamps = re.findall(r"[^<>\[\],;\s]+", get("timestamps") or get("timestamp") or "")
    found = [_Spell(own, own) for own in stamps]
    found += [
        _Spell(*own) for own in re.findall(r"\[\s*(.*?)\s*,\s*(.*?)\s*\]", get("intervals", ""))
    ]
    start, end = (get(name) or get(f"{name}open") for name in ("start", "end"))
    is_open = "startopen" in element.attrib, "endopen" in element.attrib
    found += [_Spell(start, end, is_open)] * bool(start or end)
    return [own._replace(start=_finite(own.start), end=_finite(own.end)) for own in found]


def _finite(text: str | None) -> str | None:
    return None if not text or "inf" in text.lower() else text


def snapshots(name: str, graph: Element) -> dict[object, Element]:
    """By time. An interval holds at both its ends, unless the file marks one as open."""
    spells = {own: _spells(own) for part in graph for own in part.iter()}
    every = [spell for own in spells.values() for spell in own]
    texts = sorted({text for spell in every for text in spell[:2] if text})
    if not texts:
        return {}
    read = Times.read(texts, name)
    clock = dict(zip(texts, read.clock, strict=True))
    closed = {
        x
        for own in every
        for x, is_open in zip(own[:2], own.is_open, strict=True)
        if x and not is_open
    }
    times = read._replace(clock=tuple(sorted({clock[text] for text in closed})))
    if len(times.clock) > _MOST_TIMES:
        raise InputError(
            f"{name} changes at {len(times.clock):,} times, past the limit of {_MOST_TIMES:,}. "
            "Round them, as to months."
        )
    if any(own.start != own.end for own in every):
        text = f"{name} was read at each time that starts or ends an interval, with both included."
        assumed("Slices", text)

    def since(element: Element, time: float) -> float | None:
        """The latest start of a spell that holds at this time."""
        starts = [] if spells[element] else [-np.inf]
        for start, end, is_open in spells[element]:
            low, high = clock.get(start or "", -np.inf), clock.get(end or "", np.inf)
            if low <= time <= high and not any(
                np.logical_and(is_open, [low == time, high == time])
            ):
                starts.append(low)
        return max(starts, default=None)

    def at(element: Element, time: float) -> Element:
        copy = Element(element.tag, {k: x for k, x in element.items() if k not in _OF_TIME})
        if element.tag == f"{GEXF}attribute":
            return deepcopy(element)
        starts = {own: since(own, time) for own in element if own.tag != _SPELLS}
        children = [own for own, start in starts.items() if start is not None]
        if element.tag == f"{GEXF}attvalues":
            # Where one value ends as the next begins, the later one holds.
            children.sort(key=lambda own: starts[own] or 0.0)
            children = [*{own.get("for"): own for own in children}.values()]
        copy.extend(at(own, time) for own in children)
        if copy.find(f"{GEXF}attvalues/*[@for='weight']") is not None:
            copy.attrib.pop("weight", None)
        return copy

    found = {label: at(graph, time) for label, time in zip(times.labels, times.clock, strict=True)}
    for own in found.values():
        nodes, edges = (
            {node.get("id") for node in own.iter(f"{GEXF}node")},
            own.find(f"{GEXF}edges"),
        )
        edges = SubElement(own, f"{GEXF}edges") if edges is None else edges
        edges[:] = [edge for edge in edges if {edge.get("source"), edge.get("target")} <= nodes]
    return found
