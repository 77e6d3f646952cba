"""Files that list a node's partners after it: adjacency lists, SIF, LGL, and networkx's lists."""

import ast
import re
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from glnem.io.formats import invalid, text
from glnem.io.headers import ENDS, NODES
from glnem.io.listing import Listing
from glnem.io.names import SPACE, key
from glnem.io.notes import noted
from glnem.io.pairs import from_pairs
from glnem.io.tables import Table
from glnem.settings import Reading

ADJACENCY_START = r"#.*\n# GMT .*\n#.*\n"
_TIE = r"[^\n{]+[ \t,;]\{('.*)?\}[ \t]*(\n|\Z)"
DICTIONARIES_START = rf"(#.*\n)*+{_TIE}|{ADJACENCY_START}(.* 0\n)*+.* \d+\n{_TIE}"
LGL_START = r"(# \S+\n(?:[^#\s]\S*(?: [-+.\de]+)?\n)+){2}"
# As NumPy 2 prints a number.
_WRAPPED = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")

Rows = list[tuple[int, dict[str, Any]]]
"""Each after its line. One without a target is a node without a partner."""


def _listing(name: str, form: str, rows: Rows, options: Reading) -> Listing:
    if not rows:
        raise invalid(name, form, "it lists no node")
    frame = pd.DataFrame([row for _, row in rows], [line for line, _ in rows])
    frame = frame.reindex(columns=[*dict.fromkeys([*ENDS[0], *frame])])
    is_repeated = frame.astype(str).duplicated() & (form != "networkx's list")
    return from_pairs(Table(name, frame[~is_repeated], options, form), ENDS[0], is_graph=True)


def _words(name: str, content: str, separator: str | None = None) -> list[tuple[int, list[str]]]:
    rows = text.ragged_rows(name, content, separator).items()
    filled = ((line, [*filter(None, (cell.strip(SPACE) for cell in row))]) for line, row in rows)
    return [(line, words) for line, words in filled if words]


def read_adjacency(name: str, content: str, options: Reading) -> Listing:
    content = re.sub(r"(?m)^#.*", "", content) if re.match(ADJACENCY_START, content) else content
    lines = _words(name, content)
    if len(lines) > 1 and key(lines[0][1][0]) in NODES:
        noted("Header", f"Row {lines.pop(0)[0]} of {name} is a header.")
    rows = [
        (line, {"source": node.removesuffix(":"), "target": partner})
        for line, (node, *partners) in lines
        for partner in partners or [""]
    ]
    return _listing(name, "adjacency list", rows, options)


def read_sif(name: str, content: str, options: Reading) -> Listing:
    rows = Rows()
    for line, (node, *rest) in _words(name, content, "\t" if "\t" in content else " "):
        if len(rest) == 1:
            raise invalid(name, "SIF", f"row {line} has a kind of tie, and no partner")
        ties = [{"target": partner, "type": rest[0]} for partner in rest[1:]]
        rows += [(line, {"source": node} | tie) for tie in ties or [{}]]
    return _listing(name, "SIF", rows, options)


def read_lgl(name: str, content: str, options: Reading) -> Listing:
    """Each `# name` begins a node's partners, one a line, and each may have a weight."""
    rows, node = Rows(), None
    for line, words in enumerate(map(str.split, content.split("\n")), 1):
        if len(words) > 2 or words == ["#"] or (words and words[0] != "#" and node is None):
            raise invalid(name, "LGL", f"row {line} is neither `# node` nor a partner and a weight")
        if words[:1] == ["#"]:
            rows.append((line, {"source": (node := words[1])}))
        elif words:
            rows.append((line, {"source": node, "target": words[0], "weight": [*words, "1"][1]}))
    return replace(_listing(name, "LGL", rows, options), is_directed=False)


def read_dictionaries(name: str, content: str, options: Reading) -> Listing:
    """networkx's edge lists and multi-line adjacency lists, where a tie ends in a dictionary."""
    rows, head, attributes_of = Rows(), "", cache(_attributes)
    for line, row in enumerate(content.split("\n"), 1):
        front, brace, rest = row.strip().partition("{")
        names = (
            front[:-1].split(front[-1]) if front and brace and front[-1] != " " else front.split()
        )
        if not front or (front.startswith("#") and not brace):
            continue
        if not brace and len(names) == 2 and names[1].isdigit() and (head or not rows):
            rows.append((line, {"source": (head := names[0])}))
            continue
        names, attributes = [head] * bool(head) + names, attributes_of(brace + rest)
        if len(names) != 2 or attributes is None:
            raise invalid(name, "for networkx", f"row {line} is not two names and a dictionary")
        rows.append((line, attributes | {"source": names[0], "target": names[1]}))
    return _listing(name, "networkx's list", rows, options)


def _attributes(written: str) -> dict[str, Any] | None:
    """`literal_eval` takes values alone, and runs nothing."""
    try:
        found = ast.literal_eval(
            re.sub(r"(?<=: )nan(?=[,}])", "None", _WRAPPED.sub(r"\1", written))
        )
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    return {str(name): value for name, value in found.items()} if isinstance(found, dict) else None
