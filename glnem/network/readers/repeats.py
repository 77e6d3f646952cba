"""The columns, such as a year or a layer, that tell the repeated rows of a pair apart."""

import json
import shlex
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import quoted

_MOST_TRIED = 8
_MOST_VALUES = 10_000


class Apart(NamedTuple):
    columns: tuple[str, ...]
    condition: str
    """It keeps the first row."""

    @property
    def advice(self) -> str:
        return (
            f"{quoted(self.columns)} tell{'s' * (len(self.columns) == 1)} the repeats apart: keep "
            f"one value, as with --where {shlex.quote(self.condition)}"
        )


def tells_apart(frame: pd.DataFrame, pairs: np.ndarray) -> Apart | None:
    """The fewest columns, of the fewest values. `pairs` has a number for each row's pair."""
    counts = frame.loc[:, frame.notna().all()].nunique().sort_values(kind="stable")
    # A column that differs in nearly every row tells all rows apart, and says nothing.
    few = counts[counts.between(2, min(max(len(frame) // 2, 3), _MOST_VALUES))]
    names = [name for name in few.index if not name.startswith("\0")][:_MOST_TRIED]
    for columns in (*combinations(names, 1), *combinations(names, 2)):
        if not frame[list(columns)].assign(**{"\0pair": pairs}).duplicated().any():
            parts = (_equality(name, frame[name].iloc[0]) for name in columns)
            return Apart(columns, " and ".join(parts))
    return None


def _equality(name: str, value: Any) -> str:
    shown = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.15g}"
    return f"{name if name.isidentifier() else f'`{name}`'} == {shown}"
