"""Pajek files. networkx's reader drops lists and second modes, and takes arcs for edges."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glnem.errors import InputError, quoted
from glnem.network.readers.cells.decoding import text_lines
from glnem.network.readers.codes import includes_zero
from glnem.network.readers.decisions import assumed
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


@dataclass
class _Relation:
    network: str
    number: str
    sections: list[Section]
    """The vertices, and then the sections of ties."""
    name: str = ""

    def title(self, by_number: bool = False) -> str:
        own = self.number if by_number else self.name or self.number
        return " ".join(filter(None, (self.network, own))) or "1"


def read(file: File, options: Reading) -> Ties:
    relations = _relations(file.name, _sections(text_lines(file, options.encoding)))
    if not relations:
        raise InputError(f"{file.name} has no *Arcs, *Edges or *Matrix. Export it again.")
    vertices, *sections = _chosen(file.name, relations, options.sheet).sections
    parser = _Parser(file.name, vertices, includes_zero(options))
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


def _sections(lines: list[str]) -> list[Section]:
    sections: list[Section] = []
    for line, content in enumerate(lines, 1):
        content = re.sub(r"^(\s*\*\w+)\s*:\s*", r"\1 :", content) if "*" in content else content
        words = [bare or in_quotes for in_quotes, bare in _WORD.findall(content)]
        if content.lstrip().startswith("*"):
            sections.append(Section(words[0].lower(), line, words[1:], []))
        elif words and sections and not content.lstrip().startswith(("%", "/*")):
            sections[-1].rows.append((line, words))
    return sections


def _relations(name: str, sections: list[Section]) -> list[_Relation]:
    """A relation has a number: in the heading, as in `*Arcs :2 "advice"`, or in a row's `2:`."""
    found: dict[tuple[int, str], _Relation] = {}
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
        else:
            number, *words = section.words if "".join(section.words).startswith(":") else [""]
            for own, rows in _by_relation(section, number := number.lstrip(":")).items():
                relation = found.setdefault((vertices.line, own), _Relation(title, own, [vertices]))
                relation.sections += [section._replace(rows=rows)] * bool(rows)
                relation.name = relation.name or " ".join(words) * (own == number)
    if skipped:
        text = f"{name}: {quoted(skipped)} was not read."
        assumed("Skipped rows", text, "Give node attributes with --nodes.")
    return [relation for relation in found.values() if relation.sections[1:]]


def _by_relation(section: Section, number: str) -> dict[str, list]:
    rows: dict[str, list] = {number: []}
    for line, words in section.rows:
        is_marked = words[0].endswith(":")
        rows.setdefault(words[0][:-1] if is_marked else number, []).append(
            (line, words[is_marked:])
        )
    return rows


def _chosen(name: str, relations: list[_Relation], asked: str | None) -> _Relation:
    titles: list[str] = []
    for relation in relations:
        namesakes = [own for own in relations if own.title() == relation.title()]
        title = relation.title(by_number=len({own.number for own in namesakes}) > 1)
        titles.append(f"{title} (row {relation.sections[0].line})" if title in titles else title)
    numbered = [own for own in relations if own.title(by_number=True) == asked]
    if numbered and asked not in titles:
        return numbered[0]
    return relations[chosen_part(name, titles, asked, "networks")]


class _Parser:
    def __init__(self, name: str, vertices: Section, keeps_zeros: bool) -> None:
        self.name, self.keeps_zeros, counts = name, keeps_zeros, vertices.words[:2]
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
            if section.keyword.endswith("list"):
                yield from self._listed(words, is_mutual, line)
                continue
            first = self.node("".join(words[:1]), line)
            # What follows the weight, or stands in its place, says when and how to draw the tie.
            has_weight = len(words) > 2 and not re.fullmatch(r"[a-z]{1,3}\d?|\[.*", words[2])
            weight = self.weight(words[2], line) if has_weight or words[2:3] == ["nan"] else 1
            yield first, self.node("".join(words[1:2]), line), weight, is_mutual, line

    def _listed(self, words: list[str], is_mutual: bool, line: int) -> Iterator[tuple[float, ...]]:
        first = self.node("".join(words[:1]).removeprefix("-"), line)
        for word in words[1:]:
            if is_negative := word.startswith("-"):
                text = f"{self.name}: a minus before a listed node was read as a tie of weight -1."
                assumed("Weights", text, "To count every tie as 1, give --weight 1.")
            yield first, self.node(word[is_negative:], line), 1 - 2 * is_negative, is_mutual, line

    def _cells(self, section: Section) -> Iterator[tuple[float, ...]]:
        cells = [(self.weight(word, line), line) for line, words in section.rows for word in words]
        height, width = self.rows or self.count, self.count - self.rows
        if len(cells) != height * width:
            text = f"*Matrix must have {height:,} × {width:,} numbers"
            raise fault(self.name, section.line, text, "Pajek")
        for index, (weight, line) in enumerate(cells):
            if weight or self.keeps_zeros:
                yield index // width, index % width + self.rows, weight, False, line
