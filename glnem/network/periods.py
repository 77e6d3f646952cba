"""Periods of equal length, such as days or months, into which timestamped events fall."""

import re

import numpy as np

from glnem.errors import InputError
from glnem.network.times import SECONDS_A_DAY, YEARS, Times

_SECONDS = {"s": 1, "min": 60, "h": 3600, "D": SECONDS_A_DAY, "W": 7 * SECONDS_A_DAY}
_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_LENGTH = re.compile(r"(\d+(?:\.\d+)?)?\s*(s|min|[hH]|[dDwWMqQyY])?")
_MOST_PERIODS = 100_000
_FIRST_MONDAY = 4 * SECONDS_A_DAY
_SINCE_1970 = 3e8, 4e9
"""The seconds from 1979 to 2096."""


def in_periods(times: Times, every: str, subject: str) -> tuple[Times, np.ndarray]:
    """Every period from the first time's to the last's, and that of each time."""
    length = _LENGTH.fullmatch(every.strip())
    if not length or not (count := float(length[1] or 1)) or not length[0]:
        raise InputError(
            f"Write --every as a number, or as 6h, 1D, 1W, 1M, 1Q or 1Y; not {every!r}."
        )
    unit = {"H": "h"}.get(length[2], length[2] or "")
    unit = unit if unit in _SECONDS else unit.upper()
    clock = np.array(times.clock)
    low, high = (clock.min(), clock.max()) if times.unit == "number" else (0, 0)
    if unit == "Y" and YEARS[0] <= low <= high < YEARS[1]:
        unit = ""
    elif unit and _SINCE_1970[0] < low <= high < _SINCE_1970[1]:
        times = Times(tuple(clock / SECONDS_A_DAY), "day")
    units = {"number": [""], "month": ["", *_MONTHS], "day": ["", *_MONTHS, *_SECONDS]}
    is_of_months = unit in _MONTHS or times.unit == "month"
    if unit not in units.get(times.unit, ()) or (is_of_months and count % 1):
        raise InputError(
            f"--every {every} does not suit {subject}, which holds the likes of "
            f"{times._replace(clock=times.clock[:1]).labels[0]!r}. For numbers, give a number."
        )
    origin, scale, kind = 0.0, 1, times.unit
    if times.unit == "day" and unit in _MONTHS:
        clock = (12 * times.dates.year + times.dates.month - 1).to_numpy(float)
    if unit in _MONTHS:
        count, scale, kind = count * _MONTHS[unit], 12 if unit == "Y" else 1, "month"
    elif times.unit == "day":
        clock = np.round(np.array(times.clock) * SECONDS_A_DAY)
        count = count * _SECONDS.get(unit, 1)
        origin = _FIRST_MONDAY if unit == "W" else clock.min() // SECONDS_A_DAY * SECONDS_A_DAY
        scale = SECONDS_A_DAY
    periods = np.floor((clock - origin) / count + 1e-9)
    if np.ptp(periods) >= _MOST_PERIODS:
        raise InputError(
            f"--every {every} makes {np.ptp(periods) + 1:,.0f} periods of {subject}, past the "
            f"limit of {_MOST_PERIODS:,}. Give a longer one."
        )
    starts = np.round(origin + np.arange(periods.min(), periods.max() + 1) * count, 9) / scale
    found = Times(tuple(starts.tolist()), "number" if unit == "Y" else kind)
    return found, (periods - periods.min()).astype(int)
