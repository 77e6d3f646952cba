"""The syntax of group-level terms, as lme4 has it: `(1 + x | g)`, `(x || g)` and `(1 | a/b)`."""

import re
from itertools import accumulate
from typing import Any, NamedTuple

from glnem.design.syntax import BAR, refusal

_CALL = re.compile(r"(sender|receiver|C|factor)\(\s*(.*?)\s*\)")
_NAME = re.compile(r"`([^`]+)`|([\w.]+)")


class Factor(NamedTuple):
    name: str
    function: str
    """`sender`, `receiver`, or nothing."""

    def __str__(self) -> str:
        return f"{self.function}({self.name})" if self.function else self.name


class Bar(NamedTuple):
    terms: str
    """A formula."""
    factors: tuple[Factor, ...]
    """A level is a combination of their values."""
    is_correlated: bool


def split_bars(formula: str) -> tuple[str, list[Bar]]:
    """The formula without its group-level terms, and those. What is neither stays in the first."""
    from formulaic.errors import FormulaicError
    from formulaic.parser.algos.tokenize import tokenize

    try:
        tokens = [*tokenize(formula)] if "|" in formula else []
    except FormulaicError:
        return formula, []
    brackets = [token.token * (token.kind.value == "context") for token in tokens]
    depth = [*accumulate((x in ("(", "[")) - (x in (")", "]")) for x in brackets)]
    fixed, bars = formula, list[Bar]()
    for place, token in reversed([*enumerate(tokens)]):
        if not (depth[place] == 1 and _is_operator(token, r"\|\|?") and 0 in depth[place:]):
            continue
        first = max((k + 1 for k in range(place) if not depth[k]), default=0)
        last, before = depth.index(0, place), tokens[first - 1 : first]
        is_summand = all(_is_operator(x, r"\+|~") for x in before)
        is_summand &= all(_is_operator(x, r"[+-]+") for x in tokens[last + 1 : last + 2])
        terms = formula[tokens[first].source_end + 1 : token.source_start].strip()
        if not (is_summand and terms):
            raise refusal(formula, BAR)
        groups = _groups(formula, tokens[place + 1 : last])
        bars[:0] = [Bar(terms, factors, token.token == "|") for factors in groups]
        is_first = not before or before[0].token == "~"
        start = (tokens[first] if is_first else before[0]).source_start
        fixed = fixed[:start] + "1" * is_first + fixed[tokens[last].source_end + 1 :]
    return fixed.strip() if bars else formula, bars


def _is_operator(token: Any, pattern: str) -> bool:
    return token.kind.value == "operator" and bool(re.fullmatch(pattern, token.token))


def _groups(formula: str, tokens: list[Any]) -> list[tuple[Factor, ...]]:
    """`a:b` is one group, and `a/b` is `a` and `a:b`."""
    factors, operators = [*map(_factor, tokens[::2])], tokens[1::2]
    if not (len(tokens) % 2 and all(factors) and all(_is_operator(x, "[:/]") for x in operators)):
        raise refusal(
            formula,
            "After the bar, write source, target, node, pair, time, layer, a column, or the likes "
            "of sender(region). Join several with a colon.",
        )
    counts = [k for k, operator in enumerate(operators, 1) if operator.token == "/"]
    return [tuple(filter(None, factors[:count])) for count in (*counts, len(factors))]


def _factor(token: Any) -> Factor | None:
    if token.kind.value == "name":
        return Factor(token.token, "")
    text, function = token.token * (token.kind.value == "python"), ""
    while call := _CALL.fullmatch(text):
        text, function = call[2], call[1] if call[1] in ("sender", "receiver") else function
    name = _NAME.fullmatch(text)
    return Factor(name[1] or name[2], function) if name else None
