"""Text files and workbooks as grids of trimmed text. Nothing is interpreted yet."""

import codecs
import csv
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError, note, quoted
from glnem.files import PathLike
from glnem.network.readers.cells.rows import Row, Rows, in_chunks, split, text_rows

TEXT = np.dtypes.StringDType()
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# In order of preference: a file with semicolons may have decimal commas in every row too.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SPACE = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, padded to one width."""

    name: str
    codes: np.ndarray
    """(row, column): indices into `texts`, with 0 for an empty cell."""
    texts: np.ndarray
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
        return self.texts[self.codes]

    def at(self, *index: Any) -> Any:
        """Some of the `cells`, without making them all."""
        return self.texts[self.codes[index]]

    def distinct(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's texts in order of appearance, and which of them each row has."""
        index, codes = pd.factorize(self.codes[:, column])
        return self.texts[codes], index

    def rows(self, which: slice | np.ndarray) -> "Sheet":
        return replace(
            self, codes=self.codes[which], lines=self.lines[which], widths=self.widths[which]
        )

    def without_title(self) -> "Sheet":
        """Drop comment lines, and lone cells, from above the first real row."""
        for first, row in enumerate(self.at(slice(100))):
            filled = row[row != ""]
            is_comment = re.match(r"(#|%|//)(\s|#|%|$)", filled[0]) and (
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


def tidy(text: str) -> str:
    """One spelling of a name: composed accents, and no guard that we add for spreadsheets."""
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", text.strip(_SPACE)))


def existing(path: PathLike) -> Path:
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name and folder.")
    return path


def read_sheet(path: PathLike, encoding: str | None = None, sheet: str | None = None) -> Sheet:
    path = existing(path)
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(b"PK\x03\x04"):
        return _gather(path, in_chunks(_workbook_rows(path, sheet)), None)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89", b"\x93NUMPY", b"%PDF", b"\x80")):
        raise InputError(f"{path} is neither text nor an xlsx workbook. Save it as CSV or xlsx.")
    encoding = _encoding(path, head, encoding)
    try:
        with path.open(encoding=encoding, newline=None) as stream:
            sample = [line for line in islice(stream, 300) if line.strip(_SPACE)]
            declared = re.fullmatch(r'"?sep=(.)"?\n?', sample[0]) if sample else None
            delimiter = declared[1] if declared else _delimiter(sample)
            stream.seek(0)
            return _gather(path, text_rows(stream, delimiter, path), delimiter)
    except (UnicodeError, LookupError):
        raise InputError(
            f"{path} cannot be read as {encoding} text. Name its encoding with --encoding, "
            "or save it as UTF-8."
        ) from None


def _encoding(path: Path, head: bytes, asked: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if asked:
        return asked
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        with path.open(encoding="utf-8") as stream:
            while stream.read(1 << 24):
                pass
    except UnicodeDecodeError as error:
        near = error.object[max(error.start - 12, 0) : error.end + 12].decode("cp1252", "replace")
        note(
            f"{path} is not UTF-8, so it was read as Western European (cp1252): {near!r}. "
            "If that looks wrong, name the code page with --encoding."
        )
        return "cp1252"
    return "utf-8"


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


def _workbook_rows(path: Path, sheet: str | None) -> Iterator[Row]:
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()
            page = _worksheet(book, path, sheet)
            for line, row in enumerate(page.iter_rows(), 1):
                yield line, [_cell_text(cell) for cell in row]
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise InputError(f"{path} is not a readable workbook. Save it as xlsx or CSV.") from None


def _worksheet(book: Any, path: Path, sheet: str | None) -> Any:
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise InputError(f"{path} has no sheet {sheet!r}. It has {quoted(book.sheetnames)}.")
        return book[sheet]
    filled = [
        page
        for page in book.worksheets
        if any(value is not None for row in page.iter_rows(values_only=True) for value in row)
    ]
    if len(filled) > 1:
        raise InputError(
            f"{path} has several sheets: {quoted(page.title for page in filled)}. Choose the "
            "network's with --sheet; node attributes and covariates each need a file of one sheet."
        )
    return (filled or book.worksheets)[0]


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        if cell.value == int(cell.value):
            # A code such as 007 is often the number 7 with the format 000.
            padded = re.fullmatch("0+", cell.number_format or "")
            return str(int(cell.value)).zfill(len(padded[0]) if padded else 0)
        return repr(cell.value)
    return str(cell.value)


def _gather(path: Path, chunks: Iterable[Rows], delimiter: str | None) -> Sheet:
    # The empty text comes first, so that its code is 0.
    cells, by_chunk = [pa.array([""], pa.large_string())], [np.zeros((2, 0), int)]
    for rows in chunks:
        cells.append(pc.utf8_trim(rows.cells, _SPACE))
        by_chunk.append(np.array([rows.widths, rows.lines]))
    encoded = pa.chunked_array(cells).dictionary_encode().chunks
    flat = np.concatenate([chunk.indices.to_numpy() for chunk in encoded])[1:]
    widths, lines = np.hstack(by_chunk)
    filled = np.append(0, np.cumsum(flat != 0))
    is_filled = np.diff(filled[np.append(0, np.cumsum(widths))]) > 0
    if not is_filled.any():
        raise InputError(f"{path} is empty. Check that it was saved in full.")
    codes = np.zeros((is_filled.sum(), widths[is_filled].max()), np.int32)
    codes[np.arange(codes.shape[1]) < widths[is_filled, None]] = flat[np.repeat(is_filled, widths)]
    texts = encoded[-1].dictionary.to_numpy(zero_copy_only=False).astype(TEXT)
    # A workbook does not store a row's empty cells.
    widths = widths[is_filled] if delimiter else np.full(len(codes), codes.shape[1])
    return Sheet(str(path), codes, texts, lines[is_filled], widths, delimiter)
