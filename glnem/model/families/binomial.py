"""Successes out of a known number of trials."""

import numpy as np
from scipy.special import xlogy

from glnem.arrays import Array, special
from glnem.model.families.base import Family, is_count
from glnem.model.links import PROBABILITY_LINKS, ProbabilityLink


class Binomial(Family):
    name = "binomial"
    links = tuple(PROBABILITY_LINKS)
    support = "whole numbers from 0 to the number of trials"
    has_trials = True
    is_discrete = True
    is_bounded = True
    is_sparse = True

    @property
    def link(self) -> ProbabilityLink:
        return PROBABILITY_LINKS[self.link_name]

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return is_count(y) & (y <= trials)

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return self.link.trial_log_density(y, eta)

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        gammaln = special(y, trials).gammaln
        return gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return self.link.trial_score(y, eta)

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        success, failure = self.link.hazards(eta)
        return success * failure

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return 2 * (xlogy(y, y) + xlogy(1 - y, 1 - y) - self.kernel(y, eta, auxiliary))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return np.asarray(rng.binomial(np.asarray(trials, int), self.link.mean(eta)), float)

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return 0.1 + 0.8 * y
