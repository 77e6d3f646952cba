"""The rows that a condition such as `year == 2006` keeps, through pandas."""

import ast
import re

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.names import categories, find, natural
from glnem.io.notes import found_out, noted
from glnem.io.tables import Table
from glnem.network.times import Times

_PIECE = re.compile(r"""`([^`]*)`|'([^'\\]*)'|"([^"\\]*)"|[\d.]+(?:e[-+]?\d+)?|(\w[\w.]*)|[&|]""")
_KEPT = {"&": " and ", "|": " or "} | {
    word: word for word in ["and", "or", "not", "in", "True", "False"]
}
_DATE = re.compile(r"\d+[-/. ]\w+[-/. ]\d+.*|[A-Za-z]{3}[- ]\d{4}")


def kept_rows(table: Table, is_of_nodes: bool = False) -> tuple[Table, list[str]]:
    """With the columns that the condition holds at one value. A node table is narrowed by those
    parts of it that name only the table's own columns."""
    if (where := table.options.where) is None:
        return table, []
    used, texts = dict[str, str](), list[str]()

    def respelt(piece: re.Match[str]) -> str:
        texts.extend(filter(None, piece.group(2, 3)))
        if piece[0] in _KEPT or not (word := piece[1] or piece[4]):
            return _KEPT.get(piece[0], piece[0])
        if header := find(word, table.headers):
            return used.setdefault(header, f"column{len(used)}")
        if is_of_nodes:
            return "elsewhere"
        raise InputError(
            f"--where names {word!r}, but the columns of {table.name} are "
            f"{quoted(table.headers, 20)}. Check the spelling, and put text in quotes."
        )

    code = _PIECE.sub(respelt, where).strip()
    columns = pd.DataFrame({name: _comparable(table, h, texts) for h, name in used.items()})
    try:
        tree = ast.parse(code, mode="eval").body
        parts = [tree]
        if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
            parts = tree.values
        if not (parts := [part for part in parts if "id='elsewhere'" not in ast.dump(part)]):
            return table, []
        truth = columns.eval(" and ".join(f"({ast.unparse(x)})" for x in parts), engine="python")
        if not pd.api.types.is_bool_dtype(truth):
            raise TypeError("it is neither true nor false")
    except Exception as error:
        raise InputError(
            f"Cannot use --where {where[:200]!r} ({error}). Compare columns with values, as in "
            "\"year >= 2000 and layer in ['aid', 'trade']\"."
        ) from None
    if not (is_kept := truth.fillna(False).to_numpy(bool)).any():
        holds = (
            f"{h!r} has {quoted(sorted({*table.texts(h).dropna()}, key=natural))}" for h in used
        )
        raise InputError(f"--where keeps no row of {table.name}: {'; '.join(holds)}. Mend it.")
    text = f"--where keeps {is_kept.sum():,} of {len(truth):,} rows of {table.name}."
    found_out("Skipped rows", text, is_note=is_kept.all())
    if unknown := truth.isna().sum():
        noted("Skipped rows", f"{table.name}: {unknown:,} row(s) lack a value that --where needs.")
    constant = [header for header, name in used.items() if columns[name][is_kept].nunique() == 1]
    return table.of(table.frame[is_kept]), constant


def _comparable(table: Table, header: str, texts: list[str]) -> pd.Series:
    """A column that holds one of the condition's `texts` is text. Where a value is missing, the
    condition is unknown."""
    values = table.values(header)
    if values.dtype != "category":
        if not (texts and table.texts(header).isin(texts).any()):
            return values.astype("Float64")
        values = table.texts(header)
    dates = [text for text in texts if re.match(r"\d{4}-\d\d", text)]
    if dates and all(map(_DATE.fullmatch, levels := values.cat.categories)):
        labels = Times.read(levels, f"{header!r} of {table.name}", table.options.time_format).labels
        # A day stands for all of its moments.
        size, spelt = max(map(len, dates)), dict(zip(levels, labels, strict=True))
        return categories(values, lambda level: spelt[level][:size]).astype("string")
    return values if values.cat.ordered else values.astype("string")
