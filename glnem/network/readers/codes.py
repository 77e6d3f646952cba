"""Codes of missing values: those that the user declares, and values that look like them."""

import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from glnem.errors import InputError, quoted
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.names import key, whole_number
from glnem.settings import Reading

OF_WEIGHTS = ("", "weight")
"""What the weights go by in `missing`, besides their own header."""

Codes = Sequence[str]

# As surveys write them: -9, -99, 999, 98, 77, and the 10 and 11 of RSiena's structural values.
_USUAL = re.compile(r"-[1-9]|-?(9+[5-9]|8{2,}|7{2,}|6{2,})|7|8|9|10|11")
_MOST_CODES = 4
_COVARIATE: ContextVar[str] = ContextVar("covariate", default="")


@contextmanager
def of_covariate(name: str) -> Iterator[None]:
    """Its file is read as weights are, but advice on its codes must name it."""
    token = _COVARIATE.set(name)
    try:
        yield
    finally:
        _COVARIATE.reset(token)


def declared(options: Reading, *names: str) -> Codes:
    """For a column that goes by any of these names."""
    keys = {*map(key, names)}
    return [c for name, own in (options.missing or {}).items() if key(name) in keys for c in own]


def check_columns(options: Reading, known: Iterable[str], aliases: Iterable[str]) -> None:
    known = [name for name in dict.fromkeys(known) if name and not name.startswith("\0")]
    keys = {*map(key, [*known, *aliases, *OF_WEIGHTS])}
    if unknown := [name for name in options.missing or () if key(name) not in keys]:
        raise InputError(
            f"--missing names {quoted(unknown)}, but the columns are "
            f"{quoted(known, 20) or 'only the weights'}. Check the spelling."
        )


def as_numbers(codes: Codes) -> list[float]:
    numbers = []
    for code in codes:
        if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", code := code.replace("−", "-")):
            numbers.append(float(code))
    return numbers


def includes_zero(options: Reading) -> bool:
    """Of the weights. A matrix must then list its zeros too."""
    return 0 in as_numbers(declared(options, *OF_WEIGHTS))


def are_codes(texts: Iterable[str], codes: Codes) -> np.ndarray:
    """A whole number matches however it is spelt."""
    wanted = {whole_number(code) for code in codes}
    return np.array([whole_number(text) in wanted for text in texts], bool)


def without_codes(values: np.ndarray, codes: Codes, where: str) -> np.ndarray:
    if not (numbers := as_numbers(codes)):
        return values
    # Stata and R may hold a code such as -9.9 in single precision.
    with np.errstate(over="ignore"):
        is_code = np.isin(values, [*numbers, *(float(np.float32(x)) for x in numbers if x % 1)])
    record(int(is_code.sum()), where)
    return np.where(is_code, np.nan, values)


def record(count: int, where: str) -> None:
    if count:
        proved("Missing values", f"{count:,} value(s) of {where} are declared codes.")


def likely_codes(values: np.ndarray) -> list[int]:
    """Usual codes that stand apart from all the other values, below them or above them."""
    values = values[np.isfinite(values)]
    return sorted([*_apart(values, -1), *_apart(values, 1)])


def _apart(values: np.ndarray, side: int) -> list[int]:
    rest, found = side * values, list[int]()
    while len(rest) and len(found) < _MOST_CODES:
        edge = rest.max()
        if edge <= 0 or edge % 1 or not _USUAL.fullmatch(str(int(side * edge))):
            break
        found.append(int(side * edge))
        rest = rest[rest < edge]
        if len(rest) and _is_gap(side * rest, found, len(values) - len(rest)):
            return found
    return []


def _is_gap(rest: np.ndarray, codes: list[int], count: int) -> bool:
    nearest, low, high = codes[-1], rest.min(), rest.max()
    if nearest < 0:
        is_signed = nearest == -1 and high <= 1
        return bool(low > nearest / 2 if nearest < -9 else low >= 0 and not is_signed)
    if nearest > 11:
        return bool(high < 0.9 * nearest)
    # One 9 among small counts is just a count.
    is_scale = not (rest % 1).any() and high <= min(5, nearest - 3)
    return bool(is_scale and (count > len(codes) or high <= 1) and max(codes) >= 9)


def note_likely_codes(values: np.ndarray, where: str, column: str = "") -> None:
    if not _COVARIATE.get() and (found := likely_codes(values)):
        listed = ",".join(map(str, found))
        assumed(
            "Missing values",
            f"{' and '.join(map(str, found))} stand{'s' * (len(found) == 1)} apart from "
            f"the rest of {where}, as a code for a missing value would.",
            f"If it is one, give {flag(column, listed)}.",
        )


def flag(column: str, codes: str | Collection[str]) -> str:
    column = column or _COVARIATE.get()
    text = f"{column}=" * bool(column) + (codes if isinstance(codes, str) else ",".join(codes))
    return f"--missing {shlex.quote(text)}"
