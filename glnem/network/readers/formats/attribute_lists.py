"""networkx's edge lists and multi-line adjacency lists, where a tie ends in a dictionary."""

import ast
import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from glnem.network.readers.cells.decoding import text_lines
from glnem.network.readers.cells.sources import FrameRows
from glnem.network.readers.files import File
from glnem.network.readers.formats.ties import fault
from glnem.settings import Reading

_TIE = r"[^\n{]+[ \t,;]\{('.*)?\}[ \t]*(\n|\Z)"
START = rf"(#.*\n)*+{_TIE}|#.*\n# GMT .*\n#.*\n(.* 0\n)*+.* \d+\n{_TIE}"
_FORM = "networkx's list"
# As NumPy 2 prints a number.
_WRAPPED = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_UNKNOWN = re.compile(r"(?<=: )nan(?=[,}])")


def read(file: File, options: Reading) -> FrameRows:
    rows, lines, head = list[dict[str, Any]](), list[int](), None
    attributes_of = cache(_attributes)
    for line, text in enumerate(text_lines(file, options.encoding), 1):
        front, brace, rest = text.strip().partition("{")
        if not front or (front.startswith("#") and not brace):
            continue
        attributes: dict[str, Any] | None
        names: list[Any] = (
            front[:-1].split(front[-1]) if brace and front[-1] != " " else front.split()
        )
        if not brace and len(names) == 2 and names[1].isdigit() and (head or not rows):
            head, names, attributes = names[0], [names[0], None], {}
        else:
            names, attributes = [head] * bool(head) + names, attributes_of(brace + rest)
        if len(names) != 2 or attributes is None:
            wanted = "a tie must be two names without spaces, and a dictionary of plain values"
            raise fault(file.name, line, wanted, _FORM)
        rows.append(attributes | {"source": names[0], "target": names[1]})
        lines.append(line)
    return FrameRows(file.name, pd.DataFrame(rows), np.array(lines))


def _attributes(text: str) -> dict[str, Any] | None:
    """`literal_eval` takes values alone, and runs nothing."""
    try:
        found = ast.literal_eval(_UNKNOWN.sub("None", _WRAPPED.sub(r"\1", text)))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    return {str(name): value for name, value in found.items()} if isinstance(found, dict) else None
