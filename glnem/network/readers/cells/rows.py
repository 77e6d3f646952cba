"""Split text into cells, which Arrow holds in a fraction of the memory that Python would need."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError
from glnem.network.readers.cells.decoding import check_line, lines_of

CHARACTERS_A_CHUNK = 1 << 23
_CELLS_A_CHUNK = 100_000
_MOST_LINES_A_CELL = 5
_SEPARATOR = "\x01"
# Text with other quotes, or with what only Arrow takes for a space, is left to Python's parser.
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


def text_rows(stream: TextIO, delimiter: str, name: str) -> Iterator[Rows]:
    lines = lines_of(stream, name)
    line, text = 1, next(lines, "")
    if (first := next(split([text], delimiter), None)) and first[0].startswith("sep="):
        line, text = 2, ""
    while text := text + stream.read(CHARACTERS_A_CHUNK) + next(lines, ""):
        check_line(len(text) - text.rfind("\n", 0, -1) - 1, name)
        text += "" if text.endswith("\n") else "\n"
        plain, mark = _without_quotes(text, delimiter) if '"' in text else (text, delimiter)
        if any(character in plain for character in _SPECIAL):
            yield from in_chunks(_parsed(chain(io.StringIO(text), lines), delimiter, line, name))
            return
        rows = _plain_rows(plain, mark, line)
        yield rows
        line, text = line + len(rows.lines), ""


def _without_quotes(text: str, delimiter: str) -> tuple[str, str]:
    """The text with a separator of its own, if each pair of quotes just encloses one cell."""
    if delimiter == " " or not delimiter.isascii() or _SEPARATOR in text:
        return text, delimiter
    data = np.frombuffer(bytearray(f"\n{text}\n".encode()), np.uint8)
    is_quote = data == ord('"')
    is_inside, quotes = np.bitwise_xor.accumulate(is_quote), np.flatnonzero(is_quote)
    neighbours = np.append(data[quotes[::2] - 1], data[quotes[1::2] + 1])
    if is_inside[data == 10].any() or not np.isin(neighbours, [10, ord(delimiter)]).all():
        return text, delimiter
    data[(data == ord(delimiter)) & ~is_inside] = ord(_SEPARATOR)
    return data[1:-1].tobytes().replace(b'"', b"").decode(), _SEPARATOR


def _plain_rows(text: str, delimiter: str, first: int) -> Rows:
    lines = pc.split_pattern(pa.array([text.removesuffix("\n")], pa.large_string()), "\n").flatten()
    if delimiter == " ":
        rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, delimiter)
    return Rows(rows.flatten(), pc.list_value_length(rows).to_numpy(), first + np.arange(len(rows)))


def _parsed(lines: Iterable[str], delimiter: str, first: int, name: str) -> Iterator[Row]:
    reader, line = split(lines, delimiter), first
    try:
        for row in reader:
            following = first + reader.line_num
            if following > line + 1 + _MOST_LINES_A_CELL:
                raise csv.Error("a quoted cell runs over many lines")
            yield line, row
            line = following
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}. Close or remove the stray quote.") from None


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
