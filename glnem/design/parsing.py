"""Formulas as formulaic reads them, with a plain identifier for each variable."""

import ast
import math
import re
from collections.abc import Mapping
from copy import copy
from typing import Any

import pandas as pd
from formulaic.transforms import TRANSFORMS

from glnem.design import evaluation, syntax
from glnem.design.calculation import Calculation, NotListed, OverRows, TooManyColumns
from glnem.design.state import State
from glnem.design.variables import Variables
from glnem.errors import InputError, quoted
from glnem.io.notes import noted

# A name in backticks or in Q(). Strings are matched too, so that a backtick inside one stays.
_QUOTED = re.compile(r"""`([^`]*)`|\bQ\('([^']*)'\)|'[^']*'|"[^"]*\"""")
# Likely names of columns that are Python's own words. formulaic parses them unless masked.
_KEYWORD = re.compile(
    r"""(`?)\b(class|yield|from|global|import|return|pass|break|lambda(?=`))\b(?![.\w])\1"""
    r"""|`[^`]*`|'[^']*'|"[^"]*"|[\w.]+"""
)
_MASK = "\u2063"
_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}


def _base(tree: ast.expr) -> float | None:
    match tree:
        case ast.Call(
            ast.Name("sum" | "sender" | "receiver" | "I" | "lag" | "diff" | "first" | "reverse"),
            [argument],
        ):
            return _base(argument)
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [_]):
            return _BASES.get(name)
    return None


class _Dotted(ast.NodeTransformer):
    """R's names, such as Bare.ground, which Python takes for attributes."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        name = ast.unparse(node)
        is_variable = re.fullmatch(r"[\w.]+", name) and "." in (self._variables.resolve(name) or "")
        return ast.Name(name) if is_variable else self.generic_visit(node)


class Parsed:
    """`terms` are lists of factors as the user spelt them, and `code` has each one's syntax."""

    def __init__(self, formula: str, variables: Variables, state: dict[str, State]) -> None:
        self.formula, self._variables = formula, variables
        self.state = state
        """By scope: `pairs`, or a term of nodes. Evaluating uses it, and adds what it lacks."""
        self.is_trusted, self.is_stored = True, False
        """As in `Calculation`."""
        self.names: dict[str, str] = {}
        """The variable that each identifier stands for."""
        self.spelling: dict[str, str] = {}
        """How the user wrote each identifier."""
        masked = _KEYWORD.sub(lambda m: f"`{m[2]}{_MASK}`" if m[2] else m[0], formula)
        factors = [term.factors for term in syntax.parse(masked)]
        terms = [[f.expr.replace(_MASK, "") for f in term] for term in factors]
        self.has_intercept, self.terms = ["1"] in terms, [term for term in terms if term != ["1"]]
        self.code = {f.expr.replace(_MASK, ""): self._syntax(f) for term in factors for f in term}

    def _identifier(self, spelt: str) -> str:
        name = self._variables.resolve(spelt := spelt.replace(_MASK, ""))
        if name is None:
            raise self._variables.unknown(spelt)
        known = {text: identifier for identifier, text in self.spelling.items()}
        identifier = known.get(spelt, f"_variable{len(self.names)}_")
        self.names[identifier], self.spelling[identifier] = name, spelt
        return identifier

    def _syntax(self, factor: Any) -> ast.expr:
        if factor.eval_method.value == "lookup":
            return ast.Name(self._identifier(factor.expr))
        syntax.check_code(self.formula, self._tree(_QUOTED.sub("x", factor.expr)))
        tree = self._tree(
            _QUOTED.sub(
                lambda m: self._identifier(m[m.lastindex]) if m.lastindex else m[0], factor.expr
            )
        )
        tree = _Dotted(self._variables).visit(tree)
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        owners = {node.value for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        for node in ast.walk(tree):
            if not isinstance(node, ast.Name) or node in called or node.id in self.names:
                continue
            if node.id in TRANSFORMS and (node in owners or not self._variables.resolve(node.id)):
                continue
            node.id = self._identifier(node.id)
        return tree

    def _tree(self, code: str) -> ast.expr:
        try:
            return ast.parse(code.strip(), mode="eval").body
        except (RecursionError, MemoryError):
            raise syntax.too_deep(self.formula) from None
        except (SyntaxError, ValueError):
            raise self.refusal("Its quotes or backticks do not pair up. Mend them.") from None

    def of_part(self, tree: ast.expr) -> "Parsed":
        """The formula that has this one factor. It shares the names and the state."""
        part, factor = copy(self), f"I({self.spelt(tree)})"
        part.terms, part.code = [[factor]], {factor: tree}
        return part

    def refusal(self, reason: str) -> InputError:
        return syntax.refusal(self.formula, reason)

    def named_in(self, tree: ast.AST) -> dict[str, str]:
        found = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
        return {
            identifier: self.names[identifier] for identifier in found if identifier in self.names
        }

    def spelt(self, tree: ast.AST) -> str:
        return evaluation.respell(ast.unparse(tree), self.spelling)

    @property
    def logarithms(self) -> dict[str, float]:
        """The base of each factor that is one."""
        bases = {factor: _base(tree) for factor, tree in self.code.items()}
        return {factor: base for factor, base in bases.items() if base}

    def evaluate(
        self,
        terms: list[list[str]],
        data: pd.DataFrame,
        context: Mapping[str, Any],
        has_intercept: bool = True,
        scope: str = "pairs",
    ) -> evaluation.Evaluated:
        """For terms whose factors are code."""
        self._note_orders([code for codes in terms for code in codes], data)
        fitted = self.state.setdefault(scope, {})

        def calculation(variables: Mapping[str, Any]) -> Calculation:
            return Calculation(variables, fitted, self.spelt, self.is_trusted, self.is_stored)

        try:
            return evaluation.evaluate(terms, data, context, has_intercept, calculation)
        except TooManyColumns:
            raise syntax.too_many_columns(self.formula) from None
        except NotListed:
            raise self.refusal(
                "A fit file may come from anyone, so its formula is run again only if it keeps to "
                "arithmetic, glnem's functions and NumPy's elementwise ones. If you wrote this "
                "one, or have read it and trust it, give it again, with --formula or formula=."
            ) from None
        except OverRows:
            raise self.refusal(
                "A term of it takes something from all the data, such as their mean, which new "
                "values would change. Fit again with center(), scale() or a fixed number in its "
                "place."
            ) from None
        except MemoryError:
            raise
        except Exception as error:
            cause = (str(error.__cause__ or error) or repr(error)).splitlines()[0]
            cause = evaluation.respell(cause, self.spelling)
            raise InputError(f"Cannot compute the formula {self.formula!r}: {cause}") from None

    def _note_orders(self, codes: list[str], data: pd.DataFrame) -> None:
        ranked = [
            code
            for code in codes
            if evaluation.ORDINAL_CONTRASTS.search(code) and "levels=" not in code
        ]
        for name, values in data.select_dtypes("category").items():
            if any(name in code for code in ranked) and not values.cat.ordered:
                noted(
                    "Variables",
                    f"{self.names[name]!r} was ranked as {quoted(values.cat.categories)}. "
                    "For another order, add levels=['low', 'high'] inside C().",
                )
