"""Which column of a table with a row a node holds the nodes' names."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import NeedsOption, quoted
from glnem.network.readers.cells.sources import INDEX, Source
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.headers import column_number
from glnem.network.readers.names import find, key, spelling_as

NODE_HEADERS = ("node", "id", "name", "label", "nodeid", "vertex", "ego")
# As programs call the row numbers when they read them back.
_ROW_HEADERS = ("unnamed0", "x", "1", "index", "rownames", "rowname", "rowid")
_NEARLY_ALL = 0.8


class _Candidate(NamedTuple):
    column: int
    header: str
    names: np.ndarray
    """None where a row names no known node."""
    matches: int
    is_unique: bool
    """Or nearly so, since a node that stands twice has an error of its own."""
    is_row_number: bool

    @property
    def is_likely(self) -> bool:
        return key(self.header) in NODE_HEADERS

    @property
    def is_unnamed(self) -> bool:
        return not self.header or self.header.startswith(INDEX)

    @property
    def shown(self) -> str:
        return (
            f"the row {'numbers' if self.is_row_number else 'names'}"
            if self.is_unnamed
            else repr(self.header)
        )

    @property
    def option(self) -> str:
        return "index" if self.is_unnamed else self.header


def asked_column(source: Source, asked: str) -> int | None:
    """By header, by number, or `index` for the column without a header."""
    headers = list(source.headers)
    if found := find(asked, [own for own in headers if own and not own.startswith(INDEX)]):
        return headers.index(found)
    if asked == "index" and (not headers[0] or headers[0].startswith(INDEX)):
        return 0
    return column_number(asked, len(headers))


def name_column(
    source: Source,
    known: Collection[str],
    among: Iterable[int],
    option: str,
    is_in_order: bool = False,
) -> int | None:
    """None if no column has any of the `known` names. The user can settle it with `option`.

    Nodes that have no names of their own are `is_in_order` with a table's rows, as a rule.
    """
    spelt = spelling_as(known)
    candidates = [_candidate(source, column, known, spelt) for column in among]
    if not (candidates := [own for own in candidates if own.matches]):
        return None
    candidates.sort(key=lambda own: (-own.matches, not own.is_likely, own.is_row_number))
    first = candidates[0]
    rivals = [
        own
        for own in candidates[1:]
        if own.is_unique and 2 * own.matches >= first.matches and _disagree(own, first)
    ]
    if rivals and not first.is_unique and not first.is_likely:
        first, *rivals = rivals
    best = _best(source.name, [first, *rivals], len(known), option, is_in_order)
    text = (
        f"{source.name} is matched to the nodes by {best.shown}, which names {best.matches:,} of "
        f"{len(known):,}."
    )
    if others := [own for own in (first, *rivals) if own is not best]:
        mend = f"To match by {others[0].shown} instead, give --{option} {others[0].option}."
        assumed("Node names", text, mend)
    elif best.is_row_number and best.is_unnamed and not is_in_order:
        assumed("Node names", text, "That is wrong if the table was sorted: add a column of names.")
    else:
        proved("Node names", text)
    return best.column


def _candidate(
    source: Source, column: int, known: Collection[str], spelt: Callable[[str], str]
) -> _Candidate:
    texts, header = source.texts(column), source.headers[column]
    levels = [own if (own := spelt(text)) in known else None for text in texts.categories]
    names, filled = np.array([*levels, None], object)[texts.codes], int((texts.codes >= 0).sum())
    is_unnamed = not header or header.startswith(INDEX) or key(header) in _ROW_HEADERS
    is_row_number = is_unnamed and all(map(str.isdigit, texts.categories))
    is_unique = len(levels) > _NEARLY_ALL * filled
    return _Candidate(column, header, names, len({*levels} - {None}), is_unique, is_row_number)


def _disagree(one: _Candidate, other: _Candidate) -> bool:
    return bool((pd.notna(one.names) & (one.names != other.names)).any())


def _best(
    name: str, candidates: list[_Candidate], nodes: int, option: str, is_in_order: bool
) -> _Candidate:
    """Of columns that give different answers, with the one that names the most nodes first."""
    most = candidates[0].matches
    close = [own for own in candidates if own.matches > _NEARLY_ALL * most]
    likely = [own for own in candidates if own.is_likely]
    # A sorted table is numbered anew, so its row numbers match as well as its names do.
    named = [own for own in close if not own.is_row_number]
    if len(likely) == 1 and (likely[0].matches == most or candidates[0].is_row_number):
        return likely[0]
    if len(close) == 1 or (len(named) == 1 and named[0].matches == most):
        return (named or close)[0]
    is_alone = close[1].matches < most == nodes
    if is_alone and (is_in_order or not close[0].is_row_number):
        return close[0]
    counts = " and ".join(f"{own.shown} names {own.matches:,}" for own in close[:3])
    raise NeedsOption(
        f"{name} has several columns that could name the nodes, and they disagree: of the "
        f"{nodes:,} nodes, {counts}. Say which one does, with --{option} and one of "
        f"{quoted(own.option for own in close)}.",
        **{option: (named or close)[0].option},
    )
