"""Moves of a panel's deviations that leave every predictor as it is, and so need no data.

A lasting value trades off exactly with the mean of its deviations, and a slice's intercept with the
mean of its nodes' deviations. Along those lines all is normal.
"""

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.bridge import log_heights
from glnem.inference.collapsed.effect_steps import (
    covariance_given_means,
    effect_precision,
    gibbs_change,
)
from glnem.inference.collapsed.noise import PanelNoise
from glnem.inference.collapsed.small_algebra import product
from glnem.inference.collapsed.state import Bridge, State, Tuning
from glnem.inference.collapsed.target import Target, as_in_prior
from glnem.inference.layouts.base import Structure
from glnem.model.by_node import ByNode
from glnem.model.families import Family
from glnem.model.series import Links
from glnem.model.terms import Deviations
from glnem.model.terms.ssibp import SLAB_SHAPE
from glnem.network.kinds import Kind


def deviation_steps(
    structure: Structure, target: Target, tuning: Tuning, noise: PanelNoise, state: State
) -> State:
    deviations = target.deviations
    assert deviations is not None
    links, first = deviations.links(state.variation), len(deviations.directions)
    (family, kind), sides = structure, len(deviations.effect_scale)
    if state.slice_beta is not None:
        state = _coefficient_shift(
            family, target, links.of(slice(first)), noise.coefficients, state
        )
    if state.slice_effect is not None:
        by_end = links.of(np.repeat(first + np.arange(sides), kind.sizes))
        state = _node_shift(kind, target, by_end, noise, state)
        for move, normal in zip(_slice_moves(sides), noise.slices, strict=False):
            state = _slice_shift(kind, target, links, move, normal, state)
    if state.weight is not None:
        state = _rescaled(kind, target, tuning.bridge, links.of(slice(-1, None)), noise, state)
        state = _all_rescaled(kind, target, noise, state)
    assert tuning.panel is not None
    return _with_new_variation(kind, deviations, tuning.panel.variation_scale, noise, state)


def _with_new_variation(
    kind: Kind, deviations: Deviations, scale: Array, noise: PanelNoise, state: State
) -> State:
    """Metropolis steps of each group's sd and autocorrelation, given its series."""
    series = deviations.joined(state.slice_beta, state.slice_effect, state.weight)
    groups = deviations.groups(kind, len(state.eigenvalue))
    members = 1.0 * (groups == np.arange(len(scale))[:, None])
    is_on = state.active_series(len(groups))
    before = jnp.pad(series[:-1], ((1, 0), (0, 0), (0, 0)))
    # In terms of the changes, nothing cancels where the autocorrelation is near 1.
    change, count = series - before, (members * is_on).sum(axis=1) * series.shape[1]
    squares, products, levels = (
        ((x * is_on).sum(axis=1)[:, None] * members).sum(axis=2)[:, None]
        for x in (change**2, change * before, before**2)
    )

    def log_density(free: Array) -> Array:
        carry, variance = deviations.links(free)
        errors = squares + (1 - carry) * (2 * products + (1 - carry) * levels)
        found = -0.5 * (errors / variance + count * jnp.log(variance)).sum(axis=(0, 1))
        return found + deviations.free_log_priors(free)

    def attempt(
        now: tuple[Array, Array], own: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], None]:
        level = log_density(proposed := now[0] + (scale * own[0][:, None]).sum(axis=2))
        is_accepted = own[1] < level - now[1]
        return (
            jnp.where(is_accepted[:, None], proposed, now[0]),
            jnp.where(is_accepted, level, now[1]),
        ), None

    start = state.variation, log_density(state.variation)
    return state._replace(variation=jax.lax.scan(attempt, start, noise.variation)[0][0])


def _coefficient_shift(
    family: Family, target: Target, links: Links, normal: Array, state: State
) -> State:
    """For each term that the coefficients' deviations can imitate."""
    deviations = target.deviations
    assert deviations is not None
    by_term, by_series = target.slice_shifts
    series = deviations.by_time(deviations.coefficient_series(state.slice_beta))
    root, flat = target.regression.root, by_series.reshape(len(by_series), -1)
    weighted = links.precision_times(deviations.by_time(by_series)).reshape(flat.shape)
    change = gibbs_change(
        jnp.hstack([by_term, flat]),
        jnp.hstack([product(by_term, product(root.T, root)), weighted]),
        jnp.concatenate([as_in_prior(family, state.coefficient, state.free), series.ravel()]),
        normal,
    )
    terms = len(state.coefficient)
    added = product(change[terms:].reshape(by_series.shape[1:]), deviations.directions)
    return state._replace(
        coefficient=state.coefficient + change[:terms], slice_beta=state.slice_beta + added
    )


def _node_shift(kind: Kind, target: Target, links: Links, noise: PanelNoise, state: State) -> State:
    """First the lasting effects' covariance, given only each node's totals."""
    assert target.deviations is not None and target.effects is not None
    series = target.deviations.by_time(state.slice_effect)
    weighted = links.precision_times(jnp.ones_like(series))
    own, pull = weighted.sum(axis=(0, 1)), (weighted * series).sum(axis=(0, 1))
    error = jnp.stack([1 / side[0] for side in kind.split(own)])
    covariance = covariance_given_means(
        kind,
        target.effects,
        noise.covariance,
        state.effect + pull / own,
        error,
        state.effect_covariance,
    )
    prior = effect_precision(kind, state := state._replace(effect_covariance=covariance))
    root = prior.plus(ByNode(own, 0 * own)).inverse_root(kind)
    shift = root.times(kind, root.times(kind, pull - prior.times(kind, state.effect)) + noise.nodes)
    return state._replace(effect=state.effect + shift, slice_effect=state.slice_effect - shift)


def _slice_moves(sides: int) -> list[tuple[float, ...]]:
    """What the intercept and each side gain."""
    return [(2.0, -1.0)] if sides == 1 else [(2.0, -1.0, -1.0), (0.0, 1.0, -1.0)]


def _slice_shift(
    kind: Kind, target: Target, links: Links, move: tuple[float, ...], normal: Array, state: State
) -> State:
    deviations = target.deviations
    assert deviations is not None
    first, gains, counts = len(deviations.directions), np.array(move), np.array([1, *kind.sizes])
    totals = [side.sum(axis=1) for side in kind.split(state.slice_effect)]
    if move[0] and not first:
        return state
    level = deviations.coefficient_series(state.slice_beta)[:, 0] if move[0] else 0 * totals[0]
    links = links.of(np.array([0, *range(first, first + len(totals))]))
    diagonal, below = ((x * counts * gains**2).sum(axis=2, keepdims=True) for x in links.precision)
    series = deviations.by_time(jnp.stack([level, *totals], axis=1))
    pull = -(gains * links.precision_times(series)).sum(axis=2, keepdims=True)
    posterior = Links.of_precision(diagonal, below)
    shift = posterior.covariance_times(pull) + posterior.from_innovations(
        normal.reshape(pull.shape)
    )
    shift = shift.reshape(-1, 1)
    if move[0]:
        # The first direction is another term's if the intercept does not vary.
        shift *= ~deviations.directions[0, 1:].any()
        added = move[0] * shift * deviations.directions[0]
        state = state._replace(slice_beta=state.slice_beta + added)
    return state._replace(slice_effect=state.slice_effect + shift * kind.by_end(gains[1:]))


def _rescaled(
    kind: Kind, target: Target, bridge: Bridge, links: Links, noise: PanelNoise, state: State
) -> State:
    """Metropolis steps that multiply each component's weights, and divide its lasting eigenvalue.

    The factor may be negative, as for a component that has either sign in about half the slices.
    """
    deviations = target.deviations
    assert deviations is not None
    series = deviations.by_time(state.weight.T)
    weighted = links.precision_times(series)
    squares, with_ones = (weighted * series).sum(axis=(0, 1)), weighted.sum(axis=(0, 1))
    ones = links.precision_times(jnp.ones_like(series[..., :1])).sum()

    def log_density(factor: Array) -> Array:
        eigenvalue, size = state.eigenvalue * jnp.sign(factor), jnp.abs(factor)
        found = factor * with_ones - 0.5 * factor**2 * squares + kind.slices * jnp.log(size)
        found += target.latent.log_slab(eigenvalue, state.slab_scale * size)
        return found + log_heights(bridge, eigenvalue, state.active)

    def attempt(factor: Array, own: tuple[Array, Array, Array]) -> tuple[Array, None]:
        normal, flips, log_uniform = own
        step = jnp.exp(2 * normal / jnp.sqrt(ones + 2 * kind.slices))
        proposed = factor * jnp.where(flips, -step, step)
        gain = log_density(proposed) - log_density(factor)
        return jnp.where(state.active & (log_uniform < gain), proposed, factor), None

    factor = jax.lax.scan(attempt, jnp.ones_like(squares), noise.rescaling)[0]
    return state._replace(
        weight=state.weight * factor[:, None], eigenvalue=state.eigenvalue * jnp.sign(factor)
    )


def _all_rescaled(kind: Kind, target: Target, noise: PanelNoise, state: State) -> State:
    """Likewise for all components at once, with the weights' sd and any learnt slab. Where the
    eigenvalues vary much, the data know only the product of those two."""
    deviations = target.deviations
    assert deviations is not None
    links, latent = deviations.links(state.variation).of(slice(-1, None)), target.latent
    series = deviations.by_time(state.weight.T) * state.active
    with_ones = links.precision_times(series).sum()
    ones = links.precision_times(jnp.ones_like(series) * state.active).sum()
    of_sd = np.zeros(state.variation.shape)
    of_sd[-1, 0] = 1

    def log_density(log_factor: Array) -> Array:
        inverse = jnp.exp(-log_factor)
        found = inverse * with_ones - 0.5 * inverse**2 * ones
        found += deviations.free_log_priors(state.variation + log_factor * of_sd)[-1]
        fixed = (latent.log_slab(state.eigenvalue, state.slab_scale / inverse) * state.active).sum()
        learnt = SLAB_SHAPE * log_factor - latent.scale / (state.eigenvalue_scale * inverse)
        return found + jnp.where(latent.learns_scale, learnt, fixed)

    def attempt(log_factor: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
        proposed = log_factor + own[0]
        return jnp.where(
            own[1] < log_density(proposed) - log_density(log_factor), proposed, log_factor
        ), None

    log_factor = jax.lax.scan(attempt, jnp.zeros(()), noise.all_rescaling)[0]
    factor = jnp.exp(log_factor)
    return state._replace(
        weight=state.weight * jnp.where(state.active, factor, 1)[:, None],
        variation=state.variation + log_factor * of_sd,
        eigenvalue_scale=state.eigenvalue_scale / jnp.where(latent.learns_scale, factor, 1),
    )
