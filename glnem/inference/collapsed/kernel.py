"""One iteration, and a compiled batch of them."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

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
from glnem.inference.collapsed.panel.steps import deviation_steps
from glnem.inference.collapsed.slide import slide_step
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target, with_standard_pairs
from glnem.inference.layouts.base import Structure, in_precision

BATCH = 25
"""Iterations a compiled call."""
_HEAVY_OF_PANELS = "slice_beta", "slice_effect", "weight", "pair_effect"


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
    slice_beta: Array = None
    slice_effect: Array = None
    weight: Array = None
    variation: Array = None
    pair_effect: Array = None
    pair_free: Array = None
    pair_prior: Array = None

    @property
    def light(self) -> "Trace":
        """All that tuning needs."""
        return self._replace(**dict.fromkeys(["basis", "effect", *_HEAVY_OF_PANELS]))


def concatenated(traces: Iterable[Trace]) -> Trace:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *traces)


def iterate(
    structure: Structure, target: Target, tuning: Tuning, noise: Noise, state: State
) -> tuple[State, Trace]:
    state, info = hmc_step(structure, target, tuning, noise.hmc, state)
    if tuning.slide is not None:
        state = slide_step(structure, target, tuning, noise.slide, state)
    state, free_gradient = nuisance_step(structure, target, tuning.nuisance, noise.nuisance, state)
    if tuning.effects is not None and noise.effects is not None:
        state = effect_steps(structure, target, tuning.effects, noise.effects, state)
    if target.deviations is not None and noise.panel is not None:
        state = deviation_steps(structure, target, tuning, noise.panel, state)
    state, _ = jax.lax.scan(
        lambda state, noise: (jump_step(structure, target, tuning, noise, state), None),
        state,
        noise.jumps,
    )
    state = slab_step(target, noise.slab, state)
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
        log_bridge(tuning.bridge, state.eigenvalue, state.active),
        state.log_step,
        *info,
    )._replace(
        **in_precision({name: getattr(state, name) for name in _HEAVY_OF_PANELS}, jnp.float32),
        variation=state.variation,
        pair_free=state.pair_free,
        pair_prior=state.pair_prior,
    )


def compiled_batch(target: Target) -> Any:
    return _compiled(*target.layout.compiler_options.items())


@cache
def _compiled(*options: tuple[str, Any]) -> Any:
    return jax.jit(iterate_batch, static_argnums=0, compiler_options=dict(options))


def iterate_batch(
    structure: Structure, target: Target, tuning: Tuning, noise: Noise, state: State
) -> tuple[State, Trace]:
    if target.pairs is not None and tuning.panel is not None:
        target = target._replace(pooling=tuning.panel.pooling)
        state = with_standard_pairs(target, state)
    return jax.lax.scan(
        lambda state, noise: iterate(structure, target, tuning, noise, state), state, noise
    )
