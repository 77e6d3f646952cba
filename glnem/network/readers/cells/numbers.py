"""Numbers as people type them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import NeedsOption
from glnem.network.readers.cells.sheets import Sheet

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "."})
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_NUMERIC = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(\D|$))")
# 1,234 and 1.234 could each be a thousand and more, or one and a bit.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _plain(text: str) -> str:
    return _SPACED_THOUSANDS.sub("", text.replace("−", "-"))


def to_number(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is no number."""
    lowered = text.lower()
    if lowered in MISSING:
        return np.nan
    if lowered in _TRUTH:
        return _TRUTH[lowered]
    text, group = _plain(text), "," if decimal == "." else "."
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


def _first_seen(codes: np.ndarray) -> Iterator[int]:
    """The first few mostly settle the matter, so the rest are not searched until then."""
    yield from codes[:100]
    yield from pd.unique(codes[100:])


def decimal_mark(sheet: Sheet, columns: Iterable[int], asked: str | None) -> str:
    """The mark that the numbers in these columns prove, or an error if they leave it open."""
    if asked:
        return asked
    doubtful = None
    # Semicolons are the sign of a locale where 1.234 may be a thousand and more.
    suspects = ",." if sheet.delimiter == ";" else ","
    columns = list(columns)
    for mark in ",.":
        has_mark = pc.match_substring(sheet.texts, mark).to_numpy(zero_copy_only=False)
        for column in columns:
            codes = sheet.codes[:, column]
            for code in _first_seen(codes[has_mark[codes]]):
                text = _plain(sheet.texts[code].as_py())
                if not _NUMERIC.fullmatch(text):
                    continue
                if not _AMBIGUOUS.fullmatch(text):
                    if readings := [m for m in ".," if to_number(text, m) is not None]:
                        return readings[0]
                elif mark in suspects and not doubtful:
                    doubtful = (codes == code).argmax(), text
    if doubtful:
        raise NeedsOption(
            f"{sheet.name}, row {sheet.lines[doubtful[0]]}: {doubtful[1]!r} could have a decimal "
            "mark or a thousands separator. Name the decimal mark: --decimal . or --decimal ,",
            decimal=".",
        )
    return "."
