"""A Metropolis step for the dispersion and the like, close to an over-relaxed Gibbs step.

Given the predictors, these parameters are nearly normal, about a centre that is linear in the
kernel's gradient at any fixed point nearby. Warm-up fits that regression. Where the dispersion
varies, its term moves them instead.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, choose
from glnem.inference.collapsed.target import Target

_OVER_RELAXATION = -0.7
_DEGREES = 10


class NuisanceProposal(NamedTuple):
    reference: Array
    """(nuisance parameter): where the kernel's gradient is taken."""
    centre: Array
    """Of the proposal, if that gradient is 0."""
    slope: Array
    """(nuisance parameter, nuisance parameter): how the centre follows the gradient."""
    scale: Array
    """A square root of the covariance."""
    inverse_scale: Array
    walk_share: Array


def nuisance_step(
    target: Target, proposal: NuisanceProposal, noise: Noise, state: State
) -> tuple[State, Array]:
    """The new state, and the gradient that placed its proposal.

    Most proposals are reversible for a Student distribution about the centre. A random walk
    rescues a chain that is far from it.
    """
    family, count = target.model.family, len(state.unconstrained)
    if not family.nuisance or family.moves_with_mean or target.model.dispersions:
        return state, jnp.zeros_like(state.unconstrained)
    # In single precision, since any function of the predictors alone gives a valid step.
    reference = proposal.reference.astype(jnp.float32)
    gradient = jax.jacfwd(
        lambda unconstrained: target.kernel(state.with_unconstrained(family, unconstrained))
    )(reference)
    gradient = jnp.where(jnp.isfinite(gradient), gradient, 0).astype(float)
    centre = proposal.centre + proposal.slope @ gradient
    walks = noise.uniform() < proposal.walk_share

    def distance(unconstrained: Array) -> Array:
        return ((proposal.inverse_scale @ (unconstrained - centre)) ** 2).sum()

    def log_weight(state: State) -> Array:
        log_student = (
            -0.5 * (_DEGREES + count) * jnp.log1p(distance(state.unconstrained) / _DEGREES)
        )
        log_prior = family.unconstrained_log_prior(
            state.unconstrained, target.model.dispersion_scale
        )
        return state.kernel + state.normalizer + log_prior - jnp.where(walks, 0.0, log_student)

    shift = proposal.scale @ noise.normal(count)
    # The Student's own scale, drawn given the current point.
    variance = (_DEGREES + distance(state.unconstrained)) / noise.chi_square(
        np.array([_DEGREES + count])
    )
    across = centre + _OVER_RELAXATION * (state.unconstrained - centre)
    across += jnp.sqrt((1 - _OVER_RELAXATION**2) * variance) * shift
    walked = state.unconstrained + jnp.exp(noise.uniform(low=-1.0, high=1.5)) * shift
    proposed = state.with_unconstrained(family, jnp.where(walks, walked, across))
    proposed = proposed._replace(
        kernel=target.kernel(proposed), normalizer=target.normalizer(proposed)
    )
    accepted = noise.log_uniform() < log_weight(proposed) - log_weight(state)
    return choose(accepted, proposed, state), gradient
