"""Formulas as formulaic reads and evaluates them, with a plain identifier for each variable."""

import ast
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.network.terms.variables import Variables

_FUNCTIONS = {"log1p": np.log1p, "sqrt": np.sqrt, "abs": np.abs}
# A name in backticks or in Q(). Strings are matched too, so that a backtick inside one stays.
_QUOTED = re.compile(r"""`([^`]*)`|\bQ\('([^']*)'\)|'[^']*'|"[^"]*\"""")


class Parsed:
    """`terms` are lists of factors as the user spelt them, and `code` has each one's syntax."""

    def __init__(self, formula: str, variables: Variables) -> None:
        self.formula, self._variables = formula, variables
        self.names: dict[str, str] = {}
        """The variable that each identifier stands for."""
        self.spelling: dict[str, str] = {}
        """How the user wrote each identifier."""
        terms = [term.factors for term in _parse(formula)]
        self.has_intercept = any([f.expr for f in factors] == ["1"] for factors in terms)
        self.terms = [[f.expr for f in factors] for factors in terms]
        self.terms = [factors for factors in self.terms if factors != ["1"]]
        self.code = {f.expr: self._syntax(f) for factors in terms for f in factors}

    def _identifier(self, spelt: str) -> str:
        name = self._variables.resolve(spelt)
        if name is None:
            raise self._variables.unknown(spelt)
        known = {text: identifier for identifier, text in self.spelling.items()}
        identifier = known.get(spelt, f"_variable{len(self.names)}_")
        self.names[identifier], self.spelling[identifier] = name, spelt
        return identifier

    def _syntax(self, factor: Any) -> ast.expr:
        from formulaic.transforms import TRANSFORMS

        if factor.eval_method.value == "lookup":
            return ast.Name(self._identifier(factor.expr))
        code = _QUOTED.sub(
            lambda m: self._identifier(m[m.lastindex]) if m.lastindex else m[0], factor.expr
        )
        tree = ast.parse(code.strip(), mode="eval").body
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        owners = {node.value for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        for node in ast.walk(tree):
            if not isinstance(node, ast.Name) or node in called or node.id in self.names:
                continue
            if node.id in TRANSFORMS and (node in owners or not self._variables.resolve(node.id)):
                continue
            node.id = self._identifier(node.id)
        return tree

    def named_in(self, tree: ast.AST) -> dict[str, str]:
        found = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
        return {
            identifier: self.names[identifier] for identifier in found if identifier in self.names
        }

    def evaluate(
        self, terms: Iterable[list[str]], data: pd.DataFrame, context: Mapping[str, Any]
    ) -> pd.DataFrame:
        """The columns of terms whose factors are code, coded as beside an intercept."""
        from formulaic import SimpleFormula
        from formulaic.errors import FormulaicError
        from formulaic.parser.types import Factor, Term

        def factor(code: str) -> Any:
            is_number = re.fullmatch(r"[\d.]+", code)
            return Factor(code, eval_method="literal" if is_number else "python")

        data = data.reset_index(drop=True)
        for name in data.select_dtypes("category"):
            data[name] = data[name].cat.remove_unused_categories()
        formula = SimpleFormula([Term(map(factor, codes)) for codes in (["1"], *terms)])
        try:
            with np.errstate(all="ignore"):
                known = _FUNCTIONS | dict(context)
                matrix = formula.get_model_matrix(data, context=known, na_action="ignore")
            return pd.DataFrame(matrix).astype(float).iloc[:, 1:]
        except (FormulaicError, ValueError, TypeError) as error:
            cause = respell(str(error.__cause__ or error).splitlines()[0], self.spelling)
            raise InputError(f"Cannot compute the formula {self.formula!r}: {cause}") from None


def respell(text: str, spelling: Mapping[str, str]) -> str:
    longest_first = sorted(spelling, key=len, reverse=True)
    pattern = "|".join(map(re.escape, longest_first))
    return re.sub(pattern, lambda match: spelling[match[0]], text) if pattern else text


def _parse(formula: str) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"Cannot read the formula {formula!r}: {cause} Mend its syntax.") from None
    if hasattr(parsed, "_structure"):
        raise InputError(
            f"Give only the terms, such as 'log(distance) + same(group)', not {formula!r}. "
            "The weights are chosen with --weight."
        )
    return parsed
