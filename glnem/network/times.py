"""Times that are numbers, months, dates or ordered labels, as numbers on one clock."""

import re
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glnem.errors import InputError, quoted

Unit = Literal["number", "month", "day", "label"]

SECONDS_A_DAY = 86_400
YEARS = 1700, 2200
"""Those that four digits may be taken for."""
_EPOCH, _SECOND = pd.Timestamp("1970-01-01"), pd.Timedelta(seconds=1)
# The zone is dropped, so that a time stays what the clocks of its place showed.
_HOURS = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>.*?)"
    r"(?:[ T,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*"
    r"(?P<half>[ap]m)?\s*(?:z|[a-z]{3,4})?(?:[+-]\d\d?(?::?\d\d)?)?(?: \(\w+\))?)?$"
)
# A space stands for any punctuation, and %q for a quarter.
_SPELLINGS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d%b%Y", "%d %b %y"),
    *("%Y %m", "%Ym%m", "%m %Y", "%b %Y", "%B %Y", "%b %y", "%Y %b", "%Y %B", "%Y%m"),
    *("%Y W%V", "%YW%V", "%Y Q%q", "%YQ%q", "Q%q %Y"),
)
_PACKED = {"%Y%m": r"\d{6}", "%Y%m%d": r"\d{8}"}
_NEVER_DOTTED = ("%m %d", "%y %m")
_RANGE = re.compile(r"(\d{4})\s*(?:[-–/_]|to)\s*(\d{4}|\d\d)")


class Times(NamedTuple):
    clock: tuple[float, ...] = ()
    """Months count from the year 0, and days from 1970."""
    unit: Unit = "number"
    spelling: str | None = None
    """The format that the user gave."""
    names: tuple[tuple[float, str], ...] = ()
    """The ordered labels that were read, each after its place on the clock."""

    @classmethod
    def read(
        cls,
        values: Any,
        subject: str,
        spelling: str | None = None,
        is_ordered: bool = False,
    ) -> "Times":
        """In the order given. That is the order of labels that `is_ordered` and show no other."""
        if not len(values := pd.Series(values)):
            raise InputError(f"{subject} holds no time. Check the file.")
        if spelling is None and _are_plain_numbers(values):
            return cls(tuple(values.astype(float)))
        texts = _texts(values)
        if spelling:
            unit, clock = _parsed(texts, spelling)
            if np.isnan(clock).any():
                raise InputError(
                    f"In {subject}, {texts[np.isnan(clock).argmax()]!r} does not suit "
                    f"--time-format {spelling!r}. Write it as for strptime, such as '%d/%m/%Y'."
                )
            return cls(tuple(clock), unit, spelling)
        readings = {} if _are_seasons(texts) else _readings(texts)
        if len(readings) == 1:
            ((unit, clock),) = readings.values()
            return cls(tuple(clock), unit)
        if readings:
            raise _in_doubt(texts, subject, readings)
        numbers = _numbered(texts)
        if numbers is None and not is_ordered:
            raise InputError(
                f"In {subject}, {quoted(texts)} show no order. Give their spelling with "
                "--time-format, or --layer in place of --time if they have none."
            )
        clock = np.arange(1.0, len(texts) + 1) if numbers is None else numbers
        names = sorted(zip(clock.tolist(), texts, strict=True))
        return cls(tuple(clock), "label", None, tuple(names))

    def on_clock(self, values: Any, subject: str) -> np.ndarray:
        """Other times, which must be of the same sort."""
        values = pd.Series(values)
        if self.unit == "number" and pd.api.types.is_numeric_dtype(values):
            return values.to_numpy(float)
        texts = _texts(values)
        if self.spelling and not np.isnan(clock := _parsed(texts, self.spelling)[1]).any():
            return clock
        if self.unit == "label":
            clock = np.array([*map(self._label_place, texts)], float)
            readings = [] if np.isnan(clock).any() else [clock]
        else:
            readings = [x for unit, x in _readings(texts, self.unit).values() if unit == self.unit]
        if len(readings) != 1:
            raise InputError(
                f"{subject}: {quoted(texts)} are not plainly times like the network's. Write "
                f"them as {quoted(self.labels[:1])} is written."
            )
        return readings[0]

    def _label_place(self, text: str) -> float:
        """That of a label that was read, or of one that `_label` would make."""
        last, text = self.names[-1][0], text.casefold()
        shifts = {float(x) - float(y) for x in re.findall(r"\d+", text) for y in (0, last)}
        places = [place for place, _ in self.names] + [last + shift for shift in sorted(shifts)]
        return next((x for x in places if self._label(x).casefold() == text), np.nan)

    def _label(self, place: float) -> str:
        """After wave3 comes wave4, after 1990-95 comes 1995-00, and after `late` comes late+1."""
        if place in (known := dict(self.names)):
            return known[place]
        (last, name), shift = self.names[-1], round(place - self.names[-1][0])
        if not any(float(digits) == last for digits in re.findall(r"\d+", name)):
            return f"{name}{shift:+}"
        is_range = _RANGE.fullmatch(name)

        def shifted(digits: re.Match[str]) -> str:
            number, width = int(digits[0]) + shift, len(digits[0])
            if is_range:
                return f"{number % 10**width:0{width}}"
            return (
                f"{number:0{width * digits[0].startswith('0')}}" if number == place else digits[0]
            )

        return re.sub(r"\d+", shifted, name)

    @property
    def as_variable(self) -> np.ndarray:
        """For a formula, in which months and dates count in years."""
        clock = np.array(self.clock)
        return {"month": clock / 12, "day": 1970 + clock / 365.25}.get(self.unit, clock)

    @property
    def labels(self) -> list[Any]:
        """Numbers, labels, or text in the ISO order."""
        are_whole = not any(time % 1 for time in self.clock)
        if self.unit == "label":
            return [*map(self._label, self.clock)]
        if self.unit == "month":
            return [f"{int(time) // 12:04}-{int(time) % 12 + 1:02}" for time in self.clock]
        if self.unit == "day":
            return [*self.dates.strftime("%Y-%m-%d" if are_whole else "%Y-%m-%d %H:%M:%S")]
        return [int(time) if are_whole else float(time) for time in self.clock]

    @property
    def dates(self) -> pd.DatetimeIndex:
        seconds = np.round(np.array(self.clock) * SECONDS_A_DAY).astype(np.int64)
        return pd.to_datetime(seconds, unit="s")

    @property
    def step(self) -> float:
        """The typical gap, which is one that occurs."""
        gaps = np.diff(self.clock)
        return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0

    def following(self, count: int) -> tuple[float, ...]:
        return self._beyond(-1, range(1, count + 1))

    def preceding(self, count: int) -> tuple[float, ...]:
        return self._beyond(0, range(-count, 0))

    def _beyond(self, end: int, steps: range) -> tuple[float, ...]:
        """So many typical gaps from one end. Dates that go by whole months go on so."""
        if self.unit == "day" and self.step >= 28:
            dates, months = self.dates, round(self.step / 30.44)
            if (are_ends := dates.is_month_end.all()) or dates.day.nunique() == 1:
                offset = pd.offsets.MonthEnd(months) if are_ends else pd.DateOffset(months=months)
                return tuple(_days(dates[end] + k * offset) for k in steps)
        return tuple(float(f"{self.clock[end] + k * self.step:.13g}") for k in steps)


def are_spelt_as(texts: Iterable[str], spelling: str) -> np.ndarray:
    return ~np.isnan(_parsed(_texts(texts), spelling)[1])


def _days(dates: Any) -> Any:
    return (dates - _EPOCH) / _SECOND / SECONDS_A_DAY


def _texts(values: Any) -> pd.Series:
    values = pd.Series(values)
    texts = values.astype(object if values.dtype == "category" else values.dtype).astype("str")
    return texts.str.strip().str.removesuffix(".0").reset_index(drop=True)


def _are_plain_numbers(values: pd.Series) -> bool:
    """Whole numbers that cannot begin with a year and go on with a month, a week or a day."""
    if not pd.api.types.is_numeric_dtype(values) or (values % 1 != 0).any():
        return False
    return not any((values // scale).between(*YEARS).all() for scale in (10, 100, 10_000))


def _parsed(texts: pd.Series, spelling: str) -> tuple[Unit, np.ndarray]:
    """NaN where a text does not suit."""
    if spelling in ("number", "%s"):
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
        numbers = np.where(np.isfinite(numbers), numbers, np.nan)
        return ("number", numbers) if spelling == "number" else ("day", numbers / SECONDS_A_DAY)
    form = re.sub(" ?%z", "", spelling.replace("%q", "%m"))
    if "%z" in spelling:
        texts = texts.str.replace(r"(:\d\d[.\d]*) ?(Z|[+-]\d\d:?\d\d)", r"\1", regex=True)
    if re.search("%[VWU]", form) and not re.search("%[uwaA]", form):
        texts, form = texts + " 1", form.replace("%Y", "%G" if "%V" in form else "%Y") + " %u"
    try:
        dates = pd.to_datetime(texts, format=form, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"Cannot use --time-format {spelling!r}: {error}. Mend it.") from None
    if re.search("%[djVWUHI]", form):
        return "day", _days(dates).to_numpy(float)
    year, month = dates.dt.year.to_numpy(float), dates.dt.month.to_numpy(float) - 1
    if "%q" in spelling:
        month = np.where(month < 4, 3 * month, np.nan)
    return ("month", 12 * year + month) if re.search("%[mbB]", form) else ("number", year)


def _readings(texts: pd.Series, known: Unit | None = None) -> dict[str, tuple[Unit, np.ndarray]]:
    """By spelling, the different ways in which all the texts can be read."""
    parts = pc.extract_regex(pa.array(texts.str.replace("\n", " ")), _HOURS)
    date, *hours, half = (pd.Series(pc.struct_field(parts, k), dtype="str") for k in range(5))
    hour, minute, second = (part.replace("", "0").astype(float).to_numpy() for part in hours)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half.str.lower() == "pm"))
    seconds, (codes, dates) = 3600 * hour + 60 * minute + second, pd.factorize(date)
    plain = pd.Series(dates).str.replace(r"[-/.,_ ]+", " ", regex=True)
    found: dict[str, tuple[Unit, np.ndarray]] = {}
    for spelling in (x for x in _SPELLINGS if x.count(" ") == plain[0].count(" ")):
        is_packed = plain.str.fullmatch(_PACKED.get(spelling, ".*")).all()
        is_foreign = spelling.startswith(_NEVER_DOTTED) and "." in dates[0]
        if is_foreign or not is_packed or np.isnan(_parsed(plain[:1], spelling)[1][0]):
            continue
        unit, clock = _parsed(plain, spelling)
        years = Times(tuple(clock), unit).as_variable
        is_number = plain.str.fullmatch(r"\d+( \d+)?").all() and "-" not in dates[0]
        is_likely = YEARS[0] <= years.min() <= years.max() < YEARS[1]
        if np.isnan(clock).any() or (is_number and not is_likely):
            continue
        days = (np.round(clock[codes] * SECONDS_A_DAY) + seconds) / SECONDS_A_DAY
        clock = days if unit == "day" else clock[codes]
        if not any(np.array_equal(clock, other) for _, other in found.values()):
            found[spelling.replace(" ", _punctuation(dates[0]))] = unit, clock
    numbers = _parsed(texts, "number")[1]
    if np.isnan(numbers).any() or (known is None and _PACKED.keys() & found.keys()):
        return found
    if known is None and len({*np.round(numbers % 1, 6)}) == 1:
        # Weeks or quarters may follow a year, and would leave a gap at each new one.
        for spelling, scale in (("%Y%V", 100), ("%Y%q", 10)):
            years, unit_and_clock = numbers // scale, _parsed(texts, spelling)
            is_spelt = YEARS[0] <= years.min() < years.max() < YEARS[1]
            if is_spelt and not np.isnan(unit_and_clock[1]).any():
                return {spelling: unit_and_clock, "number": ("number", numbers)}
        found = {}
    return found | {"number": ("number", numbers)}


def _punctuation(text: str) -> str:
    return [*re.findall(r"[-/.,_]", text), " "][0]


def _in_doubt(texts: pd.Series, subject: str, spellings: Iterable[str]) -> InputError:
    hours = " %H:%M" * (":" in texts[0]) + ":%S" * (texts[0].count(":") > 1)
    flags = " or ".join(f"--time-format '{spelling}{hours}'" for spelling in spellings)
    return InputError(f"In {subject}, {quoted(texts, 3)} could be read in two ways. Give {flags}.")


def _are_seasons(texts: pd.Series) -> bool:
    """As 2008-09 and 2009-10, or 2000-05 and 2005-10: ranges of one length, and no months."""
    ranges = [_RANGE.fullmatch(text) for text in texts[:1000]]
    lengths = {found and (int(found[2]) - int(found[1])) % 100 for found in ranges}
    return len(texts) > 1 and len(lengths) == 1 and lengths <= {*range(1, 11)}


def _numbered(texts: pd.Series) -> np.ndarray | None:
    """The first years of ranges, or the one number in which labels such as wave1 differ."""
    if all(ranges := [_RANGE.fullmatch(text) for text in texts]):
        clock = np.array([float(found[1]) for found in ranges if found])
        return clock if len({*clock}) == len(clock) else None
    words = {re.sub(r"\d+", "0", text).casefold() for text in texts}
    if len(words) > 1 or not re.search(r"[^\W\d]", word := words.pop()) or "0" not in word:
        return None
    if re.search(r"(\bt|\s)-0", word):
        # That may be a minus.
        return None
    numbers = np.array([re.findall(r"\d+", text) for text in texts], float)
    varying = np.flatnonzero(np.ptp(numbers, axis=0))
    return numbers[:, varying[0] if len(varying) else -1] if len(varying) <= 1 else None
