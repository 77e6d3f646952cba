"""Text files and workbooks as grids of trimmed text. Nothing is interpreted yet."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError
from glnem.network.readers.cells.decoding import as_text
from glnem.network.readers.cells.rows import Rows, in_chunks, split, text_rows
from glnem.network.readers.cells.workbooks import workbook_rows
from glnem.network.readers.files import File

TEXT = np.dtypes.StringDType()
# In order of preference: a file with semicolons may have decimal commas in every row too.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"^(#|%|//)(\s|#|%|$)")
_SPACE = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, padded to one width."""

    name: str
    codes: np.ndarray
    """(row, column): indices into `texts`, with 0 for an empty cell."""
    texts: pa.Array
    lines: np.ndarray
    """Each row's number in the file."""
    widths: np.ndarray
    """Each row's number of cells before padding."""
    delimiter: str | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    @cached_property
    def cells(self) -> np.ndarray:
        return self.at(...)

    def at(self, *index: Any) -> Any:
        """Some of the `cells`, without making them all."""
        codes = self.codes[index]
        if codes.size > len(self.texts):
            return as_numpy(self.texts)[codes]
        return as_numpy(self.texts.take(codes.ravel())).reshape(codes.shape)[()]

    def distinct(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's texts in order of appearance, and which of them each row has."""
        index, codes = pd.factorize(self.codes[:, column])
        return as_numpy(self.texts.take(codes)), index

    def column(self, column: int) -> pa.Array:
        return self.texts.take(self.codes[:, column])

    def matching(self, pattern: str) -> np.ndarray:
        """Which of `texts` match this regular expression."""
        return pc.match_substring_regex(self.texts, pattern).to_numpy(zero_copy_only=False)

    def rows(self, which: slice | np.ndarray) -> "Sheet":
        return replace(
            self, codes=self.codes[which], lines=self.lines[which], widths=self.widths[which]
        )

    def are_comments(self) -> np.ndarray:
        """By row. A name such as #metoo is none."""
        return self.matching(_COMMENT.pattern)[self.codes[:, 0]]

    def without_title(self) -> "Sheet":
        """Drop comment lines, and lone cells, from above the first real row."""
        for first, row in enumerate(self.at(slice(100))):
            filled = row[row != ""]
            is_comment = _COMMENT.match(filled[0]) and (
                self.delimiter == " " or len(filled[0]) > 2 or self.widths[first] != self.widths[-1]
            )
            if len(filled) > 1 and not is_comment:
                return self.rows(slice(first, None)).without_empty_columns()
        raise InputError(
            f"{self.name} has no row with two or more cells. Separate the columns with commas, "
            "semicolons, tabs or spaces."
        )

    def without_empty_columns(self) -> "Sheet":
        used = self.codes.any(axis=0)
        if used.all():
            return self
        widths = np.concatenate([[0], used.cumsum()])[self.widths]
        return replace(self, codes=self.codes[:, used], widths=widths)


def as_numpy(texts: pa.Array) -> np.ndarray:
    return texts.to_numpy(zero_copy_only=False).astype(TEXT)


def tidy(text: str) -> str:
    """One spelling of a name: composed accents, and no guard that we add for spreadsheets."""
    text = unicodedata.normalize("NFC", text.strip(_SPACE))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def read_sheet(
    file: File, encoding: str | None = None, sheet: str | None = None, delimiter: str | None = None
) -> Sheet:
    if file.binary_format == "xlsx":
        return _gather(file.name, in_chunks(workbook_rows(file, sheet)), None)
    with as_text(file, encoding) as stream:
        sample = [line for line in islice(stream, 300) if line.strip(_SPACE)]
        declared = re.fullmatch(r'"?sep=(.)"?\n?', sample[0]) if sample else None
        delimiter = delimiter or (declared[1] if declared else _delimiter(sample))
        stream.seek(0)
        found = _gather(file.name, text_rows(stream, delimiter, file.name), delimiter)
        if delimiter == "\t" and _also_has_spaces(found):
            stream.seek(0)
            return _gather(file.name, text_rows(stream, " ", file.name), " ")
        return found


def _also_has_spaces(sheet: Sheet) -> bool:
    """Whether some rows have spaces where the others have tabs."""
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
    def regular_rows(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in split(sample, delimiter) if len(row) > 1)
        except csv.Error:
            return 0
        # Spaces occur inside names and titles, so they must be a clear winner.
        return max(widths.values(), default=0) if delimiter == " " else widths.total()

    scores = {delimiter: regular_rows(delimiter) for delimiter in _DELIMITERS}
    return next(d for d, score in scores.items() if score >= 0.8 * max(scores.values()))


def _gather(name: str, chunks: Iterable[Rows], delimiter: str | None) -> Sheet:
    # The empty text comes first, so that its code is 0.
    cells, by_chunk = [pa.array([""], pa.large_string())], [np.zeros((2, 0), int)]
    for rows in chunks:
        cells.append(pc.utf8_trim(rows.cells, _SPACE))
        by_chunk.append(np.array([rows.widths, rows.lines]))
    encoded = pa.chunked_array(cells).dictionary_encode().chunks
    flat = np.concatenate([chunk.indices.to_numpy() for chunk in encoded])[1:]
    widths, lines = np.hstack(by_chunk)
    width = int(widths.max(initial=0))
    if (widths == width).all():
        codes = flat.reshape(len(widths), width)
        is_filled = codes.any(axis=1)
        codes = codes if is_filled.all() else codes[is_filled]
    else:
        is_filled = np.bincount(np.repeat(np.arange(len(widths)), widths), flat, len(widths)) > 0
        codes = np.zeros((is_filled.sum(), widths[is_filled].max(initial=0)), np.int32)
        is_cell = np.arange(codes.shape[1]) < widths[is_filled, None]
        codes[is_cell] = flat[np.repeat(is_filled, widths)]
    if not len(codes):
        raise InputError(f"{name} is empty. Check that it was saved in full.")
    # A workbook does not store a row's empty cells.
    widths = widths[is_filled] if delimiter else np.full(len(codes), codes.shape[1])
    return Sheet(name, codes, encoded[-1].dictionary, lines[is_filled], widths, delimiter)
