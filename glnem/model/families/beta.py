"""Proportions. The dispersion is 1 / (a + b) for the distribution Beta(a, b)."""

import numpy as np
from scipy.special import polygamma

from glnem.arrays import Array, gammaln, log, log1p, namespace, special
from glnem.model.families.base import Family
from glnem.model.links import PROBABILITY_LINKS, ProbabilityLink
from glnem.model.nuisance import Dispersion


class Beta(Family):
    name = "beta"
    links = tuple(PROBABILITY_LINKS)
    support = "numbers strictly between 0 and 1"
    nuisance = (Dispersion(),)
    has_zeros = False

    @property
    def link(self) -> ProbabilityLink:
        return PROBABILITY_LINKS[self.link_name]

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        return (y > 0) & (y < 1)

    def _shapes(self, eta: Array, auxiliary: Array) -> tuple[Array, Array]:
        exp = namespace(eta).exp
        log_mean, log_rest = self.link.log_odds_parts(eta)
        return exp(log_mean) / auxiliary[0], exp(log_rest) / auxiliary[0]

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        a, b = self._shapes(eta, auxiliary)
        # log Γ(a) = log Γ(a + 1) - log a, which stays finite when a underflows.
        log_shapes = sum(self.link.log_odds_parts(eta)) - 2 * log(auxiliary[0])
        return a * log(y) - b * log1p(y / (1 - y)) - gammaln(a + 1) - gammaln(b + 1) + log_shapes

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return gammaln(1 / auxiliary[0]) - log(y * (1 - y))

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        xp, digamma = namespace(y, eta), special(eta, auxiliary[0]).digamma
        a, b = self._shapes(eta, auxiliary)
        # In single precision a weight can round to 0 or 1.
        y = xp.clip(y, xp.finfo(eta.dtype).tiny, 1 - xp.finfo(eta.dtype).epsneg)
        residual = xp.log(y) - xp.log1p(-y) - digamma(a + 1) + digamma(b + 1)
        success, failure = self.link.hazards(eta)
        return a * success * residual + success - failure

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        a, b = self._shapes(eta, auxiliary)
        success, failure = self.link.hazards(eta)
        trigammas = polygamma(1, a + 1) + polygamma(1, b + 1)
        return (a * success) ** 2 * trigammas + success**2 + failure**2

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        """Against the model with mean y. That is not quite the best fit, so it can be negative."""
        return 2 * (
            self.kernel(y, self.link.predictor(y), auxiliary) - self.kernel(y, eta, auxiliary)
        )

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        tiny = np.finfo(float).tiny
        a, b = self._shapes(eta, auxiliary)
        return np.clip(rng.beta(a + tiny, b + tiny), tiny, 1 - np.finfo(float).epsneg)

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return np.clip(y, 0.01, 0.99)
