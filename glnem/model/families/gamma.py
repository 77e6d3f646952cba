"""Positive weights, with variance dispersion * mean**2."""

import numpy as np

from glnem.arrays import Array, exp, gammaln, log
from glnem.model.families.base import Family
from glnem.model.nuisance import Dispersion


class Gamma(Family):
    name = "gamma"
    links = ("log",)
    support = "numbers above 0"
    nuisance = (Dispersion(),)
    has_zeros = False
    takes_amounts = True

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return y > 0

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return (y * exp(-eta) + eta) * (-1 / auxiliary[0])

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        shape = 1 / auxiliary[0]
        return (shape - 1) * log(y) + shape * log(shape) - gammaln(shape)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return (y * exp(-eta) - 1) * (1 / auxiliary[0])

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.ones_like(eta) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        log_ratio = np.log(y) - eta
        return 2 * (np.expm1(log_ratio) - log_ratio)

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        # Small shapes underflow to 0, which lies outside the support.
        return np.maximum(
            rng.gamma(1 / auxiliary[0], auxiliary[0] * np.exp(eta)), np.finfo(float).tiny
        )
