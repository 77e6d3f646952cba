"""The headers that mean nodes and weights, and the row of a sheet that has them."""

import re
from collections.abc import Sequence

from glnem.io.names import key
from glnem.io.numbers import looks_numeric
from glnem.io.sheets import Sheet
from glnem.io.tables import Table
from glnem.settings import Reading

ENDS = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("sender", "receiver"),
    ("origin", "destination"),
    ("ego", "alter"),
    ("i", "j"),
    ("protein1", "protein2"),
    ("fromnodeid", "tonodeid"),
]
WEIGHTS = ("weight", "weights", "value", "count")
NODES = ("node", "id", "name", "label", "nodeid", "vertex", "ego")
_TIMES = r"t|ts|yr|(unix)?(time|date)(time|stamp|step)?s?|year|month|week|day|wave|period"


def is_called_time(header: str) -> bool:
    return bool(re.fullmatch(_TIMES, key(header)))


def are_placeholders(headers: Sequence[str]) -> bool:
    """As R and pandas call the two or three columns of a list that has no names."""
    spellings = ["0", "1", "2"], ["V1", "V2", "V3"], ["X1", "X2", "X3"]
    return any([*headers] in (spelling[:2], spelling) for spelling in spellings)


def end_columns(headers: Sequence[str], options: Reading) -> tuple[str, str] | None:
    by_key = {key(header): header for header in reversed(headers)}
    # Then i and j are two of the nodes a, b, c, ….
    is_alphabet = {"g", "h", "k"} <= by_key.keys() and not options.source
    for source, target in (ends for ends in ENDS if not (is_alphabet and ends == ("i", "j"))):
        ends = (key(options.source or source), key(options.target or target))
        if ends[0] != ends[1] and all(end in by_key for end in ends):
            return by_key[ends[0]], by_key[ends[1]]
    return None


def table_of_pairs(content: object, options: Reading) -> tuple[Table, tuple[str, str]] | None:
    """If a sheet or a frame has headers for two nodes, which do not label a matrix."""
    if isinstance(content, Table):
        headers, rows = [*map(str, content.frame.columns)], content.frame.index
        if end_columns(headers, options) and not _label_a_matrix(headers, rows, options):
            table = content.headed()
            return table, end_columns(table.headers, options) or ENDS[0]
    if not isinstance(content, Sheet) or (options.source or "").isdigit():
        return None
    for place in range(min(len(content.frame), 100 if content.frame.shape[1] < 500 else 5)):
        if ends := end_columns(row := content.row(place), options):
            sheet = content.from_row(place)
            # Nodes can be called from and to, or i and j.
            comes_again = any(sheet.below(j, 10_000).isin(ends).any() for j in (0, 1))
            is_pair = comes_again and all(looks_numeric(x) for x in row if x and x not in ends)
            if is_pair and (place or len(ends[0]) == 1):
                return None
            is_matrix = _label_a_matrix(row, sheet.below(0, 2 * len(row)), options)
            return None if is_matrix else (sheet.table(options), ends)
    return None


def _label_a_matrix(headers: Sequence[str], rows: Sequence[object], options: Reading) -> bool:
    shared = {*headers} & {*map(str, rows[: 2 * len(headers)])}
    return not options.source and len(shared) > max(2, len(headers) / 2)
