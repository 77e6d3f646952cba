"""The information that is left when every pair effect is free to follow the other terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glnem.model.by_node import ByNode
from glnem.model.observed import Information
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.terms import PairEffects


@dataclass(frozen=True)
class PairProfile:
    """Its rows are all the dyads of a panel, in order, and its matrices are over one slice's."""

    pairs: PairEffects
    prior: ByNode
    information: Information

    def summed(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, len(self.prior.diagonal)).sum(axis=0)

    @cached_property
    def measured(self) -> ByNode:
        """What the data say of the pair effects."""
        diagonal, reverse = self.summed(self.information.diagonal), self.information.reverse
        return ByNode(diagonal, 0 * diagonal if reverse is None else self.summed(reverse))

    @cached_property
    def covariance(self) -> ByNode:
        return self.measured.plus(self.prior).inverse(self.pairs)

    @cached_property
    def lasting(self) -> ByNode:
        """The information about a change that is the same in all slices."""
        pairs, measured = self.pairs, self.measured
        # A column of each pair's block of prior × covariance × measured, which never cancels.
        other = pairs.twin(self.covariance.diagonal)
        first = self.covariance.diagonal * measured.diagonal + self.covariance.twin * measured.twin
        second = self.covariance.twin * measured.diagonal + other * measured.twin
        through_prior = self.prior.diagonal * first + self.prior.twin * second
        twin = self.prior.twin * first + self.prior.diagonal * second
        return ByNode(through_prior, twin)

    def log_prior(self, effect: np.ndarray) -> float:
        return float(-0.5 * effect @ self.prior.times(self.pairs, effect))

    def fall(self, effect: np.ndarray) -> np.ndarray:
        """In each row's score, as the pair effects rise by this much."""
        diagonal, reverse = self.information[:2]
        fall = diagonal.reshape(-1, len(effect)) * effect
        if reverse is not None:
            fall += reverse.reshape(fall.shape) * self.pairs.twin(effect)
        return fall.ravel()

    def step(self, score: np.ndarray, effect: np.ndarray | None = None) -> np.ndarray:
        """Newton's, from these pair effects."""
        total = self.summed(score)
        total = total if effect is None else total - self.prior.times(self.pairs, effect)
        return self.covariance.times(self.pairs, total)

    def left(self, score: np.ndarray, effect: np.ndarray | None = None) -> np.ndarray:
        """Of the scores, after that step."""
        return score - self.fall(self.step(score, effect))


def profiled(information: Information, pairs: PairEffects, given: Parameters) -> Information:
    zeros, prior = np.zeros(len(given.levels[PAIRS])), pairs.precision(given.spreads[pairs.name])
    profile = PairProfile(pairs, prior.plus(ByNode(zeros, zeros)), information)
    with_unconstrained, unconstrained = information.with_unconstrained, information.unconstrained
    if with_unconstrained is not None and len(with_unconstrained):
        steps = np.array([*map(profile.step, with_unconstrained)])
        unconstrained = (
            unconstrained - steps @ np.array([*map(profile.summed, with_unconstrained)]).T
        )
        with_unconstrained = with_unconstrained - np.array([*map(profile.fall, steps)])
    return Information(
        information.diagonal, information.reverse, with_unconstrained, unconstrained, profile
    )
