"""Hamiltonian Monte Carlo on all the terms together, each in the coordinates of its chart."""

from typing import Any

import jax
import jax.numpy as jnp

from glnem.arrays import Array, in_step, namespace
from glnem.inference.collapsed.integrator import integrated, judged
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.small_algebra import product, whitened
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import Chart

_MOST_STEPS = 128


def pace(log_step: Array) -> Array:
    """How much faster the coefficients and the eigenvalues may move than their mass says.

    They are few, and part of the slowest motions. Where hubs force a small step on everything,
    they can take the step that they would have alone.
    """
    xp = namespace(log_step)
    return xp.clip(0.55 * xp.exp(-log_step), 1.0, 3.0)


def coordinates(
    target: Target, tuning: Tuning, noise: Noise, state: State
) -> tuple[State, Any, Any]:
    """The state in the order that they need, their origin, and `placed(position, dtype)`, which
    gives the state there and its log prior."""
    model, speed = target.model, pace(state.log_step)
    given, anchor = tuning.latent.anchored(noise, state.parameters)
    start, terms = state._replace(parameters=given), len(given.beta)
    of_latent = tuning.latent.chart(target, tuning.umbrella, noise, given, anchor, speed)
    charts = [term.chart(target, tuning, noise, start, anchor) for term in tuning.terms.values()]
    root = speed * _linear_root(tuning, charts)

    def placed(position: Any, dtype: Any) -> tuple[State, Array]:
        linear, latent, *grouped = position
        change = (root * linear[None, :]).sum(axis=1)
        state, found = start.changed(beta=given.beta + change[:terms]), 0.0
        if model.family.moves_with_mean:
            state = state.with_unconstrained(model.family, start.unconstrained + change[terms:])
            found += model.family.unconstrained_log_prior(
                state.unconstrained, model.dispersion_scale
            )
        moves = [chart.placed for chart in charts] + [chart.finished for chart in charts]
        for move, part in zip(moves, 2 * grouped, strict=True):
            state, density = move(state, change, *part)
            found += density
        state, density = of_latent(state, dtype, *latent)
        return state, found + density + model.regression.log_density(target.beta(state))

    shapes = [(given.basis.shape, anchor.shape), *(chart.shapes for chart in charts)]
    return start, [jnp.zeros(len(root)), *([*map(jnp.zeros, x)] for x in shapes)], placed


def _linear_root(tuning: Tuning, charts: list[Chart]) -> Array:
    """Of the linear parameters' inverse mass."""
    scale, added = tuning.linear_scale, [x.precision for x in charts if x.precision is not None]
    if not added:
        return scale
    return whitened(tuning.remainder + product(scale.T, product(sum(added), scale)), scale.T).T


def trajectory(
    target: Target, tuning: Tuning, noise: Noise, state: State
) -> tuple[State, tuple[Array, Array, Array]]:
    """With the acceptance rate, the number of gradients, and whether it diverged."""
    state, origin, placed = coordinates(target, tuning, noise, state)
    first = jax.tree.map(lambda x: noise.normal(*x.shape), origin)
    step = jnp.exp(state.log_step) * in_step(noise.uniform(low=0.7, high=1.2))
    pairs = tuning.length * in_step(noise.uniform(low=0.6, high=1.4)) / (2 * step) + noise.uniform()
    steps = 2 * jnp.clip(jnp.floor(pairs), 1, _MOST_STEPS // 2).astype(int)

    def to_first_order(position: Any) -> Array:
        there, log_prior = placed(position, target.layout.gradient_dtype)
        return log_prior + target.tangent(there)

    end, gain = integrated(to_first_order, origin, first, step, steps)
    proposed, log_prior = placed(end, float)
    proposed = target.evaluated(proposed)
    gain += log_prior - placed(origin, float)[1] + proposed.gain_over(state)
    gain, acceptance, log_step = judged(gain, state.log_step, tuning)
    state = choose(noise.log_uniform() < gain, proposed, state)
    return state._replace(log_step=log_step), (acceptance, steps, gain < -1000)
