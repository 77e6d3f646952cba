"""Files that list a node's partners after it: adjacency lists, Cytoscape's SIF, and LGL."""

from functools import cached_property

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.readers.cells.numbers import looks_numeric, to_numbers
from glnem.network.readers.cells.ragged import Ragged
from glnem.network.readers.cells.sheets import COMMENT, as_numpy, matching
from glnem.network.readers.cells.sources import FrameRows
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.formats.ties import fault
from glnem.network.readers.headers import end_columns
from glnem.settings import Reading

NETWORKX_START = r"#.*\n# GMT .*\n#.*\n"
_LAYOUTS = {".adjlist": "adjacency-list", ".sif": "sif"}
_SAMPLE = 1000
_MOST_TITLES = 6
_SIF_TYPES = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}
_NUMBER = r"^[-+.,\deE]*\d$"


class _Cells:
    """The filled cells of some lines."""

    def __init__(self, rows: Ragged, count: int | None = None, comment: str | None = None) -> None:
        widths, self.name, self.texts = rows.widths[:count], rows.name, rows.texts
        codes, line = rows.codes[: widths.sum()], np.repeat(rows.lines[:count], widths)
        column = np.arange(len(codes)) - np.repeat(widths.cumsum() - widths, widths)
        is_kept = codes != 0
        if comment:
            firsts = (column == 0) & is_kept
            is_comment = matching(rows.texts.take(codes[firsts]), comment)
            is_kept &= ~np.isin(line, line[firsts][is_comment])
        self.codes, self.line = codes[is_kept], line[is_kept]
        self.starts = np.flatnonzero(np.diff(self.line, prepend=-1))
        self.widths = np.diff(self.starts, append=len(self.codes))
        self.row = np.repeat(np.arange(len(self.starts)), self.widths)
        self.place = np.arange(len(self.codes)) - self.starts[self.row]
        self.has_gaps = bool((self.place != column[is_kept]).any())

    @cached_property
    def words(self) -> np.ndarray:
        return as_numpy(self.texts.take(self.codes)).astype(object)

    @cached_property
    def heads(self) -> np.ndarray:
        """For each cell, the first of its line."""
        return self.words[self.starts][self.row]

    def rows(self, sources: np.ndarray, is_tie: np.ndarray, **more: np.ndarray) -> FrameRows:
        """A line of one word is a node without a partner."""
        is_kept = is_tie | (self.widths[self.row] == 1)
        columns = {"source": sources, "target": np.where(is_tie, self.words, "")} | more
        frame = pd.DataFrame({name: values[is_kept] for name, values in columns.items()})
        return FrameRows(self.name, frame, self.line[is_kept])


def read(
    rows: Ragged, options: Reading, suffixes: list[str], is_networkx: bool
) -> tuple[FrameRows, str] | None:
    """The pairs, and the format's name. None if the file is none of these."""
    layout: str = options.layout
    suffix = next((own for own in suffixes if own in (*_LAYOUTS, ".lgl")), "")
    if layout == "auto" and not (options.source or options.target):
        top = _Cells(rows, _SAMPLE, COMMENT.pattern)
        if not is_networkx and end_columns(list(top.words[top.row == 0]), options):
            return None
        if _is_lgl(_Cells(rows, _SAMPLE), suffix):
            return _lgl(_Cells(rows), suffix), "LGL"
        layout = _LAYOUTS.get(".adjlist" if is_networkx else suffix) or _layout(rows, top)
    if layout == "sif":
        return _sif(_Cells(rows, comment=COMMENT.pattern), options), "SIF"
    if layout == "adjacency-list":
        cells = _Cells(rows, comment="^#" if is_networkx else COMMENT.pattern)
        return cells.rows(_without_colons(cells.heads), cells.place > 0), "adjacency list"
    return None


def _without_colons(heads: np.ndarray) -> np.ndarray:
    return np.array([h[:-1] for h in heads], object) if all(h[-1] == ":" for h in heads) else heads


def _layout(rows: Ragged, top: _Cells) -> str:
    if rows.delimiter in (" ", "\t") and _is_sif(top):
        return "sif"
    # A node has one line in an adjacency list, and mostly several in an edge list.
    heads = top.codes[top.starts]
    if top.has_gaps or len(set(heads)) < max(len(heads), 3):
        return "auto"
    return "adjacency-list" if _is_adjacency(_Cells(rows, comment=COMMENT.pattern)) else "auto"


def _is_adjacency(cells: _Cells) -> bool:
    is_partner, widths = cells.place > 0, set(cells.widths)
    heads = _without_colons(cells.words[cells.starts])
    has_colons = heads[0] != cells.words[0]
    if cells.has_gaps or (len(widths) < 2 and not has_colons) or len(set(heads)) < len(heads):
        return False
    is_repeated = pd.DataFrame({"row": cells.row, "name": cells.codes}).duplicated().to_numpy()
    is_known = pd.Series(cells.words[is_partner]).isin(heads)
    is_number = matching(cells.texts.take(cells.codes), _NUMBER)
    # A title or a header stands apart from the lines below it.
    is_headed = not is_number[0] and is_number[cells.starts[1:]].all() and not has_colons
    is_once = np.bincount(cells.codes)[cells.codes] == 1
    is_apart = (np.bincount(cells.row, is_once) == cells.widths) & (cells.widths > 1)
    is_headed |= is_apart[:_MOST_TITLES].any()
    is_ragged = len(set(cells.widths[2:])) > 1 or is_known.all() or has_colons
    if is_repeated.mean() > 0.05 or is_headed or not is_ragged or not is_known.mean() >= 0.5:
        return False
    if max(widths) <= 3 and not has_colons and is_number[cells.place == 2].all():
        if 3 in widths and (1 not in widths or not is_known.all()):
            raise NeedsOption(
                f"{cells.name} has rows of two and of three cells. If each is a node and its "
                "partners, give --layout adjacency-list. If the third is a weight, fill it in.",
                layout="adjacency-list",
            )
        if 3 not in widths and not is_known.all():
            return False
    text = f"{cells.name} has rows of different lengths, so each is a node and its partners."
    assumed("Layout", text, "If it is a table, give --layout table.")
    return True


def _is_sif(top: _Cells) -> bool:
    """The second word of a line is one of a few kinds of tie, and never a node."""
    if top.has_gaps or 2 in top.widths or not (top.widths > 2).any():
        return False
    kinds, partners = top.words[top.place == 1], set(top.words[top.place > 1])
    heads = set(top.words[top.starts])
    if set(kinds) <= _SIF_TYPES and not set(kinds) & (heads | partners):
        return True
    is_header = top.widths[0] > 2 and not {*top.words[top.row == 0]} & {*top.words[top.row > 0]}
    are_few = 2 * len(set(kinds)) <= len(kinds) and not any(map(looks_numeric, set(kinds)))
    are_nodes = 3 * len(heads & partners) >= min(len(heads), len(partners))
    # Numbers in the third place could be the weights between two sets of nodes.
    if is_header or not are_few or not are_nodes or set(kinds) & (heads | partners):
        return False
    if all(map(looks_numeric, partners)) and len(set(kinds)) > 2:
        return False
    text = (
        f"{top.name} was read as SIF, with the kind of tie ({quoted(sorted(set(kinds)))}) second."
    )
    assumed("Layout", text, "If it is a table, give --layout table.")
    return True


def _sif(cells: _Cells, options: Reading) -> FrameRows:
    if (cells.widths == 2).any():
        line = cells.line[cells.starts[(cells.widths == 2).argmax()]]
        raise fault(cells.name, line, "a node and a kind of tie must have a partner", "SIF")
    second = np.minimum(cells.starts + 1, len(cells.words) - 1)
    kinds = np.where(cells.widths > 1, cells.words[second], "")
    if len(distinct := sorted(set(kinds) - {""})) > 1 and not options.where:
        assumed(
            "Weights",
            f"{cells.name} has several kinds of tie, {quoted(distinct)}, and all were read.",
            f'To keep one, give --where "type == {distinct[0]!r}".',
        )
    return cells.rows(cells.heads, cells.place > 1, type=kinds[cells.row])


def _is_lgl(top: _Cells, suffix: str) -> bool:
    """Each `# name` begins a node's partners, one a line, and each may have a weight."""
    if not len(top.words) or top.words[0] != "#" or top.widths.max() > 2:
        return False
    is_head, is_second = top.heads == "#", top.place == 1
    if not all(map(looks_numeric, top.words[is_second & ~is_head])):
        return False
    nodes, partners = top.words[is_head & is_second], top.words[~is_head & ~is_second]
    is_shared = len(set(nodes)) == len(nodes) > 1 and bool(set(nodes) & set(partners))
    return suffix == ".lgl" or is_shared or bool((top.widths[~is_head[top.starts]] == 1).sum() > 1)


def _lgl(cells: _Cells, suffix: str) -> FrameRows:
    is_head, starts = cells.words[cells.starts] == "#", cells.starts
    if (odd := (cells.widths > 2) | (is_head & (cells.widths != 2))).any():
        text = "a line must be `# node`, or a partner with at most a weight"
        raise fault(cells.name, cells.line[starts[odd.argmax()]], text, "LGL")
    second = np.where(cells.widths == 2, np.append(cells.words, "1")[starts + 1], "1")
    weights, stray = to_numbers(np.where(is_head, "1", second).astype(str), ".")
    if stray.any():
        raise InputError(f"{cells.name}: the weight {second[stray][0]!r} is no number. Correct it.")
    text = f"{cells.name} was read as LGL, where `# name` begins a node's partners."
    if suffix == ".lgl":
        proved("Layout", text)
    else:
        assumed("Layout", text, "If those lines are comments, give --layout table.")
    columns = {"source": second[is_head][is_head.cumsum() - 1], "weight": weights}
    frame = pd.DataFrame(columns | {"target": np.where(is_head, "", cells.words[starts])})
    is_kept = ~is_head | np.append(is_head[1:], True)
    return FrameRows(cells.name, frame, cells.line[starts]).rows(is_kept)
