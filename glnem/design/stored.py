"""A network's formula, evaluated again with the levels, means and knots that it took at first."""

import re
import warnings
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from formulaic.errors import DataMismatchWarning

from glnem.design.design import Design, Given
from glnem.design.panel_terms import outside
from glnem.design.variables import Variables
from glnem.errors import InputError, quoted
from glnem.io.listing import Listing
from glnem.io.merging import Merger
from glnem.io.notes import recording
from glnem.network.formula import Formula, Variable
from glnem.network.groups import Group
from glnem.network.labels import Labels
from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.settings import Reading

Vouched = str | Iterable[str] | None
"""The texts that the user has given again, and that may therefore run any code."""


@dataclass(frozen=True)
class Stored:
    labels: Labels
    formula: Formula
    terms: tuple[str, ...]
    """The network's, without the intercept."""
    vouched: frozenset[str] = frozenset()
    """The roles whose text the user gave again. No file can set this."""
    groups: tuple[Group, ...] = ()
    """The network's, whose levels keep their numbers."""
    levels: tuple[str, ...] = ()
    """Of the weights, if they have names."""

    @classmethod
    def of(cls, network: Network, vouched: Vouched = None) -> "Stored":
        formula = network.annotations.formula
        if formula is None and network.given_values:
            raise InputError(
                "This fit was written by an earlier release, which did not keep the formula or "
                "its variables. Fit the network again to change them."
            )
        formula = _with_plain_matrices(formula or Formula({}, {}, {}, {}, {}, []), network)
        texts = _own_texts(formula, vouched)
        formula = formula._replace(text=formula.text | texts)
        others = frozenset(texts), network.groups, network.annotations.levels
        return cls(network.labels, formula, network.terms[1:], *others)

    def changed(self, labels: Labels | None = None, **fields: object) -> "Stored":
        formula = self.formula._replace(**fields)  # type: ignore[arg-type]
        return replace(self, labels=labels or self.labels, formula=formula)

    def mapped(
        self,
        labels: Labels,
        by_dyad: Callable[[str, Variable], Variable],
        by_node: Callable[[str, Variable, int], Variable],
        memory: dict[str, np.ndarray],
    ) -> "Stored":
        """On other labels, with new values of every variable. `by_node` is also given the side."""
        formula = self.formula
        return self.changed(
            labels,
            columns={name: by_dyad(name, x) for name, x in formula.columns.items()},
            matrices={k: by_dyad(k, Variable(x)).values for k, x in formula.matrices.items()},
            attributes=[
                {name: by_node(name, x, side) for name, x in named.items()}
                for side, named in enumerate(formula.attributes)
            ],
            memory=memory,
        )

    def network(self) -> Network:
        """With the terms that its variables give, and no weights."""
        return without_weights(self.labels, self.given())

    def at_times(self, first: int, count: int) -> "Stored":
        slices = self.labels.slices
        part = self.labels.with_slices(slices.at_times(slices.times.clock[first : first + count]))
        formula = self.formula.of_slices(part.kind, first * slices.shape[1])
        return replace(self, labels=part, formula=formula)

    def variables(self) -> Variables:
        formula = self.formula
        options = Reading(max_nodes=max(self.labels.kind.shape), sides=[*formula.sides] or None)
        listing = Listing.without_rows(self.labels)
        listing.ends = (formula.ends[0], formula.ends[1]) if formula.ends else None
        merger = Merger(listing, self.labels, options)
        tables = formula.columns, formula.attributes, formula.weight_names, formula.memory
        return Variables(merger, dict(formula.matrices), *tables)

    def design(self) -> Design:
        formula = self.formula
        with recording(is_aloud=False):
            design = Design(self.variables(), formula.text, deepcopy(formula.state))
        for role, parsed in design.parsed.items():
            parsed.is_trusted, parsed.is_stored = role.split()[0] in self.vouched, True
        return design

    @property
    def compared(self) -> set[str]:
        """The variables that stand only in `same()` or after a bar."""
        design = self.design()
        used = (
            parsed.names.get(identifier)
            for parsed in design.parsed.values()
            for tree in parsed.code.values()
            for identifier in outside(tree, ("same",))
        )
        return {*self.formula.nodal, *self.formula.columns}.difference(used, design.plain)

    def given(self, design: Design | None = None) -> Given:
        """The network's own terms, with NaN where a variable is missing."""
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                given = (design or self.design()).wherever_known()
            except InputError as error:
                if "categories outside" not in str(error):
                    raise
                raise self._unseen_level(str(error)) from None
        if lacking := [name for name in self.terms if name not in given.terms]:
            raise InputError(f"The fit's formula does not give its term {lacking[0]!r}. Fit again.")
        if len(given.groups) != len(self.groups):
            raise InputError("The fit's formula does not give its groups. Fit again.")
        groups = tuple(map(Group.after, given.groups, self.groups))
        return given._replace(terms={name: given.terms[name] for name in self.terms}, groups=groups)

    def _unseen_level(self, message: str) -> InputError:
        listed = re.search(r"\{(.*)\}", message)
        values = re.sub(r"np\.\w+\((.*?)\)", r"\1", listed[1])[:100] if listed else "a new value"
        scopes = (scope for role in self.formula.state.values() for scope in role.values())
        factors = [name for scope in scopes for name in scope if "categories" in scope[name]]
        return InputError(
            f"The fit never saw the level {values} of a category in its formula "
            f"({quoted(factors)}), and so has no effect for it. Give a level that it saw, or fit "
            "again with that variable as a number."
        )


def without_weights(labels: Labels, given: Given) -> Network:
    return Network.from_values(labels, Listed.unknown(labels.kind), *given[:3], groups=given.groups)


def _with_plain_matrices(formula: Formula, network: Network) -> Formula:
    """An offset or trials that were given as a matrix become the variables of those names."""
    for role, values in (("offset", network.offset_values), ("trials", network.trial_values)):
        if values is not None and role not in formula.text:
            name, kind = role, network.kind
            while name in formula.matrices or name in formula.columns:
                name += "_"
            if not isinstance(values, Listed):
                values = Listed(kind, None, values.at(kind.pairs()))
            text, matrices = formula.text | {role: name}, formula.matrices | {name: values}
            formula = formula._replace(text=text, matrices=matrices)
    return formula


def _own_texts(formula: Formula, vouched: Vouched) -> dict[str, str]:
    """By role. These take the place of the file's."""
    roles = dict[str, str]()
    for text in [vouched] if isinstance(vouched, str) else vouched or ():
        alike = {role for role, stated in formula.text.items() if _is_same(stated, str(text))}
        if not alike:
            stored = "; ".join(f"its {role} is {text!r}" for role, text in formula.text.items())
            raise InputError(
                f"{text!r} is not the fit's formula: {stored or 'it has none'}. Give the same "
                "text, or fit again."
            )
        roles |= dict.fromkeys(alike, str(text))
    return roles


def _is_same(one: str, other: str) -> bool:
    return one.replace(" ", "").strip() == other.replace(" ", "").strip()
