"""Updates of the node effects that trajectories would make slowly, and of their covariance."""

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, inner
from glnem.inference.collapsed.noise import EffectNoise
from glnem.inference.collapsed.small_algebra import product, whitened
from glnem.inference.collapsed.state import State, choose
from glnem.inference.collapsed.target import Target, as_in_prior, evaluated
from glnem.inference.information.linear import EffectTuning
from glnem.inference.layouts.base import Structure
from glnem.model.by_node import ByNode
from glnem.model.terms.node_effects import NodeEffects, free_entries, scatter
from glnem.network.kinds import Kind


def effect_steps(
    structure: Structure, target: Target, tuning: EffectTuning, noise: EffectNoise, state: State
) -> State:
    """Hubs pin their effects down, and isolated nodes leave them to the prior. The covariance
    mixes given the effects in the first case, and given the standardised effects in the second."""
    kind, prior = structure.kind, target.effects
    assert prior is not None
    coefficient, effect = shifted(structure, target, noise, state)
    covariance = centred_step(kind, prior, noise, effect, state.effect_covariance)
    moved, moved_covariance, gain = walked(kind, prior, tuning, noise, effect, covariance)
    state = state._replace(coefficient=coefficient, effect=effect, effect_covariance=covariance)
    proposed = state._replace(effect=moved, effect_covariance=moved_covariance)
    proposed = evaluated(structure, target, proposed)
    return choose(noise.log_uniform[1] < gain + proposed.gain_over(state), proposed, state)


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


def log_effect_prior(kind: Kind, state: State) -> Array:
    """Given their covariance."""
    if state.effect is None:
        return 0.0
    return -0.5 * (state.effect * effect_precision(kind, state).times(kind, state.effect)).sum()


def shifted(
    structure: Structure, target: Target, noise: EffectNoise, state: State
) -> tuple[Array, Array]:
    """The coefficients and the effects after a Gibbs step along the directions that the likelihood
    cannot see, where all is normal."""
    (family, kind), terms = structure, len(state.coefficient)
    shifts = jnp.hstack([target.shift_coefficient, target.shift_effect])
    root = target.regression.root
    weighted = product(target.shift_coefficient, product(root.T, root))
    weighted = jnp.hstack(
        [weighted, effect_precision(kind, state).times(kind, target.shift_effect)]
    )
    now = jnp.concatenate([as_in_prior(family, state.coefficient, state.free), state.effect])
    change = gibbs_change(shifts, weighted, now, noise.shift)
    return state.coefficient + change[:terms], state.effect + change[terms:]


def gibbs_change(shifts: Array, weighted: Array, now: Array, normal: Array) -> Array:
    """Along the rows of `shifts`, which are `weighted` by a precision. Some may be zero."""
    precision = inner(weighted, shifts)
    precision += np.eye(len(precision)) * (precision == 0)
    rows = whitened(precision, jnp.hstack([(weighted @ now)[:, None], shifts]))
    change = (normal - rows[:, 0]) @ rows[:, 1:]
    return jnp.where(jnp.isfinite(change).all(), change, 0.0)


def _log_prior(prior: NodeEffects, covariance: Array, power: float) -> Array:
    """The sds' prior, times (1 - correlation²) to a power."""
    variance = jnp.diagonal(covariance)
    dependence = covariance[-1, 0] ** 2 / variance.prod() if len(variance) == 2 else 0.0
    return prior.log_sd_density(variance) + power * jnp.log1p(-dependence)


def centred_step(
    kind: Kind, prior: NodeEffects, noise: EffectNoise, effect: Array, covariance: Array
) -> Array:
    """The covariance after an inverse-Wishart proposal, of one degree fewer than the nodes."""
    root = product(_small_root(scatter(kind, effect)), small_inverse(noise.triangle).T)
    proposed = product(root, root.T)
    gain = _log_prior(prior, proposed, 1) - _log_prior(prior, covariance, 1)
    return jnp.where(noise.log_uniform[0] < gain, proposed, covariance)


def walked(
    kind: Kind,
    prior: NodeEffects,
    tuning: EffectTuning,
    noise: EffectNoise,
    effect: Array,
    covariance: Array,
) -> tuple[Array, Array, Array]:
    """The effects and their covariance after a random step of its Cholesky factor, in which the
    predictor is linear, and the prior's log ratio.

    The factor's diagonal may change sign, which lets an sd pass through 0.
    """
    root = _small_root(covariance)
    standard = ByNode.repeating(kind, small_inverse(root)).times(kind, effect)
    information = [side.sum() for side in kind.split(tuning.information.own)]
    spread = (jnp.stack(information) + prior.sd.scale**-2) ** -0.5
    moved = root + spread[:, None] * noise.walk * np.tril(free_entries(kind))
    effect, proposed = ByNode.repeating(kind, moved).times(kind, standard), product(moved, moved.T)

    gain = _log_root_prior(kind, prior, proposed) - _log_root_prior(kind, prior, covariance)
    return effect, proposed, gain


def _log_root_prior(kind: Kind, prior: NodeEffects, covariance: Array) -> Array:
    """Of its Cholesky factor. A correlated second row has the polar coordinates (sd, arccos of the
    correlation)."""
    polar = 0.5 * jnp.log(covariance[-1, -1]) * np.tril(free_entries(kind), -1).sum()
    return _log_prior(prior, covariance, 0.5) - polar


def covariance_given_means(
    kind: Kind,
    prior: NodeEffects,
    noise: tuple[Array, Array],
    means: Array,
    error: Array,
    covariance: Array,
) -> Array:
    """Such steps with the effects integrated out. `means` measure them, with the variance `error`
    on each side."""
    squares, sizes = scatter(kind, means), np.array(kind.sizes)
    spread = jnp.sqrt(jnp.diagonal(squares)) / sizes

    def log_density(root: Array) -> Array:
        total = (own := product(root, root.T)) + jnp.diag(error)
        volume = (sizes * jnp.log(jnp.diagonal(_small_root(total)))).sum()
        return (
            _log_root_prior(kind, prior, own)
            - volume
            - 0.5 * (small_inverse(total) * squares).sum()
        )

    def attempt(root: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
        moved = root + spread[:, None] * own[0] * np.tril(free_entries(kind))
        return jnp.where(own[1] < log_density(moved) - log_density(root), moved, root), None

    root = jax.lax.scan(attempt, _small_root(covariance), noise)[0]
    return product(root, root.T)
