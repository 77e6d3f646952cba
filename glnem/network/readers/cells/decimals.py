"""Whether a point or a comma is the decimal mark. Each column settles that itself, if it can."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from glnem.errors import InputError, NeedsOption
from glnem.network.readers.cells.numbers import to_number, without_spaces
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.decisions import Decision

_NUMERIC = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
# 1,234 and 1.234 could each be a thousand and more, or one and a bit.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WORDS = {".": "point", ",": "comma"}
_MEND = "Name the decimal mark with --decimal . or --decimal ,"


class Sign(NamedTuple):
    """A number that has a mark."""

    mark: str
    """The decimal mark that it proves, or else the mark that it has."""
    is_proof: bool
    text: str
    line: int
    share: float
    """Of its column's numbers other than 0, how many have a mark."""


class DecimalMarks:
    """`groups` are the columns that hold one quantity each: one of a table, or all of a matrix."""

    def __init__(
        self, sheet: Sheet, groups: Mapping[Hashable, Sequence[int]], asked: str | None
    ) -> None:
        self._sheet, self._groups, self._asked = sheet, groups, asked

    def of(self, group: Hashable, where: str) -> tuple[str, list[Decision | InputError]]:
        if self._asked:
            return self._asked, [_decided(self._asked, where, "as --decimal says")]
        if (own := self._signs[group]) is None:
            return ".", []
        others = [sign for name, sign in self._signs.items() if name != group and sign]
        if not own.is_proof:
            return self._borrowed(own, [sign for sign in others if sign.is_proof], where)
        # Such a column may hold lists.
        is_odd = own.mark == "," and any(sign.mark == "." for sign in others)
        reason = f"as {own.text!r} in row {own.line} shows" + ", unlike other columns" * is_odd
        mend = "If those cells are lists, leave the column out." if is_odd else None
        return own.mark, [_decided(own.mark, where, reason, mend)]

    def _borrowed(
        self, own: Sign, proofs: list[Sign], where: str
    ) -> tuple[str, list[Decision | InputError]]:
        """Another column is only a hint, since its 1,2 may be a list."""
        has_semicolons = self._sheet.delimiter == ";"
        commas = [sign for sign in proofs if sign.mark == ","]
        points = [sign for sign in proofs if sign.mark == "."]
        hints = [has_semicolons, any(sign.share > 0.5 for sign in commas)]
        # Thousands separators are absent from a column's small numbers, and decimal marks are not.
        hints.append(own.mark == "," or own.share < 1)
        if commas and not points and sum(hints) >= 2:
            mark, model = ",", commas[0]
        elif own.mark == "." and not has_semicolons:
            reason = f"as usual where there are no semicolons, so {own.text!r} is no thousand"
            return ".", [_decided(".", where, reason, _MEND if commas else None)]
        elif points and not commas:
            mark, model = ".", points[0]
        else:
            fault = f"{own.text!r} could have a decimal mark or a thousands separator. {_MEND}"
            return ".", [NeedsOption(f"{self._sheet.name}, row {own.line}: {fault}", decimal=".")]
        reason = f"as in another column's {model.text!r}, so {own.text!r} is "
        return mark, [_decided(mark, where, f"{reason}{to_number(own.text, mark):.10g}", _MEND)]

    @cached_property
    def _signs(self) -> dict[Hashable, Sign | None]:
        return {group: self._sign(columns) for group, columns in self._groups.items()}

    @cached_property
    def _has(self) -> dict[str, np.ndarray]:
        texts = self._sheet.texts
        return {m: pc.match_substring(texts, m).to_numpy(zero_copy_only=False) for m in ",."}

    def _sign(self, columns: Sequence[int]) -> Sign | None:
        found = None
        for mark, column, code, text in self._marked(columns):
            if _AMBIGUOUS.fullmatch(text):
                found = found or (mark, False, text, column, code)
            elif readings := [m for m in ".," if to_number(text, m) is not None]:
                found = readings[0], True, text, column, code
                break
        if found is None:
            return None
        mark, is_proof, text, column, code = found
        codes, sheet = self._sheet.codes[:, column], self._sheet
        sample = [own for own in sheet.at(slice(1000), column) if re.search("[1-9]", own)]
        share = np.mean(["." in own or "," in own for own in sample or [text]])
        return Sign(mark, is_proof, text, sheet.lines[(codes == code).argmax()], float(share))

    def _marked(self, columns: Sequence[int]) -> Iterator[tuple[str, int, int, str]]:
        for mark, has_mark in self._has.items():
            for column in columns if has_mark.any() else ():
                codes = self._sheet.codes[:, column]
                for code in _first_seen(codes[has_mark[codes]]):
                    text = without_spaces(self._sheet.texts[code].as_py())
                    if _NUMERIC.fullmatch(text):
                        yield mark, column, code, text


def _decided(mark: str, where: str, reason: str, mend: str | None = None) -> Decision:
    text = f"The decimal mark of {where} is the {_WORDS[mark]}, {reason}."
    return Decision("Decimal mark", text, mend)


def _first_seen(codes: np.ndarray) -> Iterator[int]:
    """The first few mostly settle the matter, so the rest are not searched until then."""
    yield from codes[:100]
    yield from pd.unique(codes[100:])
