"""Poisson counts, of which a share is replaced by zeros."""

import numpy as np

from glnem.arrays import Array, exp, namespace, softplus
from glnem.model.families.base import Family
from glnem.model.families.poisson import Poisson
from glnem.model.nuisance import Inflation


class ZeroInflated(Family):
    """To stand before a family of counts. The inflation is the last nuisance parameter."""

    # Its likelihood is not log-concave.
    is_sparse = False
    meaning = (
        "The inflation is the share of pairs that are zero whatever their predictor. The "
        "coefficients describe the other pairs."
    )
    counts: type[Family]

    @property
    def _counts(self) -> Family:
        return self.counts(self.link_name)

    def _log_odds_of_a_count(self, eta: Array, auxiliary: Array) -> Array:
        """That a zero is one of the counts."""
        xp = namespace(auxiliary[-1])
        return (
            self._counts.kernel(0.0, eta, auxiliary)
            + xp.log1p(-auxiliary[-1])
            - xp.log(auxiliary[-1])
        )

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        xp = namespace(y, eta, auxiliary[-1])
        counted = self._counts.kernel(y, eta, auxiliary) + xp.log1p(-auxiliary[-1])
        inflated = xp.log(auxiliary[-1])
        return xp.where(y > 0, counted, inflated + softplus(counted - inflated))

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        xp = namespace(y, eta, auxiliary[-1])
        # The mean must stay finite in single precision, since a zero can have any.
        eta = xp.minimum(eta, 60.0)
        odds = exp(xp.minimum(self._log_odds_of_a_count(eta, auxiliary), 60.0))
        return xp.where(y > 0, 1.0, odds / (1 + odds)) * self._counts.score(y, eta, auxiliary)

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        """That of the counts, less what is lost by not knowing which zeros are counts."""
        counts, eta = self._counts, np.minimum(eta, 60.0)
        zero, inflation = np.exp(counts.kernel(0.0, eta, auxiliary)), auxiliary[-1]
        in_doubt = zero * inflation / (inflation + (1 - inflation) * zero)
        lost = in_doubt * counts.score(0.0, eta, auxiliary) ** 2
        return (1 - inflation) * (counts.information(eta, auxiliary) - lost)

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.where(
            y > 0, self._counts.deviance(y, eta, auxiliary), -2 * self.kernel(y, eta, auxiliary)
        )

    def mean(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        return (1 - auxiliary[-1]) * np.exp(eta)

    def predictor(self, mean: np.ndarray, auxiliary: Array) -> np.ndarray:
        return np.log(mean / (1 - auxiliary[-1]))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        return self._counts.draw(rng, eta, auxiliary) * (rng.random(eta.shape) >= auxiliary[-1])

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        return np.append(self._counts.initial_auxiliary(y), 0.1)


class ZeroInflatedPoisson(ZeroInflated, Poisson):
    name = "zip"
    counts = Poisson
    nuisance = (Inflation(),)
    with_dispersion = with_more_zeros = "zinb"
