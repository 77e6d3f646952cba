"""A labelled matrix of one set of nodes, whose rows and columns may not match as they stand."""

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.matrices import are_two_sets
from glnem.network.readers.decisions import Decision
from glnem.network.readers.names import are_renamed, lookalikes, spelling_as
from glnem.network.readers.totals import without_totals
from glnem.settings import Reading


def share_nodes(rows: list[str], columns: list[str], options: Reading) -> bool:
    """Whether these labels are of one set of nodes."""
    return not are_two_sets(rows, columns) or bool(options.directed and {*rows} & {*columns})


def squared(frame: pd.DataFrame, name: str, options: Reading) -> pd.DataFrame:
    """Without totals, and with the same labels in the same order on both sides."""
    frame = frame.set_axis(_spelt_as([*frame.index], [*frame.columns]), axis=1)
    frame = without_totals(name, frame, True)
    rows = list(frame.index)
    frame = frame.set_axis(columns := _spelt_as(rows, [*frame.columns]), axis=1)
    for axis in frame.axes:
        if axis.has_duplicates:
            repeated = sorted(axis[axis.duplicated()].unique())
            raise InputError(f"{name} names {quoted(repeated)} twice. Keep one row and column.")
    if not (unmatched := sorted({*rows} ^ {*columns})):
        return frame if rows == columns else frame[rows]
    _settle_unmatched(frame, unmatched, name, options)
    nodes = list(dict.fromkeys(rows + columns))
    return frame.reindex(
        nodes, columns=nodes, fill_value=np.nan if options.absent == "missing" else 0.0
    )


def _spelt_as(rows: list[str], columns: list[str]) -> list[str]:
    if are_renamed(rows, columns):
        return rows
    by_case = {name.casefold(): name for name in rows}
    if len(by_case) == len(rows):
        columns = [by_case.get(name.casefold(), name) for name in columns]
    return [*map(spelling_as({*rows}), columns)]


def _settle_unmatched(
    frame: pd.DataFrame, unmatched: list[str], name: str, options: Reading
) -> None:
    """A cross-table of pairs has no row for a node that sends nothing. A typo looks much alike."""
    rows, columns = map(list, frame.axes)
    fault = (
        f"{name}: the row and column labels differ in {quoted(unmatched)}. Give each node one row "
        "and one column, spelt alike, or add --bipartite if they are two sets of nodes."
    )
    if "" in unmatched or not share_nodes(rows, columns, options):
        raise InputError(fault)
    is_typo = len(rows) == len(columns) and all(
        row == column or {row, column} <= {*unmatched}
        for row, column in zip(rows, columns, strict=True)
    )
    if not options.absent and (is_typo or lookalikes(unmatched) or _stands_out(frame, unmatched)):
        raise NeedsOption(
            f"{fault} If those are nodes with no ties in the other direction, give --absent zero.",
            absent="zero",
        )
    meaning = "unobserved" if options.absent == "missing" else "zeros"
    text = (
        f"{name} has only a row or only a column for {quoted(unmatched)}; the other is {meaning}."
    )
    mend = "If it was not observed, give --absent missing. If that is no node, delete it."
    Decision("Nodes", text, None if options.absent else mend).take()


def _stands_out(frame: pd.DataFrame, unmatched: list[str]) -> bool:
    """As a column of populations, or a row of means, would."""
    for lines in (frame, frame.T):
        is_extra = lines.index.isin(unmatched)
        sizes, is_whole = lines.abs().mean(axis=1), (lines.fillna(0) % 1 == 0).all(axis=1)
        if sizes[is_extra].max() > 3 * sizes[~is_extra].max():
            return True
        if is_whole[~is_extra].all() and not is_whole[is_extra].all():
            return True
    return False
