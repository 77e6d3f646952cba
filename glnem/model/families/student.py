"""Real weights with heavy tails: Student's t. The dispersion is the square of its scale."""

import numpy as np

from glnem.arrays import Array, log1p, namespace, special
from glnem.model.families.base import Family
from glnem.model.nuisance import Dispersion, Nuisance

_RATE = 0.1


class DegreesOfFreedom(Nuisance):
    """Above 1, so that there is a mean. The excess is Gamma(2, 0.1) (Juárez and Steel 2010)."""

    name = "degrees_of_freedom"

    def constrain(self, free: Array) -> Array:
        return 1 + namespace(free).exp(free)

    def unconstrain(self, value: Array) -> Array:
        return np.log(value - 1)

    def free_log_prior(self, free: Array, dispersion_scale: Array) -> Array:
        return 2 * (free + float(np.log(_RATE))) - _RATE * namespace(free).exp(free)


class Student(Family):
    name = "student"
    links = ("identity",)
    support = "real numbers"
    nuisance = (Dispersion(), DegreesOfFreedom())
    has_zeros = False
    meaning = "The errors follow Student's t, and the dispersion is the square of their scale."

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return np.isfinite(y)

    def kernel(self, y: Array, eta: Array, extra: Array) -> Array:
        squares = (y - eta) ** 2 * (1 / (extra[0] * extra[1]))
        return log1p(squares) * (-0.5 * (extra[1] + 1))

    def normalizer(self, y: Array, extra: Array, trials: Array = 1.0) -> Array:
        dispersion, degrees = extra[0], extra[1]
        gammaln, log = special(degrees).gammaln, namespace(degrees).log
        ratio = gammaln((degrees + 1) / 2) - gammaln(degrees / 2)
        return 0.0 * y + ratio - 0.5 * log(np.pi * degrees * dispersion)

    def score(self, y: Array, eta: Array, extra: Array) -> Array:
        return (extra[1] + 1) * (y - eta) / (extra[0] * extra[1] + (y - eta) ** 2)

    def information(self, eta: np.ndarray, extra: Array) -> np.ndarray:
        return np.ones_like(eta) * (extra[1] + 1) / ((extra[1] + 3) * extra[0])

    def deviance(self, y: np.ndarray, eta: np.ndarray, extra: Array) -> np.ndarray:
        return -2 * extra[0] * self.kernel(y, eta, extra)

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, extra: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return eta + np.sqrt(extra[0]) * rng.standard_t(extra[1], eta.shape)

    def initial_extra(self, y: np.ndarray) -> np.ndarray:
        return np.array([np.var(y) or 1.0, 8.0])
