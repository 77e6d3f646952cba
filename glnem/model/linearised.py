"""The model, linearised about one value of its parameters.

It serves the starts, the sampler's masses, the variational fit's errors and the sandwich. Any value
of the rows reshapes to (slice, dyad): a single network has one slice, whose rows may be a sample.
Pair effects are no unknowns, but follow every change as far as their prior lets them.

The *linear parameters* are the coefficients, and any nuisance parameter that moves with the mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glnem.arrays import Array
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.observed import Information
from glnem.model.pair_profile import profiled
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.rows import Rows
from glnem.model.terms.base import Block


@dataclass(frozen=True)
class Linearised:
    model: Model
    """With priors for the coefficients of the rows' design, which `given` has too."""
    rows: Rows
    given: Parameters
    eta: np.ndarray
    information: Information

    @classmethod
    def at(
        cls,
        model: Model,
        rows: Rows,
        given: Parameters,
        eta: np.ndarray | None = None,
        information: Information | None = None,
    ) -> "Linearised":
        eta = rows.predictor(given) if eta is None else eta
        information = information or rows.information(model.family, eta, rows.auxiliary(given))
        if model.pairs is not None:
            information = profiled(information, model.pairs, given)
        return cls(model.of_design(rows.to_beta), rows, given, eta, information)

    # Sums

    def by_slice(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], self.model.kind.slices, len(self.rows.dyads))

    @property
    def ends(self) -> tuple[np.ndarray, ...]:
        return self.rows.dyads.ends

    def by_end(self, values: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
        """(…, end) from (…, dyad). Each dyad may give its `second` end another value."""
        first, other = self.rows.dyads.incidences
        turned = np.ascontiguousarray(values.T)
        return (first @ turned + other @ (turned if second is None else second.T)).T

    def at_dyads(self, values: np.ndarray) -> np.ndarray:
        first, second = self.ends
        return values.take(first, axis=-1) + values.take(second, axis=-1)

    # The likelihood

    @property
    def weights(self) -> np.ndarray:
        """(slice, dyad): the working weights, which are the information about each predictor."""
        return self.by_slice(self.information.diagonal)

    @cached_property
    def auxiliary(self) -> Array:
        return self.rows.auxiliary(self.given)

    @cached_property
    def score(self) -> np.ndarray:
        return self.rows.score(self.model.family, self.eta, self.auxiliary)

    @property
    def scores(self) -> np.ndarray:
        """(slice, dyad), with any pair effects at their best."""
        pairs, score = self.information.pairs, self.score
        return self.by_slice(
            score if pairs is None else pairs.left(score, self.given.levels[PAIRS])
        )

    def fall(self, change: np.ndarray) -> np.ndarray:
        """How far the scores fall as the predictors rise by this, and any pair effects stay."""
        diagonal, reverse = self.information[:2]
        change = np.broadcast_to(change, self.weights.shape).ravel()
        fall = diagonal * change
        return self.by_slice(
            fall if reverse is None else fall + reverse * self.rows.reversed(change)
        )

    def through(self, change: np.ndarray) -> np.ndarray:
        """How far the scores fall as the predictors rise by this, and any pair effects follow."""
        fall, pairs = self.fall(change), self.information.pairs
        return fall if pairs is None else self.by_slice(pairs.left(fall.ravel()))

    def falls(self) -> Iterator[np.ndarray]:
        """The same, as each linear parameter rises by 1."""
        yield from map(self.through, (np.ones(1), *self.by_slice(self.rows.design)))
        if self.information.with_unconstrained is not None:
            yield from self.by_slice(self.information.with_unconstrained)

    @cached_property
    def linear_precision(self) -> np.ndarray:
        """(linear, linear), with the prior's, if all other unknowns stay."""
        sums = [[x.sum(), *self.rows.design @ x.ravel()] for x in self.falls()]
        terms, found = len(self.rows.to_beta), np.empty((len(sums), len(sums)))
        found[:, :terms] = sums
        if len(sums) > terms:
            found[:terms, terms:] = found[terms:, :terms].T
            found[terms:, terms:] = self.information.unconstrained
        found[:terms, :terms] += self.model.regression.precision
        return found

    @cached_property
    def lasting(self) -> ByNode:
        """By dyad: the information about a change that is the same in all slices."""
        if self.information.pairs is not None:
            return self.information.pairs.lasting
        diagonal, reverse = self.weights.sum(axis=0), self.information.reverse
        return ByNode(
            diagonal, 0 * diagonal if reverse is None else self.by_slice(reverse).sum(axis=0)
        )

    def along(self, profiles: np.ndarray) -> np.ndarray:
        """(profile, dyad): the information about a change with each of these profiles."""
        if self.information.pairs is None:
            return profiles**2 @ self.weights
        total = self.weights.sum(axis=0)
        mean = profiles @ self.weights / np.where(total > 0, total, 1)
        return (
            np.maximum(profiles**2 @ self.weights - total * mean**2, 0)
            + self.lasting.diagonal * mean**2
        )

    # The components

    @property
    def profiles(self) -> np.ndarray:
        """(component, slice), also if the eigenvalues do not vary."""
        shape = len(self.given.eigenvalue), self.model.kind.slices
        return np.ones(shape) if self.given.profile is None else self.given.profile

    @cached_property
    def products(self) -> np.ndarray:
        """(component, dyad)"""
        first, second = self.ends
        return self.given.basis[:, first] * self.given.basis[:, second]

    @cached_property
    def by_position(self) -> np.ndarray:
        """(component, end): the information about each position, for an eigenvalue of 1."""
        squares, (first, second) = self.given.basis**2, self.ends
        if self.given.profile is None:
            matrix = self.rows.dyads.matrix(self.lasting.diagonal, summed=True)
            return self.model.kind.product(squares, matrix)
        measured = self.along(self.given.profile)
        return self.by_end(measured * squares[:, second], measured * squares[:, first])

    @property
    def by_eigenvalue(self) -> np.ndarray:
        """(component): the information about each."""
        return 0.5 * np.vecdot(self.by_position, self.given.basis**2)

    @cached_property
    def by_profile(self) -> np.ndarray:
        """(component, slice): the information about its eigenvalue in each slice."""
        return self.products**2 @ self.weights.T

    def grouped_blocks(self) -> list[Block]:
        return [block for term in self.model.grouped for block in term.blocks(self)]
