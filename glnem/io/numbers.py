"""Numbers as people type them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from glnem.errors import InputError
from glnem.io.notes import found_out

_UNKNOWN = ("NA", "N/A", "#N/A", "<NA>", "NaN", "null", "None", ".")
MISSING = [spelt for word in _UNKNOWN for spelt in (word, word.lower(), word.upper())]
_TRUTH = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_SPACES = " '’\xa0\u202f\u2009"
_DOUBTFUL = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
"""1,234 and 1.234 could each be a thousand and more, or one and a bit."""
_NUMERIC = re.compile(
    rf"(?i)[-+−]?([.,]?\d([.,\d]|[{_SPACES}]\d{{3}})*(e[-+]?\d+)?|inf(inity)?)|{'|'.join(_TRUTH)}"
)


def looks_numeric(text: str) -> bool:
    return text in MISSING or bool(_NUMERIC.fullmatch(text))


def to_numbers(
    texts: pd.Series, name: str, separator: str, decimal: str | None, context: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and where a text is no number. `context` has other cells of the file."""
    texts = texts.mask(texts.isin(MISSING))
    may_group = separator in (";", "\t") and texts.str.fullmatch(_DOUBTFUL).any()
    if decimal == "." or not (decimal or may_group):
        with suppress(pa.ArrowInvalid):
            values = np.asarray(pa.array(texts).cast(pa.float64()))
            return values, np.zeros(len(values), bool)
    codes, distinct = pd.factorize(texts)
    readings = {mark: _read(pd.Series(distinct), mark) for mark in decimal or ".,"}
    mark = max(readings, key=lambda mark: readings[mark].count())
    is_torn = len(readings) > 1 and readings["."].count() == readings[","].count()
    if is_torn and (differs := (readings["."] - readings[","]).abs() > 0).any():
        mark = _settled(distinct[differs.argmax()], name, separator, context)
    if mark == ",":
        found_out("Decimal mark", f"The decimal mark of {name} is the comma.")
    values = np.append(readings[mark], np.nan)[codes]
    return values, np.isnan(values) & (codes >= 0)


def _read(texts: pd.Series, mark: str) -> pd.Series:
    """NaN for what is no number with this decimal mark."""
    group = f"[{'.,'.replace(mark, '')}{_SPACES}]"
    texts = texts.str.lower().replace(_TRUTH).str.replace("−", "-")
    is_grouped = texts.str.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?")
    texts = texts.mask(is_grouped, texts.str.replace(group, "", regex=True))
    number = rf"[+-]?(([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(e[+-]?[0-9]+)?|inf(inity)?)"
    return texts.where(texts.str.fullmatch(number)).str.replace(mark, ".").astype(float)


def _settled(text: str, name: str, separator: str, context: pd.DataFrame) -> str:
    """The decimal mark of a number such as 1.234, if the rest of the file shows it."""
    if "." in text and separator not in (";", "\t"):
        return "."
    cells = pd.Series(context.to_numpy().ravel(), dtype="str")
    point, comma = (_read(cells, mark).notna() for mark in ".,")
    shown = "." * int((point & ~comma).any()) + "," * int((comma & ~point).any())
    # Between tabs, the 2,3 of another column may be a list.
    if "." in text and separator == "\t":
        shown = "" if "," in shown else "."
    if len(shown) != 1:
        raise InputError(
            f"In {name}, {text!r} could have a decimal mark or a thousands separator. Name the "
            "decimal mark with --decimal . or --decimal ,"
        )
    return shown
