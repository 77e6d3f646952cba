"""Pajek files. networkx's reader drops lists and second modes, and takes arcs for edges."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glnem.errors import InputError, note, quoted
from glnem.network.readers.cells.decoding import whole_text
from glnem.network.readers.files import File, chosen_part
from glnem.network.readers.formats.ties import Ties, fault
from glnem.settings import Reading

START = r"(\s*(%|/\*).*\n)*\s*\*(vertices|network)\b"
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_OF_TIES = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OF_NODES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class Section(NamedTuple):
    keyword: str
    line: int
    words: list[str]
    rows: list[tuple[int, list[str]]]


def read(file: File, options: Reading) -> Ties:
    relations = _relations(file.name, _sections(whole_text(file, options.encoding)))
    if not relations:
        raise InputError(f"{file.name} has no *Arcs, *Edges or *Matrix. Export it again.")
    chosen = chosen_part(file.name, list(relations), options.sheet, "networks")
    vertices, *sections = list(relations.values())[chosen]
    parser = _Parser(file.name, vertices)
    ties = np.reshape([tie for section in sections for tie in parser.ties(section)], (-1, 5))
    first, second, weight, is_mutual, lines = ties.T
    labels = {parser.node(words[0], line): words[1] for line, words in vertices.rows if words[1:]}
    n, rows = parser.count, parser.rows
    found = Ties((n, n), first, second, weight, is_mutual > 0, labels=(labels, labels))
    found.says_directed, found.lines = not is_mutual.all(), lines.astype(int)
    if rows:
        low, high = np.minimum(first, second), np.maximum(first, second)
        if (within := (low >= rows) | (high < rows)).any():
            text = "a tie must join the two modes"
            raise fault(file.name, found.lines[within.argmax()], text, "Pajek")
        found.shape, found.first, found.second = (rows, n - rows), low, high - rows
        found.labels = labels, {node - rows: label for node, label in labels.items()}
        found.is_bipartite = True
    return found


def _sections(text: str) -> list[Section]:
    sections: list[Section] = []
    for line, content in enumerate(text.split("\n"), 1):
        words = [bare or in_quotes for in_quotes, bare in _WORD.findall(content)]
        if content.lstrip().startswith("*"):
            sections.append(Section(words[0].lower(), line, words[1:], []))
        elif words and sections and not content.lstrip().startswith(("%", "/*")):
            sections[-1].rows.append((line, words))
    return sections


def _relations(name: str, sections: list[Section]) -> dict[str, list[Section]]:
    """By title: the vertices, and then the sections of ties."""
    found: dict[str, list[Section]] = {}
    title, vertices, skipped = "", None, []
    for section in sections:
        if section.keyword == "*network":
            title, vertices = " ".join(section.words), None
        elif section.keyword == "*vertices":
            vertices = section
        elif section.keyword in _OF_NODES:
            skipped.append(" ".join(section.words) or section.keyword)
        elif section.keyword not in _OF_TIES or vertices is None:
            text = f"{section.keyword} must be a known section, after *Vertices"
            raise fault(name, section.line, text, "Pajek")
        elif section.rows:
            for own, part in _by_relation(section):
                label = " ".join(filter(None, (title, own))) or "1"
                if label in found and found[label][0] is not vertices:
                    label += f" (row {vertices.line})"
                found.setdefault(label, [vertices]).append(part)
    if skipped:
        note(f"{name}: {quoted(skipped)} was not read. Give node attributes with --nodes.")
    return found


def _by_relation(section: Section) -> list[tuple[str, Section]]:
    """A relation is named in the heading, as in `*Arcs :2 "advice"`, or by a row's `2:`."""
    is_named = "".join(section.words).startswith(":")
    heading, rows = section.words[-1].lstrip(":") if is_named else "", dict[str, list]()
    for line, words in section.rows:
        is_marked = words[0].endswith(":")
        own = rows.setdefault(words[0][:-1] if is_marked else heading, [])
        own.append((line, words[is_marked:]))
    return [(relation, section._replace(rows=own)) for relation, own in rows.items()]


class _Parser:
    def __init__(self, name: str, vertices: Section) -> None:
        self.name, counts = name, vertices.words[:2]
        if not counts or not all(re.fullmatch("[0-9]{1,15}", count) for count in counts):
            raise fault(name, vertices.line, "*Vertices must give their number", "Pajek")
        self.count = int(counts[0])
        self.rows = int(counts[-1]) if int(counts[-1]) < self.count else 0
        """Of the first mode, or 0 if there is only one."""

    def node(self, word: str, line: int) -> int:
        if not re.fullmatch("[0-9]{1,15}", word) or not 1 <= int(word) <= self.count:
            raise fault(self.name, line, f"{word!r} must be a node from 1 to {self.count}", "Pajek")
        return int(word) - 1

    def weight(self, word: str, line: int) -> float:
        try:
            return float(word)
        except ValueError:
            raise fault(self.name, line, f"{word!r} must be a number", "Pajek") from None

    def ties(self, section: Section) -> Iterator[tuple[float, ...]]:
        """The two nodes, the weight, whether it is mutual, and the line."""
        if section.keyword == "*matrix":
            yield from self._cells(section)
            return
        is_mutual = section.keyword.startswith("*edges")
        for line, words in section.rows:
            first = self.node("".join(words[:1]), line)
            if section.keyword.endswith("list"):
                yield from ((first, self.node(w, line), 1, is_mutual, line) for w in words[1:])
                continue
            # What follows the weight, or stands in its place, says when and how to draw the tie.
            has_weight = len(words) > 2 and not re.fullmatch(r"[a-z]{1,3}\d?|\[.*", words[2])
            weight = self.weight(words[2], line) if has_weight or words[2:3] == ["nan"] else 1
            yield first, self.node("".join(words[1:2]), line), weight, is_mutual, line

    def _cells(self, section: Section) -> Iterator[tuple[float, ...]]:
        cells = [(self.weight(word, line), line) for line, words in section.rows for word in words]
        height, width = self.rows or self.count, self.count - self.rows
        if len(cells) != height * width:
            text = f"*Matrix must have {height:,} × {width:,} numbers"
            raise fault(self.name, section.line, text, "Pajek")
        for index, (weight, line) in enumerate(cells):
            if weight:
                yield index // width, index % width + self.rows, weight, False, line
