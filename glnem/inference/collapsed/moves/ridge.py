"""A Metropolis step in which a coefficient moves and the latent term gives way.

A covariate such as distance is nearly of low rank, so the latent term can imitate it. Trajectories
follow that ridge slowly. Here one linear map G of the nodes' space moves every component alike, so
the step needs no fixed order or orientation of the components. The map of the opposite step is G⁻¹.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.frames import orthonormal
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.latent import log_latent_prior
from glnem.inference.collapsed.terms.node_effects import effect_precision, with_effects
from glnem.model.parameters import Parameters
from glnem.network.kinds import Kind

ATTEMPTS = 3


class RidgeStep(NamedTuple):
    push: Array
    """(width, end): the basis gains its products with the reference, times this."""
    coefficient: Array
    effect: Array
    log_determinant: Array
    """Of that map, over both sides."""


class Ridge(NamedTuple):
    reference: Array
    """(width, end): a typical basis."""
    steps: RidgeStep
    """Along a first axis, each followed by its inverse. The first `count` are in use."""
    count: Array


def ridge_steps(target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
    """The attempts take the coefficients in turn."""
    (reference, steps, count), model, kind = tuning.ridge, target.model, target.model.kind
    is_back, thresholds = noise.uniform(ATTEMPTS) < 0.5, noise.log_uniform(ATTEMPTS)

    def log_prior(state: State) -> Array:
        given = state.parameters
        found = log_latent_prior(model, tuning.umbrella, given) - log_repulsion(kind, given)
        if given.effect is not None:
            found -= 0.5 * given.effect @ effect_precision(kind, given).times(kind, given.effect)
        return found + model.regression.log_density(target.beta(state))

    def moved(attempt: Array, state: State) -> State:
        given, chosen = state.parameters, (2 * attempt + is_back[attempt]) % count
        step = jax.tree.map(lambda x: x[chosen], steps)
        sides = zip(*map(kind.split, (given.basis, reference, step.push)), strict=True)
        mapped = kind.join([basis + (basis @ fixed.T) @ push for basis, fixed, push in sides])
        frames = kind.split(orthonormal(kind, mapped, given.dimension))
        triangles = [rows @ frame.T for rows, frame in zip(kind.split(mapped), frames, strict=True)]
        basis, eigenvalue = _diagonalised(kind, frames, triangles, given)
        proposed = state.changed(
            basis=basis, eigenvalue=eigenvalue, beta=given.beta + step.coefficient
        )
        if given.effect is not None:
            proposed = with_effects(proposed, given.effect + step.effect)
        proposed = target.evaluated(proposed)
        gain = proposed.gain_over(state) + log_prior(proposed) - log_prior(state)
        gain += given.dimension * step.log_determinant - _stretch(kind, triangles, given)
        return choose(thresholds[attempt] < gain, proposed, state)

    return jax.lax.fori_loop(0, ATTEMPTS * (count > 0), moved, state)


def _diagonalised(
    kind: Kind, frames: list[Array], triangles: list[Array], given: Parameters
) -> tuple[Array, Array]:
    """The basis and the eigenvalues of the latent term that the mapped rows give."""
    rotations, values = kind.decomposed((triangles[0].T * given.eigenvalue) @ triangles[-1])
    order = jnp.argsort(-jnp.abs(values))
    sides = zip(rotations, frames, strict=True)
    basis = kind.join([rotation[:, order].T @ rows for rotation, rows in sides])
    return basis * given.included[:, None], values[order] * given.included


# The prior is uniform in the basis, and G is linear in the matrix. These two are the Jacobian of
# the decomposition that leads from one to the other.


def log_repulsion(kind: Kind, given: Parameters) -> Array:
    values, slots = given.eigenvalue ** len(kind.sides), np.arange(len(given.eigenvalue))
    is_pair = (slots < slots[:, None]) & given.included[:, None]
    return jnp.log(jnp.where(is_pair, jnp.abs(values - values[:, None]), 1.0)).sum()


def _stretch(kind: Kind, triangles: list[Array], given: Parameters) -> Array:
    lengths = jnp.stack([*map(jnp.diagonal, triangles)])
    powers = np.array(kind.sizes) - kind.cells_a_dyad - given.dimension
    return (powers[:, None] * jnp.log(jnp.where(given.included, lengths, 1.0))).sum()
