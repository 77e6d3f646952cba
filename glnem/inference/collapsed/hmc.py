"""Hamiltonian Monte Carlo on the raw rows, the eigenvalues and the coefficients."""

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.collapsed.bridge import log_bridge
from glnem.inference.collapsed.mass import ANCHOR_SD, anchor_coordinate, inverse_root_masses
from glnem.inference.collapsed.noise import HmcNoise
from glnem.inference.collapsed.state import Info, State, Tuning
from glnem.inference.collapsed.target import Target, likelihood_force, predictor, total_kernel
from glnem.model.families import Family
from glnem.model.latent import centred_qr
from glnem.model.priors import log_slab

TARGET_ACCEPTANCE = 0.8
MOST_STEPS = 128
# The two-stage integrator of Blanes, Casas and Sanz-Serna, drift first. Leapfrog has 0.5 here;
# this value cuts the energy error enough to double the step.
_OUTER_DRIFT = 1 - 3**-0.5

Triple = tuple[Array, Array, Array]


def hmc_step(
    family: Family, target: Target, tuning: Tuning, noise: HmcNoise, state: State
) -> tuple[State, Info]:
    active = jnp.arange(len(state.eigenvalue)) < state.dimension
    # A mass may not depend on what it moves, so it is built from a noisy copy of the eigenvalues.
    anchor = anchor_coordinate(state.eigenvalue, tuning.anchor_unit) + ANCHOR_SD * noise.anchor
    # Strong components go first: in a QR, a light early row would drag the heavy later ones.
    order = jnp.argsort(jnp.where(active, -jnp.abs(anchor), 1.0))
    state = state._replace(basis=state.basis[order], eigenvalue=state.eigenvalue[order])
    anchor = anchor[order]
    raw_scale, eigenvalue_scale = inverse_root_masses(tuning, anchor, active)
    raw = (noise.triangle @ state.basis + noise.row_mean[:, None]) * active[:, None]
    extra = family.constrain(state.free)

    def eigenvalue_log_density(eigenvalue: Array) -> Array:
        tether = (anchor_coordinate(eigenvalue, tuning.anchor_unit) - anchor) / ANCHOR_SD
        slab = log_slab(eigenvalue, target.eigenvalue_scale, target.is_laplace)
        return (active * (slab + log_bridge(tuning.bridge, eigenvalue) - 0.5 * tether**2)).sum()

    def energy(position: Triple, momentum: Triple, kernel: Array) -> Array:
        raw, eigenvalue, coefficient = position
        squares = sum((x**2).sum() for x in (raw, *momentum))
        squares += coefficient @ target.coefficient_precision @ coefficient
        return 0.5 * squares - kernel - eigenvalue_log_density(eigenvalue)

    step = jnp.exp(state.log_step) * noise.step_jitter
    pairs = jnp.floor(tuning.length * noise.length_jitter / (2 * step) + noise.rounding)
    steps = 2 * jnp.clip(pairs, 1, MOST_STEPS // 2).astype(int)

    def drift(position: Triple, momentum: Triple, time: Array) -> Triple:
        return (
            position[0] + time * raw_scale * momentum[0],
            position[1] + time * eigenvalue_scale * momentum[1],
            position[2] + time * (tuning.coefficient_scale * momentum[2][None, :]).sum(axis=1),
        )

    def kick_and_drift(i: Array, carry: tuple[Triple, Triple]) -> tuple[Triple, Triple]:
        position, momentum = carry
        raw, eigenvalue, coefficient = position
        force = likelihood_force(family, target.grid, position, active, extra)
        by_eigenvalue = force[1] + jax.grad(eigenvalue_log_density)(eigenvalue)
        by_coefficient = force[2] - (target.coefficient_precision * coefficient[None, :]).sum(
            axis=1
        )
        momentum = (
            momentum[0] + step * raw_scale * (force[0] - raw),
            momentum[1] + step * eigenvalue_scale * by_eigenvalue,
            momentum[2] + step * (by_coefficient[:, None] * tuning.coefficient_scale).sum(axis=0),
        )
        between_pairs = jnp.where(i == steps - 1, _OUTER_DRIFT, 2 * _OUTER_DRIFT)
        time = step * jnp.where(i % 2 == 0, 2 - 2 * _OUTER_DRIFT, between_pairs)
        return drift(position, momentum, time), momentum

    start = (raw, state.eigenvalue, state.coefficient)
    first = drift(start, noise.momentum, step * _OUTER_DRIFT)
    end, momentum = jax.lax.fori_loop(0, steps, kick_and_drift, (first, noise.momentum))
    basis, _ = centred_qr(end[0], active)
    eta = predictor(target, basis, end[1], end[2])
    kernel = total_kernel(family, target, eta, state.free)
    gain = energy(start, noise.momentum, state.kernel) - energy(end, momentum, kernel)
    gain = jnp.where(jnp.isnan(gain), -jnp.inf, gain)

    accepted = noise.log_uniform < gain
    acceptance = jnp.exp(jnp.minimum(gain, 0.0))
    log_step = state.log_step + tuning.step_gain * (acceptance - TARGET_ACCEPTANCE)
    state = state._replace(
        basis=jnp.where(accepted, basis, state.basis),
        eigenvalue=jnp.where(accepted, end[1], state.eigenvalue),
        coefficient=jnp.where(accepted, end[2], state.coefficient),
        eta=jnp.where(accepted, eta, state.eta),
        kernel=jnp.where(accepted, kernel, state.kernel),
        log_step=jnp.minimum(log_step, -0.1),
    )
    return state, Info(acceptance, steps, gain < -1000)
