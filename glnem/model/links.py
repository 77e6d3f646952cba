"""Links. Every one increases, so a positive coefficient always raises the mean."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.special

from glnem.arrays import Array, exp, namespace, softplus, special
from glnem.model import normal_tail


class Link(ABC):
    effect: str
    """How to read a coefficient: `{value}` is it and `{factor}` its exponential."""
    has_units = False
    """Whether the predictor is in the units of the weights."""

    @abstractmethod
    def mean(self, eta: Array) -> Array: ...

    @abstractmethod
    def predictor(self, mean: np.ndarray) -> np.ndarray: ...


class Identity(Link):
    effect = "adds {value} to the expected weight"
    has_units = True

    def mean(self, eta: Array) -> Array:
        return eta

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return mean


class Log(Link):
    effect = "multiplies the expected weight by {factor}"

    def mean(self, eta: Array) -> Array:
        return namespace(eta).exp(eta)

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)


class ProbabilityLink(Link):
    """A link onto (0, 1). It works on the log scale, so neither tail rounds to 0 or 1."""

    @abstractmethod
    def log_odds_parts(self, eta: Array) -> tuple[Array, Array]:
        """log(mean) and log(1 - mean)."""

    @abstractmethod
    def log_slope(self, eta: Array) -> Array:
        """Log of the mean's derivative."""

    def mean(self, eta: Array) -> Array:
        return namespace(eta).exp(self.log_odds_parts(eta)[0])

    def hazards(self, eta: Array) -> tuple[Array, Array]:
        """The derivatives of log(mean) and of -log(1 - mean)."""
        log_slope = self.log_slope(eta)
        log_success, log_failure = self.log_odds_parts(eta)
        return exp(log_slope - log_success), exp(log_slope - log_failure)

    def trial_log_density(self, y: Array, eta: Array) -> Array:
        log_success, log_failure = self.log_odds_parts(eta)
        return y * log_success + (1 - y) * log_failure

    def trial_score(self, y: Array, eta: Array) -> Array:
        success, failure = self.hazards(eta)
        return y * success - (1 - y) * failure


class Logit(ProbabilityLink):
    effect = "multiplies the odds by {factor}"

    def mean(self, eta: Array) -> Array:
        # Both libraries' logistic functions are slower.
        with np.errstate(over="ignore"):
            return 1 / (1 + exp(-eta))

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return scipy.special.logit(mean)

    def log_odds_parts(self, eta: Array) -> tuple[Array, Array]:
        return -softplus(-eta), -softplus(eta)

    def log_slope(self, eta: Array) -> Array:
        return eta - 2 * softplus(eta)

    def hazards(self, eta: Array) -> tuple[Array, Array]:
        return self.mean(-eta), self.mean(eta)

    def trial_log_density(self, y: Array, eta: Array) -> Array:
        return y * eta - softplus(eta)

    def trial_score(self, y: Array, eta: Array) -> Array:
        return y - self.mean(eta)


class Probit(ProbabilityLink):
    effect = "adds {value} to the probit of the probability"

    def mean(self, eta: Array) -> Array:
        return special(eta).ndtr(eta)

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return scipy.special.ndtri(mean)

    def log_odds_parts(self, eta: Array) -> tuple[Array, Array]:
        return normal_tail.log_tails(eta)

    def hazards(self, eta: Array) -> tuple[Array, Array]:
        return normal_tail.hazards(eta)

    def log_slope(self, eta: Array) -> Array:
        return normal_tail.log_normal_density(eta)


class ComplementaryLogLog(ProbabilityLink):
    effect = "multiplies -log(1 - probability) by {factor}"

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-mean))

    def log_odds_parts(self, eta: Array) -> tuple[Array, Array]:
        xp = namespace(eta)
        # Below -30, 1 - exp(-rate) equals the rate to double precision.
        log_success = xp.log(-xp.expm1(-self._rate(xp.maximum(eta, -30.0))))
        return xp.where(eta < -30, eta, log_success), -self._rate(eta)

    def log_slope(self, eta: Array) -> Array:
        return eta - self._rate(eta)

    def hazards(self, eta: Array) -> tuple[Array, Array]:
        log_success, _ = self.log_odds_parts(eta)
        return namespace(eta).exp(self.log_slope(eta) - log_success), self._rate(eta)

    @staticmethod
    def _rate(eta: Array) -> Array:
        # Finite in single precision too, so that a zero weight times it stays zero.
        xp = namespace(eta)
        return xp.exp(xp.minimum(eta, 80.0))


class LogLog(ProbabilityLink):
    """The mirror image of the complementary log-log link."""

    effect = "divides -log(probability) by {factor}"
    _mirror = ComplementaryLogLog()

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return -np.log(-np.log(mean))

    def log_odds_parts(self, eta: Array) -> tuple[Array, Array]:
        return self._mirror.log_odds_parts(-eta)[::-1]

    def log_slope(self, eta: Array) -> Array:
        return self._mirror.log_slope(-eta)

    def hazards(self, eta: Array) -> tuple[Array, Array]:
        return self._mirror.hazards(-eta)[::-1]


PROBABILITY_LINKS: dict[str, ProbabilityLink] = {
    "logit": Logit(),
    "probit": Probit(),
    "cloglog": ComplementaryLogLog(),
    "loglog": LogLog(),
}
LINKS: dict[str, Link] = {"identity": Identity(), "log": Log(), **PROBABILITY_LINKS}
