"""Steps up the evidence lower bound.

A step draws every end's vector once, and averages over that draw and its mirror image. The
curvature updates each end's precision, and the gradient times the covariance moves its mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.data import Data, Sums
from glnem.inference.variational.metric import Metric
from glnem.inference.variational.normals import Normals
from glnem.model.model import Model
from glnem.model.terms import node_effects

_LONGEST_MOVE = 0.7
"""Of a predictor, in one step."""
_LONGEST_NUISANCE_MOVE = 0.15
_SMALLEST_VARIANCE = 1e-8
_STRETCH = 0.35
_LEAST_KNOWN = 0.005


class Pace(NamedTuple):
    rate: float
    momentum: float
    smoothing: float
    """The share of the precisions that a step replaces."""


@dataclass
class Ascent:
    data: Data
    metric: Metric
    state: Approximation
    rng: np.random.Generator

    def steps(self, pace: Pace) -> Iterator[float]:
        """For as long as the caller asks, each with an estimate of the bound before it."""
        groups = self.data.groups(self.rng)
        self.normals = Normals(self.data.model, self.state, self.data.pool)
        self.velocity: list[Any] = [0.0, 0.0, 0.0]
        while True:
            state, noise = self.state, self.rng.standard_normal(self.state.mean.shape, np.float32)
            deviation = self.normals.deviations(noise)
            draws = [state.mean + deviation, state.mean - deviation]
            sums = self.data.mean_sums(state, draws, [next(groups) for _ in draws])
            bound = float(sums.totals.kernel) - self._divergence()
            self._step(pace, sums)
            yield bound

    def _step(self, pace: Pace, sums: Sums) -> None:
        model, state, (gradient, information, reverse) = self.data.model, self.state, sums.by_end
        information *= pace.smoothing
        information += (1 - pace.smoothing) * state.information
        reverse = (reverse + model.kind.twin(reverse)) / 2
        reverse = state.reverse_information + pace.smoothing * (reverse - state.reverse_information)
        state = replace(state, information=information, reverse_information=reverse)
        self.normals = Normals(model, state, self.data.pool)

        gradient = gradient - state.prior(model).times(model.kind, state.mean)
        direction = self.normals.centred(self.normals.times(gradient), state.dimension)
        linear, unconstrained, compensation = self._shared_directions(state, sums, gradient)
        self.velocity = [
            pace.momentum * old + pace.rate * new
            for old, new in zip(self.velocity, (direction, linear, unconstrained), strict=True)
        ]
        self.state = self._with_moments(self._moved(state, compensation, *self.velocity))

    def _shared_directions(
        self, state: Approximation, sums: Sums, gradient: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the linear and the nuisance parameters, and how far the effects give way to each."""
        model, metric, family = self.data.model, self.metric, self.data.model.family
        by_unconstrained = sums.totals.by_unconstrained + _prior_gradient(
            model, state.unconstrained
        )
        precision = model.regression.of_design(self.data.first_sample.to_beta).precision
        by_linear = sums.totals.by_coefficient - precision @ state.coefficient
        by_linear = np.append(
            by_linear, by_unconstrained[: len(by_unconstrained) * family.moves_with_mean]
        )
        root, compensation = metric.linear_root(model, state)
        if state.has_effects:
            by_linear -= compensation @ gradient[:, -1]
        linear = root @ (by_linear @ root)
        return linear, metric.nuisance_covariance @ by_unconstrained, compensation

    def _moved(
        self,
        state: Approximation,
        compensation: np.ndarray,
        by_end: np.ndarray,
        linear: np.ndarray,
        unconstrained: np.ndarray,
    ) -> Approximation:
        """The moves are cut short in place, so that momentum does not remember the excess."""
        k, terms = state.dimension, len(state.coefficient)
        units = np.append(state.strength**2, np.ones(by_end.shape[1] - k))
        by_end *= _shortening(np.sqrt(by_end**2 @ units), _LONGEST_MOVE)[:, None]
        linear *= _shortening(self.metric.reach @ np.abs(linear), _LONGEST_MOVE)
        unconstrained *= _shortening(np.abs(unconstrained).max(initial=0), _LONGEST_NUISANCE_MOVE)
        mean = self.normals.centred(state.mean + by_end, k)
        mean[:, k:] -= (linear @ compensation)[:, None]
        return replace(
            state,
            mean=mean,
            coefficient=state.coefficient + linear[:terms],
            unconstrained=state.unconstrained
            + (linear[terms:] if len(linear) > terms else unconstrained),
        )

    def _with_moments(self, state: Approximation) -> Approximation:
        kind, k, normals = self.data.model.kind, state.dimension, self.normals
        basis, effect = state.split(state.mean)
        squares = np.array([side @ side.T for side in kind.split(basis)]) + normals.total[:, :k, :k]
        state = replace(state, moments=squares / np.array(kind.sizes)[:, None, None])
        if effect is None:
            return state
        spread = np.diag([side.sum() for side in kind.split(normals.effect_variance)])
        spread += (1 - np.eye(len(spread))) * normals.twin_covariance.sum() / 2
        # One degree of freedom goes to the flat part of the sd's prior.
        covariance = (node_effects.scatter(kind, effect) + spread) / (np.array(kind.sizes) - 1.0)
        # This update crawls where the data know little of each effect, so there it is stretched.
        before = np.diag(np.asarray(state.effect_covariance))
        known = np.maximum(1 - np.diag(spread) / (before * kind.sizes), _LEAST_KNOWN)
        stretch = (np.diag(covariance) / before) ** (np.maximum(_STRETCH / known - 1, 0) / 2)
        covariance *= np.outer(*[stretch.clip(0.8, 1.25)] * 2)
        covariance += _SMALLEST_VARIANCE * np.eye(len(spread))
        return replace(state, effect_covariance=covariance)

    def _divergence(self) -> float:
        """From the prior. Its quadratic term is constant, since the prior follows the moments."""
        model, state = self.data.model, self.state
        total = 0.5 * np.linalg.slogdet(state.moments)[1] @ model.kind.sizes
        if state.effect_covariance is not None:
            total += 0.5 * node_effects.NodeEffects.log_volume(model.kind, state.effect_covariance)
        slab = model.latent.log_slab(state.eigenvalue(model), state.slab_scale(model))
        return float(total - self.normals.log_volume() - slab.sum())


def _shortening(length: np.ndarray, longest: float) -> np.ndarray:
    return longest / np.maximum(length, longest)


def _prior_gradient(model: Model, unconstrained: np.ndarray) -> np.ndarray:
    def log_prior(at: np.ndarray) -> float:
        return float(model.family.unconstrained_log_prior(at, model.dispersion_scale))

    return np.array(
        [
            (log_prior(unconstrained + h) - log_prior(unconstrained - h)) / 2e-4
            for h in 1e-4 * np.eye(len(unconstrained))
        ]
    )
