"""A Metropolis step in which a coefficient moves and the latent term gives way.

A covariate such as distance is nearly of low rank, so the latent term can imitate it. Trajectories
follow that ridge slowly. Here one linear map G of the nodes' space moves every component alike, so
the step needs no fixed order or orientation of the components. The map of the opposite step is G⁻¹.
"""

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.bridge import log_bridge
from glnem.inference.collapsed.effect_steps import log_effect_prior
from glnem.inference.collapsed.frames import Frames, frames_of
from glnem.inference.collapsed.noise import SlideNoise
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target, as_in_prior, evaluated
from glnem.inference.layouts.base import Structure
from glnem.network.kinds import Kind


def slide_step(
    structure: Structure, target: Target, tuning: Tuning, noise: SlideNoise, state: State
) -> State:
    assert tuning.slide is not None
    (reference, steps, count), kind = tuning.slide, structure.kind

    def log_prior(state: State) -> Array:
        slab = target.latent.log_slab(state.eigenvalue, state.eigenvalue_scale)
        found = (state.active * slab).sum() + target.regression.log_density(
            as_in_prior(structure.family, state.coefficient, state.free)
        )
        found += log_bridge(tuning.bridge, state.eigenvalue, state.active)
        return found + log_effect_prior(kind, state) - log_repulsion(kind, state)

    def moved(attempt: Array, state: State) -> State:
        chosen = (2 * attempt + noise.is_back[attempt]) % count
        step = jax.tree.map(lambda x: x[chosen], steps)
        sides = zip(*map(kind.split, (state.basis, reference, step.push)), strict=True)
        mapped = kind.join([basis + (basis @ fixed.T) @ push for basis, fixed, push in sides])
        frames = frames_of(kind, mapped, state.dimension)
        basis, eigenvalue = _diagonalised(kind, frames, state)
        proposed = state._replace(
            basis=basis,
            eigenvalue=eigenvalue,
            coefficient=state.coefficient + step.coefficient,
            effect=None if state.effect is None else state.effect + step.effect,
        )
        proposed = evaluated(structure, target, proposed)
        gain = proposed.kernel - state.kernel + log_prior(proposed) - log_prior(state)
        gain = gain + state.dimension * step.log_determinant - _stretch(kind, frames, state)
        return choose(noise.log_uniform[attempt] < gain, proposed, state)

    return jax.lax.fori_loop(0, len(noise.is_back) * (count > 0), moved, state)


def _diagonalised(kind: Kind, frames: Frames, state: State) -> tuple[Array, Array]:
    """The basis and the eigenvalues of the latent term that the mapped rows give."""
    triangles = frames.triangle[:, 1:, 1:]
    core = (triangles[0].T * state.eigenvalue) @ triangles[-1]
    rotations, values = kind.decomposed(core)
    order = jnp.argsort(-jnp.abs(values))
    sides = zip(rotations, kind.split(frames.basis(kind)), strict=True)
    basis = kind.join([rotation[:, order].T @ rows for rotation, rows in sides])
    return basis * state.active[:, None], values[order] * state.active


# The prior is uniform in the basis, and G is linear in the matrix. These two are the Jacobian of
# the decomposition that leads from one to the other.


def log_repulsion(kind: Kind, state: State) -> Array:
    values, slots = state.eigenvalue ** len(kind.sides), np.arange(len(state.eigenvalue))
    is_pair = (slots < slots[:, None]) & state.active[:, None]
    return jnp.log(jnp.where(is_pair, jnp.abs(values - values[:, None]), 1.0)).sum()


def _stretch(kind: Kind, frames: Frames, state: State) -> Array:
    lengths = jnp.diagonal(frames.triangle, axis1=1, axis2=2)[:, 1:]
    powers = np.array(kind.sizes) - kind.cells_a_dyad - state.dimension
    return (powers[:, None] * jnp.log(jnp.where(state.active, lengths, 1.0))).sum()
