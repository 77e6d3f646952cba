"""Pajek files. networkx's reader drops lists and second modes, and takes arcs for edges."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from glnem.errors import InputError, quoted
from glnem.io.formats import Parts, invalid
from glnem.io.formats.numbered import from_ties
from glnem.io.listing import Listing
from glnem.io.notes import noted
from glnem.settings import Reading

START = r"(\s*(%|/\*).*\n)*\s*\*(vertices|network)\b"
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_OF_TIES = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OF_NODES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")

Rows = list[tuple[int, str, list[str]]]
"""Each with its line and the keyword of its section."""


def read(name: str, content: str, options: Reading) -> Parts:
    """A relation has a number: in its heading, as in `*Arcs :2 "advice"`, or in a row's `2:`."""
    vertices, ties = list[Rows](), defaultdict[tuple[int, str], Rows](list)
    titles, networks = dict[tuple[int, str], str](), dict[int, str]()
    network, keyword, number, skipped = "", "", "", []
    for line, row in enumerate(content.split("\n"), 1):
        row = re.sub(r"^(\*\w+)\s*:\s*", r"\1 :", row.strip())
        words = [bare or in_quotes for in_quotes, bare in _WORD.findall(row)]
        if not words or row.startswith(("%", "/*")):
            continue
        if row.startswith("*"):
            keyword, rest = words[0].lower(), words[1:]
            network = " ".join(rest) if keyword == "*network" else network
            skipped += [" ".join(rest) or keyword] * (keyword in _OF_NODES)
            vertices += [[(line, keyword, rest)]] * (keyword == "*vertices")
            if keyword not in ("*network", "*vertices", *_OF_NODES, *_OF_TIES * bool(vertices)):
                raise _fault(name, line, f"{keyword} must be a known section, after *Vertices")
            number, *title = rest if "".join(rest).startswith(":") else [""]
            number = number.lstrip(":")
            if title:
                titles.setdefault((len(vertices), number), " ".join(title))
        elif keyword == "*vertices":
            vertices[-1].append((line, keyword, words))
        elif keyword in _OF_TIES:
            is_marked = words[0].endswith(":")
            relation = len(vertices), words[0][:-1] if is_marked else number
            networks[len(vertices)] = network
            ties[relation].append((line, keyword, words[is_marked:]))
    if not ties:
        raise InputError(f"{name} has no *Arcs, *Edges or *Matrix. Export it again.")
    if skipped:
        noted("Skipped rows", f"{name}: {quoted(skipped)} is not read. Attributes need --nodes.")
    names = [f"{networks[k]} {titles.get((k, x), x)}".strip() or str(k) for k, x in ties]
    return {
        title if names.count(title) == 1 else f"{title} ({place})": partial(
            _Relation(name, vertices[relation[0] - 1]).listing, rows, options
        )
        for place, (title, (relation, rows)) in enumerate(zip(names, ties.items(), strict=True), 1)
    }


def _fault(name: str, line: int, text: str) -> InputError:
    return invalid(name, "Pajek", f"row {line}: {text}")


class _Relation:
    def __init__(self, name: str, vertices: Rows) -> None:
        self.name, ((line, _, counts), *self.vertices) = name, vertices
        if not counts or not all(re.fullmatch("[0-9]{1,15}", count) for count in counts[:2]):
            raise _fault(name, line, "*Vertices must give their number")
        self.count, first = int(counts[0]), int(counts[:2][-1])
        self.rows = first if first < self.count else 0
        """Of the first mode, or 0 if there is only one."""

    def listing(self, rows: Rows, options: Reading) -> Listing:
        first, second, weight, is_mutual = np.reshape([*self._ties(rows)], (-1, 4)).T
        named = {
            self._node(words[0], line): words[1] for line, _, words in self.vertices if words[1:]
        }
        shape, labels = [self.count], [named, named]
        if self.rows:
            first, second = np.minimum(first, second), np.maximum(first, second) - self.rows
            if (first >= self.rows).any() or (second < 0).any():
                raise invalid(self.name, "Pajek", "each tie must join the two modes")
            shape = [self.rows, self.count - self.rows]
            labels[1] = {node - self.rows: label for node, label in named.items()}
        ties = first, second, weight, is_mutual > 0
        found = from_ties(self.name, "Pajek", shape, ties, options, labels)
        return replace(found, is_directed=not is_mutual.all())

    def _node(self, word: str, line: int) -> int:
        if not re.fullmatch("[0-9]{1,15}", word) or not 1 <= int(word) <= self.count:
            raise _fault(self.name, line, f"{word!r} must be a node from 1 to {self.count}")
        return int(word) - 1

    def _weight(self, word: str, line: int) -> float:
        try:
            return float(word)
        except ValueError:
            raise _fault(self.name, line, f"{word!r} must be a number") from None

    def _ties(self, rows: Rows) -> Iterator[tuple[float, ...]]:
        """The two nodes, the weight, and whether it is mutual."""
        cells = list[float]()
        for line, keyword, words in rows:
            is_mutual, (first, *rest) = keyword.startswith("*edges"), words or [""]
            if keyword == "*matrix":
                cells += [self._weight(word, line) for word in words]
            elif keyword.endswith("list"):
                for word in rest:
                    nodes = (self._node(x.removeprefix("-"), line) for x in (first, word))
                    yield *nodes, -1 if word.startswith("-") else 1, is_mutual
            else:
                # What follows the weight, or stands in its place, says when and how to draw it.
                second, third = [*rest, ""][0], [*rest[1:], "c"][0]
                is_bare = third != "nan" and re.fullmatch(r"[a-z]{1,3}\d?|\[.*", third)
                weight = 1 if is_bare else self._weight(third, line)
                yield self._node(first, line), self._node(second, line), weight, is_mutual
        height, width = self.rows or self.count, self.count - self.rows
        if len(cells) not in (0, height * width):
            raise invalid(self.name, "Pajek", f"*Matrix must have {height:,} × {width:,} numbers")
        yield from ((k // width, k % width + self.rows, x, False) for k, x in enumerate(cells))
