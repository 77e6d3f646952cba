"""Formulas that are too large, or that do not mean what they seem to."""

import ast
import re
from math import comb
from typing import Any, NamedTuple

from glnem.errors import InputError
from glnem.io.notes import noted

MOST_COLUMNS = 1000
MOST_DEPTH = 100
_MOST_PRODUCTS = 200_000
_NODE_EFFECTS = "For a level of each node's own, give --node-effects."
BAR = "Add a group-level term in brackets of its own, as in x + (1 + x | region) or (x || target)."
_ELSEWHERE = {
    "offset": "Give it apart from the formula, as --offset 'log(hours)'.",
    "exp10": "Write I(10**x).",
    "factor": "Write C(x).",
    "ifelse": "Write np.where(condition, a, b).",
    "ns": "Write cr(x, df=4).",
    "s": "Write bs(x, df=4).",
    "nodematch": "Write same(a).",
    "nodecov": "Write sum(a).",
    "nodefactor": "Write sum(C(a)).",
    "nodeocov": "Write sender(a).",
    "nodeicov": "Write receiver(a).",
    "nodeofactor": "Write sender(C(a)).",
    "nodeifactor": "Write receiver(C(a)).",
    "edgecov": "Give the matrix as --covariate x=FILE, and write x.",
}


class _Part(NamedTuple):
    text: str
    terms: int
    """At most."""
    factors: frozenset[str]


def parse(formula: str) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser
    from formulaic.parser.algos.tokenize import tokenize

    parser = DefaultFormulaParser()
    try:
        tokens = [*tokenize(formula)]
        # Before the parser sees it, which would evaluate a part of any left side.
        if any(token.kind.value == "operator" and "~" in token.token for token in tokens[1:]):
            raise InputError(
                f"Give only the terms, such as 'log(distance) + same(group)', not {formula!r}. "
                "The weights are chosen with --weight."
            )
        if any(token.kind.value == "operator" and "|" in token.token for token in tokens):
            raise refusal(formula, BAR)
        _check_terms(formula, parser.get_ast(formula))
        parsed = Formula(formula)
    except InputError:
        raise
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        LookupError,
        AttributeError,
        TypeError,
    ) as error:
        if "too many nested" in (cause := str(error).partition("\n")[0]):
            raise too_deep(formula) from None
        raise InputError(
            f"Cannot read the formula {_short(formula)}: {cause} Mend its syntax."
        ) from None
    except (RecursionError, MemoryError):
        raise too_deep(formula) from None
    return parsed


def check_code(formula: str, tree: ast.expr) -> None:
    """Of one factor."""
    level: list[ast.AST] = [tree]
    for _ in range(MOST_DEPTH + 1):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep(formula)
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(left, ast.BitXor(), right) if not isinstance(right, ast.Compare):
                power = ast.unparse(ast.BinOp(left, ast.Pow(), right)).replace(" ** ", "**")
                raise refusal(formula, f"Inside a function, write a power as in I({power}).")
            case ast.Call(ast.Name(name)) if name in _ELSEWHERE:
                raise refusal(formula, f"There is no {name}(). {_ELSEWHERE[name]}")


def refusal(formula: str, reason: str) -> InputError:
    return InputError(f"Cannot use the formula {_short(formula)}. {reason}")


def too_many_columns(formula: str) -> InputError:
    return refusal(
        formula,
        f"It is past the limit of {MOST_COLUMNS:,} terms, counting each level of a category. Drop "
        f"interactions, or join levels. {_NODE_EFFECTS}",
    )


def too_deep(formula: str) -> InputError:
    reason = f"A term is past the limit of {MOST_DEPTH} operations inside one another."
    return refusal(formula, f"{reason} Compute it beforehand, as a column.")


def _short(formula: str) -> str:
    return repr(formula if len(formula) <= 300 else f"{formula[:300]}…")


def _check_terms(formula: str, root: Any) -> None:
    """Before formulaic expands them, and without recursion, since a long sum is a deep tree."""
    nodes = [root]
    for node in nodes:
        nodes += getattr(node, "args", [])
    parts: dict[int, _Part] = {}
    for node in reversed(nodes):
        if hasattr(node, "args"):
            part = _joined(
                formula, node.operator.symbol, [parts[id(argument)] for argument in node.args]
            )
        else:
            text = (
                f"`{node}`"
                if node.kind.value == "name" and not str(node).isidentifier()
                else str(node)
            )
            part = _Part(text, 1, frozenset([text]))
        parts[id(node)] = part
        # The intercept counts too, and may stand twice.
        if part.terms > MOST_COLUMNS + 2:
            raise too_many_columns(formula)


def _joined(formula: str, symbol: str, parts: list[_Part]) -> _Part:
    left, right = parts[0], parts[-1]
    text, factors = f"({left.text} {symbol} {right.text})"[:300], left.factors | right.factors
    is_single = left.terms == 1 and len(left.factors) == 1
    if symbol in ("^", "**"):
        if is_single or not re.fullmatch(r"\d{1,3}", right.text):
            raise _no_power(formula, left.text, symbol, right.text)
        if left.terms ** (power := int(right.text)) > _MOST_PRODUCTS:
            raise too_many_columns(formula)
        return _Part(text, sum(comb(left.terms, k + 1) for k in range(power)), left.factors)
    if symbol in (":", "*"):
        if is_single and left == right:
            raise _no_power(formula, left.text, symbol, "2")
        mains = (left.terms + right.terms) * (symbol == "*")
        return _Part(text, left.terms * right.terms + mains, factors)
    if symbol == "/":
        meaning = f"In a formula, {left.text} / {right.text} means {left.text} and their product."
        noted("Variables", f"{meaning} For the ratio, write I({left.text} / {right.text}).")
    if symbol == "-" and right.text not in ("0", "1") and not right.factors <= left.factors:
        meaning = f"In a formula, a minus leaves a term out, so {right.text} is not used."
        noted("Variables", f"{meaning} For a difference, write the likes of I(a - b).")
    return _Part(text, left.terms + right.terms * (symbol != "-"), factors)


def _no_power(formula: str, base: str, symbol: str, power: str) -> InputError:
    return refusal(
        formula,
        f"Between terms, {symbol} makes interactions, and a term's interaction with itself is "
        f"that term. For a power, write I({base}**{power}).",
    )
