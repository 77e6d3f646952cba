"""A panel's model, linearised. Its unknowns come in blocks, and the pair effects follow them all.

The rows are all the dyads in order, so that any value of theirs reshapes to (slice, dyad).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from glnem.inference.information.conjugate import Operator, conjugate_gradients
from glnem.inference.information.linear import inverse_root, linear_information, through_pairs
from glnem.inference.information.pair_profile import profiled
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.observed import Information
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.model.series import Links


class Block(NamedTuple):
    shape: tuple[int, ...]
    change: Operator
    """In the predictors. It broadcasts to (slice, dyad)."""
    pulled: Operator
    """The transpose of that."""
    prior: Operator
    """The product with the prior's precision."""
    rough: Operator
    """That with an approximate covariance."""


@dataclass(frozen=True)
class Panel:
    model: Model
    rows: Rows
    given: Parameters
    """With the coefficients of the rows' design."""
    information: Information

    @classmethod
    def at(cls, model: Model, rows: Rows, given: Parameters, information: Information) -> "Panel":
        return cls(model, rows, given, profiled(information, model, given.pair_spread))

    def by_slice(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], self.model.kind.slices, -1)

    @property
    def own(self) -> np.ndarray:
        return self.by_slice(self.information.own)

    @property
    def profiles(self) -> np.ndarray:
        """(component, slice), also if the eigenvalues do not vary."""
        given = self.given
        shape = len(given.eigenvalue), self.model.kind.slices
        return np.ones(shape) if given.profile is None else given.profile

    @cached_property
    def ends(self) -> tuple[np.ndarray, ...]:
        return self.model.kind.ends_of(self.model.kind.snapshot.pairs())

    @cached_property
    def _incidences(self) -> list[sparse.csr_array]:
        count, ends = len(self.ends[0]), self.model.kind.n_ends
        each = ((np.ones(count), (own, np.arange(count))) for own in self.ends)
        return [sparse.csr_array(own, (ends, count)) for own in each]

    def by_end(self, values: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
        """(…, end) from (…, dyad). Each dyad may give its `second` end another value."""
        first, other = self._incidences
        turned = np.ascontiguousarray(values.T)
        return (first @ turned + other @ (turned if second is None else second.T)).T

    def at_dyads(self, values: np.ndarray) -> np.ndarray:
        return values.take(self.ends[0], axis=-1) + values.take(self.ends[1], axis=-1)

    def fall(self, change: np.ndarray) -> np.ndarray:
        """How far the scores fall as the predictors rise by this, and the pair effects stay."""
        alone = self.information._replace(pairs=None)
        return self.by_slice(
            through_pairs(self.rows, alone, np.broadcast_to(change, self.own.shape).ravel())
        )

    def through(self, change: np.ndarray) -> np.ndarray:
        """How far the scores fall as the predictors rise by this, and the pair effects follow."""
        flat = np.broadcast_to(change, self.own.shape).ravel()
        return self.by_slice(through_pairs(self.rows, self.information, flat))

    def scores(self, eta: np.ndarray) -> np.ndarray:
        """With the pair effects at their best."""
        score = self.rows.score(self.model.family, eta, self.given.extra)
        pairs = self.information.pairs
        return self.by_slice(score if pairs is None else pairs.left(score, self.given.pair_effect))

    @cached_property
    def lasting(self) -> ByNode:
        """By dyad: the information about a change that is the same in all slices."""
        if self.information.pairs is not None:
            return self.information.pairs.lasting
        own, reverse = self.own.sum(axis=0), self.information.reverse
        return ByNode(own, 0 * own if reverse is None else self.by_slice(reverse).sum(axis=0))

    def along(self, profiles: np.ndarray) -> np.ndarray:
        """(profile, dyad): the information about a change with each of these profiles."""
        if self.information.pairs is None:
            return profiles**2 @ self.own
        total = self.own.sum(axis=0)
        mean = profiles @ self.own / np.where(total > 0, total, 1)
        return np.maximum(profiles**2 @ self.own - total * mean**2, 0) + self.lasting.own * mean**2

    # The blocks

    def coefficients(self) -> Block:
        rows = self.rows
        precision = self.model.regression.of_design(rows.to_beta).precision
        terms = slice(len(precision))
        root = inverse_root(linear_information(rows, self.information)[terms, terms] + precision)
        return Block(
            (len(precision),),
            lambda x: self.by_slice(x[0] + x[1:] @ rows.design),
            lambda x: np.append(x.sum(), rows.design @ x.ravel()),
            precision.__matmul__,
            (root @ root.T).__matmul__,
        )

    def effects(self) -> Block:
        kind = self.model.kind
        prior = ByNode.repeating(kind, np.linalg.inv(self.given.effect_covariance))
        return Block(
            (kind.n_ends,),
            self.at_dyads,
            lambda x: self.by_end(x.sum(axis=0)),
            lambda x: prior.times(kind, x),
            (1 / (self.by_end(self.lasting.own) + prior.own)).__mul__,
        )

    @cached_property
    def links(self) -> Links:
        """By series."""
        deviations, (sd, correlation) = self.model.deviations, self.given.variation.T
        assert deviations is not None
        groups = deviations.groups(self.model.kind, len(self.given.eigenvalue))
        return Links.stationary(deviations.gaps, sd, np.log(correlation)).of(groups)

    @cached_property
    def features(self) -> np.ndarray:
        """(varying coefficient, slice, dyad)"""
        assert self.model.deviations is not None
        directions = self.model.deviations.of_design(self.rows.to_beta).directions
        return self.by_slice(directions[:, :1] + directions[:, 1:] @ self.rows.design)

    def _series(self, part: int, change: Operator, pulled: Operator, measured: np.ndarray) -> Block:
        """Its unknowns are (slice, series)."""
        deviations = self.model.deviations
        assert deviations is not None
        by_time, prior = deviations.by_time, self.links.of(deviations.parts(self.model.kind)[part])
        posterior = prior.given(by_time(measured))
        return Block(
            measured.shape,
            change,
            pulled,
            lambda x: prior.precision_times(by_time(x)),
            lambda x: posterior.covariance_times(by_time(x)),
        )

    def coefficient_series(self) -> Block:
        def pulled(values: np.ndarray, features: np.ndarray = self.features) -> np.ndarray:
            return np.vecdot(features, values).T

        measured = pulled(self.own, self.features**2)
        return self._series(
            0, lambda x: np.einsum("tk,ktd->td", x, self.features), pulled, measured
        )

    def effect_series(self) -> Block:
        return self._series(1, self.at_dyads, self.by_end, self.by_end(self.own))

    @cached_property
    def products(self) -> np.ndarray:
        """(component, dyad)"""
        return self.given.basis[:, self.ends[0]] * self.given.basis[:, self.ends[1]]

    def weight_series(self) -> Block:
        features = (self.given.eigenvalue * self.given.lasting_share)[:, None] * self.products
        return self._series(
            2, features.__rmatmul__, features.T.__rmatmul__, self.own @ features.T**2
        )

    def positions(self) -> Block:
        """The unknowns are (component, end). They include the eigenvalues, as the rows' lengths."""
        kind, basis, (first, second) = self.model.kind, self.given.basis, self.ends
        strength = self.given.eigenvalue[:, None] * self.profiles
        at_first, at_second = basis[:, first], basis[:, second]
        sizes, measured = kind.by_end(np.array(kind.sizes)), self.along(strength)
        variance = 1 / (self.by_end(measured * at_second**2, measured * at_first**2) + sizes)

        def without(x: np.ndarray, length: bool = False) -> np.ndarray:
            """A row's mean is fixed, and its length has next to no prior."""
            sides = zip(kind.split(x), kind.split(basis), strict=True)
            return kind.join(
                [
                    own - own.mean(axis=1)[:, None] - length * np.vecdot(own, row)[:, None] * row
                    for own, row in sides
                ]
            )

        def pulled(values: np.ndarray) -> np.ndarray:
            total = strength @ values
            return without(self.by_end(total * at_second, total * at_first))

        return Block(
            basis.shape,
            lambda x: strength.T @ (x[:, first] * at_second + at_first * x[:, second]),
            pulled,
            lambda x: sizes * without(x, True) + x,
            lambda x: without(variance * without(x)),
        )

    def linear_blocks(self) -> dict[str, Block]:
        """Those that the model has besides the coefficients, by their field of `Parameters`."""
        makers = {"effect": self.effects, "slice_beta": self.coefficient_series}
        makers["slice_effect"] = self.effect_series
        return {k: make() for k, make in makers.items() if getattr(self.given, k) is not None}


class System:
    """Some blocks together. Their unknowns are one flat vector."""

    def __init__(self, panel: Panel, blocks: Sequence[Block]) -> None:
        self.panel, self.blocks = panel, blocks

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        parts = np.split(x, np.cumsum([np.prod(own.shape) for own in self.blocks]))
        return [part.reshape(own.shape) for own, part in zip(self.blocks, parts, strict=False)]

    @staticmethod
    def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.zeros(0), *map(np.ravel, parts)])

    def change(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros(self.panel.own.shape)
        for block, own in zip(self.blocks, self.split(x), strict=True):
            total += block.change(own)
        return total

    def pulled(self, values: np.ndarray) -> np.ndarray:
        return self.joined([block.pulled(values) for block in self.blocks])

    def prior(self, x: np.ndarray) -> np.ndarray:
        return self.joined(
            [b.prior(own) for b, own in zip(self.blocks, self.split(x), strict=True)]
        )

    def rough(self, x: np.ndarray) -> np.ndarray:
        return self.joined(
            [b.rough(own) for b, own in zip(self.blocks, self.split(x), strict=True)]
        )

    def times(self, x: np.ndarray) -> np.ndarray:
        return self.pulled(self.panel.through(self.change(x))) + self.prior(x)

    def solve(self, right: np.ndarray, remaining: float, tolerance: float) -> np.ndarray:
        return conjugate_gradients(self.times, self.rough, right, remaining, tolerance)

    def explained(
        self, falls: Sequence[np.ndarray], remaining: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far the unknowns fall as each of some terms rises, and the information about those
        terms that this takes away. `falls` are what the terms do to the scores."""
        rights = np.array([*map(self.pulled, falls)])
        each = zip(rights, remaining, strict=True)
        following = np.array([self.solve(right, own, tolerance) for right, own in each])
        # Written out as a quadratic form, what is left stays positive however rough the solution.
        shared = following @ rights.T
        found = shared + shared.T - following @ np.array([*map(self.times, following)]).T
        return following, (found + found.T) / 2
