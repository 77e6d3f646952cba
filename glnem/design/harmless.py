"""A formula is code, and a fit file may come from anyone. So a stored one may only calculate."""

import ast

import numpy as np

from glnem.design.node_terms import END_FUNCTIONS, PAIR_FUNCTIONS
from glnem.design.panel_terms import PANEL_FUNCTIONS
from glnem.design.parsing import Parsed

_FUNCTIONS = {
    *PAIR_FUNCTIONS,
    *END_FUNCTIONS,
    *PANEL_FUNCTIONS,
    *("I", "C", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"),
    *("abs", "sqrt", "exp", "exp2", "exp10", "log", "log1p", "log2", "log10"),
    *("Treatment", "Sum", "Poly", "Helmert", "Diff"),
}
_ATTRIBUTES = {
    "np": {"where", "clip", "round", "isin", "pi", "e"}
    | {name for name, own in vars(np).items() if isinstance(own, np.ufunc)},
    "contr": {"treatment", "SAS", "sum", "poly", "helmert", "diff"},
}
_SYNTAX = (
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.expr_context, ast.Name),
)


def _is_harmless(node: ast.AST) -> bool:
    match node:
        case ast.Call(ast.Name(name)):
            return name in _FUNCTIONS
        case ast.Call(function):
            return isinstance(function, ast.Attribute)
        case ast.Attribute(ast.Name(owner), name):
            return name in _ATTRIBUTES.get(owner, ())
    return isinstance(node, _SYNTAX)


def require_harmless(parsed: Parsed, text: str) -> None:
    for factor, tree in parsed.code.items():
        if not all(map(_is_harmless, ast.walk(tree))):
            raise parsed.refusal(
                "A fit file may come from anyone, so its formula is run again only if it keeps to "
                f"arithmetic, glnem's functions and NumPy's elementwise ones. {factor} does not. "
                f"If you wrote it, or have read it and trust it, give {text!r} again, with "
                "--formula or formula=."
            )
