"""A column of times, in a list whose header does not say which columns are nodes and weights."""

import re

import numpy as np
import pandas as pd

from glnem.errors import NeedsOption
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.edge_list import EACH_ROW_A_TIE
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.network.readers.names import key

_SAMPLE = 20_000
_EARLIEST_SECOND = 3e8
"""From 1970 to 1979."""
_NAMES = re.compile(
    r"t|ts|yr|(unix)?(time|date)(time|stamp|step)?s?|year|month|week|day|wave|period|layer"
)


def is_called_time(header: str) -> bool:
    return bool(_NAMES.fullmatch(key(header)))


def refuse_as_node(sheet: Sheet) -> None:
    """As in lists of contacts, whose nodes stand second and third."""
    time, first, second = sheet.codes[:_SAMPLE].T
    times, firsts, seconds = set(time), set(first), set(second)
    are_nodes = 2 * len(firsts & seconds) >= max(len(firsts), len(seconds), 3)
    if are_nodes and 4 * len(firsts & times) < len(firsts) and (first != second).all():
        raise NeedsOption(
            f"{sheet.name} has no header, and its first column ({sheet.at(0, 0)!r}, …) seems to "
            "be no node column: the second and the third share their values, and it does not. "
            "Give --source 2 --target 3 if those hold the nodes, and else --source 1 --target 2.",
            source="2",
            target="3",
        )


def refuse_as_weight(found: Listing, header: str, number: int) -> None:
    values = found.weight
    if is_called_time(header) or _are_times(found):
        column = repr(header) if is_called_time(header) else "its third column"
        raise NeedsOption(
            f"{found.name} does not say which column holds the weights, and {column} "
            f"({values[0]:.12g} to {values[-1]:.12g}) may be a time. Give --weight {number} if "
            f"those are weights, --time {number} to model the times, or {EACH_ROW_A_TIE}",
            weight=EVERY_PAIR_A_TIE,
        )


def _are_times(found: Listing) -> bool:
    values = found.weight
    if not len(values) or (values % 1 != 0).any() or values.min() == values.max():
        return False
    low, high = values.min(), values.max()
    # 2006, 200612 and 20061231.
    are_dates = any(1800 * scale <= low and high < 2100 * scale for scale in (1, 100, 10_000))
    if are_dates or (10 * low > high and low > _EARLIEST_SECOND):
        return True
    if len(values) <= 3 or (np.diff(values) < 0).any():
        return False
    rows = pd.DataFrame({"first": found.first, "second": found.second, "time": values})
    return bool(rows.drop_duplicates().duplicated(["first", "second"]).any())
