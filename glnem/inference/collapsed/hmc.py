"""Hamiltonian Monte Carlo on the raw rows, the eigenvalues, the coefficients and the effects."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array, take
from glnem.inference.collapsed.bridge import log_bridge
from glnem.inference.collapsed.effect_steps import effect_precision
from glnem.inference.collapsed.frames import frames_of
from glnem.inference.collapsed.mass import ANCHOR_SD, Scales, anchor_coordinate, pace, scales_for
from glnem.inference.collapsed.noise import HmcNoise
from glnem.inference.collapsed.panel.chart import Chart, PanelScores
from glnem.inference.collapsed.small_algebra import descending
from glnem.inference.collapsed.state import Info, Position, State, Tuning, choose
from glnem.inference.collapsed.target import Target, as_in_prior, evaluated, likelihood_force
from glnem.inference.layouts.base import Structure
from glnem.model.by_node import ByNode
from glnem.network.kinds import Kind

TARGET_ACCEPTANCE = 0.8
HIGHEST_LOG_STEP = -0.1
MOST_STEPS = 128
# The two-stage integrator of Blanes, Casas and Sanz-Serna, drift first. Leapfrog has 0.5 here;
# this value cuts the energy error enough to double the step.
_OUTER_DRIFT = 1 - 3**-0.5


def _moved(start: Position, time: Array, rate: Position) -> Position:
    return jax.tree.map(lambda x, change: x + time * change, start, rate)


class _Plan(NamedTuple):
    """What a trajectory holds fixed."""

    anchor: Array
    """(width). A mass may not depend on what it moves, so it is built from this noisy copy of the
    eigenvalues."""
    precision: ByNode | None
    """Of the node effects."""
    scales: Scales
    step: Array
    steps: Array


def _planned(
    kind: Kind, tuning: Tuning, noise: HmcNoise, state: State
) -> tuple[_Plan, Array, Array, Array]:
    """With the basis, the eigenvalues and any weights in the order that it needs."""
    active = state.active
    anchor = anchor_coordinate(state.eigenvalue, tuning.anchor_unit) + ANCHOR_SD * noise.anchor
    # Strong components go first: in a QR, a light early row would drag the heavy later ones.
    order = descending(jnp.where(active, jnp.abs(anchor), -1.0))
    anchor, basis, eigenvalue = (take(x, order) for x in (anchor, state.basis, state.eigenvalue))
    precision = None if state.effect is None else effect_precision(kind, state)
    scales = scales_for(kind, tuning, anchor, active, precision).hastened(pace(state.log_step))
    step = jnp.exp(state.log_step) * noise.step_jitter
    pairs = jnp.floor(tuning.length * noise.length_jitter / (2 * step) + noise.rounding)
    steps = 2 * jnp.clip(pairs, 1, MOST_STEPS // 2).astype(int)
    weight = None if state.weight is None else take(state.weight, order)
    return _Plan(anchor, precision, scales, step, steps), basis, eigenvalue, weight


def hmc_step(
    structure: Structure, target: Target, tuning: Tuning, noise: HmcNoise, state: State
) -> tuple[State, Info]:
    (family, kind), terms, active = structure, len(state.coefficient), state.active
    (anchor, precision, scales, step, steps), *ordered = _planned(kind, tuning, noise, state)
    state = state._replace(basis=ordered[0], eigenvalue=ordered[1], weight=ordered[2])
    sides = zip(noise.triangle, kind.split(state.basis), noise.row_mean, strict=True)
    raw = kind.join([triangle @ basis + mean[:, None] for triangle, basis, mean in sides])
    linear = jnp.concatenate(
        [state.coefficient, state.free[: len(state.free) * family.moves_with_mean]]
    )
    start = Position(raw * active[:, None], state.eigenvalue, linear, state.effect)
    chart = tuning.panel and Chart.of(
        kind, target, tuning.panel, state, noise.weight_anchor, scales
    )
    if chart:
        start = start._replace(panel=chart.start())

    def velocity(momentum: Position) -> Position:
        found = scales.velocity(kind, momentum)
        return chart.velocity(found, momentum.panel) if chart else found

    def free_at(position: Position) -> Array:
        return position.linear[terms:] if family.moves_with_mean else state.free

    def log_prior(position: Position, scores: PanelScores | None = None) -> Array:
        """Without that of the raw rows, which are standard normal. A panel's `scores` are for other
        coordinates, and join the gradient here."""
        _, eigenvalue, linear, effect, panel = position
        placed, of_panel = chart.placed(panel) if chart else (state, None)
        tether = (anchor_coordinate(eigenvalue, tuning.anchor_unit) - anchor) / ANCHOR_SD
        slab = target.latent.log_slab(eigenvalue, placed.slab_scale)
        found = (active * (slab - 0.5 * tether**2)).sum()
        found += log_bridge(tuning.bridge, eigenvalue, active)
        found += target.regression.log_density(
            as_in_prior(family, linear[:terms], free_at(position))
        )
        if precision is not None:
            found -= 0.5 * (effect * precision.times(kind, effect)).sum()
        if family.moves_with_mean:
            found += family.free_log_prior(free_at(position), target.dispersion_scale)
        if scores is not None:
            found += Chart.work(placed, scores)
        return found + of_panel if chart else found

    def squares(position: Position, momentum: Position) -> Array:
        return jnp.concatenate([x.ravel() for x in jax.tree.leaves((position.raw, momentum))]) ** 2

    def kick_and_drift(
        i: Array, position: Position, momentum: Position, force: Position
    ) -> tuple[Position, Position]:
        of_prior = jax.grad(log_prior)(position, force.panel)._replace(raw=-position.raw)
        force = Position(*jax.tree.map(jnp.add, force[:-1], of_prior[:-1]))._replace(
            panel=of_prior.panel
        )
        momentum = _moved(momentum, step, scales.kick(kind, chart.kick(force) if chart else force))
        between_pairs = jnp.where(i == steps - 1, _OUTER_DRIFT, 2 * _OUTER_DRIFT)
        time = step * jnp.where(i % 2 == 0, 2 - 2 * _OUTER_DRIFT, between_pairs)
        return _moved(position, time, velocity(momentum)), momentum

    def advance(i: Array, carry: tuple[Position, Position]) -> tuple[Position, Position]:
        extra = family.constrain(free_at(carry[0]))
        if chart:
            force = chart.force(structure, carry[0], extra)
        else:
            force = likelihood_force(structure, target.layout, carry[0], state.dimension, extra)
        return kick_and_drift(i, *carry, force)

    first = _moved(start, step * _OUTER_DRIFT, velocity(noise.momentum))
    end, momentum = jax.lax.fori_loop(0, steps, advance, (first, noise.momentum))
    proposed = chart.placed(end.panel)[0] if chart else state
    proposed = proposed._replace(
        basis=frames_of(kind, end.raw, state.dimension).basis(kind),
        eigenvalue=end.eigenvalue,
        coefficient=end.linear[:terms],
        free=free_at(end),
        effect=end.effect,
    )
    proposed = evaluated(structure, target, proposed)
    gain = 0.5 * (squares(start, noise.momentum) - squares(end, momentum)).sum()
    gain += proposed.gain_over(state) + log_prior(end) - log_prior(start)
    gain = jnp.where(jnp.isnan(gain), -jnp.inf, gain)
    acceptance = jnp.exp(jnp.minimum(gain, 0.0))
    log_step = state.log_step + tuning.step_gain * (acceptance - TARGET_ACCEPTANCE)
    state = choose(noise.log_uniform < gain, proposed, state)
    info = Info(acceptance, steps, gain < -1000)
    return state._replace(log_step=jnp.minimum(log_step, HIGHEST_LOG_STEP)), info
