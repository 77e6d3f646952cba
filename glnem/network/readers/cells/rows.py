"""Split text into cells, which Arrow holds in a fraction of the memory that Python would need."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError

CHARACTERS_A_CHUNK = 1 << 23
_CELLS_A_CHUNK = 100_000
_MOST_LINES_A_CELL = 5
# Text with a quote, or with what only Arrow takes for a space, is left to Python's parser.
_SPECIAL = '"\v\f'

Row = tuple[int, list[str]]


class Rows(NamedTuple):
    cells: pa.Array
    """Row after row."""
    widths: np.ndarray
    lines: np.ndarray
    """Each row's number in the file."""


def split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def text_rows(stream: TextIO, delimiter: str, path: Path) -> Iterator[Rows]:
    line, text = 1, stream.readline()
    if (first := next(split([text], delimiter), None)) and first[0].startswith("sep="):
        line, text = 2, ""
    while text := text + stream.read(CHARACTERS_A_CHUNK) + stream.readline():
        if any(character in text for character in _SPECIAL):
            yield from in_chunks(_parsed(chain(io.StringIO(text), stream), delimiter, line, path))
            return
        rows = _plain_rows(text, delimiter, line)
        yield rows
        line, text = line + len(rows.lines), ""


def _plain_rows(text: str, delimiter: str, first: int) -> Rows:
    lines = pc.split_pattern(pa.array([text.removesuffix("\n")], pa.large_string()), "\n").flatten()
    if delimiter == " ":
        rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, delimiter)
    return Rows(rows.flatten(), pc.list_value_length(rows).to_numpy(), first + np.arange(len(rows)))


def _parsed(lines: Iterable[str], delimiter: str, first: int, path: Path) -> Iterator[Row]:
    reader, line = split(lines, delimiter), first
    try:
        for row in reader:
            following = first + reader.line_num
            if following > line + 1 + _MOST_LINES_A_CELL:
                raise csv.Error("a quoted cell runs over many lines")
            yield line, row
            line = following
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: {error}. Close or remove the stray quote.") from None


def in_chunks(rows: Iterator[Row]) -> Iterator[Rows]:
    cells: list[str] = []
    widths, lines = list[int](), list[int]()
    for line, row in rows:
        cells += row
        widths.append(len(row))
        lines.append(line)
        if len(cells) >= _CELLS_A_CHUNK:
            yield Rows(pa.array(cells, pa.large_string()), np.array(widths), np.array(lines))
            cells, widths, lines = [], [], []
    yield Rows(pa.array(cells, pa.large_string()), np.array(widths, int), np.array(lines, int))
