"""Birth and death of a latent dimension, and the scale of the slab that they come from."""

import jax
import jax.numpy as jnp

from glnem.arrays import Array, take
from glnem.inference.collapsed.bridge import log_bridge
from glnem.inference.collapsed.noise import JumpNoise
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target, evaluated
from glnem.inference.layouts.base import Structure
from glnem.model.terms.ssibp import SLAB_SHAPE


def log_orderings(dimension: Array) -> Array:
    """The places that a newborn can take among `dimension` exchangeable components."""
    return jnp.log(dimension)


def _orthogonal(normal: Array, basis: Array) -> Array:
    """A uniform centred direction, orthogonal to one side's `basis`."""
    direction = normal - normal.mean()
    direction -= (basis @ direction) @ basis
    return direction / jnp.linalg.norm(direction)


def jump_step(
    structure: Structure, target: Target, tuning: Tuning, noise: JumpNoise, state: State
) -> State:
    """Propose a birth or a death, with delayed acceptance.

    A newborn has a uniform direction and an eigenvalue from q = N(0, birth_sd²). A death picks
    component j with probability proportional to f_j = q(λ_j) / prior(λ_j). So a birth to k
    components has the ratio LR × p(k) / p(k - 1) × k / Σ f_j, times that of the bridge. All
    but LR is tested first, which refuses most proposals without touching the data.
    """
    slots = jnp.arange(len(state.eigenvalue))
    kind, larger = structure.kind, state.dimension + noise.is_birth
    grown = state if state.weight is None else _with_new_weights(target, noise, state)
    eigenvalue, victim, passes = _first_test(target, tuning, noise, grown)

    def test_likelihood() -> State:
        direction = kind.join(
            [*map(_orthogonal, kind.split(noise.direction), kind.split(state.basis))]
        )
        basis = jnp.where((slots == state.dimension)[:, None], direction[None, :], state.basis)
        source = jnp.where(~noise.is_birth & (slots == victim), larger - 1, slots)
        dimension = jnp.where(noise.is_birth, larger, larger - 1)
        survives, weight = slots < dimension, grown.weight
        if weight is not None:
            weight = jnp.where(survives[:, None], take(weight, source), 1.0)
        proposed = state._replace(
            basis=take(basis, source) * survives[:, None],
            eigenvalue=take(eigenvalue, source) * survives,
            dimension=dimension,
            weight=weight,
        )
        proposed = evaluated(structure, target, proposed)
        return choose(noise.log_uniform[1] < proposed.gain_over(state), proposed, state)

    return jax.lax.cond(passes, test_likelihood, lambda: state)


def _with_new_weights(target: Target, noise: JumpNoise, state: State) -> State:
    """A newborn's come from their prior, which therefore drops out of the ratio."""
    deviations = target.deviations
    assert deviations is not None
    links = deviations.links(state.variation[-1:])
    drawn = 1 + links.from_innovations(deviations.by_time(noise.weight[:, None])).ravel()
    is_newborn = noise.is_birth & (jnp.arange(len(state.weight)) == state.dimension)
    return state._replace(weight=jnp.where(is_newborn[:, None], drawn, state.weight))


def _first_test(
    target: Target, tuning: Tuning, noise: JumpNoise, state: State
) -> tuple[Array, Array, Array]:
    """The eigenvalues with any newborn, the component that comes or goes, and the verdict."""
    slots, larger = jnp.arange(len(state.eigenvalue)), state.dimension + noise.is_birth
    newborn = noise.is_birth & (slots == state.dimension)
    eigenvalue = jnp.where(newborn, tuning.birth_sd * noise.eigenvalue, state.eigenvalue)
    log_frailty = jax.scipy.stats.norm.logpdf(eigenvalue, scale=tuning.birth_sd)
    log_frailty -= target.latent.log_slab(eigenvalue, state.slab_scale)
    log_frailty = jnp.where(slots < larger, log_frailty, -jnp.inf)
    victim = jnp.where(noise.is_birth, state.dimension, jnp.argmax(log_frailty + noise.victim))
    log_birth_ratio = (
        target.log_dimension_prior[larger]
        - target.log_dimension_prior[larger - 1]
        + log_orderings(larger)
        - jax.nn.logsumexp(log_frailty)
        + log_bridge(tuning.bridge, eigenvalue, slots < larger)
        - log_bridge(tuning.bridge, eigenvalue, (slots < larger) & (slots != victim))
    )
    log_ratio = jnp.where(noise.is_birth, log_birth_ratio, -log_birth_ratio)
    return eigenvalue, victim, (larger > 0) & (noise.log_uniform[0] < log_ratio)


def slab_step(target: Target, exponentials: Array, state: State) -> State:
    """Gibbs: the inverse-gamma prior is conjugate to the Laplace slab."""
    gamma = (exponentials * (jnp.arange(len(exponentials)) < SLAB_SHAPE + state.dimension)).sum()
    lasting = state.eigenvalue if state.weight is None else state.eigenvalue / state.rms_weight
    drawn = (target.latent.scale + jnp.abs(lasting).sum()) / gamma
    return state._replace(
        eigenvalue_scale=jnp.where(target.latent.learns_scale, drawn, state.eigenvalue_scale)
    )
