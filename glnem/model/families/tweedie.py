"""Non-negative weights with exact zeros: a Poisson sum of gamma variables.

The variance is dispersion * mean**power.
"""

import numpy as np

from glnem.arrays import Array, exp, log, materialised, namespace
from glnem.model.families.base import Family
from glnem.model.families.poisson import draw_counts
from glnem.model.nuisance import Dispersion, Power
from glnem.model.tweedie_series import log_series


class Tweedie(Family):
    name = "tweedie"
    links = ("log",)
    support = "numbers from 0 up"
    nuisance = (Dispersion(), Power())
    is_sparse = True
    takes_amounts = True
    with_more_zeros = "tobit"

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return y >= 0

    def dispersion_power(self, auxiliary: Array) -> Array:
        return 2 - auxiliary[1]

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        dispersion, power = auxiliary[0], auxiliary[1]
        falling, rising = _powers(eta, power)
        return y * falling * (1 / (dispersion * (1 - power))) - rising * (
            1 / (dispersion * (2 - power))
        )

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        dispersion, power = auxiliary[0], auxiliary[1]
        xp = namespace(y, dispersion)
        shape = (2 - power) / (power - 1)
        log_y = materialised(log(xp.where(y > 0, y, 1.0)))
        level = materialised(shape * xp.log(power - 1) + xp.log(2 - power))
        z = xp.where(y > 0, shape * log_y - (1 + shape) * log(dispersion) - level, -50.0)
        return xp.where(y > 0, log_series(materialised(z), shape) - log_y, 0.0)

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        falling, rising = _powers(eta, auxiliary[1])
        return (y * falling - rising) * (1 / auxiliary[0])

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.exp((2 - auxiliary[1]) * eta) / auxiliary[0]

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        power = auxiliary[1]
        saturated = y ** (2 - power) / ((1 - power) * (2 - power))
        return 2 * (saturated - auxiliary[0] * self.kernel(y, eta, auxiliary))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        dispersion, power = auxiliary[0], auxiliary[1]
        events = draw_counts(rng, np.exp((2 - power) * eta) / (dispersion * (2 - power)))
        scale = dispersion * (power - 1) * np.exp((power - 1) * eta)
        total = rng.gamma(events * (2 - power) / (power - 1), scale)
        return np.where(events > 0, np.maximum(total, np.finfo(float).tiny), 0.0)

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return y + (np.quantile(y[y > 0], 0.25) if y.any() else 1.0)

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        # At power 1.5, the dispersion that gives the observed share of zeros.
        zeros = np.clip(np.mean(y == 0), 0.01, 1 - 1e-6)
        return np.array([2 * np.sqrt(np.mean(y) or 1.0) / -np.log(zeros), 1.5])


def _powers(eta: Array, power: Array) -> tuple[Array, Array]:
    """mean**(1 - power) and mean**(2 - power)."""
    return exp((1 - power) * eta), exp((2 - power) * eta)
