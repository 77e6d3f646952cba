"""The rows and the header of a table of node attributes."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.ragged import read_rows
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.cells.sources import FrameRows, SheetRows, Source
from glnem.network.readers.decisions import assumed, proved, recording, take_all
from glnem.network.readers.files import File, opened
from glnem.network.readers.formats import frames, r_data
from glnem.network.readers.headers import under_header
from glnem.network.readers.names import key, spelling_as, tidy
from glnem.network.readers.naming import NODE_HEADERS
from glnem.settings import Reading

_NO_SEPARATOR = "\x1f"


def node_rows(given: Any, known: Collection[str], options: Reading) -> Source:
    """`known` are the names that the nodes may go by."""
    if not is_path(given):
        return FrameRows("The node table", pd.DataFrame(given)).with_index()
    with opened(given) as file:
        if file.binary_format == "R":
            return FrameRows(file.name, _r_table(file, known, options)).with_index()
        if file.binary_format in ("Parquet", "Stata"):
            return frames.read(file).with_index()
        return _under_header(_sheet(file, known, options), known).with_index()


def _r_table(file: File, known: Collection[str], options: Reading) -> pd.DataFrame:
    """Of several objects, the only one that has a row a node, and no column a node."""
    objects = r_data.objects(file, options)
    tables = {name: own for name, own in objects.items() if isinstance(own, pd.DataFrame)}

    def lists_nodes(frame: pd.DataFrame) -> bool:
        columns = [frame.index, *(own for _, own in frame.items())]
        named = [own.astype(str).isin(known).sum() for own in columns if own.is_unique]
        is_matrix = 2 * frame.columns.astype(str).isin(known).sum() > len(known)
        return 2 * max(named, default=0) > len(known) and not is_matrix

    if len(tables) > 1:
        tables = {name: own for name, own in tables.items() if lists_nodes(own)}
    if len(tables) != 1:
        raise InputError(
            f"{file.name} holds {quoted(objects)}, and not exactly one table with a row a node. "
            "Save the node table by itself, with saveRDS()."
        )
    ((name, frame),) = tables.items()
    if len(objects) > 1:
        proved("Format", f"The node table of {file.name} is {name!r}.")
    return frame


def _count(texts: np.ndarray, known: Collection[str]) -> int:
    return len({*map(spelling_as(known), map(tidy, texts))}.intersection(known))


def _sheet(file: File, known: Collection[str], options: Reading) -> Sheet:
    with recording(is_aloud=False) as taken:
        sheet = read_rows(file, options.encoding).sheet()
    if sheet.delimiter == " " or (sheet.delimiter and (sheet.widths[0] == 1)):
        # Names alone may hold spaces and commas.
        whole = read_rows(file, options.encoding, delimiter=_NO_SEPARATOR).sheet()
        best = max(_count(sheet.distinct(j)[0], known) for j in range(min(sheet.shape[1], 100)))
        if _count(whole.distinct(0)[0], known) > best:
            return whole
    take_all(taken)
    return sheet


def _under_header(sheet: Sheet, known: Collection[str]) -> SheetRows:
    if sheet.is_quoted and sheet.lacks_corner:
        return under_header(sheet)
    is_data = ~sheet.are_comments()
    if is_data.any() and sheet.rows(is_data).without_empty_columns().shape[1] == 1:
        return _names_alone(sheet.skipping(~is_data, "comments"), known)
    first = sheet.first_real_row()
    table = sheet.rows(slice(first, None)).without_empty_columns()
    if not _starts_with_data(table, known):
        return under_header(sheet.from_row(first))
    above = [text for text in sheet.at(max(first - 1, 0)) if text not in ("", "#", "%")]
    if first and not is_data[first - 1] and len(above) == table.shape[1]:
        sheet.from_row(first - 1)
        proved(
            "Header", f"{sheet.name} has its header in the comment in row {sheet.lines[first - 1]}."
        )
        return SheetRows(table, [tidy(text.lstrip("#%")) for text in above])
    return _without_header(sheet.from_row(first))


def _starts_with_data(table: Sheet, known: Collection[str]) -> bool:
    """Whether the first row has no text above numbers, and a node above other nodes."""
    top, body = table.at(0), table.rows(slice(1, None))
    if table.lacks_corner or not top[0] or not body.shape[0]:
        return False
    sample = body.at(slice(50)).T
    numeric = [j for j, column in enumerate(sample) if all(map(looks_numeric, column))]
    if not all(looks_numeric(top[j]) for j in numeric):
        return False
    for j in (j for j, text in enumerate(top) if _count(np.array([text]), known)):
        later = body.distinct(j)[0]
        if top[j] not in later and 2 * _count(later, known) >= min(len(later), len(known) - 1):
            return True
    return False


def _names_alone(sheet: Sheet, known: Collection[str]) -> SheetRows:
    first = sheet.at(0, 0)
    if _count(np.array([first]), known) or looks_numeric(first):
        return _without_header(sheet)
    if key(first).removesuffix("s") not in NODE_HEADERS:
        text = f"{sheet.name}: {first!r} was read as the header."
        assumed("Header", text, "If it is a node, put a header above it.")
    return under_header(sheet)


def _without_header(sheet: Sheet) -> SheetRows:
    text = f"{sheet.name} has no header, so row {sheet.lines[0]} was read as the first node."
    assumed(
        "Header",
        text,
        "A formula calls its columns column1, column2 and so on." * (sheet.shape[1] > 1),
    )
    return SheetRows(sheet, [f"column{j + 1}" for j in range(sheet.shape[1])])
