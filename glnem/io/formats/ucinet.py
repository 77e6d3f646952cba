"""UCINET's DL files, for which there is no library."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from glnem.errors import InputError
from glnem.io.formats import Parts, invalid
from glnem.io.formats.numbered import from_ties
from glnem.io.listing import Listing
from glnem.io.numbers import MISSING
from glnem.network.network import check_size
from glnem.settings import Reading

START = r"dl([\s,]+(n|nr|nc|nm)[\s=]+\d|[\s,]+format\b)"
_WORD = re.compile(r"\"([^\"]*)\"|([^\s,]+)")
_LIST = re.compile(r"(?im)\b((?:row|col|column|level|matrix)\s+)?labels\s*:")
_EMBEDDED = re.compile(r"(?i)\b(row\s+|col\s+|column\s+)?labels\s*:?\s*embedded:?")
_SETTING = re.compile(r"(?im)^\s*(?:format|diagonal)\s*[=\s].*")
_LAYOUTS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el1": "edgelist1"}
_LAYOUTS |= {"el2": "edgelist2", "nl1": "nodelist1", "nl2": "nodelist2"}

Tie = tuple[int, int, float]


def read(name: str, content: str, options: Reading) -> Parts:
    top, *data = re.split(r"(?im)\bdata\s*:", content, maxsplit=1)
    file = _File(name, top)
    check_size(file.shape, options.max_nodes)
    if "list" in file.layout:
        blocks = re.split(r"(?m)^\s*[!|]\s*$", "".join(data).strip().removesuffix("!"))
        matrices = [[*file.listed(block)] for block in blocks]
    else:
        matrices = file.matrices(_words("".join(data)))
    titles = file.lists.get("m") or [str(i + 1) for i in range(len(matrices))]
    if not len(matrices) == len({*titles}) == file.count:
        raise file.invalid(f"it states {file.count} matrices, and has {len(matrices)}")
    return {
        x: partial(file.listing, ties, options) for x, ties in zip(titles, matrices, strict=False)
    }


def _words(text: str) -> list[str]:
    return [bare or in_quotes for in_quotes, bare in _WORD.findall(text)]


class _File:
    def __init__(self, name: str, top: str) -> None:
        self.name, embedded = name, {axis[:1].lower() for axis in _EMBEDDED.findall(top)}
        self.embeds = [bool(embedded & {"", axis}) for axis in "rc"]
        # A setting may follow a list of labels.
        settings, *lists = _LIST.split(_SETTING.sub("", top := _EMBEDDED.sub("", top)))
        settings = " ".join([settings, *_SETTING.findall(top)]).lower()
        axes = ((axis or "")[:1].lower().replace("l", "m") for axis in lists[::2])
        self.lists = dict(zip(axes, map(_words, lists[1::2]), strict=True))
        counts = {k: int(x) for k, x in re.findall(r"\b(n|nr|nc|nm)[\s=]+(\d{1,15})", settings)}
        self.shape = counts.get("nr", counts.get("n", 0)), counts.get("nc", counts.get("n", 0))
        stated = [*re.findall(r"format[\s=]+(\w+)", settings), "fm"][0]
        known = [x for short, x in _LAYOUTS.items() if stated == short or x.startswith(stated)]
        if not (known and all(self.shape) and counts.get("nm", 1)):
            raise self.invalid("it needs N, or NR and NC, and a format such as FULLMATRIX")
        self.layout, self.count = known[0], counts.get("nm", 1)
        self.has_diagonal = not re.search(r"diag\w*[\s=]+absent", settings)
        rows, columns = (self.lists.get(axis, []) for axis in "rc")
        differ = rows and columns and not {*map(str.casefold, rows)} & {*map(str.casefold, columns)}
        self.is_two_mode = (
            self.layout.endswith("2") or self.shape[0] != self.shape[1] or bool(differ)
        )
        self.stated = [rows, columns]
        if not self.is_two_mode:
            self.stated = [x or self.lists.get("", rows or columns) for x in self.stated]
        # By label in lower case, since the format ignores case: a node's number and its spelling.
        self.nodes: list[dict[str, tuple[int, str]]] = [{}, {}] if self.is_two_mode else [{}] * 2
        self.order = [[self._named(x, axis) for x in self.stated[axis]] for axis in (0, 1)]

    def invalid(self, cause: str) -> InputError:
        return invalid(self.name, "UCINET DL", cause)

    def _named(self, label: str, axis: int) -> int:
        nodes = self.nodes[axis]
        if (node := nodes.setdefault(label.casefold(), (len(nodes), label))[0]) >= self.shape[axis]:
            raise self.invalid(f"{label!r} is none of its {self.shape[axis]:,} nodes")
        return node

    def _node(self, word: str, axis: int) -> int:
        if self.embeds[axis] or (not self.is_two_mode and any(self.embeds)):
            return self._named(word, axis)
        if not re.fullmatch("[0-9]{1,15}", word) or not 0 < int(word) <= self.shape[axis]:
            raise self.invalid(f"{word!r} is none of its {self.shape[axis]:,} nodes")
        return int(word) - 1

    def _number(self, word: str) -> float:
        try:
            # From 1e37 up, it is UCINET's own mark of a missing value.
            return np.nan if word in MISSING or float(word) >= 1e37 else float(word)
        except ValueError:
            raise self.invalid(f"{word!r} is not a number") from None

    def listed(self, block: str) -> Iterator[Tie]:
        for first, *rest in filter(None, map(_words, block.split("\n"))):
            node = self._node(first, 0)
            if self.layout.startswith("node"):
                yield from ((node, self._node(word, 1), 1) for word in rest)
            elif len(rest) > 2:
                raise self.invalid(f"the row of {first!r} is too long")
            elif rest:
                yield node, self._node(rest[0], 1), self._number([*rest, "1"][1])

    def matrices(self, words: list[str]) -> list[list[Tie]]:
        (height, width), (has_side, has_top) = self.shape, self.embeds
        if len(words) < min(self.shape) * (min(self.shape) - 1) // 2:
            raise self.invalid("it has too few values")
        is_given = np.ones(self.shape, bool)
        is_given = {"upperhalf": np.triu, "lowerhalf": np.tril}.get(self.layout, np.copy)(is_given)
        np.fill_diagonal(is_given, self.has_diagonal)
        size = (int(is_given.sum()) + has_side * height + has_top * width) * self.count
        orders = [
            x if len({*x}) == n else range(n) for x, n in zip(self.order, self.shape, strict=True)
        ]
        if len(words) != size:
            raise self.invalid(f"it has {len(words):,} values, not {size:,}")
        stream, matrices = iter(words), [list[Tie]() for _ in range(self.count)]
        for ties in matrices:
            columns = [self._named(next(stream), 1) for _ in range(width)] if has_top else orders[1]
            for row, given in zip(orders[0], is_given, strict=True):
                row = self._named(next(stream), 0) if has_side else row
                ties += [
                    (row, columns[j], self._number(next(stream))) for j in np.flatnonzero(given)
                ]
        return matrices

    def listing(self, ties: list[Tie], options: Reading) -> Listing:
        stated = zip(self.stated, self.order, self.nodes, strict=True)
        labels = [dict(enumerate(x) if len({*at}) < len(at) else y.values()) for x, at, y in stated]
        columns, shape = np.reshape(ties, (-1, 3)).T, self.shape[: 1 + self.is_two_mode]
        listed = *columns, "half" in self.layout
        return from_ties(self.name, "UCINET DL", shape, listed, options, labels)
