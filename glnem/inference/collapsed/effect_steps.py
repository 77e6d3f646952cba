"""Updates of the node effects that trajectories would make slowly, and of their covariance."""

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.noise import EffectNoise
from glnem.inference.collapsed.state import State, choose
from glnem.inference.collapsed.target import Target, with_effect
from glnem.inference.information import EffectTuning
from glnem.inference.tile_cells import Structure
from glnem.model.node_effects import ByNode, free_entries, log_half_cauchy, scatter
from glnem.network.kinds import Kind


def effect_steps(
    structure: Structure, target: Target, tuning: EffectTuning, noise: EffectNoise, state: State
) -> State:
    """Hubs pin their effects down, and isolated nodes leave them to the prior. The covariance
    mixes given the effects in the first case, and given the standardised effects in the second."""
    state = shift(structure.kind, target, noise, state)
    state = centred_step(structure.kind, target, noise, state)
    return non_centred_step(structure, target, tuning, noise, state)


def small_inverse(matrix: Array) -> Array:
    """Of a 1 × 1 or 2 × 2 matrix, without a call to LAPACK."""
    if len(matrix) == 1:
        return 1 / matrix
    (a, b), (c, d) = matrix
    return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)


def _small_root(matrix: Array) -> Array:
    """The Cholesky factor, likewise."""
    first = jnp.sqrt(matrix[0, 0])
    if len(matrix) == 1:
        return first.reshape(1, 1)
    below = matrix[1, 0] / first
    return jnp.array([[first, 0.0], [below, jnp.sqrt(matrix[1, 1] - below**2)]])


def effect_precision(kind: Kind, state: State) -> ByNode:
    return ByNode.repeating(kind, small_inverse(state.effect_covariance))


def shift(kind: Kind, target: Target, noise: EffectNoise, state: State) -> State:
    """A Gibbs step along the directions that the likelihood cannot see, where all is normal."""
    coefficients, effects = target.shift_coefficient, target.shift_effect
    pulled = effect_precision(kind, state).times(kind, effects)
    weighted = coefficients @ target.coefficient_precision
    precision = weighted @ coefficients.T + pulled @ effects.T
    precision += jnp.diag(jnp.diagonal(precision) == 0)
    root = jnp.linalg.cholesky(precision)
    gradient = -weighted @ state.coefficient - pulled @ state.effect
    whitened = jax.scipy.linalg.solve_triangular(root, gradient, lower=True) + noise.shift
    amount = jax.scipy.linalg.solve_triangular(root, whitened, lower=True, trans=1)
    amount = jnp.where(jnp.isfinite(amount).all(), amount, 0.0)
    return state._replace(
        coefficient=state.coefficient + amount @ coefficients,
        effect=state.effect + amount @ effects,
    )


def _log_prior(target: Target, covariance: Array, power: float) -> Array:
    """The sds' prior, times (1 - correlation²) to a power."""
    variance = jnp.diagonal(covariance)
    dependence = covariance[-1, 0] ** 2 / variance.prod() if len(variance) == 2 else 0.0
    return log_half_cauchy(variance, target.node_scale).sum() + power * jnp.log1p(-dependence)


def centred_step(kind: Kind, target: Target, noise: EffectNoise, state: State) -> State:
    """An inverse-Wishart proposal, with one degree of freedom fewer than nodes."""
    root = _small_root(scatter(kind, state.effect)) @ small_inverse(noise.triangle).T
    covariance = root @ root.T
    gain = _log_prior(target, covariance, 1) - _log_prior(target, state.effect_covariance, 1)
    accepted = noise.log_uniform[0] < gain
    return state._replace(
        effect_covariance=jnp.where(accepted, covariance, state.effect_covariance)
    )


def non_centred_step(
    structure: Structure, target: Target, tuning: EffectTuning, noise: EffectNoise, state: State
) -> State:
    """A random walk on the Cholesky factor, in which the predictor is linear.

    Its diagonal may change sign, which lets an sd pass through 0.
    """
    kind, root = structure.kind, _small_root(state.effect_covariance)
    standard = ByNode.repeating(kind, small_inverse(root)).times(kind, state.effect)
    information = [side.sum() for side in kind.split(tuning.information.own)]
    spread = (jnp.stack(information) + target.node_scale**-2) ** -0.5
    moved = root + spread[:, None] * noise.walk * np.tril(free_entries(kind))
    effect, covariance = ByNode.repeating(kind, moved).times(kind, standard), moved @ moved.T

    def log_prior(covariance: Array) -> Array:
        # A correlated second row has the polar coordinates (sd, arccos of the correlation).
        polar = 0.5 * jnp.log(covariance[-1, -1]) * kind.has_reverse
        return _log_prior(target, covariance, 0.5) - polar

    proposed = with_effect(structure, target, state, effect)._replace(effect_covariance=covariance)
    gain = proposed.kernel - state.kernel
    gain += log_prior(covariance) - log_prior(state.effect_covariance)
    return choose(noise.log_uniform[1] < gain, proposed, state)
