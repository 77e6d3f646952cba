"""The cells of a text file or a worksheet, before any row is known to be the header."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.names import tidy
from glnem.io.notes import found_out
from glnem.io.numbers import looks_numeric
from glnem.io.tables import INDEX, Table
from glnem.settings import Reading


@dataclass(frozen=True)
class Sheet:
    name: str
    frame: pd.DataFrame
    """Trimmed text or NaN, by the numbers of the rows and the columns. No row is empty."""
    widths: pd.Series
    """By row, the number of its cells."""
    separator: str
    """Empty in a workbook."""
    comments: Sequence[str] = ()
    """The lines of comment above the first row."""

    def row(self, place: int = 0) -> list[str]:
        return [tidy(text) for text in self.frame.iloc[place].fillna("")]

    def below(self, column: int, most: int | None = None) -> pd.Series:
        """A column's cells under the first row."""
        return self.frame.iloc[1:most, column]

    @property
    def comment_header(self) -> list[str]:
        """The words of the last comment, if there is one for each column."""
        line = "".join(self.comments[-1:])
        for text in (line.lstrip("#%/ \t"), line):
            for words in (text.split(self.separator or None), text.replace(",", " ").split()):
                if len({*words}) == len(words) == self.frame.shape[1] and all(words):
                    return [*map(tidy, words)]
        return []

    @property
    def has_text_above_numbers(self) -> bool:
        for column, text in enumerate(self.row()[:100]):
            cells = self.below(column, 50).dropna()
            if text and not looks_numeric(text) and len(cells) and all(map(looks_numeric, cells)):
                return True
        return False

    def from_row(self, place: int) -> "Sheet":
        """R writes no header above its row names, so there the header is moved to the right."""
        if place:
            title = " ".join(filter(None, self.row()))[:60]
            found_out("Skipped rows", f"{self.name} has a title, {title!r}.")
        frame, widths = self.frame.iloc[place:].dropna(axis=1, how="all"), self.widths.iloc[place:]
        is_short = len(frame) > 1 and widths.iloc[0] == frame.columns[-1] < widths.iloc[1:].min()
        if is_short and frame.iloc[1:, 0].is_unique:
            top = pd.DataFrame([[None, *frame.iloc[0, :-1]]], frame.index[:1], frame.columns, "str")
            frame, widths = pd.concat([top, frame.iloc[1:]]), widths.clip(widths.iloc[0] + 1)
        return replace(self, frame=frame, widths=widths)

    def without_title(self) -> "Sheet":
        """A row of a title begins with words, and fills at most half as many cells as others."""
        head = self.frame.iloc[:100]
        counts = head.notna().sum(axis=1)
        for place, count in enumerate(counts):
            if count > counts.max() / 2 or looks_numeric(head.iloc[place].dropna().iloc[0]):
                return self.from_row(place)
        return self

    def require_whole_rows(self, slack: int = 0) -> None:
        needed = self.frame.columns[-1] + 1
        if len(short := self.widths[self.widths < needed - slack]):
            raise InputError(
                f"{self.name}, row {short.index[0]}: {short.iloc[0]} cell(s), where others have "
                f"{needed}. Complete or delete the row. If each row lists a node's partners, give "
                "--layout adjacency-list or --layout nominations."
            )

    def as_table(self, frame: pd.DataFrame, options: Reading) -> Table:
        form, head = "text" if self.separator else "xlsx", self.frame.iloc[:1000, :100]
        return Table(self.name, frame, options, form, self.separator, head=head)

    def table(self, options: Reading, headers: Sequence[str] = (), slack: int = 0) -> Table:
        """Under these headers, or else under its first row. A row may lack `slack` cells."""
        frame = self.frame
        if not headers:
            found_out("Header", f"{self.name} has its header in row {frame.index[0]}.")
            frame, headers = frame.iloc[1:], [self.row()[0] or INDEX, *self.row()[1:]]
        if not len(frame):
            raise InputError(f"{self.name} has a header and no rows. Save it again in full.")
        if "" in headers:
            stray = frame.iloc[:, headers.index("")].dropna()
            raise InputError(
                f"{self.name}, row {stray.index[0]}: {quoted(stray[:1])} stands in a column "
                "without a header. Name the column, or quote a cell that holds the separator."
            )
        self.require_whole_rows(slack)
        return self.as_table(frame.set_axis(headers, axis=1), options).headed()
