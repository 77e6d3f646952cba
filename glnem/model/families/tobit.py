"""A Gaussian weight that is recorded as 0 whenever it falls below 0."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from glnem.arrays import Array, namespace
from glnem.model.families.base import inverse_on_grid
from glnem.model.families.gaussian import Gaussian
from glnem.model.normal_tail import hazards, log_normal_density, log_tails


class Tobit(Gaussian):
    name = "tobit"
    support = "numbers from 0 up"
    has_zeros = True
    effect = "adds {value} to the weight before it is censored at 0"
    meaning = "The dispersion is the variance of a weight before it is censored at 0."
    with_more_zeros = "tweedie"
    with_heavy_tails = None

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return y >= 0

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        censored = log_tails(eta * auxiliary[0] ** -0.5)[1]
        return namespace(y, censored).where(y > 0, super().kernel(y, eta, auxiliary), censored)

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return (y > 0) * super().normalizer(y, auxiliary)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        xp, inverse_sd = namespace(eta, auxiliary[0]), auxiliary[0] ** -0.5
        ratio = hazards(eta * inverse_sd)[1]
        return xp.where(y > 0, super().score(y, eta, auxiliary), -ratio * inverse_sd)

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        z = eta / np.sqrt(auxiliary[0])
        return (ndtr(z) + np.exp(log_normal_density(z)) * (hazards(z)[1] - z)) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.where(
            y > 0, (y - eta) ** 2, -2 * auxiliary[0] * log_ndtr(-eta / np.sqrt(auxiliary[0]))
        )

    def mean(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        sd = np.sqrt(auxiliary[0])
        return eta * ndtr(eta / sd) + sd * np.exp(log_normal_density(eta / sd))

    def predictor(self, mean: np.ndarray, auxiliary: Array) -> np.ndarray:
        reach = 8 * np.sqrt(auxiliary[0])
        return np.where(mean > reach, mean, inverse_on_grid(self, mean, auxiliary, -reach, reach))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return np.maximum(super().draw(rng, eta, auxiliary), 0.0)
