"""Birth and death of a latent dimension, and the scale of the slab that they come from."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array, take
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target
from glnem.model.parameters import BY_COMPONENT, Parameters
from glnem.model.terms.ssibp import SLAB_SHAPE

_ATTEMPTS = 2


class _Attempt(NamedTuple):
    is_birth: Array
    direction: Array
    """(end)"""
    eigenvalue: Array
    weight: Array
    """(slice), if the eigenvalues vary."""
    victim: Array
    """(width): Gumbel's."""
    log_uniform: Array
    """(2)"""


def log_orderings(dimension: Array) -> Array:
    """The places that a newborn can take among `dimension` exchangeable components."""
    return jnp.log(dimension)


def jump_steps(target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
    given, deviations, weight = state.parameters, target.model.deviations, None
    if deviations is not None and given.profile is not None:
        # A newborn's come from their prior, which therefore drops out of the ratio.
        weight = deviations.drawn_weights(given, noise.normal(given.profile.shape[1], _ATTEMPTS))
    attempts = _Attempt(
        noise.uniform(_ATTEMPTS) < 0.5,
        noise.normal(_ATTEMPTS, given.basis.shape[1]),
        tuning.latent.birth_sd * noise.normal(_ATTEMPTS),
        weight,
        -jnp.log(-noise.log_uniform(_ATTEMPTS, len(given.eigenvalue))),
        noise.log_uniform(_ATTEMPTS, 2),
    )
    return jax.lax.scan(lambda now, x: (_jump(target, tuning, x, now), None), state, attempts)[0]


def _jump(target: Target, tuning: Tuning, attempt: _Attempt, state: State) -> State:
    """Propose a birth or a death, with delayed acceptance.

    A newborn has a uniform direction and an eigenvalue from q = N(0, birth_sd²). A death picks
    component j with probability proportional to f_j = q(λ_j) / prior(λ_j). So a birth to k
    components has the ratio LR × p(k) / p(k - 1) × k / Σ f_j, times that of the umbrella. All
    but LR is tested first, which refuses most proposals without touching the data.
    """
    kind, given, is_birth = target.model.kind, state.parameters, attempt.is_birth
    slots, larger = jnp.arange(len(given.eigenvalue)), given.dimension + is_birth
    is_newborn = is_birth & (slots == given.dimension)
    eigenvalue = jnp.where(is_newborn, attempt.eigenvalue, given.eigenvalue)
    grown = given._replace(eigenvalue=eigenvalue, included=slots < larger)
    if attempt.weight is not None:
        grown = grown.with_weight(jnp.where(is_newborn[:, None], attempt.weight, given.weight))
    sd = tuning.latent.birth_sd
    log_frailty = -0.5 * (eigenvalue / sd) ** 2 - jnp.log(sd * (2 * jnp.pi) ** 0.5)
    log_frailty -= target.model.latent.log_slab(eigenvalue, grown.eigenvalue_scale)
    log_frailty = jnp.where(grown.included, log_frailty, -jnp.inf)
    victim = jnp.where(is_birth, given.dimension, jnp.argmax(log_frailty + attempt.victim))
    log_birth_ratio = (
        target.log_dimension_prior[larger]
        - target.log_dimension_prior[larger - 1]
        + log_orderings(larger)
        - jax.nn.logsumexp(log_frailty)
        + tuning.umbrella.potential(eigenvalue, grown.included)
        - tuning.umbrella.potential(eigenvalue, grown.included & (slots != victim))
    )
    passes = attempt.log_uniform[0] < jnp.where(is_birth, log_birth_ratio, -log_birth_ratio)

    def test_likelihood() -> State:
        normals = map(kind.centred, kind.split(attempt.direction))
        direction = kind.join([*map(_orthogonal, normals, kind.split(given.basis))])
        born = grown._replace(basis=jnp.where(is_newborn[:, None], direction[None, :], given.basis))
        source = jnp.where(~is_birth & (slots == victim), larger - 1, slots)
        moved = born.changed(BY_COMPONENT, lambda values: take(values, source))
        moved = _first(moved, slots < jnp.where(is_birth, larger, larger - 1))
        proposed = target.evaluated(state._replace(parameters=moved))
        return choose(attempt.log_uniform[1] < proposed.gain_over(state), proposed, state)

    return jax.lax.cond((larger > 0) & passes, test_likelihood, lambda: state)


def _orthogonal(normal: Array, basis: Array) -> Array:
    """A uniform direction, orthogonal to one side's `basis`."""
    direction = normal - (basis @ normal) @ basis
    return direction / jnp.linalg.norm(direction)


def _first(given: Parameters, included: Array) -> Parameters:
    """With the other components switched off."""
    given = given.changed(["basis", "eigenvalue"], lambda x: jnp.where(included, x.T, 0).T)
    given = given.changed(["profile", "lasting_share"], lambda x: jnp.where(included, x.T, 1).T)
    return given._replace(included=included)


def slab_step(target: Target, noise: Noise, state: State) -> State:
    """Gibbs: the inverse-gamma prior is conjugate to the Laplace slab."""
    given, latent = state.parameters, target.model.latent
    logs = noise.log_uniform(len(given.eigenvalue) + SLAB_SHAPE)
    gamma = -(logs * (jnp.arange(len(logs)) < SLAB_SHAPE + given.dimension)).sum()
    lasting = given.eigenvalue * (1 if given.profile is None else given.lasting_share)
    drawn = (latent.scale + jnp.abs(lasting).sum()) / gamma
    return state.changed(slab_scale=jnp.where(latent.learns_scale, drawn, given.slab_scale))
