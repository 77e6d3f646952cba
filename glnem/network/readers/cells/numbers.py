"""Numbers as people type them."""

import re

import numpy as np
import pyarrow as pa

from glnem.errors import InputError
from glnem.network.readers.cells.sheets import Sheet

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "."})
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(\D|$))")


def without_spaces(text: str) -> str:
    return _SPACED_THOUSANDS.sub("", text.replace("−", "-"))


def to_number(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is no number."""
    lowered = text.lower()
    if lowered in MISSING:
        return np.nan
    if lowered in _TRUTH:
        return _TRUTH[lowered]
    text, group = without_spaces(text), "," if decimal == "." else "."
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{decimal}]\d*)?", text):
        text = text.replace(group, "")
    if group in text or "_" in text:
        return None
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        return None


def looks_numeric(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def to_numbers(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The values, and where a cell is no number."""
    if decimal == "." and not (np.strings.find(cells, "_") >= 0).any():
        try:
            return np.where(cells == "", "nan", cells).astype(float), np.zeros(cells.shape, bool)
        except ValueError:
            pass
    texts = cells.ravel().tolist()
    known = {text: to_number(text, decimal) for text in set(texts)}
    values = np.array([known[text] for text in texts], dtype=float).reshape(cells.shape)
    return values, np.array([known[text] is None for text in texts]).reshape(cells.shape)


def plain_numbers(sheet: Sheet, column: int, decimal: str) -> np.ndarray | None:
    """Quickly, if every cell is a number as programs write them."""
    if decimal != ".":
        return None
    try:
        return sheet.column(column).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def not_a_number(sheet: Sheet, row: int, column: int, header: str, flag: str) -> InputError:
    """`flag` would declare the cell a code."""
    text = sheet.at(row, column)
    mend = (
        "Use one decimal mark throughout, and name it with --decimal."
        if looks_numeric(text)
        else f"Write a plain number. If it means unknown, empty the cell or fit with {flag}."
    )
    return InputError(
        f"{sheet.name}, row {sheet.lines[row]}: {text!r} under {header!r} is not a number. {mend}"
    )
