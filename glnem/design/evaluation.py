"""The columns of terms. Formulaic codes their factors, of which it is given only the values."""

import ast
import re
from collections.abc import Callable, Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import FactorValues, ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor, Term

from glnem.design import state
from glnem.design.calculation import Calculation, TooManyColumns
from glnem.design.syntax import MOST_COLUMNS

ORDINAL_CONTRASTS = re.compile(r"\b(contr\.(poly|helmert|diff)|Poly|Helmert|Diff)\b")

Coding = list[tuple[str, bool]]
"""Factors that are multiplied, each with whether it leaves out its first level."""


class Evaluated(NamedTuple):
    matrix: pd.DataFrame
    codings: list[Coding]


@np.errstate(all="ignore")
def evaluate(
    terms: list[list[str]],
    data: pd.DataFrame,
    context: Mapping[str, Any],
    has_intercept: bool,
    calculation_on: Callable[[Mapping[str, Any]], Calculation],
) -> Evaluated:
    """The intercept is no column, and only decides which levels are left out."""
    trees = {code: ast.parse(code, mode="eval").body for codes in terms for code in codes}
    data = data.reset_index(drop=True)
    for name in data.select_dtypes("category"):
        values = data[name].cat.remove_unused_categories()
        is_ranked = any(name in code and ORDINAL_CONTRASTS.search(code) for code in trees)
        data[name] = values if is_ranked else in_order(values)
    calculation = calculation_on({**data, **context})
    factors = {code: calculation.value(tree) for code, tree in trees.items()}
    listed = [["1"]] * has_intercept + terms
    spec = ModelSpec(
        SimpleFormula([Term(map(_factor, item)) for item in listed]), na_action="ignore"
    )
    fitted, spelt = calculation.fitted, {code: calculation.spelt(x) for code, x in trees.items()}
    for code, name in spelt.items():
        if "categories" in fitted.get(name, ()):
            spec.encoder_state[code] = Factor.Kind.CATEGORICAL, dict(fitted[name])
    matrix = _Limited(data, context=factors).get_model_matrix(spec)
    for code, (_, encoding) in matrix.model_spec.encoder_state.items():
        if "categories" in encoding:
            fitted[spelt[code]] = {"categories": state.plain(encoding["categories"])}
    codings = [
        [(factor.factor.expr, factor.reduced) for factor in scoped.factors]
        for row in matrix.model_spec.structure[has_intercept:]
        for scoped in row.scoped_terms
    ]
    return Evaluated(pd.DataFrame(matrix).astype(float).iloc[:, int(has_intercept) :], codings)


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
    changed = sorted(
        (spelt for spelt in spelling if spelling[spelt] != spelt and spelt in text), key=len
    )
    pattern = "|".join(map(re.escape, reversed(changed)))
    return re.sub(pattern, lambda match: spelling[match[0]], text) if pattern else text


def _factor(code: str) -> Factor:
    return Factor(code, eval_method="literal" if re.fullmatch(r"[\d.]+", code) else "lookup")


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
