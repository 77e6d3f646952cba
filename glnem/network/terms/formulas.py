"""From a formula, or from the columns as they are, to named covariates."""

import ast
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption
from glnem.network.network import INTERCEPT
from glnem.network.terms.node_terms import WRAP, Columns, NodeTerms
from glnem.network.terms.parsing import Parsed, respell
from glnem.network.terms.variables import Variables
from glnem.network.values import Derived, Listed, Values, gaps

_MOST_LEVELS = 30


def plain_terms(variables: Variables, names: list[str], weights: Listed) -> dict[str, Values]:
    """Each variable as it is. Headers never pass through the formula parser, which runs code."""
    terms: dict[str, Values] = {}
    for name in names:
        if name in variables.matrices:
            terms[name] = variables.matrix(name, weights)
            continue
        places = variables.domain([name])
        values = variables.by_dyad(name, places, weights)
        if values.dtype != "category":
            terms[name] = Listed(weights.kind, places, values.to_numpy(float))
            continue
        levels = values.cat.remove_unused_categories().cat.categories
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise NeedsOption(
                f"The column {name!r} holds text with {len(levels):,} different value(s), so it is "
                "no usable covariate. Delete it, or list the terms with --formula (1 for none).",
                formula="1",
            )
        for level in levels[1:]:
            indicator = np.where(values.isna(), np.nan, values == level)
            terms[f"{name}[T.{level}]"] = Listed(weights.kind, places, indicator)
    return terms


def formula_terms(parsed: Parsed, variables: Variables, weights: Listed) -> dict[str, Values]:
    """NaN where an unobserved dyad lacks a variable."""
    if not parsed.has_intercept:
        raise InputError(
            f"Every model has an {INTERCEPT}. Remove the '- 1' or '0 +' from the formula."
        )
    node_terms = NodeTerms(parsed, variables, weights)
    code = {factor: node_terms.visit(tree) for factor, tree in parsed.code.items()}
    on_demand = {factor: node_terms.on_demand(tree) for factor, tree in code.items()}
    derived = [
        _matrix_alone(parsed, variables, weights, factors)
        or _interaction({factor: on_demand[factor] or {} for factor in factors})
        for factors in parsed.terms
    ]
    terms = {name: values for columns in derived for name, values in columns.items()}
    if not all(derived):
        listed = _over_dyads(parsed, code, node_terms)
        terms = {name: terms.get(name, values) for name, values in listed.items()}
    for name, values in terms.items():
        count, first = gaps(values, weights)
        if count:
            raise InputError(
                f"{name} is not a finite number for {count:,} observed pair(s), first "
                f"{variables.merger.locate(first)}. For the logarithm of values that can be 0, "
                "use log1p()."
            )
    return terms


def _matrix_alone(
    parsed: Parsed, variables: Variables, weights: Listed, factors: list[str]
) -> dict[str, Values]:
    """A matrix that is a term as it stands stays as sparse as it is."""
    name = parsed.names.get(ast.unparse(parsed.code[factors[0]]), "")
    is_alone = len(factors) == 1 and name in variables.matrices
    return {factors[0]: variables.matrix(name, weights)} if is_alone else {}


def _interaction(factors: dict[str, Columns]) -> dict[str, Values]:
    """Named and ordered as formulaic does. Empty if a factor is."""
    named = [[(text + suffix, x) for suffix, x in parts.items()] for text, parts in factors.items()]
    return {
        ":".join(name for name, _ in reversed(choice)): reduce(
            lambda a, b: Derived("multiply", (a, b)), (x for _, x in choice)
        )
        for choice in product(*reversed(named))
    }


def _over_dyads(
    parsed: Parsed, code: dict[str, ast.expr], node_terms: NodeTerms
) -> dict[str, Values]:
    variables, weights = node_terms.variables, node_terms.weights
    dyadic = {k: name for k, name in parsed.names.items() if name in variables.dyadic}
    merger, places = variables.merger, variables.domain(dyadic.values())
    # Variables may differ between a dyad's rows, so long as the terms do not.
    if is_by_row := not all(map(variables.is_of_pair, dyadic.values())):
        places = places[merger.dyad_of]
        columns = {k: variables.by_row(name, weights) for k, name in dyadic.items()}
    else:
        columns = {k: variables.by_dyad(name, places, weights) for k, name in dyadic.items()}
    data = pd.DataFrame(columns, index=range(len(places)))
    pairs = weights.kind.pairs(places)
    nodal = {
        identifier: pd.DataFrame({suffix[1:-1]: x.at(pairs) for suffix, x in columns.items()})
        for identifier, columns in node_terms.found.items()
    }
    ends = {k: node_terms.at_both_ends(name, pairs) for k, name in node_terms.unwrapped.items()}
    frames = (data, *nodal.values(), *ends.values())
    complete = np.all([pd.notna(frame).all(axis=1) for frame in frames], axis=0)
    context = {
        identifier: (
            frame[""].to_numpy()[complete]
            if "" in frame
            else {key: x.to_numpy()[complete] for key, x in frame.items()}
        )
        for identifier, frame in nodal.items()
    }
    texts = {factor: ast.unparse(tree) for factor, tree in code.items()}
    terms = [[texts[factor] for factor in factors] for factors in parsed.terms]

    def evaluate(order: int) -> pd.DataFrame:
        unwrapped = {identifier: both[complete, ::order] for identifier, both in ends.items()}
        try:
            return parsed.evaluate(terms, data[complete], context | unwrapped)
        except InputError as error:
            raise InputError(f"{error} {WRAP}") if ends else error from None

    matrix = evaluate(1)
    # Code of the user's own may combine the two ends, if it treats them alike.
    if ends and not np.allclose(matrix, evaluate(-1), equal_nan=True):
        raise node_terms.refusal(WRAP)
    spelling, found = {text: factor for factor, text in texts.items()}, dict[str, Values]()
    for name, x in matrix.items():
        name, x = respell(str(name), spelling), x.where(np.isfinite(x))
        if is_by_row:
            x = x.set_axis(np.flatnonzero(complete)).reindex(range(len(places)))
            x = merger.spread(x, name)
        known = merger.places if is_by_row else places[complete]
        found[name] = Listed(weights.kind, known, x.to_numpy())
    return found
