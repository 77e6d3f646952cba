"""Delimited text, through CleverCSV and Arrow."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from glnem.errors import InputError
from glnem.io.names import SPACE
from glnem.io.notes import found_out, noted
from glnem.io.sheets import Sheet

Rows = dict[int, list[str]]
"""By their numbers in the file."""

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(r"\n((?:#|%|//)(?:[ \t#%].*)?)(?=\n)")
_MOST_CELLS_A_ROW = 200_000
_BLOCK = 1 << 24
"""Bytes. A row must fit into one."""
_MOST_PADDING = 100_000_000
"""Empty cells that short rows need to be as wide as the widest."""


def _separator(head: str) -> str:
    """Only the separator is left open: CleverCSV finds no winner if the quote is open too."""
    from clevercsv.consistency import ConsistencyDetector
    from clevercsv.dialect import SimpleDialect

    dialects = [SimpleDialect(mark, '"', "") for mark in [*_SEPARATORS, ""] if mark in head]
    scores = ConsistencyDetector().compute_consistency_scores(head, dialects)
    return max(dialects, key=lambda dialect: scores[dialect].Q or 0).delimiter or ","


def _prepared(name: str, text: str, separator: str | None) -> tuple[str, str, list[str]]:
    """The text with its comments blanked, its separator, and the comments at its top."""
    top = re.match(f"(?:{_COMMENT.pattern}|\n(?=\n))*", text := f"\n{text}\n")
    comments = _COMMENT.findall(f"{top[0]}\n") if top else []
    text, count = _COMMENT.subn("\n", text) if any(x in text for x in "#%/") else (text, 0)
    if count > len(comments):
        noted("Skipped rows", f"{name} has {count - len(comments)} comment(s) among its rows.")
    if separator is None:
        separator = _separator("\n".join([*filter(None, text[:30_000].split("\n"))][:50]))
        found_out("Separator", f"{name} has {_SEPARATORS[separator]} between its cells.")
    if separator == " ":
        text = text.replace("\t", " ")
        text = re.sub("  +", " ", text) if "  " in text else text
        text = text.replace("\n ", "\n").replace(" \n", "\n")
    text = text[1:-1] if text.endswith("\n\n") else text[1:]
    return text.replace(f'{separator} "', f'{separator}"'), separator, comments


def _split(name: str, lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(lines, delimiter=separator)
    except csv.Error as error:
        raise InputError(f"{name} cannot be split ({error}). Remove any stray quote.") from None


def ragged_rows(name: str, text: str, separator: str | None = None) -> Rows:
    """For rows of any lengths."""
    text, separator, _ = _prepared(name, text, separator)
    return dict(enumerate(_split(name, io.StringIO(text), separator), 1))


def read(name: str, text: str, separator: str | None = None) -> Sheet:
    text, separator, comments = _prepared(name, text, separator)
    head = filter(None, _split(name, io.StringIO(text[: 20 * _MOST_CELLS_A_ROW]), separator))
    width = Counter([*map(len, islice(head, 20))][::-1] or [1]).most_common(1)[0][0]
    _check_size(name, width, 0)
    odd, columns = Rows(), [*map(str, range(width))]

    def set_aside(row: Any) -> str:
        odd[row.number] = next(_split(name, [row.text], separator))
        return "skip"

    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode() or b"\n"),
            arrow_csv.ReadOptions(use_threads=False, block_size=_BLOCK, column_names=columns),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{name} cannot be split ({error}). Remove any stray quote.") from None
    sheet = sheet_of(name, odd, separator, table, comments)
    if '"' in text and text.count("\n") > len(table) + len(odd) + 1:
        is_long = sheet.frame.apply(lambda cells: cells.str.count("\n") > 4).any(axis=1)
        if is_long.any():
            row = is_long.idxmax()
            raise InputError(
                f"{name}, row {row}: a quote runs over many lines. Remove or close it."
            )
    return sheet


def _check_size(name: str, width: int, padding: int) -> None:
    if width > _MOST_CELLS_A_ROW or padding > _MOST_PADDING:
        raise InputError(
            f"{name} has a row of {width:,} cells. The limit is {_MOST_CELLS_A_ROW:,} cells, and "
            f"{_MOST_PADDING:,} that the other rows lack. Check its line breaks, or give --layout "
            "adjacency-list if a row lists a node's partners."
        )


def sheet_of(
    name: str, odd: Rows, separator: str = "", even: pa.Table | None = None, comments: Any = ()
) -> Sheet:
    """From rows of any lengths, and from a table of those that are in between."""
    count, usual = (0, 0) if even is None else even.shape
    lines = np.arange(1, count + len(odd) + 1) if count else np.zeros(0, int)
    lines = np.append(np.delete(lines, [line - 1 for line in odd if count]), [*odd]).astype(int)
    widths = np.append(np.full(count, usual), [*map(len, odd.values())]).astype(int)
    _check_size(name, width := int(widths.max(initial=0)), width * len(widths) - widths.sum())
    columns, kind = {}, pa.large_string()
    for j in range(width):
        first = even[j].chunks if even is not None and j < usual else [pa.nulls(count, kind)]
        rest = pa.array([row[j] if j < len(row) else None for row in odd.values()], kind)
        cells = pc.utf8_trim(pa.chunked_array([*first, rest], kind), SPACE)
        columns[j] = pd.array(pc.if_else(pc.equal(cells, ""), None, cells), "str")
    frame = pd.DataFrame(columns, lines, copy=False)
    cells_a_row = pd.Series(widths if separator else width, lines)
    if not (is_filled := frame.notna().any(axis=1).to_numpy()).any():
        raise InputError(f"{name} is empty. Check that it was saved in full.")
    if odd or not is_filled.all():
        rows = np.flatnonzero(is_filled)[np.argsort(lines[is_filled], kind="stable")]
        frame, cells_a_row = frame.iloc[rows], cells_a_row.iloc[rows]
    return Sheet(name, frame, cells_a_row, separator, comments)
