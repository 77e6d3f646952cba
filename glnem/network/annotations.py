"""What a network knows besides the numbers that a model sees."""

from typing import Any, NamedTuple

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.formula import Formula


class Annotations(NamedTuple):
    levels: tuple[str, ...] = ()
    """The names of the weights 0, 1, 2, …, if they are ordered categories."""
    node_table: pd.DataFrame | None = None
    """The attributes that are used or kept. A row a node: the rows, and then any second set."""
    formula: Formula | None = None
    """None for a fit file before format 3."""
    notes: tuple[str, ...] = ()
    """What the readers said of the input."""
    is_own: bool = False
    """Whether the user gave the formula in this process. No file can set it."""


def checked_levels(levels: Any) -> tuple[str, ...]:
    """From a sequence, or from text with commas."""
    given = levels.split(",") if isinstance(levels, str) else () if levels is None else levels
    names = tuple(str(level).strip() for level in given)
    if len(names) == 1 or "" in names or len({*map(str.casefold, names)}) < len(names):
        raise InputError(
            f"Give two or more different levels, lowest first, such as low,medium,high; not "
            f"{quoted(names)}."
        )
    return names
