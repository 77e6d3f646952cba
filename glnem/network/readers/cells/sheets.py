"""The rows of a file as a grid of trimmed text. Nothing is interpreted yet."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError, quoted
from glnem.network.readers.decisions import Decision, assumed, proved

TEXT = np.dtypes.StringDType()
COMMENT = re.compile(r"^(#|%|//)(\s|#|%|$)")


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, padded to one width."""

    name: str
    codes: np.ndarray
    """(row, column): indices into `texts`, with 0 for an empty cell."""
    texts: pa.Array
    lines: np.ndarray
    """Each row's number in the file."""
    widths: np.ndarray
    """Each row's number of cells before padding."""
    delimiter: str | None
    is_quoted: bool = False
    """Whether every line begins with a quote, as R writes names."""
    has_row_names: bool = False
    """Whether the first column is known to be R's names of the rows."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    @cached_property
    def cells(self) -> np.ndarray:
        return self.at(...)

    def at(self, *index: Any) -> Any:
        """Some of the `cells`, without making them all."""
        codes = self.codes[index]
        if codes.size > len(self.texts):
            return as_numpy(self.texts)[codes]
        return as_numpy(self.texts.take(codes.ravel())).reshape(codes.shape)[()]

    def distinct(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's texts in order of appearance, and which of them each row has."""
        index, codes = pd.factorize(self.codes[:, column])
        return as_numpy(self.texts.take(codes)), index

    def column(self, column: int) -> pa.Array:
        return self.texts.take(self.codes[:, column])

    def matching(self, pattern: str) -> np.ndarray:
        return matching(self.texts, pattern)

    def rows(self, which: slice | np.ndarray) -> "Sheet":
        return replace(
            self, codes=self.codes[which], lines=self.lines[which], widths=self.widths[which]
        )

    def blanked(self, texts: Collection[str], index: Any) -> tuple["Sheet", int]:
        """With NA for these texts within that part of the grid, and how many there were."""
        is_among = pc.is_in(self.texts, pa.array(list(texts), self.texts.type))
        is_blank = np.zeros(self.shape, bool)
        is_blank[index] = is_among.to_numpy(zero_copy_only=False)[self.codes[index]]
        return self.unknown_at(is_blank), int(is_blank.sum())

    def unknown_at(self, index: Any) -> "Sheet":
        codes = self.codes.copy()
        codes[index] = len(self.texts)
        texts = pa.concat_arrays([self.texts, pa.array(["NA"], self.texts.type)])
        return replace(self, codes=codes, texts=texts)

    def are_comments(self) -> np.ndarray:
        """By row. A name such as #metoo is none."""
        return self.matching(COMMENT.pattern)[self.codes[:, 0]] & ~self._starts_with_a_partner

    @cached_property
    def _starts_with_a_partner(self) -> np.ndarray:
        """By row: whether its mark of a comment is a node, which another row names."""
        is_marked = self.matching(COMMENT.pattern)[self.codes[:, 0]]
        if not is_marked.any() or is_marked.all() or self.shape[1] < 2:
            return np.zeros(self.shape[0], bool)
        partners, marks = self.codes[~is_marked, 1], np.unique(self.codes[is_marked, 0])
        is_named = np.isin(self.codes[:, 0], marks[np.isin(marks, partners)])
        return is_named & (self.widths == self.widths[~is_marked][-1])

    def skipping(self, which: np.ndarray, what: str, mend: str | None = None) -> "Sheet":
        """Without these rows, and with a record of that."""
        if not which.any():
            return self
        rows = self.rows(np.flatnonzero(which)[:7])
        lines = ", ".join(map(str, rows.lines[:6])) + ", …" * (len(rows.lines) > 6)
        first = " ".join(filter(None, rows.at(0)))[:60]
        text = f"{self.name}: row(s) {lines} were skipped as {what}, first {quoted([first])}."
        Decision("Skipped rows", text, mend).take()
        return self.rows(~which).without_empty_columns()

    def from_row(self, first: int) -> "Sheet":
        above = np.arange(self.shape[0]) < first
        return self.skipping(above, "a title or comments").without_empty_columns()

    def first_real_row(self) -> int:
        """Comment lines and lone cells may stand above it."""
        for first, row in enumerate(self.at(slice(100))):
            filled = row[row != ""]
            is_comment = COMMENT.match(filled[0]) and (
                self.delimiter == " " or len(filled[0]) > 2 or self.widths[first] != self.widths[-1]
            )
            if len(filled) > 1 and (not is_comment or self._starts_with_a_partner[first]):
                return first
        raise InputError(
            f"{self.name} has no row with two or more cells. Separate the columns with commas, "
            "semicolons, tabs or spaces."
        )

    def without_title(self) -> "Sheet":
        return self.from_row(self.first_real_row())

    def without_empty_columns(self) -> "Sheet":
        used = self.codes.any(axis=0)
        if used.all():
            return self
        widths = np.concatenate([[0], used.cumsum()])[self.widths]
        return replace(self, codes=self.codes[:, used], widths=widths)

    @property
    def lacks_corner(self) -> bool:
        """R writes no header above the rows' names, so its first row is one cell short."""
        return self.shape[0] > 1 and self.widths[0] == self.widths[1] - 1 == self.shape[1] - 1

    def with_corner(self) -> "Sheet":
        """A table of R's `write.table`, with each header above its column.

        The header of any other table may just lack its last name, so the first column must show
        that it holds row names.
        """
        if not self.lacks_corner or (self.widths[1:] < self.shape[1]).any():
            return self
        names, _ = self.rows(slice(1, None)).distinct(0)
        counts_up = np.array_equal(names, np.arange(1, self.shape[0]).astype(TEXT))
        is_plausible = self.delimiter != "," or not self.at(1, 1).isdigit()
        if len(names) < self.shape[0] - 1 or not (self.is_quoted or (counts_up and is_plausible)):
            return self
        text = f"{self.name}: the header is one cell short, so the first column is R's row names."
        if self.is_quoted:
            proved("Header", text)
        else:
            assumed("Header", text, "If it lacks its last name instead, add that.")
        codes, widths = self.codes.copy(), self.widths.copy()
        codes[0], widths[0] = np.roll(codes[0], 1), self.shape[1]
        return replace(self, codes=codes, widths=widths, has_row_names=True)


def as_numpy(texts: pa.Array) -> np.ndarray:
    return texts.to_numpy(zero_copy_only=False).astype(TEXT)


def matching(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which of them match this regular expression."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
