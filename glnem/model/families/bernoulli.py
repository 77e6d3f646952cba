"""Ties that are present or absent."""

import numpy as np

from glnem.arrays import Array
from glnem.model.families.binomial import Binomial


class Bernoulli(Binomial):
    name = "bernoulli"
    support = "0 and 1"
    has_trials = False

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return 0.0 * y

    def tie_probability(self, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0) -> np.ndarray:
        return self.link.mean(eta)

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return (rng.random(eta.shape) < self.link.mean(eta)).astype(float)
