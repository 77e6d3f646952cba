"""Workbooks, Parquet and Stata files, through openpyxl and pandas."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from glnem.errors import InputError
from glnem.io.files import File
from glnem.io.formats import Parts
from glnem.io.formats.text import sheet_of
from glnem.io.names import tidy
from glnem.io.tables import Table
from glnem.settings import Reading


@contextmanager
def _refusing(file: File, form: str) -> Iterator[None]:
    faults = ValueError, OSError, LookupError, TypeError, SyntaxError
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (*faults, pa.ArrowException, struct.error, zipfile.BadZipFile) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{file.name} is not a readable {form} ({cause}). Save it again."
        ) from None


def read_parquet(file: File, options: Reading) -> Table:
    with _refusing(file, "Parquet file"):
        stored = parquet.read_metadata(io.BytesIO(file.data))
        pages = sum(stored.row_group(i).total_byte_size for i in range(stored.num_row_groups))
        # A run of equal values takes no room in a page, and at least a byte each in memory.
        size = max(pages, stored.num_rows * stored.num_columns)
        file.check_unpacked(size, "give pandas.read_parquet(file) to read_network")
        return Table(file.name, pd.read_parquet(io.BytesIO(file.data)), options, "Parquet")


def read_stata(file: File, options: Reading) -> Table:
    """pandas tells a column's labels only by applying them, and refuses if two codes share one."""
    with _refusing(file, "Stata file"):
        frame, labels = pd.read_stata(io.BytesIO(file.data), convert_categoricals=False), {}
        for name, values in frame.select_dtypes("number").items():
            with suppress(ValueError):
                named = pd.read_stata(io.BytesIO(file.data), columns=[name])[name]
                pairs = zip(values[first := ~values.duplicated()], named[first], strict=True)
                if found := {code: label for code, label in pairs if isinstance(label, str)}:
                    labels[tidy(name)] = found
        return Table(file.name, frame, options, "Stata", labels=labels)


def read_workbook(file: File, options: Reading) -> Parts:
    import openpyxl

    with _refusing(file, "workbook"):
        archive, pages = zipfile.ZipFile(io.BytesIO(file.data)), Parts()
        file.check_unpacked(sum(part.file_size for part in archive.infolist()), "save it as CSV")
        _require_results(file, archive)
        for page in openpyxl.load_workbook(io.BytesIO(file.data), True, data_only=True).worksheets:
            # A sheet's stated size counts cells that have a format and nothing else.
            page.reset_dimensions()
            rows = enumerate(([*map(_text, row)] for row in page.iter_rows()), 1)
            if filled := {number: row for number, row in rows if any(row)}:
                pages[page.title] = partial(sheet_of, file.name, filled)
    return pages or {"": partial(sheet_of, file.name, {})}


def _require_results(file: File, archive: zipfile.ZipFile) -> None:
    """A program that writes a workbook computes nothing: it stores no result, or zeros."""
    pages = (archive.read(name) for name in archive.namelist() if "worksheets/sheet" in name)
    results = {*re.findall(rb"</f>\s*(?:<v>([^<]*))?", b"".join(pages))}
    is_due = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    if is_due and results and results <= {b"", b"0"}:
        raise InputError(
            f"{file.name} has formulas that have never been computed. Open it in a spreadsheet "
            "program, and save it."
        )


def _text(cell: Any) -> str:
    text = "" if cell.value is None else tidy(cell.value)
    # A code such as 007 is often the number 7 with the format 000.
    is_padded = text.isdigit() and not (cell.number_format or "x").strip("0")
    return text.zfill(len(cell.number_format)) if is_padded else text
