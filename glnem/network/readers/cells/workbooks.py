"""The rows of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from glnem.errors import InputError
from glnem.network.readers.cells.rows import Row
from glnem.network.readers.files import File, chosen_part
from glnem.network.readers.limits import past_unpacked_limit, unpacked_limit


def workbook_rows(file: File, sheet: str | None) -> Iterator[Row]:
    """Only those that hold anything, each up to its last value."""
    try:
        with zipfile.ZipFile(file.path) as archive:
            # A member is never unpacked past its stated size.
            if sum(part.file_size for part in archive.infolist()) > unpacked_limit(file.packed):
                raise past_unpacked_limit(file.name, "save the sheet as CSV")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            pages = _filled_pages(file, with_results=False)
            if not pages:
                return
            title = list(pages)[chosen_part(file.name, list(pages), sheet, "sheets")]
            cells = {(cell.row, cell.column): cell for cell in pages[title]}
            if formulas := [spot for spot, cell in cells.items() if cell.data_type == "f"]:
                results = _filled_pages(file, with_results=True).get(title, [])
                results_at = {(cell.row, cell.column): cell for cell in results}
                _require_results(file, [cells[spot] for spot in formulas], results_at)
                cells = results_at
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise InputError(
            f"{file.name} is not a readable workbook. Save it as xlsx or CSV."
        ) from None
    rows: dict[int, list[str]] = {}
    for (line, column), cell in cells.items():
        row = rows.setdefault(line, [])
        row += [""] * (column - 1 - len(row)) + [_text(cell)]
    yield from rows.items()


def _filled_pages(file: File, with_results: bool) -> dict[str, list[Any]]:
    import openpyxl

    pages = {}
    with file.path.open("rb") as stream:
        for page in openpyxl.load_workbook(stream, True, data_only=with_results).worksheets:
            # A sheet's stated size counts cells that have a format and nothing else.
            page.reset_dimensions()
            # A formula whose result is the empty text has that type, and no value.
            cells = (c for row in page.iter_rows() for c in row)
            pages[page.title] = [c for c in cells if c.value is not None or c.data_type == "str"]
    return {title: cells for title, cells in pages.items() if cells}


def _require_results(file: File, formulas: list[Any], results: dict[tuple[int, int], Any]) -> None:
    """A program that writes a workbook computes nothing: it stores no result, or zeros."""
    found = [results.get((cell.row, cell.column)) for cell in formulas]
    lacking = [cell for cell, result in zip(formulas, found, strict=True) if result is None]
    if not lacking and all(result and result.value == 0 for result in found):
        with zipfile.ZipFile(file.path) as archive:
            is_due = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        lacking = formulas if is_due else []
    if lacking:
        raise InputError(
            f"{file.name}, cell {lacking[0].coordinate}: the formula has never been computed. "
            "Open the workbook in a spreadsheet program, recalculate it, and save it."
        )


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        if cell.value == int(cell.value):
            # A code such as 007 is often the number 7 with the format 000.
            padded = re.fullmatch("0+", cell.number_format or "")
            return str(int(cell.value)).zfill(len(padded[0]) if padded else 0)
        # A fourth decimal shows that the point of 1.125 is no thousands separator.
        return re.sub(r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\g<1>0", repr(cell.value))
    return str(cell.value)
