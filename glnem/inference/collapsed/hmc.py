"""Hamiltonian Monte Carlo on the raw rows, the eigenvalues, the coefficients and the effects."""

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.collapsed.bridge import log_bridge
from glnem.inference.collapsed.effect_steps import effect_precision
from glnem.inference.collapsed.mass import ANCHOR_SD, anchor_coordinate, pace, scales_for
from glnem.inference.collapsed.noise import HmcNoise
from glnem.inference.collapsed.state import Info, Position, State, Tuning, choose
from glnem.inference.collapsed.target import Target, evaluated, likelihood_force
from glnem.inference.tile_cells import Structure
from glnem.model.latent import orthonormal
from glnem.model.priors import log_slab

TARGET_ACCEPTANCE = 0.8
MOST_STEPS = 128
# The two-stage integrator of Blanes, Casas and Sanz-Serna, drift first. Leapfrog has 0.5 here;
# this value cuts the energy error enough to double the step.
_OUTER_DRIFT = 1 - 3**-0.5


def _moved(start: Position, time: Array, rate: Position) -> Position:
    return jax.tree.map(lambda x, change: x + time * change, start, rate)


def hmc_step(
    structure: Structure, target: Target, tuning: Tuning, noise: HmcNoise, state: State
) -> tuple[State, Info]:
    (family, kind), terms = structure, len(state.coefficient)
    active = jnp.arange(len(state.eigenvalue)) < state.dimension
    # A mass may not depend on what it moves, so it is built from a noisy copy of the eigenvalues.
    anchor = anchor_coordinate(state.eigenvalue, tuning.anchor_unit) + ANCHOR_SD * noise.anchor
    # Strong components go first: in a QR, a light early row would drag the heavy later ones.
    order = jnp.argsort(jnp.where(active, -jnp.abs(anchor), 1.0))
    state = state._replace(basis=state.basis[order], eigenvalue=state.eigenvalue[order])
    anchor = anchor[order]
    precision = None if state.effect is None else effect_precision(kind, state)
    scales = scales_for(kind, tuning, anchor, active, precision).hastened(pace(state.log_step))
    sides = zip(noise.triangle, kind.split(state.basis), noise.row_mean, strict=True)
    raw = kind.join([triangle @ basis + mean[:, None] for triangle, basis, mean in sides])

    def free_at(position: Position) -> Array:
        return position.linear[terms:] if family.moves_with_mean else state.free

    def log_prior(position: Position) -> Array:
        raw, eigenvalue, linear, effect = position
        tether = (anchor_coordinate(eigenvalue, tuning.anchor_unit) - anchor) / ANCHOR_SD
        slab = log_slab(eigenvalue, state.eigenvalue_scale, target.is_laplace)
        total = (active * (slab - 0.5 * tether**2)).sum()
        total += log_bridge(tuning.bridge, eigenvalue, active)
        squares = linear[:terms, None] * target.coefficient_precision * linear[None, :terms]
        total -= 0.5 * ((raw**2).sum() + squares.sum())
        if precision is not None:
            total -= 0.5 * (effect * precision.times(kind, effect)).sum()
        if family.moves_with_mean:
            total += family.free_log_prior(free_at(position), target.dispersion_scale)
        return total

    def energy(position: Position, momentum: Position, kernel: Array) -> Array:
        kinetic = 0.5 * sum((x**2).sum() for x in jax.tree.leaves(momentum))
        return kinetic - kernel - log_prior(position)

    step = jnp.exp(state.log_step) * noise.step_jitter
    pairs = jnp.floor(tuning.length * noise.length_jitter / (2 * step) + noise.rounding)
    steps = 2 * jnp.clip(pairs, 1, MOST_STEPS // 2).astype(int)

    def kick_and_drift(i: Array, carry: tuple[Position, Position]) -> tuple[Position, Position]:
        position, momentum = carry
        extra = family.constrain(free_at(position))
        force = likelihood_force(structure, target.for_forces, position, active, extra)
        force = jax.tree.map(jnp.add, force, jax.grad(log_prior)(position))
        momentum = _moved(momentum, step, scales.kick(kind, force))
        between_pairs = jnp.where(i == steps - 1, _OUTER_DRIFT, 2 * _OUTER_DRIFT)
        time = step * jnp.where(i % 2 == 0, 2 - 2 * _OUTER_DRIFT, between_pairs)
        return _moved(position, time, scales.velocity(kind, momentum)), momentum

    linear = jnp.concatenate(
        [state.coefficient, state.free[: len(state.free) * family.moves_with_mean]]
    )
    start = Position(raw * active[:, None], state.eigenvalue, linear, state.effect)
    first = _moved(start, step * _OUTER_DRIFT, scales.velocity(kind, noise.momentum))
    end, momentum = jax.lax.fori_loop(0, steps, kick_and_drift, (first, noise.momentum))
    proposed = state._replace(
        basis=orthonormal(kind, end.raw, active),
        eigenvalue=end.eigenvalue,
        coefficient=end.linear[:terms],
        free=free_at(end),
        effect=end.effect,
    )
    proposed = evaluated(structure, target, proposed)
    gain = energy(start, noise.momentum, state.kernel) - energy(end, momentum, proposed.kernel)
    gain = jnp.where(jnp.isnan(gain), -jnp.inf, gain)

    acceptance = jnp.exp(jnp.minimum(gain, 0.0))
    log_step = state.log_step + tuning.step_gain * (acceptance - TARGET_ACCEPTANCE)
    state = choose(noise.log_uniform < gain, proposed, state)
    return state._replace(log_step=jnp.minimum(log_step, -0.1)), Info(
        acceptance, steps, gain < -1000
    )
