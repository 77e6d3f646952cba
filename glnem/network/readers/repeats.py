"""The columns, such as a year or a layer, that tell the repeated rows of a pair apart."""

import json
import shlex
from collections.abc import Collection
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import quoted
from glnem.network.readers.names import key
from glnem.network.readers.times import is_called_time
from glnem.network.times import Times

_MOST_TRIED = 8
_MOST_VALUES = 10_000


IN_SLICES = "If they are of several times or layers, name that column with --time or --layer."


class Apart(NamedTuple):
    columns: tuple[str, ...]
    condition: str
    """It keeps the first row."""
    flags: str
    """They make slices of the columns. Empty if the axes are taken."""

    @property
    def advice(self) -> str:
        both = "--time" in self.flags and "--layer" in self.flags
        other = "" if both else " (--time is for an order, and --layer for none)"
        return (
            f"{quoted(self.columns)} tell{'s' * (len(self.columns) == 1)} the repeats apart: "
            + f"model them all with {self.flags}{other}, or " * bool(self.flags)
            + f"keep one value, as with --where {shlex.quote(self.condition)}"
        )


def _flags(frame: pd.DataFrame, taken: Collection[str]) -> str:
    def timeliness(name: str) -> int:
        is_called = is_called_time(name) and key(name) != "layer"
        return Times.are_readable(frame[name].unique()) * (
            1 + is_called + (frame[name].dtype == "category")
        )

    columns, axes = sorted(frame, key=timeliness, reverse=True), ["time", "layer"]
    if len(columns) == 1 and timeliness(columns[0]) < 2:
        axes.reverse()
    axes = [axis for axis in axes if axis not in taken]
    flags = (f"--{axis} {shlex.quote(name)}" for axis, name in zip(axes, columns, strict=False))
    return " ".join(flags) if len(axes) >= len(columns) else ""


def tells_apart(frame: pd.DataFrame, pairs: np.ndarray, axes: Collection[str]) -> Apart | None:
    """The fewest columns, of the fewest values. `pairs` has a number for each row's pair."""
    counts = frame.loc[:, frame.notna().all()].nunique().sort_values(kind="stable")
    # A column that differs in nearly every row tells all rows apart, and says nothing.
    few = counts[counts.between(2, min(max(len(frame) // 2, 3), _MOST_VALUES))]
    names = [name for name in few.index if not name.startswith("\0")][:_MOST_TRIED]
    for columns in (*combinations(names, 1), *combinations(names, 2)):
        if not frame[list(columns)].assign(**{"\0pair": pairs}).duplicated().any():
            parts = (_equality(name, frame[name].iloc[0]) for name in columns)
            return Apart(columns, " and ".join(parts), _flags(frame[list(columns)], axes))
    return None


def _equality(name: str, value: Any) -> str:
    shown = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.15g}"
    return f"{name if name.isidentifier() else f'`{name}`'} == {shown}"
