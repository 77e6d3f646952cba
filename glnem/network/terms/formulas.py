"""Formulas: from dyadic variables and node attributes to named covariates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.network import INTERCEPT
from glnem.network.readers.cells.tables import Table, find
from glnem.network.readers.merging import Pairing

_MOST_LEVELS = 30
_WRAP = (
    "A node attribute has a value at each end of a pair: wrap it in sum(), absdiff(), product() "
    "or same(). Those four take node attributes only."
)


def _of_both_ends(combine: Callable[[Any, Any], Any]) -> Callable[[Any], np.ndarray]:
    def term(ends: Any) -> np.ndarray:
        if np.ndim(ends) != 2:
            raise InputError(_WRAP)
        return np.asarray(combine(ends[:, 0], ends[:, 1]), dtype=float)

    return term


FUNCTIONS: dict[str, Any] = {
    "sum": _of_both_ends(np.add),
    "absdiff": _of_both_ends(lambda a, b: np.abs(a - b)),
    "product": _of_both_ends(np.multiply),
    "same": _of_both_ends(np.equal),
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "abs": np.abs,
}


@dataclass
class Variables:
    """What a formula can name. Nothing is computed, or checked, until it is named."""

    pairing: Pairing
    columns: Table | None
    matrices: Mapping[str, np.ndarray]
    attributes: Table | None
    observed: np.ndarray | None = None

    @property
    def dyadic(self) -> list[str]:
        return [*(() if self.columns is None else self.columns.frame), *self.matrices]

    @property
    def nodal(self) -> list[str]:
        return [] if self.attributes is None else list(self.attributes.frame)

    def named_in(self, expression: str | None) -> dict[str, str]:
        """Each variable as the expression spells it, and as the data do."""
        found = {}
        for name in sorted(_parse(expression).required_variables) if expression else []:
            if actual := find(name, dict.fromkeys(self.dyadic + self.nodal)):
                found[str(name)] = actual
            elif name not in FUNCTIONS and "value" in name.roles:
                raise InputError(
                    f"The formula names {str(name)!r}, but the variables are "
                    f"{quoted(self.dyadic + self.nodal, 20) or 'none'}. Check the spelling, put a "
                    "name with spaces in `backticks`, or give node attributes with --nodes."
                )
        return found

    def by_dyad(self, name: str) -> pd.Series:
        if name in self.matrices:
            values = pd.Series(self.matrices[name][self.pairing.dyads])
        else:
            assert self.columns is not None
            values = self.pairing.spread(self.columns.column(name))
        lacking = values.isna().to_numpy() & self.observed
        if lacking.any():
            first = int(lacking.argmax())
            unlisted = name not in self.matrices and not self.pairing.listed[first]
            raise InputError(
                f"The covariate {name!r} is missing for {lacking.sum():,} observed pair(s), first "
                f"{self.pairing.locate(first)}. It is never taken as zero. "
                + (
                    "With --absent zero, give it for every pair as a matrix (--covariate), or "
                    "leave it out with --formula."
                    if unlisted
                    else "Fill it in, leave it out with --formula, or empty the weight to mark "
                    "the pair as unobserved."
                )
            )
        return values

    def at_both_ends(self, name: str) -> np.ndarray:
        assert self.attributes is not None
        nodes, ends = self.pairing.listing.nodes, np.column_stack(self.pairing.dyads)
        values = self.attributes.column(name).reindex(nodes)
        needed = np.unique(ends[self.observed])
        if (lacking := needed[values.isna().to_numpy()[needed]]).size:
            raise InputError(
                f"{self.attributes.name} has no {name!r} for {quoted(nodes[i] for i in lacking)}. "
                "It is never taken as zero: fill it in, spell the names as in the network, or "
                "leave the attribute out of the formula."
            )
        return values.to_numpy()[ends]


def plain_terms(variables: Variables, names: list[str]) -> dict[str, np.ndarray]:
    """Each variable as it is. Headers never pass through the formula parser, which runs code."""
    terms = {}
    for name in names:
        values = variables.by_dyad(name)
        if values.dtype != "category":
            terms[name] = values.to_numpy(float)
            continue
        levels = values.cat.remove_unused_categories().cat.categories
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise InputError(
                f"The column {name!r} holds text with {len(levels):,} different value(s), so it is "
                "no usable covariate. Delete it, or list the terms with --formula (1 for none)."
            )
        for level in levels[1:]:
            terms[f"{name}[T.{level}]"] = np.where(values.isna(), np.nan, values == level)
    return terms


def formula_terms(variables: Variables, formula: str) -> dict[str, np.ndarray]:
    """One value a dyad for each term; NaN where an unobserved dyad lacks a variable."""
    names = variables.named_in(formula)
    if both := set(names.values()) & set(variables.dyadic) & set(variables.nodal):
        raise InputError(f"{quoted(both)} is a covariate and a node attribute. Rename one.")
    dyadic = {k: variables.by_dyad(v) for k, v in names.items() if v in variables.dyadic}
    nodal = {k: variables.at_both_ends(v) for k, v in names.items() if v in variables.nodal}
    data = pd.DataFrame(dyadic, index=range(len(variables.pairing.listed)))
    complete = data.notna().all(axis=1).to_numpy(copy=True)
    for ends in nodal.values():
        complete &= pd.notna(ends).all(axis=1)
    data = data[complete].reset_index(drop=True)
    for name in data.select_dtypes("category"):
        data[name] = data[name].cat.remove_unused_categories()
    matrix = _evaluate(formula, data, {k: ends[complete] for k, ends in nodal.items()})
    if nodal:
        swapped = _evaluate(formula, data, {k: ends[complete, ::-1] for k, ends in nodal.items()})
        if not np.allclose(matrix, swapped, equal_nan=True):
            raise InputError(f"Cannot use the formula {formula!r}. {_WRAP}")
    if INTERCEPT not in matrix:
        raise InputError(
            f"Every model has an {INTERCEPT}. Remove the '- 1' or '0 +' from the formula."
        )
    terms = {}
    for name, column in matrix.drop(columns=INTERCEPT).items():
        terms[name] = np.full(len(complete), np.nan)
        terms[name][complete] = column.where(np.isfinite(column))
        if (undefined := np.isnan(terms[name]) & variables.observed).any():
            raise InputError(
                f"{name} is not a finite number for {undefined.sum():,} observed pair(s), first "
                f"{variables.pairing.locate(int(undefined.argmax()))}. For the logarithm of "
                "values that can be 0, use log1p()."
            )
    return terms


def as_formula(expression: str | None) -> str | None:
    """An arithmetic expression as a formula of one term."""
    return expression and f"I({expression})"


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


def _evaluate(formula: str, data: pd.DataFrame, nodal: dict[str, np.ndarray]) -> pd.DataFrame:
    from formulaic.errors import FormulaicError

    try:
        with np.errstate(all="ignore"):
            context = FUNCTIONS | nodal
            matrix = _parse(formula).get_model_matrix(data, context=context, na_action="ignore")
        return pd.DataFrame(matrix).astype(float)
    except (FormulaicError, ValueError, TypeError) as error:
        cause = str(error.__cause__ or error).splitlines()[0]
        hint = f" {_WRAP}" if nodal and cause != _WRAP else ""
        raise InputError(f"Cannot compute the formula {formula!r}: {cause}{hint}") from None
