"""Group-level terms as parts of the nodes' terms, which saves a look-up for every cell.

Slopes by the nodes of one side, of terms that belong to the other side, are further components of
the latent term's product. Such are species' responses to their sites. A network's intercept is a
part of its nodes' effects.
"""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, namespace
from glnem.inference.layouts.lookup import Lookup
from glnem.model.model import Model
from glnem.model.parameters import NODES, Grouping, Parameters
from glnem.model.rows import Rows
from glnem.model.terms import GroupLevel


class Fold(NamedTuple):
    grouping: Grouping
    features: Array
    """(term of that grouping, end): the terms' values on their side, and 0 on the other."""
    home: Lookup
    """Each end's level."""
    is_at_home: Array
    """(end): whether it is on the side of the levels."""
    takes: Array
    """(term of that grouping, term): 1 where the common coefficient goes along too."""

    @classmethod
    def of(cls, term: GroupLevel, model: Model, rows: Rows) -> "Fold | None":
        codes, kind, grouping = rows.groups[term.grouping.number], model.kind, term.grouping
        for side in (0, 1) * (len(codes) == 1 and not kind.symmetric):
            home = rows.as_by_end(codes[0], side)
            slopes = [rows.as_by_end(rows.design[k - 1], 1 - side) for k in grouping.terms[1:]]
            if home is None or any(values is None for values in slopes):
                continue
            is_at_home = kind.by_end(np.arange(2) == side)
            features = np.nan_to_num(np.array([1.0 * ~is_at_home, *slopes]))
            others = [x.grouping for x in model.groups if x.grouping != grouping]
            others += [model.deviations.coefficients] if model.deviations else []
            takes = np.eye(len(rows.to_beta))[list(grouping.terms)]
            takes[:, [0, *(k for other in others for k in other.terms)]] = 0
            return cls(
                grouping, features, Lookup.of_some(home, term.form.levels), is_at_home, takes
            )
        return None

    def applied(self, given: Parameters) -> Parameters:
        xp, values = namespace(given.beta), given.levels[self.grouping]
        features, takes = (x.astype(values.dtype) for x in (self.features, self.takes))
        slopes = self.home.at(values + (takes * given.beta[None]).sum(axis=1, keepdims=True))
        basis = xp.concatenate([given.basis, xp.where(self.is_at_home[None], slopes, features)])

        def with_ones(x: Array) -> Array:
            return xp.concatenate([x, xp.ones((len(values), *x.shape[1:]), x.dtype)])

        return (
            given.without(self.grouping)
            .changed(["eigenvalue", "profile"], with_ones)
            ._replace(basis=basis)
        )

    def undone(self, gradient: Parameters) -> Parameters:
        """The gradient in the parameters before it was applied."""
        count = len(self.features)
        by_level = self.home.sums(gradient.basis[-count:] * self.is_at_home[None])
        beta = gradient.beta + (by_level.sum(axis=1, keepdims=True) * self.takes).sum(axis=0)
        gradient = gradient.changed(["basis", "eigenvalue", "profile"], lambda x: x[:-count])
        return gradient._replace(beta=beta).with_levels({self.grouping: by_level})


class InterceptFold(NamedTuple):
    grouping: Grouping
    home: Lookup
    takes: Array

    @classmethod
    def of(cls, term: GroupLevel, model: Model, rows: Rows) -> "InterceptFold | None":
        home = rows.levels_of_networks(term.grouping)
        if home is None or model.effects is None or len(term.grouping.terms) > 1:
            return None
        takes = np.zeros((1, len(rows.to_beta)))
        return cls(term.grouping, Lookup.of_some(home, term.form.levels), takes)

    def applied(self, given: Parameters) -> Parameters:
        effect = given.effect + 0.5 * self.home.at(given.levels[self.grouping][0])
        return given.without(self.grouping).with_levels({NODES: effect})

    def undone(self, gradient: Parameters) -> Parameters:
        return gradient.with_levels({self.grouping: 0.5 * self.home.sums(gradient.effect[None])})


Folds = tuple[Fold | InterceptFold, ...]


def folds_of(model: Model, rows: Rows) -> Folds:
    each = (InterceptFold.of(x, model, rows) or Fold.of(x, model, rows) for x in model.groups)
    return tuple(filter(None, each))
