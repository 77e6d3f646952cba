"""Rows under headers, from a sheet or a data frame, before the columns have their types."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers import codes as missing
from glnem.network.readers.cells.decimals import DecimalMarks
from glnem.network.readers.cells.numbers import not_a_number, plain_numbers, to_numbers
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.codes import Codes
from glnem.network.readers.decisions import Decision
from glnem.network.readers.names import tidy
from glnem.settings import Reading

Column = tuple[Any, list[Decision | InputError]]
"""The values, and what `Table.on_use` holds of them."""

INDEX = "\0index"
"""How the header of a frame's index, or of a first column that has none, begins."""
_LARGEST_EXACT = 2**53
_MOST_ROWS_OF_CODES = 100_000


@dataclass(frozen=True)
class Roles:
    names: tuple[str, ...] = ()
    """The columns that stay text even if they look like numbers."""
    weight: str | None = None
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """What else a column goes by in `missing`."""
    share_nodes: bool = False
    """Whether all `names` are of one set of nodes."""
    may_be_short: bool = False
    """Whether a row may end before the header does."""


class Source(ABC):
    name: str
    headers: Sequence[str]
    """Empty for a column of row numbers."""
    lines: np.ndarray

    @abstractmethod
    def rows(self, which: np.ndarray) -> Self: ...

    @abstractmethod
    def with_index(self) -> Self:
        """With the rows' own names, or numbers, as a column."""

    @abstractmethod
    def texts(self, column: int) -> pd.Categorical:
        """NaN where a cell is empty."""

    @abstractmethod
    def _columns(
        self, options: Reading, roles: Roles, wanted: dict[int, Codes]
    ) -> list[Column]: ...

    def table(self, options: Reading, roles: Roles, only: Collection[str] | None = None) -> Table:
        if repeated := [own for own, n in Counter(self.headers).items() if own and n > 1]:
            raise InputError(
                f"{self.name} has two columns named {quoted(repeated)}. Rename or delete one."
            )
        wanted = {
            j: missing.declared(options, header, *roles.aliases.get(header, ()))
            for j, header in enumerate(self.headers)
            if header and (only is None or header in only)
        }
        columns, on_use = {}, {}
        for j, (values, remarks) in zip(wanted, self._columns(options, roles, wanted), strict=True):
            header = self.headers[j]
            columns[header], on_use[header] = self._uncoded(values, wanted[j], header), remarks
        return Table(self.name, pd.DataFrame(columns, self.lines), on_use, self.headers)

    def _uncoded(self, values: Any, codes: Codes, header: str) -> Any:
        where = f"{header!r} in {self.name}"
        if not isinstance(values, pd.Categorical):
            return missing.without_codes(values, codes, where)
        if not codes:
            return values
        kept = values.remove_categories(
            values.categories[missing.are_codes(values.categories, codes)]
        )
        missing.record(int(kept.isna().sum() - values.isna().sum()), where)
        return kept


@dataclass(frozen=True)
class SheetRows(Source):
    body: Sheet
    headers: Sequence[str]

    def __post_init__(self) -> None:
        if not self.body.shape[0]:
            raise InputError(
                f"{self.body.name} has a header and no rows. Check that it was saved in full."
            )
        vars(self).update(name=self.body.name, lines=self.body.lines)

    def rows(self, which: np.ndarray) -> Self:
        return replace(self, body=self.body.rows(which))

    def with_index(self) -> Self:
        return replace(self, headers=[self.headers[0] or INDEX, *self.headers[1:]])

    def texts(self, column: int) -> pd.Categorical:
        texts, index = self.body.distinct(column)
        return categories(texts).take(index)

    def _columns(self, options: Reading, roles: Roles, wanted: dict[int, Codes]) -> list[Column]:
        self._check_shape(roles.may_be_short)
        is_text = {*roles.names, *[roles.weight] * bool(options.levels)}
        valued = [j for j, header in enumerate(self.headers) if header and header not in is_text]
        body = self.body
        for j in valued:
            if wanted.get(j):
                body, count = body.blanked(wanted[j], (slice(None), j))
                missing.record(count, f"{self.headers[j]!r} in {self.name}")
        marks = DecimalMarks(body, {j: [j] for j in valued}, options.decimal)
        return [
            (self.texts(j), [])
            if self.headers[j] in is_text
            else self._typed(body, j, marks, self.headers[j] == roles.weight)
            for j in wanted
        ]

    def _typed(self, body: Sheet, j: int, marks: DecimalMarks, is_weight: bool) -> Column:
        header = self.headers[j]
        decimal, remarks = marks.of(j, f"{header!r} in {self.name}")
        values = plain_numbers(body, j, decimal)
        if values is None:
            texts, index = body.distinct(j)
            values, stray = (part[index] for part in to_numbers(texts, decimal))
            if stray.sum() > np.isfinite(values).sum() and not _have_units(
                texts[index[stray][:50]]
            ):
                return categories(texts).take(index), []
            if stray.any():
                flag = missing.flag("" if is_weight else header, body.at(int(stray.argmax()), j))
                return values, [*remarks, not_a_number(body, int(stray.argmax()), j, header, flag)]
        if not is_weight and (len(values) <= _MOST_ROWS_OF_CODES or _are_long(values)):
            texts, index = body.distinct(j)
            numbers = np.empty(len(texts))
            numbers[index] = values
            if _are_merged(texts, numbers):
                return _as_codes(np.where(np.isnan(numbers), "", texts), header, self.name, index)
            remarks += _respelt_codes(texts, numbers, header, self.name)
        return values, remarks

    def _check_shape(self, may_be_short: bool) -> None:
        body, headers = self.body, self.headers
        needed = max(j for j, header in enumerate(headers) if header) + 1
        if (short := body.widths < needed).any() and not may_be_short:
            raise InputError(
                f"{body.name}, row {body.lines[short.argmax()]}: {body.widths[short.argmax()]} "
                f"cell(s), where the header has {needed}. Complete the row, or delete it."
            )
        for j in (j for j, header in enumerate(headers) if not header):
            filled = body.codes[:, j] != 0
            # R and pandas write the rows' own names in a first column without a header.
            are_row_names = j == 0 and (
                body.has_row_names or np.strings.isdigit(body.distinct(0)[0]).all()
            )
            if filled.any() and not are_row_names:
                row = filled.argmax()
                raise InputError(
                    f"{body.name}, row {body.lines[row]}: {body.at(row, j)!r} stands in a column "
                    "without a header. Name the column; or, if a cell holds the separator, put "
                    "that cell in quotes."
                )


@dataclass(frozen=True)
class FrameRows(Source):
    name: str
    frame: pd.DataFrame
    numbers: np.ndarray | None = None
    """Of the rows, if they are not 1, 2, 3, …."""
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    """Stata's labels of values, by header."""

    @cached_property
    def headers(self) -> list[str]:  # type: ignore[override]
        return [tidy(str(header)) for header in self.frame.columns]

    @cached_property
    def lines(self) -> np.ndarray:  # type: ignore[override]
        return np.arange(1, len(self.frame) + 1) if self.numbers is None else self.numbers

    def rows(self, which: np.ndarray) -> Self:
        return replace(self, frame=self.frame[which], numbers=self.lines[which])

    def with_index(self) -> Self:
        frame = self.frame
        if isinstance(frame.columns, pd.MultiIndex):
            frame = frame.set_axis(["_".join(map(str, own)) for own in frame.columns], axis=1)
        levels = [
            f"{INDEX}{i}" if own is None or own in frame else own
            for i, own in enumerate(frame.index.names)
        ]
        return replace(self, frame=frame.reset_index(names=levels))

    def texts(self, column: int) -> pd.Categorical:
        values = self.frame.iloc[:, column]
        is_labelled = self._is_labelled(column, ())
        return categories(self._labelled(column, ()) if is_labelled else _plain(values, True))

    def _is_labelled(self, column: int, codes: Codes) -> bool:
        if not (labels := self.labels.get(self.headers[column])):
            return False
        values = {*self.frame.iloc[:, column].dropna().unique()} - {*missing.as_numbers(codes)}
        return values <= {*labels}

    def _labelled(self, column: int, codes: Codes) -> pd.Series:
        labels, coded = self.labels[self.headers[column]], missing.as_numbers(codes)
        kept = {code: label for code, label in sorted(labels.items()) if code not in coded}
        values = self.frame.iloc[:, column].map(kept)
        return values.astype(pd.CategoricalDtype(list(kept.values())))

    def _columns(self, options: Reading, roles: Roles, wanted: dict[int, Codes]) -> list[Column]:
        labelled = {j for j, codes in wanted.items() if self._is_labelled(j, codes)}
        ends = {j for j in wanted if self.headers[j] in roles.names}
        if roles.share_nodes and not ends <= labelled:
            # Or a node would have a name in one column and a number in the other.
            labelled -= ends
        columns: list[Column] = []
        for j, codes in wanted.items():
            header, values = self.headers[j], self.frame.iloc[:, j].infer_objects()
            is_number = header == roles.weight and not options.levels
            if j in labelled and not is_number:
                columns.append((categories(self._labelled(j, codes)), []))
                continue
            values, remarks = self._unlabelled(header, values, codes, is_number, j in labelled)
            if remarks and header in roles.names:
                text = f"{self.name}: the nodes go by their codes, since some have no label."
                remarks = [Decision("Node names", text, "For names, label every code.")]
            is_text = header in roles.names or (header == roles.weight and not is_number)
            typed, more = self._typed(header, values, codes, is_text, is_number)
            columns.append((typed, remarks + more))
        return columns

    def _unlabelled(
        self, header: str, values: pd.Series, codes: Codes, is_weight: bool, is_whole: bool
    ) -> Column:
        """A column that keeps its numbers, though some have a label. A code may be a label."""
        if not (labels := self.labels.get(header)):
            return values, []
        coded = [*missing.as_numbers(codes), *(x for x, label in labels.items() if label in codes)]
        values = values.mask(values.isin([x for x in labels if labels[x] in codes]))
        left = {x: label for x, label in sorted(labels.items()) if x not in coded}
        if not left or (is_whole and codes):
            return values, []
        listed = ", ".join(f"{x:g} has the label {label!r}" for x, label in [*left.items()][:8])
        example = missing.flag("" if is_weight else header, f"{max(left, key=abs):g}")
        text = f"{self.name}: the values of {header!r} were read as numbers, though {listed}."
        mend = f"If a label means that the value is missing, give the likes of {example}."
        return values, [Decision("Missing values", text, mend)]

    def _typed(
        self, header: str, values: pd.Series, codes: Codes, is_text: bool, is_weight: bool
    ) -> Column:
        if codes and not is_text and not pd.api.types.is_numeric_dtype(values):
            # Text such as "refused" may have kept a column of numbers from being one.
            rest = values.astype(object).mask(values.isin(codes))
            numbers = pd.to_numeric(rest.map(str, "ignore"), errors="coerce")
            if values.isin(codes).any() and numbers.count() == rest.count():
                missing.record(int(values.isin(codes).sum()), f"{header!r} in {self.name}")
                values = numbers
        plain = _plain(values, is_text)
        if is_text or not pd.api.types.is_numeric_dtype(plain):
            return categories(plain), []
        numbers = plain.to_numpy(float, na_value=np.nan)
        if not is_weight and _are_long(numbers) and values.nunique() > pd.Series(numbers).nunique():
            texts = values.astype(object).map(str, "ignore").fillna("").to_numpy()
            return _as_codes(texts, header, self.name, np.arange(len(texts)))
        return numbers, []


def categories(values: Any) -> pd.Categorical:
    """Of tidy text. Categories that are declared keep their order, and others are sorted."""
    if is_declared := getattr(values, "dtype", None) == "category":
        values = pd.Categorical(values).remove_unused_categories()
        codes, distinct = values.codes, values.categories
    else:
        # Arrow's text and plain numbers are far quicker to factorise than Python's objects.
        codes, distinct = pd.factorize(
            values if isinstance(values, pd.Series) else np.asarray(values, dtype=object)
        )
    distinct = np.asarray(distinct, dtype=object)
    texts = [tidy(str(int(x) if isinstance(x, float) and x.is_integer() else x)) for x in distinct]
    filled = dict.fromkeys(filter(None, texts))
    levels = pd.Index(list(filled) if is_declared else sorted(filled), dtype=object)
    codes = np.append(levels.get_indexer(texts), -1)[codes]
    return pd.Categorical.from_codes(codes, levels, ordered=is_declared and values.ordered)


def _plain(values: pd.Series, is_name: bool) -> pd.Series:
    """Decimals, and truth values among gaps, are numbers. Lists and the like are text."""
    if values.dtype != object:
        return values
    inferred = pd.api.types.infer_dtype(values)
    if inferred in ("decimal", "boolean", "integer", "floating", "mixed-integer-float"):
        return values if is_name else values.fillna(np.nan).astype(float)
    if inferred == "string":
        return values
    return values.map(lambda value: value if pd.api.types.is_scalar(value) else str(value))


def _have_units(cells: np.ndarray) -> bool:
    """Amounts such as $5 or 12% are spoilt numbers, not categories."""
    amount = re.compile(r"[-(]?[$€£]\s?-?[\d.,]+\)?|-?[\d., ]+\s?[%$€£]?")
    return all(amount.fullmatch(text) for text in cells)


def _are_long(numbers: np.ndarray) -> bool:
    return bool((np.abs(numbers) >= _LARGEST_EXACT).any())


def _are_merged(texts: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether different codes have so many digits that they are one float."""
    is_long = (np.abs(numbers) >= _LARGEST_EXACT) & np.strings.isdigit(
        np.strings.lstrip(texts, "-")
    )
    return len(set(numbers[is_long])) < is_long.sum()


def _as_codes(texts: np.ndarray, header: str, name: str, index: np.ndarray) -> Column:
    text = f"{header!r} in {name} has more digits than a number can hold, so it is read as codes."
    return categories(texts).take(index), [Decision("Variables", text)]


def _respelt_codes(
    texts: np.ndarray, numbers: np.ndarray, header: str, name: str
) -> list[Decision]:
    """Such as 01 and 1, or 1.1 and 1.10, which may be different codes."""
    again = pd.Series(numbers).duplicated(keep=False).to_numpy() & np.isfinite(numbers)
    for text, number in zip(texts[again], numbers[again], strict=True):
        if re.fullmatch(r"0\d+|\d+\.\d*[1-9]0+", text):
            alike = quoted(texts[numbers == number])
            mend = "If they are different codes, put a letter before each value."
            return [
                Decision("Variables", f"{name}: {alike} under {header!r} are one number.", mend)
            ]
    return []
