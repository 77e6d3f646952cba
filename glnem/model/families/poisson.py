"""Counts whose variance equals their mean."""

from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from glnem.arrays import Array, exp, namespace, special
from glnem.model.families.base import Family, is_count
from glnem.model.nuisance import Dispersion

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

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return y * eta - exp(eta)

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return -special(y).gammaln(y + 1)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return y - exp(eta)

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.exp(eta)

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return 2 * (xlogy(y, y) - y - self.kernel(y, eta, auxiliary))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return draw_counts(rng, np.exp(eta))

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return y + 0.3


class PseudoPoisson(Poisson):
    """PPML: Poisson's equations for the mean, for weights in any unit.

    The log-likelihood is divided by a dispersion, as in Nelder and Pregibon's (1987) extended
    quasi-likelihood. Without it, the unit would decide how much the data outweigh the priors.
    """

    support = "numbers from 0 up"
    nuisance = (Dispersion(),)
    with_dispersion = with_more_zeros = None
    is_discrete = False
    is_distribution = False
    takes_amounts = True
    meaning = (
        "This is a PPML fit, which models only the weights' means. The coefficients' intervals "
        "need no more. The dimension and the other intervals assume a variance of the dispersion "
        "times the mean, and are a rough guide."
    )

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return y >= 0

    def dispersion_power(self, auxiliary: Array) -> Array:
        return 1.0

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        xp = namespace(y, eta)
        # Less its largest value, or a move of the dispersion would be a difference of huge sums.
        return (y * (eta - xp.log(xp.where(y > 0, y, 1)) + 1) - exp(eta)) * (1 / auxiliary[0])

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        xp = namespace(y, auxiliary[0])
        return -0.5 * xp.log(xp.where(y > 0, 2 * np.pi * auxiliary[0] * y, 1))

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return super().score(y, eta, auxiliary) * (1 / auxiliary[0])

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.exp(eta) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return -2 * auxiliary[0] * self.kernel(y, eta, auxiliary)

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return y + 0.1 * (y.mean() or 1.0)

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        return np.array([y.mean() or 1.0])
