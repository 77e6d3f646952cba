"""UCINET's DL files, for which there is no library."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.network.network import check_size
from glnem.network.readers.cells.decoding import whole_text
from glnem.network.readers.cells.numbers import to_number
from glnem.network.readers.decisions import assumed
from glnem.network.readers.files import File, chosen_part
from glnem.network.readers.formats.ties import Ties
from glnem.network.readers.names import tidy
from glnem.settings import Reading

START = r"dl([\s,]+(n|nr|nc|nm)[\s=]+\d|[\s,]+format\b)"
_WORD = re.compile(r"\"([^\"]*)\"|([^\s,]+)")
_LIST = re.compile(r"(?im)\b((?:row|col|column|level|matrix)\s+)?labels\s*:|\bdata\s*:")
_EMBEDDED = re.compile(r"(?i)\b(row\s+|col\s+|column\s+)?labels\s*:?\s*embedded:?")
_LAYOUTS = {
    "fullmatrix": "fm",
    "upperhalf": "uh",
    "lowerhalf": "lh",
    "edgelist1": "el1",
    "edgelist2": "el2",
    "nodelist1": "nl1",
    "nodelist2": "nl2",
}


def read(file: File, options: Reading) -> Ties | pd.DataFrame | np.ndarray:
    parts = re.split(r"(?im)\bdata\s*:", whole_text(file, options.encoding), maxsplit=1)
    if len(parts) < 2:
        raise _invalid(file.name, "it has no DATA:")
    header = _Header(file.name, parts[0])
    check_size(header.shape, options.max_nodes)
    titles = header.labels.get("m") or [str(i + 1) for i in range(min(header.matrices, 10_000))]
    chosen = chosen_part(file.name, titles, options.sheet, "matrices")
    if "list" not in header.layout:
        return _matrix(header, _words(parts[1]), chosen)
    blocks = re.split(r"(?m)^\s*[!|]\s*$", parts[1].strip().removesuffix("!"))
    if len(blocks) != header.matrices or chosen >= len(blocks):
        raise _invalid(file.name, f"it states {header.matrices} matrices, and has {len(blocks)}")
    return _listed(header, blocks, chosen)


def _words(text: str) -> list[str]:
    return [bare or in_quotes for in_quotes, bare in _WORD.findall(text)]


def _invalid(name: str, cause: str) -> InputError:
    return InputError(f"{name} is not valid UCINET DL ({cause}). Export it again.")


class _Header:
    def __init__(self, name: str, text: str) -> None:
        self.name, embedded = name, {own[:1].lower() for own in _EMBEDDED.findall(text)}
        self.embeds = tuple(bool(embedded & {"", axis}) for axis in "rc")
        # A setting may follow a list of labels.
        setting = r"(?im)^\s*(?:format|diagonal)\s*[=\s].*"
        settings, *lists = _LIST.split(re.sub(setting, "", text := _EMBEDDED.sub("", text)))
        settings = " ".join([settings, *re.findall(setting, text)]).lower()
        self.labels = {
            (axis or "")[:1].lower().replace("l", "m"): _words(names)
            for axis, names in zip(lists[::2], lists[1::2], strict=True)
        }
        counts = {k: int(v) for k, v in re.findall(r"\b(n|nr|nc|nm)[\s=]+(\d{1,15})", settings)}
        self.shape = counts.get("nr", counts.get("n", 0)), counts.get("nc", counts.get("n", 0))
        if not all(self.shape):
            raise _invalid(name, "it states neither N, nor NR and NC")
        self.matrices = counts.get("nm", 1)
        stated = (re.findall(r"format[\s=]+(\w+)", settings) or ["fm"])[0]
        known = [
            own for own, short in _LAYOUTS.items() if stated == short or own.startswith(stated)
        ]
        if not known:
            raise InputError(f"{name} has the DL format {stated}. Export it as a FULLMATRIX.")
        self.layout, self.has_diagonal = known[0], not re.search(r"diag\w*[\s=]+absent", settings)
        self.is_two_mode = self.layout.endswith("2") or self.shape[0] != self.shape[1]
        for axis, count in enumerate(self.shape):
            if len(names := self.names(axis)) > count or (
                0 < len(names) < count and "x" in self.layout
            ):
                raise _invalid(name, f"it has {len(names):,} labels for {count:,} nodes")

    def names(self, axis: int) -> list[str]:
        own, other = (self.labels.get(key, []) for key in "rc"[:: 1 - 2 * axis])
        return own or ([] if self.is_two_mode else self.labels.get("", other))

    def number(self, word: str) -> float:
        if (value := to_number(word, ".")) is None:
            raise _invalid(self.name, f"{word!r} is not a number")
        # UCINET's own mark of a missing value.
        return np.nan if value >= 1e37 else value


def _matrix(header: _Header, words: list[str], chosen: int) -> pd.DataFrame | np.ndarray:
    (height, width), (has_side, has_top) = header.shape, header.embeds
    if len(words) < min(header.shape) * (min(header.shape) - 1) // 2:
        raise _invalid(header.name, "it has too few values")
    is_given = np.ones(header.shape, bool)
    is_given = {"upperhalf": np.triu, "lowerhalf": np.tril}.get(header.layout, np.copy)(is_given)
    np.fill_diagonal(is_given, header.has_diagonal)
    size = int(is_given.sum()) + has_side * height + has_top * width
    if len(words) != size * header.matrices or chosen >= header.matrices:
        raise _invalid(header.name, f"it has {len(words):,} values, not {size * header.matrices:,}")
    stream, values = iter(words[chosen * size :]), np.full(header.shape, np.nan)
    columns = [next(stream) for _ in range(width)] if has_top else header.names(1)
    rows = [] if has_side else header.names(0)
    for row, given in zip(values, is_given, strict=True):
        rows += [next(stream)] if has_side else []
        row[given] = [header.number(next(stream)) for _ in range(given.sum())]
    if header.layout != "fullmatrix":
        values = np.where(is_given, values, values.T)
    if not (rows or columns):
        return values
    if not header.is_two_mode:
        # The format ignores the case of a label.
        spelt = {name.casefold(): name for name in columns}
        rows, columns = [spelt.get(own.casefold(), own) for own in rows or columns], columns or rows
    sides = zip((rows, columns), header.shape, strict=True)
    return pd.DataFrame(values, *([*map(tidy, own)] or range(1, n + 1) for own, n in sides))


def _listed(header: _Header, blocks: list[str], chosen: int) -> Ties:
    known = [{name.casefold(): i for i, name in enumerate(header.names(axis))} for axis in (0, 1)]
    labels = [dict(enumerate(header.names(axis))) for axis in (0, 1)]
    if not header.is_two_mode:
        known[1], labels[1] = known[0], labels[0]

    def node(word: str, axis: int) -> int:
        if header.embeds[axis] or (not header.is_two_mode and any(header.embeds)):
            index = known[axis].setdefault(word.casefold(), len(known[axis]))
            labels[axis].setdefault(index, word)
        else:
            index = int(word) - 1 if re.fullmatch("[0-9]{1,15}", word) else -1
        if not 0 <= index < header.shape[axis]:
            raise _invalid(header.name, f"{word!r} is none of its {header.shape[axis]:,} nodes")
        return index

    def ties(block: str) -> Iterator[tuple[Any, ...]]:
        for words in filter(None, map(_words, block.split("\n"))):
            first = node(words[0], 0)
            if header.layout.startswith("node"):
                yield from ((first, node(word, 1), 1) for word in words[1:])
            elif len(words) > 3:
                raise _invalid(header.name, f"the row {' '.join(words)!r} is too long")
            elif words[1:]:
                yield first, node(words[1], 1), header.number(words[2]) if words[2:] else 1

    # Every block is read, since any of them may bring a label.
    first, second, weight = np.reshape([[*ties(block)] for block in blocks][chosen], (-1, 3)).T
    if any(header.embeds) and len(labels[0]) < header.shape[0]:
        assumed("Nodes", f"{header.name} states more nodes than it names. The others go by number.")
    return Ties(
        header.shape,
        first,
        second,
        weight,
        False,
        header.is_two_mode,
        labels=(labels[0], labels[1]),
    )
