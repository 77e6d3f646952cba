"""Codes of missing values: those that the user declares, and values that look like them."""

import re
import shlex
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.names import key
from glnem.io.numbers import MISSING
from glnem.settings import NONE, Reading

OF_WEIGHTS = ("", "weight")
"""What the weights go by in `missing`, besides their own header."""

# As surveys write them: -9, -99, 999, 98, 77, and the 10 and 11 of RSiena's structural values.
_USUAL = re.compile(r"-[1-9]|-?(9+[5-9]|8{2,}|7{2,}|6{2,})|7|8|9|10|11")
_SPREADSHEET_ERROR = r"#(DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|#+)|Err:\d{3}"
_MOST_CODES = 5


def declared(options: Reading, *names: str) -> list[str]:
    """The codes of a column that goes by any of these names."""
    keys, given = {*map(key, names)}, (options.missing or {}).items()
    return [c for name, codes in given if key(name) in keys for c in codes if name or c != NONE]


def as_numbers(codes: Iterable[str]) -> np.ndarray:
    texts = pd.Series([code.replace("−", "-") for code in codes], dtype=object)
    return pd.to_numeric(texts, errors="coerce").dropna().to_numpy(float)


def without_codes(values: np.ndarray, codes: Collection[str]) -> np.ndarray:
    return np.where(np.isin(values, as_numbers(codes)), np.nan, values) if codes else values


def flag(column: str, codes: Iterable[object]) -> str:
    return "--missing " + shlex.quote(f"{column}=" * bool(column) + ",".join(map(str, codes)))


def refuse_codes(codes: Collection[object], where: str, column: str, options: Reading) -> None:
    """Unless the user has said that there are no further codes."""
    given = options.missing or {}
    if codes and NONE not in [*given.get("", ()), *declared(options, column or "weight")]:
        raise InputError(
            f"{where} has {quoted(codes)}, which stands apart like a missing-value code. Give "
            f"{flag(column, codes)} if it is one, or --missing {NONE} if it is not."
        )


def likely_names(names: Collection[str]) -> list[str]:
    """Codes among names. Among those of two letters, NA is Namibia or North America."""
    texts, words = pd.Index([*names], "str"), {*MISSING, "-", "?"} - {"None", "none", "NONE"}
    found = sorted(texts[texts.isin(words) | texts.str.fullmatch(_SPREADSHEET_ERROR)])
    numbers = texts[texts.str.fullmatch(r"-?[0-9]{1,15}")].astype(float).to_numpy()
    is_region = found == ["NA"] and (texts.str.len() == 2).all()
    return ([] if is_region else found) + [*map(str, likely_codes(numbers))]


def likely_codes(values: np.ndarray) -> list[int]:
    """Usual codes that stand apart from all the other values, below them or above them."""
    values, found = values[np.isfinite(values)], list[int]()
    for side in (-1, 1):
        rest, codes = values, list[int]()
        while len(rest) and len(codes) < _MOST_CODES:
            edge = rest.max() if side > 0 else rest.min()
            if edge * side <= 0 or edge % 1 or not _USUAL.fullmatch(str(int(edge))):
                break
            rest, codes = rest[rest != edge], [*codes, int(edge)]
            if len(rest) and _is_gap(rest, codes, len(values) - len(rest)):
                found += codes
                break
    return sorted(found)


def _is_gap(rest: np.ndarray, codes: list[int], count: int) -> bool:
    """The largest of many counts is often a 9 or a 99 by chance, but seldom twice."""
    nearest, low, high = codes[-1], rest.min(), rest.max()
    if nearest < -9:
        return bool(low > nearest / 3)
    if nearest < 0:
        return bool(low >= 0 and (nearest <= -7 or high > -5 * codes[0]))
    if nearest > 11:
        is_heaped = count > max(len(codes), int(np.count_nonzero(rest == high))) + 1
        return bool(high < nearest / 3 or (is_heaped and high < 0.9 * nearest))
    is_scale = not (rest % 1).any() and high <= min(5, nearest - 3) and len(rest) + count >= 10
    return bool(is_scale and (count > len(codes) + 1 or high <= 1) and codes[0] >= 9)
