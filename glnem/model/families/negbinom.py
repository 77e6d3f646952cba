"""Overdispersed counts, with variance mean + dispersion * mean**2."""

from typing import ClassVar

import numpy as np
from scipy.special import expit, xlogy

from glnem.arrays import Array, exp, namespace, softplus, special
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
        log_dispersion = namespace(auxiliary[0]).log(auxiliary[0])
        return y * eta - (y + 1 / auxiliary[0]) * softplus(eta + log_dispersion)

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        xp, gammaln = namespace(y, auxiliary[0]), special(y, auxiliary[0]).gammaln
        size = 1 / auxiliary[0]
        direct = gammaln(y + size) - gammaln(size) - y * xp.log(size)
        # Near the Poisson limit the gamma functions cancel, so subtract their Stirling series.
        stirling = (y + size - 0.5) * xp.log1p(y / size) - y - y / (12 * size * (y + size))
        return xp.where(size > 1e3, stirling, direct) - gammaln(y + 1)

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
