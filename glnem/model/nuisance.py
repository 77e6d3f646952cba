"""Parameters of a family besides its mean, each with its prior on an unconstrained scale."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.special

from glnem.arrays import Array, namespace, softplus, special


class Nuisance(ABC):
    name: str

    @abstractmethod
    def constrain(self, unconstrained: Array) -> Array: ...

    @abstractmethod
    def unconstrain(self, value: Array) -> Array: ...

    @abstractmethod
    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        """Log density of the unconstrained value, so with the Jacobian."""


class Dispersion(Nuisance):
    """Half-Cauchy."""

    name = "dispersion"

    def constrain(self, unconstrained: Array) -> Array:
        return namespace(unconstrained).exp(unconstrained)

    def unconstrain(self, value: Array) -> Array:
        return np.log(value)

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        centred = unconstrained - namespace(dispersion_scale).log(dispersion_scale)
        return centred - softplus(2 * centred) + float(np.log(2 / np.pi))


class Power(Nuisance):
    """Uniform. It stops short of 1 and 2, near which the Tweedie density degenerates."""

    name = "power"
    low, high = 1.01, 1.99

    def constrain(self, unconstrained: Array) -> Array:
        return self.low + (self.high - self.low) * special(unconstrained).expit(unconstrained)

    def unconstrain(self, value: Array) -> Array:
        return scipy.special.logit((value - self.low) / (self.high - self.low))

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        return unconstrained - 2 * softplus(unconstrained)


class Inflation(Power):
    """Uniform. The share of structural zeros."""

    name = "inflation"
    low, high = 0.0, 1.0


class Correlation(Nuisance):
    """Uniform. Of the errors of a pair's two directions."""

    name = "reciprocity"

    def constrain(self, unconstrained: Array) -> Array:
        return namespace(unconstrained).tanh(unconstrained)

    def unconstrain(self, value: Array) -> Array:
        return np.arctanh(value)

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        return 2 * unconstrained - 2 * softplus(2 * unconstrained) + float(np.log(2))


class LogOddsRatio(Nuisance):
    """Normal. What a tie adds to the log odds of its reverse."""

    name = "reciprocity"
    sd = 5.0

    def constrain(self, unconstrained: Array) -> Array:
        return unconstrained

    def unconstrain(self, value: Array) -> Array:
        return value

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        return -0.5 * (unconstrained / self.sd) ** 2 - float(np.log(self.sd * np.sqrt(2 * np.pi)))
