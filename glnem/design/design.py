"""A formula, an offset and a number of trials on some variables, and how all that is kept."""

import re
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from glnem.design.bars import Bar, Factor, split_bars
from glnem.design.formulas import formula_terms, plain_terms
from glnem.design.grouping import group_of, variable_of
from glnem.design.panel_terms import check_weights
from glnem.design.parsing import Parsed
from glnem.design.variables import Variables
from glnem.errors import InputError, quoted
from glnem.io.notes import recording
from glnem.network.formula import Formula, Variable
from glnem.network.groups import Group
from glnem.network.kinds import Kind
from glnem.network.network import INTERCEPT
from glnem.network.values import Listed, Values


class Given(NamedTuple):
    terms: dict[str, Values]
    offset: Values | None
    trials: Values | None
    groups: tuple[Group, ...] = ()

    def of_slices(self, whole: Kind, part: Kind, first: int) -> "Given":
        """As `Values.of_slices`."""
        terms: dict[str, Values] = {
            name: term.of_slices(whole, part, first) for name, term in self.terms.items()
        }
        offset, trials = (x and x.of_slices(whole, part, first) for x in (self.offset, self.trials))
        groups = tuple(group.of_slices(whole, part, first) for group in self.groups)
        return Given(terms, offset, trials, groups)


class Design:
    def __init__(self, variables: Variables, text: dict[str, str], state: dict[str, Any]) -> None:
        self.variables, self.text, self.state = variables, text, state
        if twice := set(variables.columns) & set(variables.matrices):
            raise InputError(f"{quoted(twice)} is both a column and a matrix. Rename one.")
        parts = {role: f"I({formula})" for role, formula in text.items()}
        self.bars: list[Bar] = []
        if "formula" in text:
            fixed, self.bars = split_bars(text["formula"])
            # A slope varies about a mean, and that decides how interactions with it are coded.
            parts["formula"] = " + ".join([fixed, *(f"({bar.terms} - 1)" for bar in self.bars)])
        parts |= {f"formula {k}": bar.terms for k, bar in enumerate(self.bars)}
        self.parsed = {role: Parsed(x, variables, self._state(role)) for role, x in parts.items()}
        """By role. The terms before each bar have the formula's, and their number."""
        if (networks := variables.merger.labels.networks) and not self._has_network_intercept():
            role = f"formula {len(self.bars)}"
            self.bars.append(Bar("1", (Factor(networks.header, ""),), True))
            self.parsed[role] = Parsed("1", variables, self._state(role))
        for parsed in self.parsed.values():
            check_weights(parsed, variables)
        self.named = {name for parsed in self.parsed.values() for name in parsed.names.values()}
        grouping = (variable_of(factor, variables) for bar in self.bars for factor in bar.factors)
        self.named.update(filter(None, grouping))
        takes_all = variables.merger.listing.columns_are_covariates
        self.columns = [name for name in variables.columns if takes_all or name in self.named]
        others = [
            name
            for name in (*self.columns, *variables.matrices)
            if name not in (*self.named, *variables.weight_names)
        ]
        self.plain = [] if "formula" in text else others
        """The variables that are terms as they stand."""

    def _has_network_intercept(self) -> bool:
        names = [name for name, x in self.variables.of_networks.items() if x.levels]
        return any(
            variable_of(bar.factors[0], self.variables) in names
            and self.parsed[f"formula {k}"].has_intercept
            for k, bar in enumerate(self.bars)
            if len(bar.factors) == 1
        )

    @property
    def of_terms(self) -> list[Parsed]:
        return [parsed for role, parsed in self.parsed.items() if role.startswith("formula")]

    def _state(self, role: str) -> dict[str, Any]:
        return self.state.setdefault(role, {})

    def given(self, weights: Listed) -> Given:
        """They must be known wherever the weights are."""
        if formula := self.parsed.get("formula"):
            terms = formula_terms(formula, self.variables, weights)
        else:
            state = self._state("formula").setdefault("pairs", {})
            terms = plain_terms(self.variables, self.plain, weights, state)
        groups = []
        for k, bar in enumerate(self.bars):
            groups.append(group_of(bar, self._varying(k, terms, weights), self.variables, weights))
        offset, trials = (self._single(role, weights) for role in ("offset", "trials"))
        return Given(terms, offset, trials, tuple(groups))

    def _varying(self, bar: int, terms: dict[str, Values], weights: Listed) -> tuple[str, ...]:
        """The names of a bar's terms. Any that the `terms` have coded otherwise is added to
        them. The levels of a category span the intercept."""
        stated = self.parsed[f"formula {bar}"]
        (parsed := copy(stated)).has_intercept = True
        known, found = {frozenset(name.split(":")): name for name in terms}, []
        for name, values in formula_terms(parsed, self.variables, weights).items():
            found.append(known.get(frozenset(name.split(":")), name))
            terms.setdefault(found[-1], values)
        spans = any(re.fullmatch(r"[^:]*\[T\.[^:]*\]", name) for name in found)
        if not (names := (INTERCEPT,) * (stated.has_intercept or spans) + tuple(found)):
            raise stated.refusal("Nothing stands before the bar. Write 1 for the intercept.")
        return names

    def wherever_known(self) -> Given:
        """NaN where a variable is missing."""
        with recording(is_aloud=False):
            return self.given(Listed.unknown(self.variables.merger.kind))

    def _single(self, role: str, weights: Listed) -> Values | None:
        if role not in self.parsed:
            return None
        columns = list(formula_terms(self.parsed[role], self.variables, weights).values())
        if len(columns) != 1:
            raise InputError(f"--{role} must give one number a pair. Name a column of numbers.")
        return columns[0]

    def memory_before(self, time: int) -> dict[str, np.ndarray]:
        return {name: recall.memory_before(time) for name, recall in self.variables.recalls.items()}

    def kept(self, terms: dict[str, Values], others: list[str]) -> Formula:
        """With the variables that it used, and any columns of pairs among the `others`."""
        variables, used = self.variables, {*self.named, *self.plain}
        merger = variables.merger
        listing, columns = merger.listing, {}
        for name in filter({*used, *others}.__contains__, variables.columns):
            assert listing.columns is not None
            # A dyad's rows give the same terms, so its first row serves.
            typed = listing.columns.column if name in used else listing.columns.values
            variable = Variable.of(typed(name).iloc[merger.row_of])
            values = terms.get(name) if name in self.plain else None
            columns[name] = variables.filled.get(name) or variable._replace(
                values=values or Listed(merger.kind, merger.places, variable.values)
            )

        def attribute(name: str, end: int) -> Variable:
            variable, nodes = Variable.of(variables.attribute(name, end)), merger.kind.shape[end]
            return (
                variable._replace(values=variable.values.reshape(-1, nodes))
                if len(variable.values) > nodes
                else variable
            )

        nodal = [name for name in listing.attribute_names if name in used]
        attributes = [
            {name: attribute(name, end) for name in nodal if listing.table_of(name, end)}
            for end in range(2 - merger.kind.shares_nodes)
        ]
        matrices = {
            name: matrix for name, matrix in self.variables.matrices.items() if name in used
        }
        logarithms = {k: x for parsed in self.of_terms for k, x in parsed.logarithms.items()}
        found = Formula(self.text, self.state, logarithms, columns, matrices, attributes)
        weight_names = [name for name in variables.weight_names if name in used]
        ends = [*(listing.ends or ())]
        found = found._replace(weight_header=listing.weight_name or "")
        return found._replace(weight_names=weight_names, ends=ends, sides=variables.side_names)
