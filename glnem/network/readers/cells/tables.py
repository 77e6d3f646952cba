"""Tables with named columns, from a sheet or from a data frame."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from glnem.errors import InputError, note, quoted
from glnem.network.readers.cells.numbers import (
    decimal_mark,
    looks_numeric,
    plain_numbers,
    to_numbers,
)
from glnem.network.readers.cells.sheets import Sheet, tidy

_NO_LETTERS = re.compile(r"[\W_]+")


def key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return _NO_LETTERS.sub("", tidy(header)).casefold() or header


def note_lookalikes(names: Iterable[str], kind: str) -> None:
    alike = defaultdict(list)
    for name in names:
        alike[
            name.lstrip("0") if name.isdigit() else key(unicodedata.normalize("NFKC", name))
        ].append(name)
    if similar := [name for group in alike.values() if len(group) > 1 for name in group]:
        note(
            f"{quoted(similar)} differ only in case, spacing or punctuation, and count as "
            f"separate {kind}. If they are one, spell them alike."
        )


def find(wanted: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it in case and spacing."""
    names = list(names)
    alike = [name for name in names if key(name) == key(wanted)]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None


@dataclass
class Table:
    """Each column is floats, with NaN where missing, or categories."""

    name: str
    frame: pd.DataFrame
    """Indexed by the row numbers that messages give."""
    faults: dict[str, str] = field(default_factory=dict)
    """Columns of numbers with a stray cell. That is an error only if the column is used."""
    headers: Sequence[str] = ()
    """As the input counts its columns, so with an unnamed one of row numbers."""

    def column(self, name: str) -> pd.Series:
        if name in self.faults:
            raise InputError(self.faults[name])
        values = self.frame[name]
        if values.dtype == "category":
            note_lookalikes(values.cat.categories, f"values of {name!r}")
        if values.dtype == "category" and "NA" in values.cat.categories:
            note(
                f"{self.name}: 'NA' in {name!r} is a category. Empty the cells if it means missing."
            )
        return values

    def numbers(self, name: str) -> np.ndarray:
        values = self.column(name)
        if values.dtype == "category":
            row = values.first_valid_index()
            raise InputError(
                f"{self.name}, row {row}: {values[row]!r} under {name!r} is not a number. "
                "Correct it, or name another column with --weight. If the weights are ordered "
                f"levels ({quoted(values.cat.categories)}), give their order with --levels."
            )
        return values.to_numpy()

    def names(self, column: str) -> pd.Series:
        values = self.frame[column]
        if values.isna().any():
            raise InputError(
                f"{self.name}, row {values.isna().idxmax()}: there is no node name under "
                f"{column!r}. Fill it in, or delete the row if it is a total or a footnote."
            )
        return values


def _categories(values: Sequence[object] | np.ndarray) -> pd.Categorical:
    # Arrow's text and plain numbers are far quicker to factorise than Python's objects.
    is_mixed = not isinstance(values, pd.Series) or values.dtype == "category"
    codes, distinct = pd.factorize(np.asarray(values, dtype=object) if is_mixed else values)
    distinct = np.asarray(distinct, dtype=object)
    whole = [int(v) if isinstance(v, float) and v.is_integer() else v for v in distinct]
    texts = [tidy(str(value)) for value in whole]
    levels = pd.Index(sorted(set(texts) - {""}), dtype=object)
    return pd.Categorical.from_codes(np.append(levels.get_indexer(texts), -1)[codes], levels)


def _plain(values: pd.Series, is_name: bool) -> pd.Series:
    """Decimals, and truth values among gaps, are numbers. Lists and the like are text."""
    inferred = pd.api.types.infer_dtype(values)
    if inferred in ("decimal", "boolean", "integer", "floating", "mixed-integer-float"):
        return values if is_name else values.fillna(np.nan).astype(float)
    if inferred == "string":
        return values
    return values.map(lambda value: value if pd.api.types.is_scalar(value) else str(value))


def from_frame(frame: pd.DataFrame, name_columns: Collection[str], name: str) -> Table:
    headers = [tidy(str(header)) for header in frame.columns]
    _refuse_repeats(name, headers)
    columns = {}
    for header, (_, values) in zip(headers, frame.infer_objects().items(), strict=True):
        if values.dtype == object:
            values = _plain(values, header in name_columns)
        is_number = header not in name_columns and pd.api.types.is_numeric_dtype(values)
        columns[header] = (
            values.to_numpy(float, na_value=np.nan) if is_number else _categories(values)
        )
    return Table(name, pd.DataFrame(columns, index=pd.RangeIndex(1, len(frame) + 1)), {}, headers)


def from_sheet(
    body: Sheet, headers: Sequence[str], name_columns: Collection[str], decimal: str | None
) -> Table:
    if not body.shape[0]:
        raise InputError(f"{body.name} has a header and no rows. Check that it was saved in full.")
    _refuse_repeats(body.name, headers)
    _check_shape(body, headers)
    valued = [j for j, header in enumerate(headers) if header and header not in name_columns]
    decimal, columns, faults = decimal_mark(body, valued, decimal), {}, {}
    for j, header in enumerate(headers):
        if j in valued and (plain := plain_numbers(body, j, decimal)) is not None:
            columns[header] = plain
            continue
        texts, index = body.distinct(j)
        if header in name_columns:
            columns[header] = _categories(texts).take(index)
        elif header:
            values, stray = (part[index] for part in to_numbers(texts, decimal))
            some = texts[index[stray][:50]]
            mostly_text = stray.sum() > np.isfinite(values).sum() and not _has_units(some)
            columns[header] = _categories(texts).take(index) if mostly_text else values
            if stray.any() and not mostly_text:
                faults[header] = not_a_number(body, int(stray.argmax()), j, header)
    return Table(body.name, pd.DataFrame(columns, index=body.lines), faults, headers)


def not_a_number(sheet: Sheet, row: int, column: int, header: str) -> str:
    text = sheet.at(row, column)
    mend = "Use one decimal mark throughout, and name it with --decimal."
    return f"{sheet.name}, row {sheet.lines[row]}: {text!r} under {header!r} is not a number. " + (
        mend if looks_numeric(text) else "Write a plain number, or empty the cell if it is unknown."
    )


def _has_units(cells: np.ndarray) -> bool:
    """Amounts such as $5 or 12% are spoilt numbers, not categories."""
    amount = re.compile(r"[-(]?[$€£]\s?-?[\d.,]+\)?|-?[\d., ]+\s?[%$€£]?")
    return all(amount.fullmatch(text) for text in cells)


def _refuse_repeats(name: str, headers: Sequence[str]) -> None:
    if repeated := sorted({header for header in headers if header and headers.count(header) > 1}):
        raise InputError(f"{name} has two columns named {quoted(repeated)}. Rename or delete one.")


def _check_shape(body: Sheet, headers: Sequence[str]) -> None:
    needed = max(j for j, header in enumerate(headers) if header) + 1
    if (short := body.widths < needed).any():
        raise InputError(
            f"{body.name}, row {body.lines[short.argmax()]}: {body.widths[short.argmax()]} "
            f"cell(s), where the header has {needed}. Complete the row, or delete it."
        )
    for j, header in enumerate(headers):
        filled = body.codes[:, j] != 0
        # R and pandas write row numbers in a first column without a header.
        if (
            not header
            and filled.any()
            and not (j == 0 and np.strings.isdigit(body.distinct(0)[0]).all())
        ):
            row = filled.argmax()
            raise InputError(
                f"{body.name}, row {body.lines[row]}: {body.at(row, j)!r} stands in a column "
                "without a header. Name the column; or, if a cell holds the separator, put that "
                "cell in quotes."
            )
