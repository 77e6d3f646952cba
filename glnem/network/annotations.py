"""What a network knows besides the numbers that a model sees."""

from typing import Any, NamedTuple

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.formula import Formula

MOST_CATEGORIES = 30


class Annotations(NamedTuple):
    levels: tuple[str, ...] = ()
    """The names of the weights 0, 1, 2, …, if they are ordered categories."""
    node_table: pd.DataFrame | None = None
    """Attributes to colour by. A row a node: the rows, and then any second set."""
    formula: Formula | None = None
    """None for a fit file before format 3."""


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


def colourable(table: pd.DataFrame) -> pd.DataFrame | None:
    """Numbers and categories. Free text, such as addresses, stays out of fits and reports."""
    kept = {
        name: values if pd.api.types.is_numeric_dtype(values) else values.astype(object)
        for name, values in table.reset_index(drop=True).items()
        if values.nunique() > 1
        and (
            pd.api.types.is_numeric_dtype(values)
            or values.nunique() <= min(MOST_CATEGORIES, values.count() - 1)
        )
    }
    return pd.DataFrame(kept) if kept else None
