"""The rows that a condition such as `year == 2006` keeps. It is parsed, and never run."""

import ast
import operator
import re
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers.cells.sources import Roles, Source
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.names import find, natural, tidy
from glnem.settings import Reading

COMPARISONS: dict[type, Any] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# Strings are matched too, so that nothing inside one is changed.
_PIECES = re.compile(r"""`([^`]*)`|'[^']*'|"[^"]*"|&+|\|+|\bfrom\b|\bclass\b|(?<![=!<>])=(?!=)""")
_SPELLINGS = {"&": " and ", "|": " or ", "=": "=="}
_MOST_CHARACTERS = 100_000
_DATE = re.compile(r"\d{4}-\d\d(-\d\d)?([ T].*)?")


class Kept(NamedTuple):
    source: Source
    constant: list[str]
    """The columns that the condition holds at one value."""


def kept_rows(source: Source, options: Reading, names: tuple[str, ...] = ()) -> Kept:
    if options.where is None:
        return Kept(source, [])
    condition = _Condition(source, options, names)
    return condition.keep([condition.tree])


def kept_node_rows(source: Source, options: Reading, name: str) -> Source:
    """A node table by year is narrowed by those parts of the condition that name its columns."""
    condition = _Condition(source, options, (name,))
    tree = condition.tree
    parts = tree.values if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And) else [tree]
    own = [part for part in parts if any(map(condition.header, ast.walk(part)))]
    return condition.keep(own).source if own else source


class _Condition:
    def __init__(self, source: Source, options: Reading, names: tuple[str, ...]) -> None:
        self.source, self.options, self.names = source, options, names
        self.text, self.quoted_names = str(options.where), dict[str, str]()
        self.used: dict[str, pd.Series] = {}
        try:
            code = _PIECES.sub(self._respelt, self.text[:_MOST_CHARACTERS]).strip()
            self.tree = ast.parse(code, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._unreadable() from None
        if len(self.text) > _MOST_CHARACTERS:
            raise InputError(f"--where is past the limit of {_MOST_CHARACTERS:,} characters.")

    def _respelt(self, piece: re.Match[str]) -> str:
        if piece[1] is None and not piece[0].isalpha():
            return _SPELLINGS.get(piece[0][0], piece[0])
        identifier = f"_column{len(self.quoted_names)}_"
        self.quoted_names[identifier] = piece[1] or piece[0]
        return identifier

    def _unreadable(self) -> InputError:
        return InputError(
            f"Cannot read --where {self.text[:200]!r}. Compare columns with values, as in "
            "\"year >= 2000 and layer in ['aid', 'trade']\", with text in quotes and a header that "
            "has spaces in `backticks`."
        )

    def keep(self, parts: list[ast.expr]) -> Kept:
        try:
            truth = reduce(operator.and_, map(self._truth, parts))
        except RecursionError:
            raise self._unreadable() from None
        is_kept, name = truth.fillna(False).to_numpy(bool), self.source.name
        if not is_kept.any():
            holds = (f"{own!r} has {_some(values)}" for own, values in self.used.items())
            raise InputError(
                f"--where {self.text!r} keeps no row of {name}: {'; '.join(holds)}. Mend it."
            )
        proved("Skipped rows", f"--where keeps {is_kept.sum():,} of {len(truth):,} rows of {name}.")
        if unknown := truth.isna().sum():
            text = f"{name}: {unknown:,} row(s) lack a value that --where needs, and were left out."
            assumed("Skipped rows", text)
        constant = [own for own, values in self.used.items() if values[is_kept].nunique() == 1]
        return Kept(self.source.rows(is_kept), constant)

    def _truth(self, tree: ast.expr) -> pd.Series:
        """True, false or unknown for each row."""
        match tree:
            case ast.BoolOp(joint, parts):
                join = operator.and_ if isinstance(joint, ast.And) else operator.or_
                return reduce(join, map(self._truth, parts))
            case ast.UnaryOp(ast.Not() | ast.Invert(), part):
                return ~self._truth(part)
            case ast.Compare(left, [ast.In() | ast.NotIn() as symbol], [right]):
                if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                    raise self._unreadable()
                each = (self._compared(left, operator.eq, item) for item in right.elts)
                is_among = reduce(operator.or_, each)
                return is_among if isinstance(symbol, ast.In) else ~is_among
            case ast.Compare(left, symbols, rest) if {*map(type, symbols)} <= {*COMPARISONS}:
                steps = zip([left, *rest], symbols, rest, strict=False)
                each = (self._compared(a, COMPARISONS[type(s)], b) for a, s, b in steps)
                return reduce(operator.and_, each)
        raise self._unreadable()

    def _spelt(self, tree: ast.AST) -> str | None:
        if isinstance(tree, ast.Attribute) and self._spelt(tree.value):
            return ast.unparse(tree)
        return self.quoted_names.get(tree.id, tree.id) if isinstance(tree, ast.Name) else None

    def header(self, tree: ast.AST) -> str | None:
        spelt = self._spelt(tree)
        return None if spelt is None else find(spelt, filter(None, self.source.headers))

    def _compared(self, left: ast.expr, compare: Any, right: ast.expr) -> pd.Series:
        first, second = self.header(left), self.header(right)
        if first and second:
            are_names = first in self.names or second in self.names
            a, b = (self._column(own, are_names) for own in (first, second))
            if "category" in (a.dtype, b.dtype):
                a, b = (self._column(own, True).astype("str") for own in (first, second))
            return compare(a, b).astype("boolean").mask(a.isna() | b.isna())
        if first:
            return self._against(first, compare, self._value(right))
        if second:
            return self._against(second, lambda a, b: compare(b, a), self._value(left))
        if not (spelt := self._spelt(left) or self._spelt(right)):
            raise self._unreadable()
        raise InputError(
            f"--where names {spelt!r}, but the columns of {self.source.name} are "
            f"{quoted(filter(None, self.source.headers), 20)}. Check the spelling."
        )

    def _value(self, tree: ast.expr) -> str | int | float:
        """A bare word is text, since a shell removes quotes."""
        if (word := self._spelt(tree)) is not None:
            return {"TRUE": 1, "FALSE": 0}.get(word, word)
        try:
            value = ast.literal_eval(tree)
        except (ValueError, TypeError):
            raise self._unreadable() from None
        if not isinstance(value, str | int | float):
            raise self._unreadable()
        return tidy(value) if isinstance(value, str) else value

    def _column(self, header: str, as_text: bool) -> pd.Series:
        if header not in self.used or (self.used[header].dtype == "category") != as_text:
            others = [name for name in self.names if name != header]
            roles = Roles((*others, *[header] * as_text), may_be_short=True)
            table = self.source.table(self.options, roles, only=[header])
            self.used[header] = table.values(header).reset_index(drop=True)
        return self.used[header]

    def _against(self, header: str, compare: Any, value: str | int | float) -> pd.Series:
        is_order = compare(0, 1) != compare(1, 0)
        is_long_code = isinstance(value, int) and abs(value) > 2**53
        is_text = isinstance(value, str) or is_long_code or (header in self.names and not is_order)
        if isinstance(value, str) and is_order and re.fullmatch(r"-?[\d.]*\d", value):
            is_text, value = False, float(value) if value.count(".") < 2 else value
        values = self._column(header, is_text)
        if values.dtype != "category":
            exact = [value, np.float32(value)] if isinstance(value, float) else [value]
            # A file may hold 0.1 in single precision.
            truth, is_there = (
                compare(values.mask(values.isin(exact), value), value),
                values.isin(exact),
            )
        else:
            levels = pd.Series(values.cat.categories, dtype="str").str.removesuffix(" 00:00:00")
            text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
            by_level = self._by_level(header, levels, compare, text, is_order, values.cat.ordered)
            truth, is_there = (
                pd.Series(np.append(by_level, False)[values.cat.codes]),
                levels == text,
            )
        if not is_order and not is_there.any():
            assumed(
                "Skipped rows",
                f"--where names {value!r}, but {header!r} has only {_some(values)}.",
                "Check the spelling.",
            )
        return truth.astype("boolean").mask(values.isna())

    def _by_level(
        self, header: str, levels: pd.Series, compare: Any, text: str, is_order: bool, ranks: bool
    ) -> np.ndarray:
        if is_order and ranks and (levels == text).any():
            return compare(np.arange(len(levels)), (levels == text).argmax())
        if is_order and not (_DATE.fullmatch(text) and levels.str.fullmatch(_DATE.pattern).all()):
            raise InputError(
                f"--where cannot tell which values of {header!r} ({quoted(levels)}) come before "
                f"{text!r}. Only numbers, ordered categories and dates such as '2006-01-31' have "
                "an order: list the values to keep, with `in [...]`."
            )
        # A day or a month stands for all of its moments.
        shown = levels.str[: len(text)] if _DATE.fullmatch(text) else levels
        return compare(shown, text).to_numpy(bool)


def _some(values: pd.Series) -> str:
    texts = (f"{own:.15g}" if isinstance(own, float) else own for own in values.dropna().unique())
    return quoted(sorted(texts, key=natural), 12) or "no values"
