"""The two columns of nodes: rows that lack a partner, and names that may be no names."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers import codes
from glnem.network.readers.cells.numbers import MISSING
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import Decision, assumed
from glnem.network.readers.names import whole_number
from glnem.network.readers.totals import is_called_total
from glnem.settings import Reading

Sides = tuple[list[str], list[str]]

_NUMBER = r"-?\d+([.,]\d+)*([eE]\+\d+)?"
_SPREADSHEET_ERROR = r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|#+)|Err:\d{3}"
_ROUNDED = re.compile(r"\d[.,](\d+)[eE]\+(\d+)")
_MOST_STRAY_SHARE = 0.2


def paired_rows(
    table: Table,
    ends: tuple[str, str],
    options: Reading,
    shares_nodes: bool,
    weight: str | None,
    is_graph: bool,
) -> tuple[Table, Sides]:
    """The rows that name two nodes, and for each column the nodes of the other rows."""
    names = [table.values(end) for end in ends]
    if not ends[0].startswith("\0"):
        for group in [(0, 1)] if shares_nodes else [(0,), (1,)]:
            _note_odd_names(table.name, {ends[side]: names[side] for side in group})
        names = _with_one_spelling(table.name, names, shares_nodes)
        table = replace(table, frame=table.frame.assign(**dict(zip(ends, names, strict=True))))
    lacks = [own.isna().to_numpy() for own in names]
    if lacks[0].any() and not codes.declared(options, ends[0], "source"):
        raise _no_name(table, ends[0], int(lacks[0].argmax()))
    if not (is_lone := lacks[0] | lacks[1]).any():
        return table, ([], [])
    if not is_graph:
        _refuse_footnotes(table, ends, is_lone, weight)
    text = (
        f"{table.name}: {is_lone.sum():,} row(s) name no partner, first row "
        f"{table.frame.index[is_lone.argmax()]}. They are no ties, and their nodes are kept."
    )
    is_declared = is_graph or codes.declared(options, *ends, "source", "target")
    Decision("Missing values", text, None if is_declared else "").take()
    lone = [list(own[is_lone].dropna().unique()) for own in names]
    return replace(table, frame=table.frame[~is_lone]), (lone[0], lone[1])


def _no_name(table: Table, column: str, row: int) -> InputError:
    return InputError(
        f"{table.name}, row {table.frame.index[row]}: there is no node name under {column!r}. "
        "Fill it in, or delete the row if it is a total or a footnote."
    )


def _refuse_footnotes(
    table: Table, ends: tuple[str, str], is_lone: np.ndarray, weight: str | None
) -> None:
    """A last row of totals or of prose has no partner either."""
    frame = table.frame
    known = {name for end in ends for name in frame[end][~is_lone].unique()}
    most_words = max((len(name.split()) for name in known), default=0)
    has_colons = any(":" in name for name in known)
    values = frame[weight] if weight and frame[weight].dtype != "category" else None
    for row in range(len(frame) - 1, np.flatnonzero(~is_lone).max(initial=-1), -1):
        if pd.isna(name := frame[ends[0]].iloc[row]) or name in known:
            continue
        is_prose = len(name.split()) > most_words + 2 or (":" in name and not has_colons)
        is_sum = values is not None and np.isclose(values.iloc[row], values[~is_lone].sum())
        if is_prose or is_sum or is_called_total(name):
            raise _no_name(table, ends[1], row)


def _with_one_spelling(name: str, ends: list[pd.Series], shares_nodes: bool) -> list[pd.Series]:
    """If a whole number is spelt in two ways, as where one column was saved as floats."""
    if not shares_nodes:
        return [_with_one_spelling(name, [end], True)[0] for end in ends]
    texts = {text for end in ends for text in end.cat.categories}
    whole = {
        text: whole_number(text) for text in texts if "." in text or "+" in text or "," in text
    }
    spelt = {own: text for text, own in sorted(whole.items())} | {own: own for own in texts}
    clashes = sorted(text for text, own in whole.items() if spelt[own] != text)
    if not clashes:
        return ends
    other = spelt[whole[clashes[0]]]
    assumed(
        "Node names", f"{name}: the likes of {clashes[0]!r} and {other!r} were read as one node."
    )
    return [
        end.map(lambda text: whole.get(text, text), "ignore").astype("category") for end in ends
    ]


def _note_odd_names(name: str, columns: dict[str, pd.Series]) -> None:
    """`columns` name one set of nodes."""
    by_column = [pd.Index(values.cat.categories, dtype="str") for values in columns.values()]
    names = by_column[0].append(by_column[1:]).unique()
    is_number = names.str.fullmatch(_NUMBER)
    is_odd = names.str.fullmatch(_SPREADSHEET_ERROR) | (names.isin(columns) & (names.str.len() > 1))
    if is_number.sum() >= 3 and (~is_number).sum() <= max(1, _MOST_STRAY_SHARE * len(names)):
        is_odd |= ~is_number
    # NA is Namibia, and 99 a node, if it stands where the other nodes do.
    is_code = names.str.lower().isin({*MISSING, "-", "?"})
    whole = names[names.str.fullmatch(r"-?\d{1,15}")].astype(float).to_numpy()
    is_code |= names.isin([*map(str, codes.likely_codes(whole))])
    is_odd |= is_code & ~(names.isin(by_column[0]) & (len(columns) > 1))
    if is_odd.any():
        header, values = next(
            own for own in reversed(columns.items()) if own[1].isin(names[is_odd]).any()
        )
        first = values[values.isin(names[is_odd])].iloc[:1]
        assumed(
            "Node names",
            f"{name}, row {first.index[0]}: {first.iloc[0]!r} under {header!r} is unlike the other "
            f"names, and was read as a node{_others(names[is_odd], first.iloc[0])}.",
            f"Correct it, or give {codes.flag(header, first.iloc[0])} if it means no partner.",
        )
    for text in names[is_number & names.str.contains("+", regex=False)]:
        if (parts := _ROUNDED.fullmatch(text)) and int(parts[2]) > len(parts[1]):
            mend = "Export the column again as text, or several nodes may share that name."
            assumed("Node names", f"{name}: a spreadsheet seems to have rounded {text!r}.", mend)
            return


def _others(odd: pd.Index, first: str) -> str:
    return f", as was {quoted(odd.drop(first))}" if len(odd) > 1 else ""
