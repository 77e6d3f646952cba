"""The value of one factor of a formula, from a walk over its syntax tree.

A fit file may come from anyone. So the walk knows only arithmetic and a list of functions, and what
it checks is the very thing that it computes. Python runs other code only if the user wrote it.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from glnem.design import state
from glnem.design.syntax import MOST_COLUMNS


class TooManyColumns(Exception):
    pass


class NotListed(Exception):
    """Code that only Python could run."""


class OverRows(Exception):
    """Code whose value for one row depends on the other rows."""


def _spline(x: Any, *arguments: Any, _state: Any, **options: Any) -> Any:
    """Beyond its fitted range a spline goes on as it ends, as it does in R."""
    if _state and len(arguments) <= _BEFORE_EXTRAPOLATION:
        options.setdefault("extrapolation", "extend")
    return TRANSFORMS["bs"](x, *arguments, _state=_state, **options)


def _cubic_spline(name: str, x: Any, *arguments: Any, **options: Any) -> Any:
    """Centred, since its columns would add up to the intercept."""
    if len(arguments) <= _BEFORE_CONSTRAINTS:
        options.setdefault("constraints", "center")
    return TRANSFORMS[name](x, *arguments, **options)


_BEFORE_EXTRAPOLATION, _BEFORE_CONSTRAINTS = 6, 4
"""The arguments between a spline's values and those options."""
_PROBES = 8

_BASES: dict[str, Any] = {"poly": TRANSFORMS["poly"], "bs": _spline}
_BASES |= {name: partial(_cubic_spline, name) for name in ("cr", "cs", "cc")}
_STATEFUL = _BASES | {name: TRANSFORMS[name] for name in ("center", "scale", "standardize")}
_CONTRASTS = {name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Poly", "Helmert", "Diff")}
_CONTRASTS |= {
    f"contr.{name}": getattr(TRANSFORMS["contr"], name)
    for name in ("treatment", "SAS", "sum", "poly", "helmert", "diff")
}
_UFUNCS = {
    k: function
    for k, function in vars(np).items()
    if isinstance(function, np.ufunc) and not function.signature
}
_ELEMENTWISE: dict[str, tuple[Any, int]] = {
    f"np.{k}": (function, function.nin) for k, function in _UFUNCS.items()
}
"""With the most arguments that each takes. A further one would be overwritten."""
_ELEMENTWISE |= {"np.where": (np.where, 3), "np.clip": (np.clip, 3), "np.round": (np.round, 2)}
_ELEMENTWISE |= {"np.isin": (np.isin, 2), "I": (TRANSFORMS["I"], 1)}
_ELEMENTWISE |= {
    name: (getattr(np, name), 1)
    for name in ("abs", "sqrt", "exp", "exp2", "log", "log1p", "log2", "log10")
}
_ELEMENTWISE_OPTIONS = {"a_min", "a_max", "min", "max", "decimals", "invert"}
_CODINGS = _CONTRASTS | {"C": TRANSFORMS["C"]}
_VALUES = _CONTRASTS | {f"np.{name}": getattr(np, name) for name in ("pi", "e", "inf", "nan")}
_OF_PYTHON = TRANSFORMS | {name: function for name, (function, _) in _ELEMENTWISE.items()}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: np.float_power,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@dataclass(frozen=True)
class Calculation:
    variables: Mapping[str, Any]
    """By identifier. Each has a value for every row."""
    fitted: state.State
    """What the calls took from the data. The walk uses it, and adds what it lacks."""
    spelt: Callable[[ast.AST], str]
    is_trusted: bool
    """Whether the text is the user's own."""
    is_stored: bool
    """Whether it comes from a fit, whose rows may have been others."""

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self.variables:
                return self.variables[name]
            case ast.Name() | ast.Attribute() if _dotted(node) in _VALUES:
                return _VALUES[_dotted(node)]
            case ast.List(items) | ast.Tuple(items) if not self._has_rows(node):
                return [*map(self.value, items)]
            case ast.UnaryOp(symbol, operand) if type(symbol) in _OPERATORS:
                return _OPERATORS[type(symbol)](self.value(operand))
            case ast.BinOp(left, symbol, right) if type(symbol) in _OPERATORS:
                both = self.value(left), self.value(right)
                if self.is_trusted or all(map(_is_numeric, both)):
                    is_sum = isinstance(symbol, ast.Add | ast.Sub)
                    return _OPERATORS[type(symbol)](*map(_as_number, both) if is_sum else both)
            case ast.Compare(left, symbols, others) if {*map(type, symbols)} <= {*_OPERATORS}:
                sides = [*map(self.value, (left, *others))]
                each = zip(symbols, sides, sides[1:], strict=False)
                return reduce(operator.and_, (_OPERATORS[type(s)](a, b) for s, a, b in each))
            case ast.Call() if self._is_listed(node):
                return self._called(node)
        if not self.is_trusted:
            raise NotListed
        return self._by_python(node)

    def _has_rows(self, node: ast.AST) -> bool:
        return any(getattr(part, "id", None) in self.variables for part in ast.walk(node))

    def _is_listed(self, call: ast.Call) -> bool:
        """Only the first argument may be data, but for the elementwise functions."""
        name, options = _dotted(call.func), {keyword.arg or "_" for keyword in call.keywords}
        if any(isinstance(argument, ast.Starred) for argument in call.args):
            return False
        is_fixed = not any(map(self._has_rows, (*call.args[1:], *call.keywords)))
        if name not in _ELEMENTWISE:
            is_public = not any(option.startswith("_") for option in options)
            return name in _STATEFUL | _CODINGS and is_public and is_fixed
        fewest, most = 3 if name == "np.where" else 1, _ELEMENTWISE[name][1]
        is_plain = fewest <= len(call.args) <= most and options <= _ELEMENTWISE_OPTIONS
        return is_plain and (is_fixed or name != "np.isin")

    def _called(self, call: ast.Call) -> Any:
        name, arguments = _dotted(call.func), [*map(self.value, call.args)]
        options = {str(keyword.arg): self.value(keyword.value) for keyword in call.keywords}
        if name not in _STATEFUL:
            return (_CODINGS.get(name) or _ELEMENTWISE[name][0])(*arguments, **options)
        if name in _BASES:
            sizes = [*arguments[1:2], *arguments[3:4] * (name == "bs")]
            for size in (*sizes, *map(options.get, ("df", "degree"))):
                if isinstance(size, int | float) and size > MOST_COLUMNS:
                    raise TooManyColumns
        kept = state.revived(self.fitted.get(spelt := self.spelt(call), {}))
        found = _STATEFUL[name](*arguments, _state=kept, **options)
        if kept:
            self.fitted[spelt] = state.plain(kept)
        return found

    def _by_python(self, node: ast.expr) -> Any:
        """The calls inside it are walked first, so that they keep their state."""
        known = dict(self.variables)

        def without_calls(parent: Any) -> Any:
            if isinstance(parent, list):
                return [*map(without_calls, parent)]
            if isinstance(parent, ast.Call) and parent is not node and self._has_rows(parent):
                known[name := f"_call{len(known)}_"] = self.value(parent)
                return ast.Name(name, ast.Load())
            if isinstance(parent, ast.AST):
                parent = copy(parent)
                for field, child in ast.iter_fields(parent):
                    setattr(parent, field, without_calls(child))
            return parent

        code = compile(ast.unparse(without_calls(node)), "<formula>", "eval")
        found = eval(code, _OF_PYTHON | known)
        if self.is_stored and self._has_rows(node):
            used = {name: known[name] for name in code.co_names if name in known}
            _require_by_row(found, lambda at: eval(code, _OF_PYTHON | known | _at_row(used, at)))
        return found


def _require_by_row(whole: Any, alone: Callable[[int], Any]) -> None:
    """Some rows, with the lowest and the highest, must have the same values by themselves."""
    if not np.ndim(whole):
        raise OverRows
    values = np.asarray(whole, object).reshape(len(whole), -1)
    codes = pd.factorize(values[:, 0], sort=True)[0]
    spread = np.linspace(0, len(codes) - 1, _PROBES).astype(int)
    for row in {*spread, codes.argmin(), codes.argmax()} if len(codes) else ():
        try:
            found = np.asarray(alone(row), object).ravel()
            pd.testing.assert_series_equal(*(pd.Series([*x]) for x in (found, values[row])), False)
        except Exception:
            raise OverRows from None


def _at_row(values: Any, row: int) -> Any:
    if isinstance(values, Mapping):
        return {name: _at_row(value, row) for name, value in values.items()}
    return getattr(values, "iloc", values)[row : row + 1]


def _dotted(node: ast.expr) -> str:
    match node:
        case ast.Name(name):
            return name
        case ast.Attribute(ast.Name(owner), name):
            return f"{owner}.{name}"
    return ""


def _is_numeric(values: Any) -> bool:
    """Text or a list, times a number, could fill the memory."""
    return isinstance(values, int | float) or pd.api.types.is_numeric_dtype(
        getattr(values, "dtype", object)
    )


def _as_number(values: Any) -> Any:
    """NumPy takes the sum of two conditions for their logical or."""
    is_truth = pd.api.types.is_bool_dtype(getattr(values, "dtype", float))
    return values.astype(float) if is_truth else values
