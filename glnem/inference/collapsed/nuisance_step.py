"""A Metropolis step for the dispersion and the power, which are nearly orthogonal to the mean."""

import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.collapsed.noise import STUDENT_DEGREES, NuisanceNoise
from glnem.inference.collapsed.state import NuisanceProposal, State
from glnem.inference.collapsed.target import Target, total_kernel, total_normalizer
from glnem.model.families import Family


def nuisance_step(
    family: Family, target: Target, proposal: NuisanceProposal, noise: NuisanceNoise, state: State
) -> State:
    """Mostly independent Student proposals; a random walk rescues a chain far from their centre."""
    if not family.nuisance or family.moves_with_mean:
        return state
    walks = noise.walk_scale > 0
    shift = proposal.scale @ noise.student
    free = jnp.where(walks, state.free + noise.walk_scale * shift, proposal.centre + shift)

    def log_weight(free: Array, log_likelihood: Array) -> Array:
        distance = ((proposal.inverse_scale @ (free - proposal.centre)) ** 2).sum()
        log_proposal = -0.5 * (STUDENT_DEGREES + len(free)) * jnp.log1p(distance / STUDENT_DEGREES)
        log_prior = family.free_log_prior(free, target.dispersion_scale)
        return log_likelihood + log_prior - jnp.where(walks, 0.0, log_proposal)

    kernel = total_kernel(family, target, state.eta, free)
    normalizer = total_normalizer(family, target, free)
    current = log_weight(state.free, state.kernel + state.normalizer)
    accepted = noise.log_uniform < log_weight(free, kernel + normalizer) - current
    return state._replace(
        free=jnp.where(accepted, free, state.free),
        kernel=jnp.where(accepted, kernel, state.kernel),
        normalizer=jnp.where(accepted, normalizer, state.normalizer),
    )
