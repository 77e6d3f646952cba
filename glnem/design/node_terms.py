"""Terms such as `sum(log(gdp))`, which are kept as node attributes and computed on demand."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from glnem.design.evaluation import category
from glnem.design.parsing import Parsed
from glnem.design.variables import Variables
from glnem.errors import InputError
from glnem.network.kinds import Pairs
from glnem.network.values import AtEnd, Constant, Derived, Listed, Values

Columns = dict[str, Values]
"""By what each adds to its term's name: nothing, or the likes of `[T.sea]`."""

_MOST_COLUMNS = 100
PAIR_FUNCTIONS: dict[str, Callable[[Values, Values], Values]] = {
    "sum": lambda a, b: Derived("add", (a, b)),
    "absdiff": lambda a, b: Derived("abs", (Derived("subtract", (a, b)),)),
    "product": lambda a, b: Derived("multiply", (a, b)),
    "same": lambda a, b: Derived("equal", (a, b)),
}
END_FUNCTIONS = {"sender": 0, "receiver": 1}
_ADD_UP = ("sum", *END_FUNCTIONS)
"""Their terms of all the levels of a category add up to a constant."""
WRAP = (
    "A node attribute has a value at each end of a pair: wrap it in sum(), absdiff(), product() "
    "or same(), or with --directed or --bipartite in sender() or receiver(). Those take node "
    "attributes only."
)
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
_UNARY_FUNCTIONS = {"abs", "sqrt", "exp", "log", "log1p", "log2", "log10"}


def called(node: ast.AST) -> str:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


class NodeTerms(ast.NodeTransformer):
    """Replaces each call such as `sum(a)` by an identifier, whose values are in `found`."""

    def __init__(self, parsed: Parsed, variables: Variables, weights: Listed) -> None:
        self.parsed, self.variables, self.weights = parsed, variables, weights
        self.found: dict[str, Columns] = {}
        self.full: dict[str, Columns] = {}
        """For a category among those: with its first level too."""
        self.unwrapped: dict[str, str] = {}
        """Node attributes that stand outside such a call, by identifier."""
        self._scope = ""

    def at_both_ends(self, name: str, pairs: Pairs) -> np.ndarray:
        """(dyad, 2)"""
        sides = (self.variables.by_node(name, end, self.weights).to_numpy() for end in (0, 1))
        return np.column_stack(
            [self._at_end(end, side).at(pairs) for end, side in enumerate(sides)]
        )

    def _at_end(self, end: int, values: np.ndarray) -> AtEnd:
        slices = self.weights.kind.slices
        return AtEnd(end, values if slices == 1 else values.reshape(slices, -1))

    def visit_Name(self, node: ast.Name) -> ast.Name:
        name = self.parsed.names.get(node.id, "")
        if name in self.variables.nodal and not self.variables.is_of_networks(name):
            self.unwrapped[node.id] = name
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        function = called(node)
        if function not in PAIR_FUNCTIONS and function not in END_FUNCTIONS:
            return self.generic_visit(node)
        named = set(self.parsed.named_in(node).values())
        if len(node.args) != 1 or node.keywords or not named or named - {*self.variables.nodal}:
            raise self.refusal(WRAP)
        identifier = f"_node_term{len(self.found)}_"
        self.parsed.spelling[identifier] = self._scope = self.parsed.spelt(node)
        reduced = self._columns(function, node.args[0], True)
        self.found[identifier] = self.adjusted(self._scope, reduced)
        if function in _ADD_UP and "" not in reduced:
            full = self._columns(function, node.args[0], False)
            self.full |= {identifier: full} if len(full) > len(reduced) else {}
        return ast.Name(identifier)

    def adjusted(self, spelt: str, columns: Columns) -> Columns:
        if (adjust := self.variables.adjustments.get(spelt)) is None:
            return columns
        if "" not in columns:
            raise InputError(f"{spelt} makes several terms. Change the variable inside it.")
        return {"": adjust(columns[""])}

    def context(self, pairs: Pairs) -> dict[str, Any]:
        """What each identifier stands for in code."""

        def at(columns: Columns) -> dict[str, np.ndarray]:
            return {suffix[1:-1]: x.at(pairs) for suffix, x in columns.items()}

        plain = {
            name: term[""].at(pairs) if "" in term else at(term)
            for name, term in self.found.items()
        }
        return plain | {
            name: category(at(self.found[name]), at(term)) for name, term in self.full.items()
        }

    def on_demand(self, tree: ast.expr, is_reduced: bool = True) -> Columns | None:
        """The values of a visited factor, if they are plain arithmetic on node attributes."""
        if isinstance(tree, ast.Name):
            return (self.found if is_reduced else self.found | self.full).get(tree.id)
        values = self._arithmetic(tree) if not isinstance(tree, ast.Constant) else None
        return None if values is None else {"": values}

    def _arithmetic(self, tree: ast.expr) -> Values | None:
        operation: str | None
        match tree:
            case ast.Name(identifier):
                return self.found.get(identifier, {}).get("")
            case ast.Constant(int() | float() as value):
                return Constant(float(value))
            case ast.Call(ast.Name("I"), [argument], []):
                return self._arithmetic(argument)
            case ast.Call(ast.Name(function), [argument], []) if function in _UNARY_FUNCTIONS:
                operation, operands = function, [argument]
            case ast.UnaryOp(operator, operand):
                operation, operands = _OPERATORS.get(type(operator)), [operand]
            case ast.BinOp(left, symbol, right) | ast.Compare(left, [symbol], [right]):
                operation, operands = _OPERATORS.get(type(symbol)), [left, right]
            case _:
                return None
        parts = [part for part in map(self._arithmetic, operands) if part is not None]
        return (
            Derived(operation, tuple(parts)) if operation and len(parts) == len(operands) else None
        )

    def _columns(self, function: str, argument: ast.expr, is_reduced: bool) -> Columns:
        kind = self.weights.kind
        if function in END_FUNCTIONS:
            if kind.symmetric:
                raise self.refusal(
                    f"An undirected tie has no {function}: use sum(), or add --directed or "
                    "--bipartite."
                )
            end = END_FUNCTIONS[function]
            columns = self._by_node(argument, self._frame(argument, end), is_reduced)
            return {suffix: self._at_end(end, values) for suffix, values in columns.items()}
        # Both sides at once, so that they share their levels and their scale.
        frames = [self._frame(argument, end) for end in (0, 1)]
        is_one_set = kind.shares_nodes and len(self.variables.filled_nodes) < 2
        frame = frames[0] if is_one_set else pd.concat(frames, ignore_index=True)
        columns = (
            self._groups(argument, frame)
            if function == "same"
            else self._by_node(argument, frame, is_reduced)
        )
        n, m = (kind.slices * size for size in kind.shape)
        return {
            suffix: PAIR_FUNCTIONS[function](
                self._at_end(0, values[:n]), self._at_end(1, values[-m:])
            )
            for suffix, values in columns.items()
        }

    def _frame(self, argument: ast.expr, end: int) -> pd.DataFrame:
        named = self.parsed.named_in(argument).items()
        return pd.DataFrame({k: self.variables.by_node(v, end, self.weights) for k, v in named})

    def _by_node(
        self, argument: ast.expr, frame: pd.DataFrame, is_reduced: bool = True
    ) -> dict[str, np.ndarray]:
        code, known = ast.unparse(argument), frame.notna().all(axis=1).to_numpy()
        matrix = self.parsed.evaluate([[code]], frame[known], {}, is_reduced, self._scope).matrix
        if is_reduced and not 0 < matrix.shape[1] <= _MOST_COLUMNS:
            raise self.refusal(
                f"A node attribute has {matrix.shape[1] + 1:,} level(s), and needs 2 to "
                f"{_MOST_COLUMNS + 1}. For a level of each node's own, use --node-effects."
            )
        matrix = matrix.set_axis(np.flatnonzero(known)).reindex(range(len(frame)))
        return {str(name).removeprefix(code): x.to_numpy() for name, x in matrix.items()}

    def _groups(self, argument: ast.expr, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        """One number for each distinct value."""
        if not isinstance(argument, ast.Name):
            frame = pd.DataFrame(self._by_node(argument, frame))
        return {"": frame.groupby(list(frame), sort=False).ngroup().to_numpy(float)}

    def refusal(self, reason: str) -> InputError:
        return self.parsed.refusal(reason)
