"""From a formula, or from the columns as they are, to named covariates."""

import ast
from copy import deepcopy
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd

from glnem.design.evaluation import Coding, Evaluated, in_order, respell
from glnem.design.node_terms import WRAP, Columns, NodeTerms
from glnem.design.panel_terms import PanelTerms
from glnem.design.parsing import Parsed
from glnem.design.state import State
from glnem.design.variables import Variables
from glnem.errors import InputError
from glnem.network.network import INTERCEPT
from glnem.network.values import Derived, Listed, Values, gaps

_MOST_LEVELS = 30


class NotFinite(InputError):
    pass


def plain_terms(
    variables: Variables, names: list[str], weights: Listed, state: State
) -> dict[str, Values]:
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
        found = [*in_order(values.cat.remove_unused_categories()).cat.categories]
        levels = state.setdefault(name, {"categories": found})["categories"]
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise InputError(
                f"The column {name!r} holds text with {len(levels):,} different value(s), so it is "
                "no usable covariate. Delete it, or list the terms with --formula (1 for none)."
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
    node_terms = PanelTerms(parsed, variables, weights, formula_terms)
    code = {factor: node_terms.visit(deepcopy(tree)) for factor, tree in parsed.code.items()}
    factor_of = {ast.unparse(tree): factor for factor, tree in code.items()}
    alone = [_matrix_alone(parsed, variables, weights, factors) for factors in parsed.terms]
    others = [
        factors for factors, is_alone in zip(parsed.terms, alone, strict=True) if not is_alone
    ]
    if all(node_terms.on_demand(code[factor]) for factors in others for factor in factors):
        listed, codings = None, _codings(parsed, code, node_terms)
    else:
        listed, codings = _over_dyads(parsed, code, node_terms)
    terms: dict[str, Values] = {}
    for coding in codings:
        factors = {factor_of[text]: is_reduced for text, is_reduced in coding}
        terms |= _matrix_alone(parsed, variables, weights, [*factors]) or _interaction(
            {
                factor: node_terms.on_demand(code[factor], is_reduced) or {}
                for factor, is_reduced in factors.items()
            }
        )
    if listed is not None:
        terms = {name: terms.get(name, values) for name, values in listed.items()}
    for name, values in terms.items():
        count, first = gaps(values, weights)
        if count:
            raise NotFinite(
                f"{name} is not a finite number for {count:,} observed pair(s), first "
                f"{variables.merger.locate(first)}. For the logarithm of values that can be 0, "
                "use log1p()."
            )
    return terms


def zeros_of(parsed: Parsed, variables: Variables, weights: Listed) -> np.ndarray:
    """The places at which a formula of one term is 0, though a part of it may be infinite."""
    node_terms = PanelTerms(parsed, variables, weights, formula_terms)
    code = {factor: node_terms.visit(deepcopy(tree)) for factor, tree in parsed.code.items()}
    values = next(iter(_over_dyads(parsed, code, node_terms)[0].values()))
    return values.where(values.values == 0)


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


def _as_code(parsed: Parsed, code: dict[str, ast.expr]) -> list[list[str]]:
    return [[ast.unparse(code[factor]) for factor in factors] for factors in parsed.terms]


def _codings(parsed: Parsed, code: dict[str, ast.expr], node_terms: NodeTerms) -> list[Coding]:
    """One dyad shows them, where no term needs to be stored."""
    matrices = {k: [0.0] for k, name in parsed.names.items() if name in node_terms.variables.dyadic}
    context = node_terms.context(node_terms.weights.kind.pairs(np.zeros(1, int)))
    return parsed.evaluate(_as_code(parsed, code), pd.DataFrame(matrices, [0]), context).codings


def _over_dyads(
    parsed: Parsed, code: dict[str, ast.expr], node_terms: NodeTerms
) -> tuple[dict[str, Listed], list[Coding]]:
    variables, weights = node_terms.variables, node_terms.weights
    named = {k: name for tree in code.values() for k, name in parsed.named_in(tree).items()}
    dyadic = {k: name for k, name in named.items() if k not in node_terms.unwrapped}
    merger, places = variables.merger, variables.domain(dyadic.values())
    # Variables may differ between a dyad's rows, so long as the terms do not.
    if is_by_row := not all(map(variables.is_of_pair, dyadic.values())):
        places = merger.places[merger.dyad_of]
        columns = {k: variables.by_row(name, weights) for k, name in dyadic.items()}
    else:
        columns = {k: variables.by_dyad(name, places, weights) for k, name in dyadic.items()}
    data = pd.DataFrame(columns, index=range(len(places)))
    pairs = weights.kind.pairs(places)
    ends = {k: node_terms.at_both_ends(name, pairs) for k, name in node_terms.unwrapped.items()}
    complete = np.all([pd.notna(frame).all(axis=1) for frame in (data, *ends.values())], axis=0)
    for x in (x for term in node_terms.found.values() for x in term.values()):
        complete &= ~np.isnan(x.at(pairs))
    context = node_terms.context(tuple(nodes[complete] for nodes in pairs))
    terms = _as_code(parsed, code)

    def evaluate(order: int) -> Evaluated:
        unwrapped = {identifier: both[complete, ::order] for identifier, both in ends.items()}
        try:
            return parsed.evaluate(terms, data[complete], context | unwrapped)
        except InputError as error:
            raise InputError(f"{error} {WRAP}") if ends else error from None

    matrix, codings = evaluate(1)
    # Code of the user's own may combine the two ends, if it treats them alike.
    if ends and not np.allclose(matrix, evaluate(-1).matrix, equal_nan=True):
        raise node_terms.refusal(WRAP)
    spelling = {ast.unparse(tree): factor for factor, tree in code.items()}
    found = dict[str, Listed]()
    for name, x in matrix.items():
        name, x = respell(str(name), spelling), x.where(np.isfinite(x))
        if is_by_row:
            x = x.set_axis(np.flatnonzero(complete)).reindex(range(len(places)))
            x = merger.spread(x, name)
        known = merger.places if is_by_row else places[complete]
        found[name] = Listed(weights.kind, known, x.to_numpy())
    return found, codings
