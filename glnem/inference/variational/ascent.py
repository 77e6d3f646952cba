"""Steps up the evidence lower bound.

A step draws every end's vector once, and averages over that draw and its mirror image. The
curvature updates each end's precision, and the gradient times the covariance moves its mean.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, put
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.data import Data, Sums, differences
from glnem.inference.variational.metric import Metric
from glnem.inference.variational.normals import Normals
from glnem.model.model import Model
from glnem.model.terms import node_effects
from glnem.network.kinds import Kind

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


class Motion(NamedTuple):
    state: Approximation
    normals: Normals
    velocity: tuple[Array, Array, Array]
    """Of the ends' means, the linear parameters and the nuisance parameters."""


def steps(
    data: Data, metric: Metric, pace: Pace, state: Approximation, rng: np.random.Generator
) -> Iterator[tuple[Approximation, Array]]:
    """For as long as the caller asks, each with an estimate of the bound before it. On a GPU they
    stay there, and none waits for the one before."""
    groups, metric = data.groups(rng), data.placed(metric)
    motion = data.run(_at_rest, metric, state)
    while True:
        noise = rng.standard_normal(state.mean.shape, np.float32)
        motion, bound = data.run(_step, metric, pace, motion, noise, [next(groups), next(groups)])
        yield motion.state, bound


def _at_rest(data: Data, metric: Metric, state: Approximation) -> Motion:
    of_means = (xp := namespace(state.mean)).zeros(state.mean.shape, np.float32)
    velocity = of_means, xp.zeros(len(metric.linear)), xp.zeros(len(state.unconstrained))
    return Motion(state, Normals.of(data.model, state, data.each), velocity)


def _step(
    data: Data, metric: Metric, pace: Pace, motion: Motion, noise: Array, groups: list[Any]
) -> tuple[Motion, Array]:
    model, (state, normals, velocity) = data.model, motion
    deviation = normals.deviations(noise)
    sums = data.mean_sums(state, [state.mean + deviation, state.mean - deviation], groups)
    bound = sums.totals.kernel - _divergence(model, state, normals)

    gradient, information, reverse = sums.by_end
    information *= pace.smoothing
    information += (1 - pace.smoothing) * state.information
    reverse = (reverse + model.kind.twin(reverse)) / 2
    reverse = state.reverse_information + pace.smoothing * (reverse - state.reverse_information)
    state = replace(state, information=information, reverse_information=reverse)
    normals = Normals.of(model, state, data.each)

    gradient = gradient - state.prior(model).times(model.kind, state.mean)
    direction = normals.centred(normals.times(gradient), state.dimension)
    *shared, compensation = _shared_directions(data, metric, state, sums, gradient)
    each = zip(velocity, (direction, *shared), strict=True)
    velocity = _cut_short(metric, state, *(pace.momentum * x + pace.rate * new for x, new in each))
    state = _with_moments(model.kind, _moved(state, normals, compensation, *velocity), normals)
    return Motion(state, normals, velocity), bound


def _shared_directions(
    data: Data, metric: Metric, state: Approximation, sums: Sums, gradient: Array
) -> tuple[Array, Array, Array]:
    """Of the linear and the nuisance parameters, and how far the effects give way to each."""
    model, family = data.model, data.model.family
    log_prior = partial(family.unconstrained_log_prior, dispersion_scale=model.dispersion_scale)
    by_unconstrained = sums.totals.by_unconstrained + differences(log_prior, state.unconstrained)
    precision = model.regression.of_design(data.to_beta).precision
    by_linear = sums.totals.by_coefficient - precision @ state.coefficient
    by_linear = namespace(by_linear).append(
        by_linear, by_unconstrained[: len(by_unconstrained) * family.moves_with_mean]
    )
    root, compensation = metric.linear_root(model, state)
    if state.has_effects:
        by_linear -= compensation @ gradient[:, -1]
    return root @ (by_linear @ root), metric.nuisance_covariance @ by_unconstrained, compensation


def _cut_short(
    metric: Metric, state: Approximation, by_end: Array, linear: Array, unconstrained: Array
) -> tuple[Array, Array, Array]:
    """The momentum does not remember the excess."""
    xp = namespace(by_end)
    units = xp.append(state.strength**2, xp.ones(by_end.shape[1] - state.dimension))

    def cut(move: Array, length: Array, longest: float) -> Array:
        return (move * (longest / xp.maximum(length, longest))).astype(move.dtype)

    return (
        cut(by_end, xp.sqrt(by_end**2 @ units)[:, None], _LONGEST_MOVE),
        cut(linear, metric.reach @ abs(linear), _LONGEST_MOVE),
        cut(unconstrained, abs(unconstrained).max(initial=0), _LONGEST_NUISANCE_MOVE),
    )


def _moved(
    state: Approximation,
    normals: Normals,
    compensation: Array,
    by_end: Array,
    linear: Array,
    unconstrained: Array,
) -> Approximation:
    k, terms = state.dimension, len(state.coefficient)
    mean = normals.centred(state.mean + by_end, k)
    return replace(
        state,
        mean=put(mean, np.s_[:, k:], mean[:, k:] - (linear @ compensation)[:, None]),
        coefficient=state.coefficient + linear[:terms],
        unconstrained=state.unconstrained
        + (linear[terms:] if len(linear) > terms else unconstrained),
    )


def _with_moments(kind: Kind, state: Approximation, normals: Normals) -> Approximation:
    (basis, effect), k, xp = state.split(state.mean), state.dimension, namespace(state.mean)
    squares = xp.array([side @ side.T for side in kind.split(basis)]) + normals.total[:, :k, :k]
    state = replace(state, moments=squares / (sizes := np.array(kind.sizes))[:, None, None])
    if effect is None:
        return state
    spread = xp.diag(xp.array([side.sum() for side in kind.split(normals.effect_variance)]))
    spread += (1 - np.eye(len(spread))) * normals.twin_covariance.sum() / 2
    # One degree of freedom goes to the flat part of the sd's prior.
    covariance = (node_effects.scatter(kind, effect) + spread) / (sizes - 1.0)
    # This update crawls where the data know little of each effect, so there it is stretched.
    before = xp.diag(state.effect_covariance)
    known = xp.maximum(1 - xp.diag(spread) / (before * sizes), _LEAST_KNOWN)
    stretch = (xp.diag(covariance) / before) ** (xp.maximum(_STRETCH / known - 1, 0) / 2)
    covariance *= xp.outer(*[stretch.clip(0.8, 1.25)] * 2)
    covariance += _SMALLEST_VARIANCE * np.eye(len(spread))
    return replace(state, effect_covariance=covariance)


def _divergence(model: Model, state: Approximation, normals: Normals) -> Array:
    """From the prior. Its quadratic term is constant, since the prior follows the moments."""
    total = (
        0.5 * namespace(state.mean).linalg.slogdet(state.moments)[1] @ np.array(model.kind.sizes)
    )
    if state.effect_covariance is not None:
        total += 0.5 * node_effects.NodeEffects.log_volume(model.kind, state.effect_covariance)
    slab = model.latent.log_slab(state.eigenvalue(model), state.slab_scale(model))
    return total - normals.log_volume() - slab.sum()
