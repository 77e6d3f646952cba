"""Terms that look at other dyads of a pair: `lag`, `diff`, `first`, `pair_mean` and `reverse`."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from glnem.design.node_terms import END_FUNCTIONS, PAIR_FUNCTIONS, Columns, NodeTerms, called
from glnem.design.parsing import Parsed
from glnem.design.recall import Recall
from glnem.design.variables import Incomplete, Variables
from glnem.network.values import Listed, Values, gap_places

OF_THE_PAST = "lag", "first"
"""They do not see the present, so they may take the weights."""
LAGGED = "lag", "diff"
LOOKING_BACK = *LAGGED, "first"
PANEL_FUNCTIONS = *LOOKING_BACK, "pair_mean", "reverse"
_MOST_LAGS = 20

Evaluate = Callable[[Parsed, Variables, Listed], dict[str, Values]]


class Unrecalled(Incomplete):
    """These dyads have no earlier value, which is no fault of the input."""


def outside(tree: ast.AST, functions: tuple[str, ...]) -> set[str]:
    """The identifiers that stand anywhere but in a call of these functions."""
    if isinstance(tree, ast.Name):
        return {tree.id}
    children = () if called(tree) in functions else ast.iter_child_nodes(tree)
    return {name for child in children for name in outside(child, functions)}


def check_weights(parsed: Parsed, variables: Variables) -> None:
    for factor, tree in parsed.code.items():
        if {*map(parsed.names.get, outside(tree, OF_THE_PAST))} & {*variables.weight_names}:
            raise parsed.refusal(
                f"In {factor}, the weights would explain themselves. Only earlier ones can be a "
                "term, as in lag(weight), lag(diff(weight)), lag(reverse(weight)) or first(weight)."
            )


class PanelTerms(NodeTerms):
    """Replaces those calls too. `evaluate` gives the columns of what stands inside one."""

    def __init__(
        self, parsed: Parsed, variables: Variables, weights: Listed, evaluate: Evaluate
    ) -> None:
        super().__init__(parsed, variables, weights)
        self._evaluate = evaluate

    def visit_Call(self, node: ast.Call) -> Any:
        if (function := called(node)) not in PANEL_FUNCTIONS:
            inner = {*map(called, ast.walk(node))}.intersection(PANEL_FUNCTIONS)
            if inner and function in (*PAIR_FUNCTIONS, *END_FUNCTIONS):
                raise self.refusal(
                    f"Write {(outer := inner.pop())}() outside: {outer}({function}(a))."
                )
            return super().visit_Call(node)
        spelt, computed = self.parsed.spelt(node), self.variables.computed
        if spelt not in computed:
            computed[spelt] = self._columns_of(function, node, spelt)
        for values in computed[spelt].values():
            if len(places := np.concatenate([np.zeros(0, int), *gap_places(values, self.weights)])):
                raise (Unrecalled if function in LOOKING_BACK else Incomplete)(
                    f"{spelt} is unknown for {len(places):,} observed pair(s), first "
                    f"{self.variables.merger.locate(places[0])}.",
                    places,
                )
        identifier = f"_panel_term{len(self.parsed.spelling)}_"
        self.parsed.spelling[identifier] = spelt
        self.found[identifier] = self.adjusted(spelt, computed[spelt])
        return ast.Name(identifier)

    def _columns_of(self, function: str, node: ast.Call, spelt: str) -> Columns:
        variables, kind, slices = self.variables, self.weights.kind, self.variables.slices
        self._require_axis(function)
        argument, fade = self._arguments(function, node)
        for name in self.parsed.named_in(argument).values():
            variables.require_for_zeros(name, variables.weights)
        part, found = self.parsed.of_part(argument), {}
        for name, values in self._evaluate(part, variables, Listed.unknown(kind)).items():
            suffix = name.removeprefix(part.terms[0][0])
            if function == "reverse":
                found[suffix] = values.at(kind.reverse(kind.pairs()))
                continue
            x = values.at(kind.pairs())
            if function == "pair_mean" and variables.weights is not None:
                is_unseen = np.isnan(variables.weights.at(kind.pairs())).reshape(kind.slices, -1)
                x = np.where((is_unseen & ~is_unseen.all(axis=0)).ravel(), np.nan, x)
            start = variables.memory.get(spelt + suffix)
            sort = "lag" if function in LAGGED else function
            recall = Recall.of(sort, x.reshape(*slices.shape, -1), start, fade)
            variables.recalls[spelt + suffix] = recall
            found[suffix] = x - recall.recalled() if function == "diff" else recall.recalled()
        return {suffix: Listed(kind, None, values) for suffix, values in found.items()}

    def _require_axis(self, function: str) -> None:
        slices = self.variables.slices
        if function == "reverse" and not self.weights.kind.has_reverse:
            raise self.refusal("Only a directed tie has a reverse. Drop it, or add --directed.")
        if function in LOOKING_BACK and not slices.has("time"):
            raise self.refusal(
                f"{function}() needs times. Give --time, or add the earlier value as a column."
            )
        if function == "pair_mean" and not slices.axes:
            raise self.refusal("pair_mean() is a mean over slices. Give --time or --layer.")

    def _arguments(self, function: str, node: ast.Call) -> tuple[ast.expr, float]:
        match function, node.args, node.keywords:
            case _, [argument], []:
                return argument, 0.0
            case "lag", [argument], [
                ast.keyword("fade", ast.Constant(int() | float() as fade))
            ] if 0 <= fade <= 1:
                return argument, float(fade)
            case "lag", [argument, ast.Constant(int() as steps)], [] if 1 <= steps <= _MOST_LAGS:
                for _ in range(steps - 1):
                    argument = ast.Call(ast.Name("lag"), [argument], [])
                return argument, 0.0
        more = ", lag(x, 2) for two times back, or lag(x, fade=0.8) with a number from 0 to 1"
        raise self.refusal(f"Write {function}(x){more * (function == 'lag')}.")
