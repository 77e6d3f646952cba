"""One iteration of the sampler."""

import jax
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.moves.jumps import jump_steps, slab_step
from glnem.inference.collapsed.moves.nuisance import nuisance_step
from glnem.inference.collapsed.moves.ridge import ridge_steps
from glnem.inference.collapsed.moves.trajectory import trajectory
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, Trace, Tuning
from glnem.inference.collapsed.target import Target
from glnem.model.terms import pair_effects


def step(key: Array, state: State, tuning: Tuning, target: Target) -> tuple[State, Trace]:
    noise = Noise(key, _normals(state))
    if target.model.pairs is not None:
        target, state = target.following(tuning.terms[pair_effects.NAME].pooling, state)
    state, statistics = trajectory(target, tuning, noise, state)
    if tuning.ridge is not None:
        state = ridge_steps(target, tuning, noise, state)
    state, unconstrained_gradient = nuisance_step(target, tuning.nuisance, noise, state)
    for term in tuning.terms.values():
        state = term.step(target, tuning, noise, state)
    state = slab_step(target, noise, jump_steps(target, tuning, noise, state))
    given = state.parameters
    recorded = given.large(lambda x: x.astype(np.float32))._replace(auxiliary=None)
    return state._replace(pairs=None), Trace(
        recorded.changed(["profile"], lambda x: x.astype(np.float32)),
        state.unconstrained,
        unconstrained_gradient,
        state.kernel + state.normalizer,
        0.0 if state.pairs is None else state.pairs.log_prior,
        tuning.umbrella.potential(given.eigenvalue, given.included),
        state.log_step,
        *statistics,
    )


def _normals(state: State) -> int:
    """About as many as an iteration takes."""
    (width, ends), given = state.parameters.basis.shape, state.parameters
    sizes = sum(x.size for x in jax.tree.leaves(given._replace(basis=None)))
    return (2 * width + 4) * ends + 2 * width**2 + 2 * sizes
