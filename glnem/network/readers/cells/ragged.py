"""A text file or a workbook as rows of cells, of whatever lengths they have."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError
from glnem.network.readers.cells.decoding import as_text, lines_of
from glnem.network.readers.cells.rows import CHARACTERS_A_CHUNK, Rows, in_chunks, split, text_rows
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.cells.workbooks import workbook_rows
from glnem.network.readers.decisions import proved
from glnem.network.readers.files import File
from glnem.network.readers.limits import MOST_CELLS_A_LINE, MOST_PADDING, past_line_limit
from glnem.network.readers.names import SPACE

# In order of preference: a file with semicolons may have decimal commas in every row too.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 300


@dataclass(frozen=True)
class Ragged:
    name: str
    codes: np.ndarray
    """Row after row: indices into `texts`, with 0 for an empty cell."""
    texts: pa.Array
    lines: np.ndarray
    widths: np.ndarray
    delimiter: str | None
    is_quoted: bool = False

    @property
    def is_even(self) -> bool:
        return bool((self.widths == self.widths.max(initial=0)).all())

    def sheet(self) -> Sheet:
        widths = self.widths
        if self.is_even:
            codes = self.codes.reshape(len(widths), int(widths.max(initial=0)))
            is_filled = codes.any(axis=1)
            codes = codes if is_filled.all() else codes[is_filled]
        else:
            rows = np.repeat(np.arange(len(widths)), widths)
            is_filled = np.bincount(rows, self.codes, len(widths)) > 0
            shape = int(is_filled.sum()), int(widths[is_filled].max(initial=0))
            if shape[0] * shape[1] - len(self.codes) > MOST_PADDING:
                raise InputError(
                    f"{self.name}: row {self.lines[widths.argmax()]} has {shape[1]:,} cells, and "
                    f"the others lack more than the limit of {MOST_PADDING:,} to be as long. "
                    "Mend that row, or give --layout adjacency-list if a row lists a node's ties."
                )
            codes = np.zeros(shape, np.int32)
            is_cell = np.arange(shape[1]) < widths[is_filled, None]
            codes[is_cell] = self.codes[is_filled[rows]]
        if not len(codes):
            raise InputError(f"{self.name} is empty. Check that it was saved in full.")
        # A workbook does not store a row's empty cells.
        widths = widths[is_filled] if self.delimiter else np.full(len(codes), codes.shape[1])
        lines = self.lines[is_filled]
        return Sheet(self.name, codes, self.texts, lines, widths, self.delimiter, self.is_quoted)


def read_rows(
    file: File, encoding: str | None = None, sheet: str | None = None, delimiter: str | None = None
) -> Ragged:
    if file.binary_format == "xlsx":
        return gather(file.name, in_chunks(workbook_rows(file, sheet)), None)
    with as_text(file, encoding) as stream:
        sample = _sample(stream, file.name)
        declared = re.fullmatch(r'"?sep=(.)"?\n?', sample[0]) if sample else None
        chosen = delimiter or (declared[1] if declared else _delimiter(sample))
        stream.seek(0)
        found = gather(file.name, text_rows(stream, chosen, file.name), chosen)
        if chosen == "\t" and _also_has_spaces(found):
            stream.seek(0)
            found = gather(file.name, text_rows(stream, " ", file.name), " ")
    if not delimiter and found.widths.max(initial=0) > 1:
        own = str(found.delimiter)
        proved("Separator", f"{file.name} has {_DELIMITERS.get(own, repr(own))} between its cells.")
    return replace(found, is_quoted=all(line.startswith('"') for line in sample))


def _sample(stream: TextIO, name: str) -> list[str]:
    sample, size = list[str](), 0
    for count, line in enumerate(lines_of(stream, name)):
        if count == _SAMPLE_LINES or (size := size + len(line)) > 2 * CHARACTERS_A_CHUNK:
            break
        _check_width(max(line.count(own) for own in _DELIMITERS if own != " "), name)
        sample += [line] * bool(line.strip(SPACE))
    return sample


def _check_width(cells: int, name: str) -> None:
    if cells > MOST_CELLS_A_LINE:
        raise past_line_limit(name, MOST_CELLS_A_LINE, "cells")


def _also_has_spaces(rows: Ragged) -> bool:
    """Whether some rows have spaces where the others have tabs."""
    if rows.is_even or len(rows.widths) * int(rows.widths.max()) > MOST_PADDING:
        return False
    sheet = rows.sheet()
    is_data = ~sheet.are_comments()
    is_full = is_data & (sheet.widths == sheet.widths[is_data].max(initial=0))
    short = np.flatnonzero(is_data & ~is_full & (np.arange(len(is_full)) > is_full.argmax()))
    if not len(short):
        return False
    is_one_word = sheet.matching("^[^ ]+$")
    width = sheet.widths[is_full.argmax()]
    words = (len(" ".join(row).split()) for row in sheet.at(short[:100]))
    return bool(is_one_word[sheet.codes[is_full, :width]].all()) and set(words) == {width}


def _delimiter(sample: list[str]) -> str:
    data = [line for line in sample if not line.startswith(("# ", "% "))]

    def regular_rows(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in split(data or sample, delimiter) if len(row) > 1)
        except csv.Error:
            return 0
        # Spaces occur inside names and titles, so they must be a clear winner.
        return max(widths.values(), default=0) if delimiter == " " else widths.total()

    scores = {delimiter: regular_rows(delimiter) for delimiter in _DELIMITERS}
    return next(d for d, score in scores.items() if score >= 0.8 * max(scores.values()))


def gather(name: str, chunks: Iterable[Rows], delimiter: str | None) -> Ragged:
    # The empty text comes first, so that its code is 0.
    cells, by_chunk = [pa.array([""], pa.large_string())], [np.zeros((2, 0), int)]
    for rows in chunks:
        _check_width(rows.widths.max(initial=0), name)
        cells.append(pc.utf8_trim(rows.cells, SPACE))
        by_chunk.append(np.array([rows.widths, rows.lines]))
    encoded = pa.chunked_array(cells).dictionary_encode().chunks
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded])[1:]
    widths, lines = np.hstack(by_chunk)
    return Ragged(name, codes, encoded[-1].dictionary, lines, widths, delimiter)
