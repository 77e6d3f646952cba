"""Moves of a panel's deviations that leave every predictor as it is, and so need no data.

A lasting value trades off exactly with the mean of its deviations, and a slice's intercept with the
mean of its nodes' deviations. Along those lines all is normal. A series is (time, layer, series).
"""

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.noise import WALKS, Noise
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms import node_effects
from glnem.inference.collapsed.terms.base import metropolis, shifted
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.model import terms
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.series import Links
from glnem.model.terms import Deviations
from glnem.model.terms.deviations import NAME
from glnem.model.terms.ssibp import SLAB_SHAPE
from glnem.network.kinds import Kind


def included_series(given: Parameters, count: int) -> Array:
    """Of all `count`, whose last are any components' weights."""
    if given.profile is None:
        return jnp.ones(count)
    return jnp.concatenate([jnp.ones(count - len(given.included)), given.included])


def deviation_steps(
    target: Target, umbrella: Umbrella, scale: Array, noise: Noise, state: State
) -> State:
    model, kind, deviations = target.model, target.model.kind, target.model.deviations
    assert deviations is not None
    series = deviations.series(state.parameters)
    unconstrained = deviations.unconstrain(state.parameters.spreads[NAME])
    of_terms, of_nodes, of_weights = (series[..., part] for part in deviations.parts(kind))
    links = deviations.links(unconstrained)
    first = len(deviations.directions)
    sides = len(deviations.effect_scale)
    if first:
        prior, shifts = links.of(slice(first)), target.shifts[NAME]
        state, of_terms = shifted(target, shifts, prior.precision_times, noise, state, of_terms)
    if sides:
        by_end = links.of(np.repeat(first + np.arange(sides), kind.sizes))
        state, of_nodes = _node_shift(model, by_end, noise, state, of_nodes)
        linked = links.of(np.array([0, *range(first, first + sides)]))
        if first == len(deviations.coefficients.terms):
            move = np.array([2.0, -1.0, -1.0])[: 1 + sides]
            level, of_nodes = slice_shift(kind, linked, move, noise, of_terms[..., :1], of_nodes)
            of_terms = jnp.concatenate([level, of_terms[..., 1:]], axis=-1)
        if sides == 2:
            move = np.array([0.0, 1.0, -1.0])
            of_nodes = slice_shift(kind, linked, move, noise, 0 * of_nodes[..., :1], of_nodes)[1]
    given = state.parameters
    if given.profile is not None:
        prior = links.of(slice(-1, None))
        given, weight = _rescaled(model, umbrella, prior, noise, given, of_weights + 1)
        given, weight, unconstrained = _all_rescaled(
            model, prior, noise, given, weight, unconstrained
        )
        of_weights = weight - 1
    series = jnp.concatenate([of_terms, of_nodes, of_weights], axis=-1)
    unconstrained = _new_spread(kind, deviations, scale, noise, given, series, unconstrained)
    given = deviations.with_series(kind, given, series)
    return state._replace(parameters=given.with_spread(NAME, deviations.constrain(unconstrained)))


def _new_spread(
    kind: Kind,
    deviations: Deviations,
    scale: Array,
    noise: Noise,
    given: Parameters,
    series: Array,
    unconstrained: Array,
) -> Array:
    """Metropolis steps of each group's sd and autocorrelation, given its series."""
    groups = deviations.groups(kind, len(given.eigenvalue))
    members = (groups == np.arange(len(scale))[:, None]) * included_series(given, len(groups))
    before = jnp.pad(series[:-1], ((1, 0), (0, 0), (0, 0)))
    # In terms of the changes, nothing cancels where the autocorrelation is near 1.
    change, count = series - before, members.sum(axis=1) * series.shape[1]
    squares, products, levels = (
        (x.sum(axis=1)[:, None] * members).sum(axis=2)[:, None]
        for x in (change**2, change * before, before**2)
    )

    def log_density(unconstrained: Array) -> Array:
        carry, variance = deviations.links(unconstrained)
        errors = squares + (1 - carry) * (2 * products + (1 - carry) * levels)
        found = -0.5 * (errors / variance + count * jnp.log(variance)).sum(axis=(0, 1))
        return found + deviations.unconstrained_log_priors(unconstrained)

    steps = (scale * noise.walk(-1.5, *unconstrained.shape)[:, :, None]).sum(axis=-1)
    return metropolis(log_density, unconstrained, steps, noise)


def _node_shift(
    model: Model, links: Links, noise: Noise, state: State, series: Array
) -> tuple[State, Array]:
    """First the lasting effects' covariance, given only each node's totals."""
    kind, (effect, spreads) = model.kind, (state.parameters.effect, state.parameters.spreads)
    weighted = links.precision_times(jnp.ones_like(series))
    information, natural = weighted.sum(axis=(0, 1)), (weighted * series).sum(axis=(0, 1))
    error = jnp.stack([1 / side[0] for side in kind.split(information)])
    covariance = node_effects.covariance_given_means(
        model, noise, effect + natural / information, error, spreads[terms.node_effects.NAME]
    )
    state = node_effects.with_covariance(model, noise, state, covariance)
    prior = node_effects.effect_precision(kind, state.parameters)
    root = prior.plus(ByNode(information, 0 * information)).inverse_root(kind)
    mean = root.times(kind, natural - prior.times(kind, effect))
    shift = root.times(kind, mean + noise.normal(len(effect)))
    return node_effects.with_effects(state, effect + shift), series - shift


def slice_shift(
    kind: Kind, links: Links, move: np.ndarray, noise: Noise, level: Array, of_nodes: Array
) -> tuple[Array, Array]:
    """`move` is what the intercept and each side gain, and `links` are theirs."""
    counts = np.array([1, *kind.sizes])
    totals = [side.sum(axis=-1, keepdims=True) for side in kind.split(of_nodes)]
    diagonal, below = ((x * counts * move**2).sum(axis=2, keepdims=True) for x in links.precision)
    weighted = links.precision_times(jnp.concatenate([level, *totals], axis=-1))
    natural = -(move * weighted).sum(axis=2, keepdims=True)
    posterior = Links.of_precision(diagonal, below)
    shift = posterior.covariance_times(natural) + posterior.from_innovations(
        noise.normal(*level.shape)
    )
    return level + move[0] * shift, of_nodes + shift * kind.by_end(move[1:])


def _rescaled(
    model: Model, umbrella: Umbrella, links: Links, noise: Noise, given: Parameters, weight: Array
) -> tuple[Parameters, Array]:
    """Metropolis steps that multiply each component's weights, and divide its lasting eigenvalue.

    The factor may be negative, as for a component that has either sign in about half the slices.
    """
    weighted, slices = links.precision_times(weight), model.kind.slices
    squares, with_ones = (weighted * weight).sum(axis=(0, 1)), weighted.sum(axis=(0, 1))
    ones = links.precision_times(jnp.ones_like(weight[..., :1])).sum()

    def factor(walked: Array) -> Array:
        """From its logarithm, and how often it has changed its sign."""
        return jnp.where(given.included, jnp.exp(walked[:, 0]) * (1 - 2 * (walked[:, 1] % 2)), 1.0)

    def log_density(walked: Array) -> Array:
        times = factor(walked)
        found = times * with_ones - 0.5 * times**2 * squares + slices * walked[:, 0]
        return found + model.latent.log_slab(
            given.eigenvalue, given.eigenvalue_scale * jnp.abs(times)
        )

    shape = WALKS // 3, len(squares)
    sizes = 2 * noise.normal(*shape) / jnp.sqrt(ones + 2 * slices)
    flips = noise.uniform(*shape) < 0.25
    steps = jnp.stack([sizes, 1.0 * flips], axis=-1)
    times = factor(metropolis(log_density, jnp.zeros_like(steps[0]), steps, noise))
    # The umbrella links the components, so it judges all their steps together.
    before, after = (
        umbrella.potential(x * given.eigenvalue, given.included) for x in (1, jnp.sign(times))
    )
    times = jnp.where(noise.log_uniform() < after - before, times, 1.0)
    share = given.lasting_share / jnp.abs(times)
    return given._replace(
        eigenvalue=given.eigenvalue * jnp.sign(times), lasting_share=share
    ), weight * times


def _all_rescaled(
    model: Model, links: Links, noise: Noise, given: Parameters, weight: Array, unconstrained: Array
) -> tuple[Parameters, Array, Array]:
    """The same for all components at once, with the weights' sd and any learnt slab. Where the
    eigenvalues vary much, the data know only the product of those two."""
    deviations, latent, included = model.deviations, model.latent, given.included
    assert deviations is not None
    with_ones = links.precision_times(weight * included).sum()
    ones = links.precision_times(jnp.ones_like(weight) * included).sum()
    of_sd = np.zeros(unconstrained.shape)
    of_sd[-1, 0] = 1

    def log_density(log_factor: Array) -> Array:
        inverse = jnp.exp(-log_factor)
        found = inverse * with_ones - 0.5 * inverse**2 * ones
        found += deviations.unconstrained_log_priors(unconstrained + log_factor * of_sd)[-1]
        fixed = (
            latent.log_slab(given.eigenvalue, given.eigenvalue_scale / inverse) * included
        ).sum()
        learnt = SLAB_SHAPE * log_factor - latent.scale / (given.slab_scale * inverse)
        return found + jnp.where(latent.learns_scale, learnt, fixed)

    factor = jnp.exp(log_factor := metropolis(log_density, jnp.zeros(()), noise.walk(-3.0), noise))
    given = given._replace(slab_scale=given.slab_scale / jnp.where(latent.learns_scale, factor, 1))
    return given, weight * jnp.where(included, factor, 1), unconstrained + log_factor * of_sd
