"""The sampler's parts, called as its run calls them."""

from functools import partial
from operator import itemgetter

import jax
import numpy as np

from glnem.inference.backend import LEAN_OPTIONS, Iterations
from glnem.inference.batching import Batcher
from glnem.inference.collapsed import transition
from glnem.inference.collapsed.chain import BATCH
from glnem.inference.collapsed.frames import orthonormal
from glnem.inference.information.start import first_parameters


def first(problem):
    return first_parameters(problem.model, problem.rows, np.random.default_rng(0))[1]


def state_at(problem, given, log_step):
    """From the user's coefficients."""
    family, given = problem.model.family, given.recoded(np.linalg.inv(problem.rows.to_beta))
    given.beta[0] -= family.origin(family.unconstrain(given.auxiliary))
    return problem.state(given, log_step)


def moved(problem, tuning, states, rng, step=transition.step):
    """After a batch of iterations. Several states go the way that they would on a GPU."""
    keys = rng.integers(2**32, size=(len(states), BATCH, 2), dtype=np.uint32)
    compiled = Iterations(step, problem.target.layout.compiler_options, (tuning, problem.target))
    if len(states) == 1:
        return [compiled.run(keys[0], states[0])[0]]
    found = Batcher(len(states)).run([*map(compiled.call, keys, states)])[0]
    return [jax.tree.map(itemgetter(lane), found) for lane in range(len(states))]


def compiled_anew():
    """The transition as a new function, so that a patch takes effect."""
    return partial(transition.step)


@partial(jax.jit, compiler_options=LEAN_OPTIONS)
def kernel_gradient(target, state, raw):
    """In the raw rows, the eigenvalues, β, the unconstrained parameters and the levels."""
    model, given = target.model, state.parameters

    def tangent(raw, eigenvalue, beta, unconstrained, levels):
        basis = orthonormal(model.kind, raw.astype(target.layout.gradient_dtype), given.dimension)
        there = state.changed(basis=basis, eigenvalue=eigenvalue, beta=beta, levels=levels)
        return target.tangent(there.with_unconstrained(model.family, unconstrained))

    return jax.grad(tangent, range(5))(
        raw, given.eigenvalue, given.beta, state.unconstrained, given.levels
    )


@partial(jax.jit, compiler_options=LEAN_OPTIONS)
def evaluated(target, state):
    return target.evaluated(state)


@partial(jax.jit, compiler_options=LEAN_OPTIONS)
def dispersion_gradient(target, state):
    def total(dispersions, auxiliary):
        there = state.changed(dispersions=dispersions, auxiliary=auxiliary)
        return target.kernel(there) + target.normalizer(there)

    return jax.grad(total, (0, 1))(state.parameters.dispersions, state.parameters.auxiliary)
