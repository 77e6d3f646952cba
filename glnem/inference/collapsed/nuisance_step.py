"""A Metropolis step for the dispersion and the like, close to an over-relaxed Gibbs step.

Given the predictors, these parameters are nearly normal, about a centre that is linear in the
kernel's gradient at any fixed point nearby. Warm-up fits that regression.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.noise import STUDENT_DEGREES, NuisanceNoise
from glnem.inference.collapsed.state import NuisanceProposal, State, choose
from glnem.inference.collapsed.target import Target, total_kernel, total_normalizer
from glnem.inference.layouts.base import Structure

_OVER_RELAXATION = -0.7
_WALKS = 0.15
_WALKS_WHILE_DRIFTING = 0.9
_FAR = 6.0
_PRIOR_STATES = 20
_FEWEST_TO_REGRESS = 100


def nuisance_step(
    structure: Structure,
    target: Target,
    proposal: NuisanceProposal,
    noise: NuisanceNoise,
    state: State,
) -> tuple[State, Array]:
    """The new state, and the gradient that placed its proposal.

    Most proposals are reversible for a Student distribution about the centre. A random walk
    rescues a chain that is far from it.
    """
    family = structure.family
    if not family.nuisance or family.moves_with_mean:
        return state, jnp.zeros_like(state.free)
    gradient = _kernel_gradient(structure, target, state, proposal.reference)
    centre, walks = proposal.centre + proposal.slope @ gradient, noise.choice < proposal.walk_share

    def distance(free: Array) -> Array:
        return ((proposal.inverse_scale @ (free - centre)) ** 2).sum()

    def log_weight(state: State) -> Array:
        power = -0.5 * (STUDENT_DEGREES + len(centre))
        log_student = power * jnp.log1p(distance(state.free) / STUDENT_DEGREES)
        log_prior = family.free_log_prior(state.free, target.dispersion_scale)
        return state.kernel + state.normalizer + log_prior - jnp.where(walks, 0.0, log_student)

    shift = proposal.scale @ noise.normal
    # The Student's own scale, drawn given the current point.
    variance = (STUDENT_DEGREES + distance(state.free)) / noise.chi_square
    across = centre + _OVER_RELAXATION * (state.free - centre)
    across += jnp.sqrt((1 - _OVER_RELAXATION**2) * variance) * shift
    free = jnp.where(walks, state.free + noise.walk_scale * shift, across)
    proposed = state._replace(
        free=free,
        kernel=total_kernel(structure, target, state, free),
        normalizer=total_normalizer(family, target, free),
    )
    accepted = noise.log_uniform < log_weight(proposed) - log_weight(state)
    return choose(accepted, proposed, state), gradient


def _kernel_gradient(structure: Structure, target: Target, state: State, free: Array) -> Array:
    """In single precision, since any function of the predictors alone gives a valid step."""
    kernel = partial(total_kernel, structure, target, state)
    gradient = jax.jacfwd(kernel)(free.astype(jnp.float32))
    return jnp.where(jnp.isfinite(gradient), gradient, 0).astype(float)


def plain_proposal(
    centre: np.ndarray, covariance: np.ndarray, walk_share: float = _WALKS_WHILE_DRIFTING
) -> NuisanceProposal:
    scale = np.linalg.cholesky(covariance)
    slope, share = np.zeros_like(scale), np.float64(walk_share)
    return NuisanceProposal(centre, centre, slope, scale, np.linalg.inv(scale), share)


def fit_proposal(
    free: np.ndarray, gradient: np.ndarray, reference: np.ndarray, guess: np.ndarray, final: bool
) -> NuisanceProposal:
    """From states (the first axis, in order of time) whose `gradient` was taken at `reference`,
    and a `guess` of the covariance."""
    centre, latest = free.mean(axis=0), free[len(free) // 2 :].mean(axis=0)

    def covariance(residual: np.ndarray) -> np.ndarray:
        return (residual.T @ residual + _PRIOR_STATES * guess) / (len(free) + _PRIOR_STATES)

    # The guess alone could be far too narrow, as where a dispersion can be as good as 0.
    yardstick = np.linalg.cholesky(guess + 0.15 * covariance(free - centre))
    drift = np.linalg.solve(yardstick, latest - reference)
    if np.linalg.norm(drift) > _FAR and not final:
        return plain_proposal(latest, guess)
    spread = gradient.std(axis=0)
    if len(free) < _FEWEST_TO_REGRESS or not spread.all():
        return plain_proposal(centre, covariance(free - centre), 0.4)._replace(reference=reference)
    standard = (gradient - gradient.mean(axis=0)) / spread
    fitted = np.linalg.lstsq(standard, free - centre, rcond=1e-3)[0]
    slope, residual = fitted.T / spread, free - centre - standard @ fitted
    regressed = plain_proposal(centre - slope @ gradient.mean(axis=0), covariance(residual), _WALKS)
    return regressed._replace(reference=reference, slope=slope)
