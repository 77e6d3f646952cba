"""Real weights. The dispersion is the variance."""

from typing import ClassVar

import numpy as np

from glnem.arrays import Array, log
from glnem.model.families.base import Family
from glnem.model.nuisance import Dispersion, Nuisance


class Gaussian(Family):
    name = "gaussian"
    links = ("identity",)
    support = "real numbers"
    nuisance: ClassVar[tuple[Nuisance, ...]] = (Dispersion(),)
    has_zeros = False
    with_heavy_tails: ClassVar[str | None] = "student"

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return np.isfinite(y)

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return (y - eta) ** 2 * (-0.5 / auxiliary[0])

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return 0.0 * y - 0.5 * log(2 * np.pi * auxiliary[0])

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return (y - eta) * (1 / auxiliary[0])

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.ones_like(eta) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return (y - eta) ** 2

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return rng.normal(eta, np.sqrt(auxiliary[0]))

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        return np.array([np.var(y) or 1.0])
