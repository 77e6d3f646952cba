"""Times that are numbers, months or dates, as numbers on one clock."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError

Unit = Literal["number", "month", "day"]

_MONTH = re.compile(r"(\d{4})(?:-|/|[mM])(0?[1-9]|1[0-2])")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T]\d\d?:\d\d.*)?")
_QUARTER = re.compile(r"(\d{4})[- ]?[qQ]([1-4])")
_OTHER_MONTHS = "%b %Y", "%B %Y", "%b-%Y", "%m/%Y"
_OTHER_DATES = "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y"
_EPOCH, _DAY = pd.Timestamp("1970-01-01"), pd.Timedelta(days=1)
_YEARS = 1700, 2200


class Times(NamedTuple):
    clock: tuple[float, ...] = ()
    """Months count from the year 0, and days from 1970."""
    unit: Unit = "number"

    @classmethod
    def read(cls, values: Iterable[Any], subject: str, unit: Unit | None = None) -> "Times":
        """In the order given. With a `unit`, they must suit it."""
        texts = [_text(value) for value in values]
        for own, parse in (("day", _days), ("month", _months), ("number", _numbers)):
            if unit in (None, own) and None not in (clock := parse(texts, unit is not None)):
                return cls(tuple(clock), own)  # type: ignore[arg-type]
        parsers = {"day": _days, "month": _months, "number": _numbers}
        best = min(
            (parse(texts, True) for own, parse in parsers.items() if unit in (None, own)),
            key=lambda own: own.count(None),
        )
        forms = {"number": "numbers", "month": "months such as 2006-12"}
        forms["day"] = "dates such as 2006-12-31"
        raise InputError(
            f"{subject}: {texts[best.index(None) if None in best else 0]!r} is no time like the "
            "others, or could be read in two ways. Write all as "
            f"{forms[unit] if unit else ', or '.join(forms.values())}."
            + " If they have no order, give --layer in place of --time."
            * (unit is None)
        )

    @classmethod
    def are_readable(cls, values: Iterable[Any]) -> bool:
        texts = [_text(value) for value in values]
        return any(None not in parse(texts, False) for parse in (_days, _months, _numbers))

    @property
    def as_variable(self) -> np.ndarray:
        """For a formula, in which months and dates count in years."""
        clock = np.array(self.clock)
        return {"number": clock, "month": clock / 12, "day": 1970 + clock / 365.25}[self.unit]

    @property
    def labels(self) -> list[Any]:
        """Numbers, or text in the ISO order."""
        if self.unit == "month":
            return [f"{int(own) // 12:04}-{int(own) % 12 + 1:02}" for own in self.clock]
        if self.unit == "day":
            has_hours = any(own % 1 for own in self.clock)
            return [own.isoformat(" ") if has_hours else str(own.date()) for own in self._dates]
        are_whole = not any(own % 1 for own in self.clock)
        return [int(own) if are_whole else own for own in self.clock]

    @property
    def _dates(self) -> list[pd.Timestamp]:
        return [_EPOCH + pd.Timedelta(seconds=round(own * 86_400)) for own in self.clock]

    @property
    def step(self) -> float:
        """The typical gap, which is one that occurs."""
        gaps = np.diff(self.clock)
        return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0

    def following(self, count: int) -> tuple[float, ...]:
        """The next times. Dates that go by whole months go on so."""
        steps = range(1, count + 1)
        if self.unit == "day" and self.step >= 28:
            dates, months = self._dates, round(self.step / 30.44)
            are_ends = all(own.is_month_end for own in dates)
            if are_ends or len({own.day for own in dates}) == 1:
                offset = pd.offsets.MonthEnd(months) if are_ends else pd.DateOffset(months=months)
                return tuple((dates[-1] + k * offset - _EPOCH) / _DAY for k in steps)
        return tuple(float(f"{self.clock[-1] + k * self.step:.13g}") for k in steps)


def _text(value: Any) -> str:
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value).strip()


def _numbers(texts: list[str], _: bool) -> list[float | None]:
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    return [float(own) if np.isfinite(own) else None for own in numbers]


def _are_packed(texts: list[str], digits: int, is_known: bool) -> bool:
    """As 200612 or 20061231. Within one year such months are as good as numbers."""
    if not all(re.fullmatch(f"[0-9]{{{digits}}}", own) for own in texts):
        return False
    years = {int(own[:4]) for own in texts}
    are_years = all(_YEARS[0] <= own < _YEARS[1] for own in years)
    return is_known or (are_years and len({own[: digits - 2] for own in texts}) > 1)


def _rewritten(texts: list[str], forms: tuple[str, ...], standard: str) -> list[str]:
    """Only if the forms that suit all the texts agree, as those of 03/02/2009 alone do not."""
    readings = set()
    for form in forms:
        with suppress(ValueError):
            readings.add(tuple(datetime.strptime(own, form).strftime(standard) for own in texts))
    return [*readings.pop()] if len(readings) == 1 else texts


def _months(texts: list[str], is_known: bool) -> list[float | None]:
    if _are_packed(texts, 6, is_known):
        texts = [f"{own[:4]}-{own[4:]}" for own in texts]
    quarters = zip(texts, map(_QUARTER.fullmatch, texts), strict=True)
    texts = [f"{own[1]}-{3 * int(own[2]) - 2}" if own else text for text, own in quarters]
    found = map(_MONTH.fullmatch, _rewritten(texts, _OTHER_MONTHS, "%Y-%m"))
    return [12.0 * int(own[1]) + int(own[2]) - 1 if own else None for own in found]


def _days(texts: list[str], is_known: bool) -> list[float | None]:
    if _are_packed(texts, 8, is_known):
        texts = [f"{own[:4]}-{own[4:6]}-{own[6:]}" for own in texts]
    texts = _rewritten(texts, _OTHER_DATES, "%Y-%m-%d")
    dated = pd.Series([own if _DATE.fullmatch(own) else None for own in texts], dtype=object)
    dates = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
    return [None if pd.isna(own) else (own.tz_localize(None) - _EPOCH) / _DAY for own in dates]
