"""A table with named columns. A column gets its type, and its checks, only when it is used."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io import codes
from glnem.io.names import categories, find, key, tidy, unified, whole_number
from glnem.io.notes import noted
from glnem.io.numbers import MISSING, to_numbers
from glnem.network.annotations import checked_levels
from glnem.settings import Reading

INDEX = "\0index"
"""How the header of a frame's index, or of a first column that has none, begins."""
_NAME = r"(`[^`]*`|[\w.]+)"
_AS_CATEGORY = re.compile(rf"""\b(?:C|same)\(\s*{_NAME}\s*[,)]|{_NAME}\s*[=!]=\s*['"]""")
_AMOUNT = r"[-(]?[$€£]\s?-?[\d.,]+\)?|-?[\d., ]+\s?[%$€£]?"


@dataclass
class Table:
    name: str
    frame: pd.DataFrame
    """As it was stored, indexed by what messages call its rows."""
    options: Reading
    form: str = ""
    """The name of its file's format. Empty for a frame in Python."""
    separator: str | None = None
    """None if its columns came with types."""
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    """Stata's labels of the codes that occur, by header."""
    head: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The first cells of its sheet, which may show the decimal mark."""
    _columns: dict[str, pd.Series] = field(default_factory=dict, init=False)

    def of(self, frame: pd.DataFrame) -> "Table":
        return replace(self, frame=frame)

    def headed(self, with_index: bool = False) -> "Table":
        """With tidy headers, and perhaps with a frame's index as a column."""
        frame = self.frame.set_axis([*map(tidy, self.frame.columns)], axis=1)
        if len(twice := frame.columns[frame.columns.duplicated()]):
            raise InputError(f"{self.name} has two columns named {quoted(twice)}. Rename one.")
        if self.separator is not None:
            return self.of(frame)
        levels = enumerate(frame.index.names)
        names = [f"{INDEX}{i}" if name is None or name in frame else name for i, name in levels]
        frame = frame.reset_index(names=names) if with_index else frame
        return self.of(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))

    @property
    def headers(self) -> list[str]:
        return [header for header in self.frame if header[:1] != "\0"]

    def header(self, asked: str) -> str | None:
        """By its name, or by its number from 1."""
        number = int(asked) if re.fullmatch("[0-9]{1,6}", asked) else 0
        numbered = self.frame.columns[number - 1] if 0 < number <= self.frame.shape[1] else None
        return find(asked, self.headers) or numbered

    def is_labelled(self, *headers: str) -> bool:
        """Whether every code in these columns has a label, which no other code has."""
        pairs = set()
        for header in headers:
            if header not in self.labels:
                return False
            found = self._stored(header).dropna().unique()
            pairs |= {(code, self.labels[header].get(code)) for code in found}
        labels = {label for _, label in pairs}
        return None not in labels and len(labels) == len(pairs)

    def _stored(self, header: str) -> pd.Series:
        """Without its declared codes, which may be labels."""
        values, given = self.frame[header], codes.declared(self.options, header)
        if values.dtype == np.float32:
            # So that its 0.1 equals the 0.1 of a condition or of a code.
            values = values.astype(str).astype(float)
        if values.dtype == object:
            is_numeric = pd.api.types.infer_dtype(values) in ("decimal", "boolean")
            values = values.astype(float) if is_numeric else values.infer_objects()
        if values.dtype == object:
            values = values.map(tidy, "ignore")
        labelled = [code for code, label in self.labels.get(header, {}).items() if label in given]
        spellings = [*given, *codes.as_numbers(given), *labelled]
        return values.mask(values.isin(spellings)) if given else values

    def texts(self, header: str) -> pd.Series:
        """Categories, with NaN where a cell is empty or a code."""
        values, given = self._stored(header), codes.declared(self.options, header)
        if self.is_labelled(header):
            labels = dict(sorted(self.labels[header].items()))
            values = values.map(labels).astype(pd.CategoricalDtype([*{}.fromkeys(labels.values())]))
        texts = categories(values)
        return categories(texts, lambda x: x * (whole_number(x) not in given)) if given else texts

    def parsed(self, values: pd.Series, header: str) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, and where a cell is none."""
        if pd.api.types.is_numeric_dtype(values):
            numbers, stray = values.to_numpy(float, na_value=np.nan), np.zeros(len(values), bool)
        else:
            marks = self.separator or "", self.options.decimal
            numbers, stray = to_numbers(values.astype("str"), self.name, *marks, self.head)
        return codes.without_codes(numbers, codes.declared(self.options, header)), stray

    def not_a_number(self, text: Any, row: Any, header: str, coded: str = "") -> InputError:
        return InputError(
            f"{self.name}, row {row}: {str(text)!r} under {header!r} is not a number. Correct it, "
            f"or give {codes.flag(coded, [text])} if it means unknown. "
            + (f"For categories, write C({coded})." if coded else "Ordered text needs --levels.")
        )

    def weights(self, header: str) -> np.ndarray:
        if self.options.levels:
            return level_numbers(self.name, self.texts(header), self.options)
        numbers, stray = self.parsed(values := self._stored(header), header)
        if stray.any():
            raise self.not_a_number(values[stray].iloc[0], values.index[stray][0], header)
        self._note_labels(header, numbers)
        return numbers

    def values(self, header: str) -> pd.Series:
        """Floats if every cell is a number, and else categories. Text in a frame stays text."""
        stored = self._stored(header)
        is_open = self.separator is not None or codes.declared(self.options, header)
        if not self.is_labelled(header) and (is_open or pd.api.types.is_numeric_dtype(stored)):
            numbers, stray = self.parsed(stored, header)
            if not stray.any():
                return pd.Series(numbers, stored.index)
        return self.texts(header)

    def column(self, header: str) -> pd.Series:
        """The `values`, checked for use in a term."""
        if header not in self._columns:
            self._columns[header] = self._checked(header, self.values(header))
        return self._columns[header]

    def _checked(self, header: str, values: pd.Series) -> pd.Series:
        where = f"{header!r} of {self.name}"
        names = _AS_CATEGORY.findall(self.options.formula or "")
        is_category = key(header) in {key("".join(name)) for name in names}
        if values.dtype != "category":
            codes.refuse_codes(codes.likely_codes(values.to_numpy()), where, header, self.options)
            self._note_labels(header, values.to_numpy())
            # Codes such as 1.1 and 1.10, or very long ones, are one number.
            if not is_category or self.texts(header)[values.notna()].nunique() == values.nunique():
                return values
            values = categories(self.texts(header).mask(values.isna()))
        elif self.separator is not None and not is_category:
            numbers, stray = self.parsed(values, header)
            odd = values[stray].astype("str")
            if len(odd) <= np.isfinite(numbers).sum() or odd.str.fullmatch(_AMOUNT).all():
                raise self.not_a_number(odd.iloc[0], odd.index[0], header, header)
        codes.refuse_codes(codes.likely_names(values.cat.categories), where, header, self.options)
        return unified([values], where, self.options)[0]

    def _note_labels(self, header: str, numbers: np.ndarray) -> None:
        labels = self.labels.get(header, {}).items()
        if listed := [f"{code:g} is {label}" for code, label in labels if code in numbers]:
            noted("Variables", f"In {self.name}, {header!r} is read as numbers: {quoted(listed)}.")


def level_numbers(name: str, texts: pd.Series, options: Reading) -> np.ndarray:
    """From categories: 0 for the lowest level, and NaN where missing. `none` may be a level."""
    levels, coded = checked_levels(options.levels), codes.declared(options, *codes.OF_WEIGHTS)
    known = dict.fromkeys(map(str.casefold, MISSING), np.nan)
    known |= {level.casefold(): number for number, level in enumerate(levels)}
    known |= dict.fromkeys(map(str.casefold, coded), np.nan)
    found = {text: known.get(whole_number(text).casefold()) for text in texts.cat.categories}
    if unknown := [text for text, number in found.items() if number is None]:
        raise InputError(
            f"{name} has the weight {quoted(unknown)}, which is not among the levels "
            f"{quoted(levels, 20)}. Correct it, or add it to --levels or to --missing."
        )
    return np.array([*found.values(), np.nan], float)[texts.cat.codes]
