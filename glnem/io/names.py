"""Names of nodes and columns, and the ways in which people and programs respell them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.notes import noted
from glnem.settings import Reading

SPACE = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"
_NO_LETTERS = re.compile(r"[\W_]+")
_DIGITS = re.compile(r"([0-9]{1,18})")
# As pandas writes a column of numbers with gaps, as R writes 100000, and as a spreadsheet shows it.
_SPELT_AS_REAL = re.compile(r"-?[0-9]{1,15}(\.0+|,00?)|-?[0-9]([.,][0-9]+)?[eE]\+(0?[0-9]|1[0-4])")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d_])(?:[\s_.-]+(?=[^\W\d_])|\.$)")


def tidy(name: Any) -> str:
    """One spelling: composed accents, and no guard that we add for spreadsheets."""
    name = int(name) if isinstance(name, float) and name.is_integer() else name
    text = unicodedata.normalize("NFC", str(name).strip(SPACE).replace("\xa0", " "))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return _NO_LETTERS.sub("", tidy(header)).casefold() or header


def find(wanted: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it in case and spacing."""
    names = list(names)
    alike = [name for name in names if key(name) == key(wanted)]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None


def natural(name: str) -> tuple[list[str | int], str]:
    """To sort by, so that 2 comes before 10."""
    parts = _DIGITS.split(name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def whole_number(name: str) -> str:
    """7.0 and 7E+00 as 7, and 1,007 as 1007. Any other name stays."""
    if name.isdigit() or _GROUPED.fullmatch(name):
        return name.replace(",", "")
    is_whole = _SPELT_AS_REAL.fullmatch(name) and float(name.replace(",", ".")).is_integer()
    return str(int(float(name.replace(",", ".")))) if is_whole else name


def spelling_as(known: Collection[str]) -> Callable[[str], str]:
    """A function that gives a whole number the spelling that it has among the `known` names."""
    by_number = {whole_number(name): name for name in known}
    return lambda name: name if name in known else by_number.get(whole_number(name), name)


def are_row_numbers(names: Iterable[Any]) -> bool:
    texts = [*map(str, names)]
    return any(texts == [str(i + first) for i in range(len(texts))] for first in (0, 1))


def categories(values: pd.Series, spelling: Callable[[Any], str] = tidy) -> pd.Series:
    """Declared categories keep their order, and others are sorted. An empty text is missing."""
    is_declared = values.dtype == "category"
    codes, distinct = pd.factorize(values, sort=is_declared)
    texts = [*map(spelling, np.asarray(distinct, object))]
    filled = dict.fromkeys(filter(None, texts))
    levels = pd.Index(list(filled) if is_declared else sorted(filled), object)
    codes = np.append(levels.get_indexer(texts), -1)[codes]
    is_ordered = is_declared and values.cat.ordered
    return pd.Series(pd.Categorical.from_codes(codes, levels, is_ordered), values.index)


def _plain(name: str) -> str:
    return _BETWEEN_WORDS.sub("", unicodedata.normalize("NFKC", name).replace("’", "'")).casefold()


def unified(columns: list[pd.Series], subject: str, options: Reading) -> list[pd.Series]:
    """Categories that draw on one set of names, each name in one spelling."""
    names = {name for column in columns for name in column.cat.categories}
    if len(whole := {*map(whole_number, names)}) < len(names):
        noted("Node names", f"In {subject}, whole numbers are one name however they are spelt.")
        columns, names = [categories(column, whole_number) for column in columns], whole
    groups = defaultdict(list)
    for name in () if options.lookalikes == "separate" else names:
        groups[name.lstrip("0") if name.isdigit() else _plain(name)].append(name)
    if not (alike := sorted(sorted(group) for group in groups.values() if len(group) > 1)):
        return columns
    if not options.lookalikes:
        raise InputError(
            f"{subject} has {quoted(alike[0])}, which look alike. Give --lookalikes merge if such "
            "names are one, or --lookalikes separate if they are not."
        )
    counts = pd.concat([column.astype(object) for column in columns]).value_counts()
    spelt = {name: max(group, key=counts.get) for group in alike for name in group}
    return [categories(column, lambda name: spelt.get(name, name)) for column in columns]
