"""Node names that a program has respelt."""

import re
from collections.abc import Callable, Collection, Sequence

# As pandas writes a column of numbers with gaps, and as R writes 100000.
_SPELT_AS_REAL = re.compile(r"-?[0-9]{1,15}\.0+|[0-9](\.[0-9]+)?e\+(0[5-9]|1[0-4])")


def whole_number(name: str) -> str:
    """7.0 as 7. Any other name stays."""
    is_whole = _SPELT_AS_REAL.fullmatch(name) and float(name).is_integer()
    return str(int(float(name))) if is_whole else name


def spelling_as(known: Collection[str]) -> Callable[[str], str]:
    """A function that gives a whole number the spelling that it has among the `known` names."""
    by_number = {whole_number(name): name for name in known}
    return lambda name: name if name in known else by_number.get(whole_number(name), name)


def are_renamed(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether R made these column names of a square matrix: V1, V2, …, or X15 and New.York."""
    if len(rows) != len(columns):
        return False
    if list(columns) == [f"V{j + 1}" for j in range(len(columns))]:
        return not set(rows) & set(columns)
    valid = (re.sub(r"[^\w.]", ".", name) for name in rows)
    return all(own in (name, f"X{name}") for name, own in zip(valid, columns, strict=True))
