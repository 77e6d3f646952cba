"""A formula, an offset and a number of trials on some variables, and how all that is kept."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.arrays import distinct
from glnem.design.formulas import formula_terms, plain_terms
from glnem.design.parsing import Parsed
from glnem.design.variables import Variables
from glnem.errors import InputError, quoted
from glnem.network.formula import Formula, Variable
from glnem.network.labels import Labels
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import recording
from glnem.network.readers.listing import Listing
from glnem.network.readers.merging import Merger
from glnem.network.values import Listed, Values
from glnem.settings import Reading


class Given(NamedTuple):
    terms: dict[str, Values]
    offset: Values | None
    trials: Values | None


class Design:
    def __init__(self, variables: Variables, text: dict[str, str], state: dict[str, Any]) -> None:
        self.variables, self.text, self.state = variables, text, state
        if twice := set(variables.columns) & set(variables.matrices):
            raise InputError(f"{quoted(twice)} is both a column and a matrix. Rename one.")
        self.parsed = {
            role: Parsed(own if role == "formula" else f"I({own})", variables, self._state(role))
            for role, own in text.items()
        }
        self.named = {name for own in self.parsed.values() for name in own.names.values()}
        takes_all = variables.merger.listing.columns_are_covariates
        self.columns = [name for name in variables.columns if takes_all or name in self.named]
        others = [name for name in (*self.columns, *variables.matrices) if name not in self.named]
        self.plain = [] if "formula" in text else others
        """The variables that are terms as they stand."""

    def _state(self, role: str) -> dict[str, Any]:
        return self.state.setdefault(role, {})

    def given(self, weights: Listed) -> Given:
        """They must be known wherever the weights are."""
        if formula := self.parsed.get("formula"):
            terms = formula_terms(formula, self.variables, weights)
        else:
            state = self._state("formula").setdefault("pairs", {})
            terms = plain_terms(self.variables, self.plain, weights, state)
        return Given(terms, self._single("offset", weights), self._single("trials", weights))

    def _single(self, role: str, weights: Listed) -> Values | None:
        if role not in self.parsed:
            return None
        columns = list(formula_terms(self.parsed[role], self.variables, weights).values())
        if len(columns) != 1:
            raise InputError(f"--{role} must give one number a pair. Name a column of numbers.")
        return columns[0]

    def kept(self, terms: dict[str, Values]) -> Formula:
        """With the variables that it used."""
        merger, used = self.variables.merger, {*self.named, *self.plain}
        listing, columns = merger.listing, {}
        for name in filter(used.__contains__, self.columns):
            assert listing.columns is not None
            # A dyad's rows give the same terms, so its first row serves.
            own = Variable.of(listing.columns.frame[name].iloc[merger.row_of])
            values = terms.get(name) if name in self.plain else None
            columns[name] = own._replace(
                values=values or Listed(merger.kind, merger.places, own.values)
            )
        frames = (pd.DataFrame() if own is None else own.frame for own in listing.attributes)
        attributes = [
            {name: Variable.of(frame[name].reindex(nodes)) for name in frame if name in used}
            for frame, nodes in zip(frames, listing.sides, strict=True)
        ][: 2 - merger.kind.shares_nodes]
        matrices = {name: own for name, own in self.variables.matrices.items() if name in used}
        logarithms = self.parsed["formula"].logarithms if "formula" in self.parsed else {}
        return Formula(self.text, self.state, logarithms, columns, matrices, attributes)


def evaluated_again(formula: Formula, labels: Labels) -> Given:
    """From its variables, with its state, and NaN where one is missing. This runs its text."""
    kind, nowhere = labels.kind, np.zeros(0, np.int64)
    places = distinct(nowhere, *(x for own in formula.columns.values() for x in own.values.known()))
    columns = {k: own.decoded(own.values.at_places(places)) for k, own in formula.columns.items()}
    sides = list(labels.rows), list(labels.columns)
    tables = [
        Table("The fit", pd.DataFrame({k: x.decoded(x.values) for k, x in own.items()}, nodes))
        for own, nodes in zip(formula.attributes or [{}], sides, strict=False)
    ]
    listing = Listing("The fit", type(kind), sides, *kind.pairs(places), np.zeros(len(places)))
    listing.columns = Table("The fit", pd.DataFrame(columns))
    listing.attributes = tables[0], tables[-1]
    with recording(is_aloud=False):
        merger = Merger(listing, labels, Reading(max_nodes=max(kind.shape)))
        design = Design(Variables(merger, formula.matrices), formula.text, deepcopy(formula.state))
        return design.given(Listed(kind, nowhere, np.zeros(0)))
