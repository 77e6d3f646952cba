"""Counts whose variance equals their mean."""

from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from glnem.arrays import Array, namespace, special
from glnem.model.families.base import Family, is_count

# NumPy refuses Poisson rates beyond about 9e18.
LARGEST_RATE = 1e18


def draw_counts(rng: np.random.Generator, rate: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(rate, LARGEST_RATE)).astype(float)


class Poisson(Family):
    name = "poisson"
    links = ("log",)
    support = "whole numbers from 0 up"
    with_dispersion: ClassVar[str | None] = "negbinom"
    with_more_zeros: ClassVar[str | None] = "negbinom or zip"
    is_discrete = True
    is_sparse = True

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return is_count(y)

    def kernel(self, y: Array, eta: Array, extra: Array) -> Array:
        return y * eta - namespace(eta).exp(eta)

    def normalizer(self, y: Array, extra: Array, trials: Array = 1.0) -> Array:
        return -special(y).gammaln(y + 1)

    def score(self, y: Array, eta: Array, extra: Array) -> Array:
        return y - namespace(eta).exp(eta)

    def information(self, eta: np.ndarray, extra: Array) -> np.ndarray:
        return np.exp(eta)

    def deviance(self, y: np.ndarray, eta: np.ndarray, extra: Array) -> np.ndarray:
        return 2 * (xlogy(y, y) - y - self.kernel(y, eta, extra))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, extra: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return draw_counts(rng, np.exp(eta))

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return y + 0.3
