"""Real weights with heavy tails: Student's t. The dispersion is the square of its scale."""

import numpy as np

from glnem.arrays import Array, gammaln, log, log1p, materialised, namespace
from glnem.model.families.base import Family
from glnem.model.nuisance import Dispersion, Nuisance

_RATE = 0.1


class DegreesOfFreedom(Nuisance):
    """Above 1, so that there is a mean. The excess is Gamma(2, 0.1) (Juárez and Steel 2010)."""

    name = "degrees_of_freedom"

    def constrain(self, unconstrained: Array) -> Array:
        return 1 + namespace(unconstrained).exp(unconstrained)

    def unconstrain(self, value: Array) -> Array:
        return np.log(value - 1)

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        return 2 * (unconstrained + float(np.log(_RATE))) - _RATE * namespace(unconstrained).exp(
            unconstrained
        )


class Student(Family):
    name = "student"
    links = ("identity",)
    support = "real numbers"
    nuisance = (Dispersion(), DegreesOfFreedom())
    has_zeros = False
    meaning = "The errors follow Student's t, and the dispersion is the square of their scale."

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return np.isfinite(y)

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        squares = (y - eta) ** 2 * (1 / (auxiliary[0] * auxiliary[1]))
        return log1p(squares) * (-0.5 * (auxiliary[1] + 1))

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        dispersion, degrees = auxiliary[0], auxiliary[1]
        ratio = materialised(gammaln((degrees + 1) / 2) - gammaln(degrees / 2))
        return 0.0 * y + ratio - 0.5 * log(np.pi * degrees * dispersion)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return (auxiliary[1] + 1) * (y - eta) / (auxiliary[0] * auxiliary[1] + (y - eta) ** 2)

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.ones_like(eta) * (auxiliary[1] + 1) / ((auxiliary[1] + 3) * auxiliary[0])

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return -2 * auxiliary[0] * self.kernel(y, eta, auxiliary)

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return eta + np.sqrt(auxiliary[0]) * rng.standard_t(auxiliary[1], eta.shape)

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        return np.array([np.var(y) or 1.0, 8.0])
