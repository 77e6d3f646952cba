"""One iteration, and a compiled batch of them."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.bridge import log_bridge
from glnem.inference.collapsed.effect_steps import effect_steps
from glnem.inference.collapsed.hmc import hmc_step
from glnem.inference.collapsed.jumps import jump_step, slab_step
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.nuisance_step import nuisance_step
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.runtime import COMPILER_OPTIONS
from glnem.inference.tile_cells import Structure

BATCH = 25
"""Iterations a compiled call."""


class Trace(NamedTuple):
    """What is recorded of each iteration, in the shapes of `State`."""

    basis: Array
    effect: Array
    effect_covariance: Array
    eigenvalue: Array
    eigenvalue_scale: Array
    dimension: Array
    coefficient: Array
    free: Array
    free_gradient: Array
    log_likelihood: Array
    log_bridge: Array
    log_step: Array
    acceptance: Array
    steps: Array
    diverging: Array


def concatenated(traces: Iterable[Trace]) -> Trace:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *traces)


def iterate(
    structure: Structure, target: Target, tuning: Tuning, noise: Noise, state: State
) -> tuple[State, Trace]:
    state, info = hmc_step(structure, target, tuning, noise.hmc, state)
    state, free_gradient = nuisance_step(structure, target, tuning.nuisance, noise.nuisance, state)
    if tuning.effects is not None and noise.effects is not None:
        state = effect_steps(structure, target, tuning.effects, noise.effects, state)
    state, _ = jax.lax.scan(
        lambda state, noise: (jump_step(structure, target, tuning, noise, state), None),
        state,
        noise.jumps,
    )
    state = slab_step(target, noise.slab, state)
    active = jnp.arange(len(state.eigenvalue)) < state.dimension
    return state, Trace(
        state.basis.astype(jnp.float32),
        None if state.effect is None else state.effect.astype(jnp.float32),
        state.effect_covariance,
        state.eigenvalue,
        state.eigenvalue_scale,
        state.dimension,
        state.coefficient,
        state.free,
        free_gradient,
        state.kernel + state.normalizer,
        log_bridge(tuning.bridge, state.eigenvalue, active),
        state.log_step,
        *info,
    )


@partial(jax.jit, static_argnums=0, compiler_options=COMPILER_OPTIONS)
def iterate_batch(
    structure: Structure, target: Target, tuning: Tuning, noise: Noise, state: State
) -> tuple[State, Trace]:
    return jax.lax.scan(
        lambda state, noise: iterate(structure, target, tuning, noise, state), state, noise
    )
