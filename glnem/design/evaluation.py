"""The columns of terms whose factors are code, from formulaic."""

import ast
import re
from collections.abc import Iterator, Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import FactorValues, ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor, Term
from formulaic.transforms import basis_spline, stateful_transform

from glnem.design import state
from glnem.design.syntax import MOST_COLUMNS

ORDINAL_CONTRASTS = re.compile(r"\b(contr\.(poly|helmert|diff)|Poly|Helmert|Diff)\b")
_BEFORE_EXTRAPOLATION = 6
"""The arguments of `bs` between its values and that option."""

Coding = list[tuple[str, bool]]
"""Factors that are multiplied, each with whether it leaves out its first level."""


class TooManyColumns(Exception):
    pass


class Evaluated(NamedTuple):
    matrix: pd.DataFrame
    codings: list[Coding]


def evaluate(
    terms: list[list[str]],
    data: pd.DataFrame,
    context: Mapping[str, Any],
    has_intercept: bool,
    fitted: tuple[state.State, Mapping[str, str]],
) -> Evaluated:
    """The intercept is no column, and only decides which levels are left out.

    `fitted` is the state to use and to add to, and the user's spelling of each identifier.
    """
    original = {_with_sums(code): code for codes in terms for code in codes}
    run = {code: own for own, code in original.items()}
    listed = [["1"]] * has_intercept + [[run[code] for code in codes] for codes in terms]
    spec = ModelSpec(SimpleFormula([Term(map(_factor, own)) for own in listed]), na_action="ignore")
    parts = dict(original)
    for pair in original.items():
        parts |= zip(*(state.calls(code, "_as_number") for code in pair), strict=True)
    names = {code: respell(own, fitted[1]) for code, own in parts.items()}
    state.restore(spec, fitted[0], names)
    data = data.reset_index(drop=True)
    for name in data.select_dtypes("category"):
        values = data[name].cat.remove_unused_categories()
        is_ranked = any(name in code and ORDINAL_CONTRASTS.search(code) for code in run)
        data[name] = values if is_ranked else in_order(values)
    known = {"log1p": np.log1p, "sqrt": np.sqrt, "abs": np.abs, "_as_number": _as_number}
    known["bs"] = _spline
    with np.errstate(all="ignore"):
        matrix = _Limited(data, context=known | dict(context)).get_model_matrix(spec)
    fitted[0].update(state.taken(matrix.model_spec, names))
    codings = [
        [(original[own.factor.expr], own.reduced) for own in scoped.factors]
        for row in matrix.model_spec.structure[has_intercept:]
        for scoped in row.scoped_terms
    ]
    frame = pd.DataFrame(matrix).astype(float).iloc[:, int(has_intercept) :]
    return Evaluated(frame.rename(columns=lambda name: respell(str(name), original)), codings)


@stateful_transform
def _spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """Beyond its fitted range a spline goes on as it ends, as it does in R."""
    if _state and len(arguments) < _BEFORE_EXTRAPOLATION + 1:
        options.setdefault("extrapolation", "extend")
    return basis_spline(x, *arguments, _state=_state, **options)


def parts_of(
    data: pd.DataFrame, context: Mapping[str, Any]
) -> Iterator[tuple[np.ndarray, pd.DataFrame, dict[str, Any]]]:
    """Each half of the rows, with its data and its context."""

    def part(values: Any, rows: np.ndarray) -> Any:
        if isinstance(values, FactorValues):
            codings = (values.__formulaic_metadata__.encoder(None, own) for own in (True, False))
            return category(*(part({**own}, rows) for own in codings))
        is_named = isinstance(values, Mapping)
        return {k: part(own, rows) for k, own in values.items()} if is_named else values[rows]

    for rows in filter(len, np.array_split(np.arange(len(data)), 2)):
        yield rows, data.iloc[rows], part(context, rows)


def in_order(values: pd.Series) -> pd.Series:
    """Ordered categories keep their order, and others go by the alphabet."""
    return (
        values
        if values.cat.ordered
        else values.cat.reorder_categories(sorted(values.cat.categories))
    )


def category(reduced: dict[str, np.ndarray], full: dict[str, np.ndarray]) -> Any:
    """Indicators that formulaic codes as it would a category of its own."""

    def encoder(_: Any, reduced_rank: bool, **__: Any) -> Any:
        return FactorValues(reduced if reduced_rank else full, format="{name}[{field}]")

    return FactorValues(full, kind="categorical", spans_intercept=True, encoder=encoder)


def respell(text: str, spelling: Mapping[str, str]) -> str:
    changed = sorted((own for own in spelling if spelling[own] != own and own in text), key=len)
    pattern = "|".join(map(re.escape, reversed(changed)))
    return re.sub(pattern, lambda match: spelling[match[0]], text) if pattern else text


def _factor(code: str) -> Factor:
    return Factor(code, eval_method="literal" if re.fullmatch(r"[\d.]+", code) else "python")


def _with_sums(code: str) -> str:
    """NumPy takes the sum of two conditions for their logical or."""
    tree = ast.parse(code, mode="eval")
    for node in [*ast.walk(tree)]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            node.left = (
                ast.Call(ast.Name("_as_number"), [node.left], [])
                if _may_be_truth(node.left)
                else node.left
            )
    return ast.unparse(tree)


def _may_be_truth(tree: ast.expr) -> bool:
    is_sum = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub)
    return not (is_sum or isinstance(tree, ast.Name | ast.Constant))


def _as_number(values: Any) -> Any:
    return (
        values.astype(float)
        if pd.api.types.is_bool_dtype(getattr(values, "dtype", float))
        else values
    )


class _Limited(PandasMaterializer):
    """Counts the columns before it makes them."""

    _count = 0

    @PandasMaterializer.override(force=True)
    def _encode_evaled_factor(self, factor: Any, *arguments: Any, **options: Any) -> Any:
        values = getattr(factor.values, "__wrapped__", factor.values)
        is_category = factor.metadata.kind is Factor.Kind.CATEGORICAL and np.ndim(values) == 1
        if is_category and pd.Series(values).nunique() > MOST_COLUMNS + 1:
            raise TooManyColumns
        return super()._encode_evaled_factor(factor, *arguments, **options)

    @PandasMaterializer.override(force=True)
    def _get_columns_for_term(self, factors: Any, *arguments: Any, **options: Any) -> Any:
        self._count += prod(map(len, factors))
        if self._count > MOST_COLUMNS:
            raise TooManyColumns
        return super()._get_columns_for_term(factors, *arguments, **options)
