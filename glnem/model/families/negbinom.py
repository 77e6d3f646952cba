"""Overdispersed counts, with variance mean + dispersion * mean**2."""

from typing import ClassVar

import numpy as np
from scipy.special import expit, xlogy

from glnem.arrays import Array, exp, gammaln, log, log_rising, namespace, softplus
from glnem.model.families.base import Family, is_count
from glnem.model.families.poisson import draw_counts
from glnem.model.nuisance import Dispersion, Nuisance


class NegativeBinomial(Family):
    name = "negbinom"
    links = ("log",)
    support = "whole numbers from 0 up"
    nuisance: ClassVar[tuple[Nuisance, ...]] = (Dispersion(),)
    with_more_zeros: ClassVar[str | None] = "zinb"
    is_discrete = True
    is_sparse = True

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return is_count(y)

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return y * eta - (y + 1 / auxiliary[0]) * softplus(eta + log(auxiliary[0]))

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        # Beyond this size the counts are Poisson to the last digit.
        size = namespace(y, auxiliary[0]).minimum(1 / auxiliary[0], 1e18)
        return log_rising(size, y) - gammaln(y + 1)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        mean = exp(namespace(eta).minimum(eta, 60.0))
        return (y - mean) / (1 + auxiliary[0] * mean)

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return expit(eta + np.log(auxiliary[0])) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        saturated = xlogy(y, y) - (y + 1 / auxiliary[0]) * np.log1p(auxiliary[0] * y)
        return 2 * (saturated - self.kernel(y, eta, auxiliary))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return draw_counts(rng, rng.gamma(1 / auxiliary[0], auxiliary[0] * np.exp(eta)))

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return y + 0.3
