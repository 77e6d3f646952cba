"""What-ifs: a network's terms with a variable set to another value for every dyad."""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from glnem.design.design import Given
from glnem.design.node_terms import END_FUNCTIONS, PAIR_FUNCTIONS, called
from glnem.design.panel_terms import LAGGED, PANEL_FUNCTIONS, outside
from glnem.design.stored import Stored, Vouched, without_weights
from glnem.design.supplied import coded, note_far_values
from glnem.errors import InputError, quoted
from glnem.io.names import find
from glnem.io.notes import recording
from glnem.network.formula import Variable
from glnem.network.network import Network
from glnem.network.values import Constant, Derived, Listed, Values

AS_IS = "as observed"
LASTING = "first", "pair_mean"
"""They stand for what lasts about a pair, and keep their fitted values."""
_AT_ONE_END = re.compile(r"(sender|receiver|one)\(\s*`?(.*?)`?\s*\)")
_RELATIVE = re.compile(r"\s*([-+*/])\s*([0-9.]+(?:[eE][-+]?[0-9]+)?)\s*")


class Subject(NamedTuple):
    """What a what-if changes."""

    title: str
    sort: Literal["dyadic", "nodal", "call", "term"]
    """A call such as `same(club)` changes in every term that has it, and a term alone."""
    name: str
    ends: tuple[tuple[int, ...], ...] = ((0, 1),)
    """Which nodes of a pair change. Results are averaged over several choices."""


class Change(NamedTuple):
    """A value becomes `factor` times itself plus `value`, or just `value` if that is 0."""

    subject: Subject
    value: float | str
    factor: float = 0.0

    @property
    def shown(self) -> float | str:
        if not self.factor:
            return self.value
        if self.factor != 1:
            return f"{self.subject.name} * {self.factor:g}"
        sign, size = "-+"[float(self.value) > 0], abs(float(self.value))
        return f"{self.subject.name} {sign} {size:g}" if size else AS_IS

    def of_numbers(self, variable: Variable, numbers: np.ndarray) -> np.ndarray:
        if self.factor:
            return self.factor * numbers + float(self.value)
        return np.full(
            np.shape(numbers), coded(self.subject.name, variable, pd.Series([self.value]))[0]
        )

    def of_values(self, values: Values) -> Values:
        shift = Constant(float(self.value))
        scaled = Derived("multiply", (values, Constant(self.factor)))
        return Derived("add", (scaled, shift)) if self.factor else shift


class Scenario(NamedTuple):
    network: Network
    mirrored: Network | None
    """For the other direction of each dyad, in which the same nodes have changed."""


@dataclass
class WhatIf:
    network: Network
    vouched: Vouched = None

    @cached_property
    def stored(self) -> Stored:
        return Stored.of(self.network, self.vouched)

    @cached_property
    def calls(self) -> dict[str, set[str]]:
        """The formula's calls of glnem's own functions, each with the variables inside it."""
        functions = *PAIR_FUNCTIONS, *END_FUNCTIONS, *PANEL_FUNCTIONS
        return {
            parsed.spelt(node): {*parsed.named_in(node).values()}
            for parsed in self.stored.design().parsed.values()
            for tree in parsed.code.values()
            for node in ast.walk(tree)
            if called(node) in functions
        }

    def values_of_call(self, name: str) -> Values | None:
        """None if it makes several terms."""
        found: list[Values] = []

        def record(values: Values) -> Values:
            found.append(values)
            return values

        (design := self.stored.design()).variables.adjustments = {name: record}
        with suppress(InputError):
            design.wherever_known()
        return next(iter(found), None)

    def used_outside(self, functions: tuple[str, ...]) -> list[str]:
        """The variables that some term uses other than through these functions."""
        design, formula = self.stored.design(), self.stored.formula
        trees = ((parsed, tree) for parsed in design.of_terms for tree in parsed.code.values())
        named = [(parsed.named_in(tree), outside(tree, functions)) for parsed, tree in trees]
        used = [*design.plain, *(table[k] for table, free in named for k in table if k in free)]
        known = {*formula.columns, *formula.matrices, *formula.nodal}
        return [name for name in dict.fromkeys(used) if name in known]

    def subject(self, title: str) -> Subject:
        terms = {_squeezed(name): name for name in self.network.terms[1:]}
        if self.network.annotations.formula is None and _squeezed(title) in terms:
            return Subject(title, "term", terms[_squeezed(title)])
        formula = self.stored.formula
        variables = [*formula.columns, *formula.matrices, *formula.nodal]
        wrapped = _AT_ONE_END.fullmatch(title) if title not in variables else None
        if wrapped and (name := find(wrapped[2], formula.nodal)):
            return Subject(title, "nodal", name, self._ends(wrapped[1], name))
        calls = {_squeezed(name): name for name in self.calls}
        if title not in variables and (name := calls.get(_squeezed(title))):
            return Subject(title, "call", name)
        if title not in variables and (name := terms.get(_squeezed(title))):
            return Subject(title, "term", name)
        if name := find(title.strip("`"), variables):
            return Subject(title, "nodal" if name in formula.nodal else "dyadic", name)
        slices = self.network.labels.slices
        raise InputError(
            f"The fit has no variable {title!r}. Choose among {quoted(variables, 20) or 'none'}, "
            "or name a term."
            + " To compare slices, give that as --by (by=)."
            * bool(slices.axes and find(title, [*slices.headers, *slices.axes]))
        )

    def _ends(self, function: str, name: str) -> tuple[tuple[int, ...], ...]:
        sides = [s for s in (0, 1) if name in self.stored.formula.attributes[-s]]
        if function == "one":
            return tuple((side,) for side in sides)
        if self.network.kind.symmetric or END_FUNCTIONS[function] not in sides:
            raise InputError(
                f"This network has no {function} with {name!r}. Write one({name}) to change one "
                f"node of each pair, or {name} to change both."
            )
        return ((END_FUNCTIONS[function],),)

    def variables_of(self, subject: Subject) -> list[Variable]:
        """The fitted values. A node attribute has them for each set of nodes that changes."""
        if subject.sort in ("call", "term"):
            return []
        formula, name = self.stored.formula, subject.name
        if subject.sort == "dyadic":
            return [formula.columns.get(name) or Variable(formula.matrices[name])]
        sides = {side % len(formula.attributes) for ends in subject.ends for side in ends}
        return [
            table[name]
            for s, table in enumerate(formula.attributes)
            if s in sides and name in table
        ]

    def levels(self, subject: Subject) -> list[str]:
        """Of a category, in their order."""
        variables = self.variables_of(subject)
        found = [*dict.fromkeys(level for x in variables for level in x.levels or ())]
        if not found:
            raise InputError(
                f"{subject.title!r} is no category, so give its values, as in {subject.title}=0,1."
            )
        return found if variables[0].is_ordered else sorted(found)

    def change(self, subject: Subject, value: Any) -> Change:
        """`value` is a number, a level, None for as observed, or the likes of `km * 2`."""
        variables = self.variables_of(subject)
        levels = [level for variable in variables for level in variable.levels or ()]
        found = _parsed(subject, value, levels)
        for variable in variables:
            note_far_values(subject.name, variable, found.of_numbers(variable, variable.extremes))
        return found

    def scenarios(
        self, changes: Sequence[Change], places: np.ndarray, is_linked: bool
    ) -> list[Scenario]:
        """The dyads at `places` get a value even if they had none. If a dyad `is_linked` to its
        reverse, it needs that one's terms too."""

        @cache
        def changed(*ends: frozenset[int]) -> Network:
            return without_weights(self.network.labels, self._given(changes, ends, places))

        found = []
        for k in range(max(len(change.subject.ends) for change in changes)):
            ends = [
                frozenset(change.subject.ends[k % len(change.subject.ends)]) for change in changes
            ]
            mirrored = [frozenset(1 - end for end in of_change) for of_change in ends]
            found.append(Scenario(changed(*ends), changed(*mirrored) if is_linked else None))
        return found

    def _given(
        self, changes: Sequence[Change], ends: Sequence[frozenset[int]], places: np.ndarray
    ) -> Given:
        network = self.network
        others = network.offset_values, network.trial_values, network.groups
        given = Given(network.covariate_values, *others)
        if any(change.subject.sort != "term" for change in changes):
            stored = self.stored
            for change, changed_ends in zip(changes, ends, strict=True):
                stored = self._changed(stored, change, changed_ends, places)
            design = stored.design()
            design.variables.adjustments = {
                change.subject.name: change.of_values
                for change in changes
                if change.subject.sort == "call"
            }
            with recording(is_aloud=False):
                given = stored.given(design)
        of_terms = (change for change in changes if change.subject.sort == "term")
        terms = {
            change.subject.name: change.of_values(given.terms[change.subject.name])
            for change in of_terms
        }
        return given._replace(terms=given.terms | terms)

    def _changed(
        self, stored: Stored, change: Change, ends: frozenset[int], places: np.ndarray
    ) -> Stored:
        formula, (_, sort, name, _) = stored.formula, change.subject
        if sort in ("call", "term"):
            return stored
        # What a lag remembers from before the first modelled time cannot be changed, so it goes.
        lags = tuple(self.calls_with(name, LAGGED))
        stored = stored.changed(
            memory={k: recalled for k, recalled in formula.memory.items() if not k.startswith(lags)}
        )
        if sort == "nodal":
            sides = [formula.attributes[-side] for side in (0, 1)]
            for side in (side for side in ends if name in sides[side]):
                attribute = sides[side][name]
                numbers = change.of_numbers(attribute, attribute.values)
                sides[side] = sides[side] | {name: attribute._replace(values=numbers)}
            return stored.changed(attributes=sides)
        attribute = formula.columns.get(name) or Variable(formula.matrices[name])
        values = _changed_everywhere(change, attribute, places)
        if name in formula.columns:
            return stored.changed(
                columns=formula.columns | {name: attribute._replace(values=values)}
            )
        return stored.changed(matrices=formula.matrices | {name: values})

    def calls_with(self, variable: str, functions: tuple[str, ...]) -> Iterator[str]:
        starts = tuple(f"{function}(" for function in functions)
        return (k for k, call in self.calls.items() if variable in call and k.startswith(starts))


def _changed_everywhere(change: Change, variable: Variable, places: np.ndarray) -> Listed:
    """It stays as sparse as it is."""
    listed: Listed = variable.values
    if is_partial := np.isnan(listed.fill):
        listed = listed if change.factor else listed.without(places)
    fill = np.nan if is_partial else float(change.of_numbers(variable, np.array(listed.fill)))
    return replace(listed, values=change.of_numbers(variable, listed.values), fill=fill)


def _squeezed(text: str) -> str:
    return text.replace(" ", "")


def _parsed(subject: Subject, value: Any, levels: list[str]) -> Change:
    name = subject.name
    if isinstance(value, Real | np.bool_) and np.isfinite(float(value)):
        return Change(subject, float(value))
    if isinstance(value, str) and value in levels:
        return Change(subject, value)
    if value is None or value in (name, subject.title):
        return Change(subject, 0.0, 1.0)
    if isinstance(value, str) and levels:
        return Change(subject, value)
    text = str(value).strip()
    number = pd.to_numeric({"true": "1", "false": "0"}.get(text.lower(), text), errors="coerce")
    if isinstance(value, str) and np.isfinite(number):
        return Change(subject, float(number))
    for start in (title for title in (subject.title, name) if text.startswith(title)):
        step = _RELATIVE.fullmatch(text.removeprefix(start))
        if step and 0 < (size := float(pd.to_numeric(step[2], errors="coerce"))) < np.inf:
            shifts, factors = {"+": size, "-": -size}, {"*": size, "/": 1 / size}
            return Change(subject, shifts.get(step[1], 0.0), factors.get(step[1], 1.0))
    raise InputError(
        f"{subject.title!r} cannot be set to {value!r}. Give "
        + (
            f"one of {quoted(levels, 12)}."
            if levels
            else f"a number, or the likes of '{name} * 2'."
        )
    )
