"""Some observations of a network as the rows of a regression."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array, distinct
from glnem.model import terms
from glnem.model.families import Family
from glnem.model.observed import FILLER, Information, Observed
from glnem.model.parameters import Grouping, Parameters
from glnem.model.terms import dispersions
from glnem.network.index import Index
from glnem.network.network import Network
from glnem.network.sampling import MOST_ZEROS, sample_dyads


class Predictors(NamedTuple):
    """What a family takes besides the weights."""

    eta: np.ndarray
    reverse: np.ndarray | None
    auxiliary: Array


def of_rows(auxiliary: Array, which: np.ndarray) -> list[Array]:
    """For one value of the parameters."""
    return [values[which] if np.ndim(values) else values for values in auxiliary]


@dataclass(frozen=True, eq=False)
class Rows:
    """The last axis of every array is the row."""

    index: Index
    y: np.ndarray
    """NaN where unobserved."""
    trials: np.ndarray
    seen: Observed
    design: np.ndarray
    """(term, row), without the intercept."""
    offset: np.ndarray | None
    is_predictable: np.ndarray
    """False where an unobserved dyad lacks a covariate, its offset, its trials or a level."""
    to_beta: np.ndarray
    """(term, term): maps the coefficients of this design to the user's."""
    groups: tuple[np.ndarray, ...] = ()
    """For each of the network's, (membership, row): the level, or -1."""
    reverse: np.ndarray | None = None
    """If the likelihood links the two: each row's reverse, among the rows and then `others`."""
    others: "Rows | None" = None

    @classmethod
    def of(cls, network: Network, index: Index, is_linked: bool = False) -> "Rows":
        if not is_linked:
            return cls._read(network, index)
        reverse = index.find(index.reversed())
        lacking = np.flatnonzero(reverse < 0)
        reverse[lacking] = len(index) + np.arange(len(lacking))
        rows = cls._read(network, index.followed_by(index[lacking].reversed()))
        rows = rows._linked(np.append(reverse, lacking), rows)
        listed, others = rows[: len(index)], rows[len(index) :] if len(lacking) else None
        return replace(listed, index=index, reverse=reverse, others=others)

    @classmethod
    def of_scenario(cls, network: Network, index: Index, mirrored: Network | None) -> "Rows":
        """If the likelihood links the two directions, the reverses are read from `mirrored`. They
        are the `others`, in the same order, so that any `part` has its own."""
        rows = cls._read(network, index)
        if mirrored is None:
            return rows
        back, every = cls._read(mirrored, index.reversed()), np.arange(len(index))
        others = back._linked(every, rows)
        return replace(rows._linked(every, back), reverse=len(index) + every, others=others)

    def part(self, which: np.ndarray) -> "Rows":
        if self.others is None:
            return self[which]
        reverse = len(which) + np.arange(len(which))
        return replace(self[which], reverse=reverse, others=self.others[which])

    @classmethod
    def of_observed(
        cls, network: Network, is_linked: bool = False, most: int = MOST_ZEROS
    ) -> "Rows":
        """All the observed dyads, or of a large sparse network the ties and `most` others."""
        index = sample_dyads(network, most)
        return cls.of(network, index[~np.isnan(network.weight_values.at(index.pairs))], is_linked)

    @classmethod
    def standardised(
        cls, network: Network, index: Index, is_linked: bool, to_beta: np.ndarray | None = None
    ) -> "Rows":
        """For a sampler: with every reverse among the rows, and zeros where no value is needed.

        Without `to_beta`, the covariates get the mean 0 and the sd 1.
        """
        if is_linked and index.count is None:
            places = distinct(index.places, index.reversed().places)
            index = Index.of(index.kind, index.kind.pairs(places))
        rows = cls.of(network, index, is_linked)
        used = rows.seen.is_used
        if to_beta is None:
            to_beta, part = np.eye(len(network.terms)), index[used]
            for k, x in enumerate(rows.design[: len(rows.design) * used.any()], 1):
                to_beta[[0, k], k] = np.array([-part.mean(x[used]), 1]) / (part.sd(x[used]) or 1.0)
        for k, x in enumerate(rows.design, 1):
            x[:] = np.where(used, x * to_beta[k, k] + to_beta[0, k], 0.0)
        offset = None if rows.offset is None else np.where(used, rows.offset, 0)
        return replace(rows, offset=offset, to_beta=to_beta)

    @classmethod
    def _read(cls, network: Network, index: Index) -> "Rows":
        y, trials, offset = (
            None if values is None else values.at(index.pairs)
            for values in (network.weight_values, network.trial_values, network.offset_values)
        )
        assert y is not None
        design = np.empty((len(network.covariate_values), len(index)))
        for row, values in zip(design, network.covariate_values.values(), strict=True):
            row[:] = values.at(index.pairs)
        trials = np.broadcast_to(1.0, y.shape) if trials is None else trials
        is_seen = ~np.isnan(y) & (trials > 0)
        response = np.divide(y, trials, out=np.full_like(y, FILLER), where=is_seen)
        seen = Observed(response, np.where(is_seen, trials, 0.0))
        is_known = np.isfinite(design).all(axis=0) & np.isfinite(
            trials + (0 if offset is None else offset)
        )
        groups = tuple(group.at(index.pairs) for group in network.groups)
        for codes in groups:
            is_known &= (codes >= 0).all(axis=0)
        to_beta = np.eye(len(network.terms))
        return cls(index, y, trials, seen, design, offset, is_known, to_beta, groups)

    def _linked(self, reverse: np.ndarray, among: "Rows") -> "Rows":
        """A tie's chance depends on its reverse's predictor, even if that is unobserved and lacks
        a covariate. It then takes the value of the other direction."""
        for x, other in zip(
            (*self.design, self.offset), (*among.design, among.offset), strict=True
        ):
            if x is not None and other is not None:
                np.copyto(x, other[reverse], where=~np.isfinite(x))
        for codes, others in zip(self.groups, among.groups, strict=True):
            np.copyto(codes, others[:, reverse], where=codes < 0)
        (response, weight, *_), is_loop = among.seen, self.index.row == self.index.column
        back = response[reverse], weight[reverse] * ~is_loop, is_loop if is_loop.any() else None
        return replace(self, seen=Observed(*self.seen[:2], *back))

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: Any) -> "Rows":
        """It has no `reverse`, which it may have left out."""

        def part(values: Any) -> Any:
            return None if values is None else values[..., which]

        y, trials, design, offset, is_known = map(
            part, (self.y, self.trials, self.design, self.offset, self.is_predictable)
        )
        seen, groups = Observed(*map(part, self.seen)), tuple(map(part, self.groups))
        index = self.index[which]
        return Rows(index, y, trials, seen, design, offset, is_known, self.to_beta, groups)

    def as_by_end(self, values: np.ndarray, *sides: int) -> np.ndarray | None:
        """(end), if the values of the rows in use depend on their end on that side alone. It is NaN
        for the other ends. With two sides, there are values for each."""
        used, found = self.seen.is_used, np.full(self.index.kind.n_ends, np.nan)
        ends, values = (
            np.array(self.index.ends)[list(sides)][:, used],
            np.atleast_2d(values)[:, used],
        )
        found[ends] = values
        return found if (found[ends] == values).all() else None

    def levels_of_networks(self, grouping: Grouping) -> np.ndarray | None:
        """The same for a group in which a dyad has one level, which both its nodes belong to."""
        codes = self.groups[grouping.number]
        is_possible = self.index.kind.networks is not None and len(codes) == 1
        return self.as_by_end(codes[[0, 0]], 0, 1) if is_possible else None

    def as_sample(self) -> "Rows":
        """So that their matrices are sparse, even if no dyad was left out."""
        return replace(
            self, index=replace(self.index, count=self.index.counted(np.ones(len(self))))
        )

    def predictor(self, given: Parameters) -> np.ndarray:
        """(…, row), with the leading axes of the parameters."""
        return terms.predictor(given, self)

    def levels(self, grouping: Grouping, values: np.ndarray) -> np.ndarray:
        index, slices = self.index, (self.index.slice,) * grouping.by_slice
        if grouping.by == "group":
            return values.T[self.groups[grouping.number]].sum(axis=0).T
        if grouping.by == "node":
            first, second = index.ends
            return (values.T[first, *slices] + values.T[second, *slices]).T
        return values.T[(index.dyad, *slices) if grouping.by else slices].T

    def latent(self, given: Parameters) -> np.ndarray:
        if given.profile is None:
            return terms.latent.at(self.index, given.basis, given.eigenvalue)
        by_slice = given.eigenvalue[..., None] * given.profile
        return terms.latent.by_slice(self.index, given.basis, by_slice)

    @cached_property
    def dyads(self) -> Index:
        """Those of one slice. A panel's rows must be all its dyads, in order."""
        kind = self.index.kind.snapshot
        return self.index if self.index.kind.slices == 1 else Index.of(kind, kind.pairs())

    def predictors(self, given: Parameters) -> Predictors:
        eta = every = self.predictor(given)
        if self.others is not None:
            every = np.concatenate([eta, self.others.predictor(given)], axis=-1)
        return Predictors(eta, self.reversed(every), self.auxiliary(given))

    def auxiliary(self, given: Parameters) -> Array:
        """The nuisance parameters, with each row's dispersion if that varies."""
        return dispersions.auxiliary_at(self.index, given, self.seen.reverse_weight is not None)

    def normalizer(self, family: Family, auxiliary: Array) -> np.ndarray:
        """Not counted. In a family with nuisance parameters, that of a zero weight is 0."""
        found = np.zeros(len(self))
        some = np.flatnonzero((self.seen.weight > 0) & ((self.y != 0) | (not family.has_zeros)))
        found[some] = family.normalizer(self.y[some], of_rows(auxiliary, some))
        return found

    def reversed(self, values: np.ndarray) -> np.ndarray | None:
        return None if self.reverse is None else values.take(self.reverse, axis=-1)

    # A family's terms at these predictors, counted. There must be no `others`.

    def kernel(self, family: Family, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return self.index.counted(
            family.joint_kernel(self.seen, eta, self.reversed(eta), auxiliary)
        )

    def score(self, family: Family, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return self.index.counted(family.joint_score(self.seen, eta, self.reversed(eta), auxiliary))

    def information(self, family: Family, eta: np.ndarray, auxiliary: Array) -> Information:
        seen = self.seen._replace(weight=self.index.counted(self.seen.weight))
        return family.joint_information(seen, eta, self.reversed(eta), auxiliary)
