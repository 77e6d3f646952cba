"""The arrays that one iteration reads and writes.

All of them are arguments of the compiled code, so networks of one shape share a compilation.
Shapes are static: there are `width` components, of which the first `dimension` are active and
the rest are zero. A field without a stated shape is a scalar.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.information import EffectTuning


class State(NamedTuple):
    basis: Array
    """(width, end)"""
    eigenvalue: Array
    """(width). With two sides it is a singular value with a sign."""
    dimension: Array
    coefficient: Array
    """(term), of the standardised design."""
    free: Array
    """(nuisance parameter), unconstrained."""
    eta: Array
    """(dyad). None if the dyads are in tiles."""
    kernel: Array
    normalizer: Array
    log_step: Array
    eigenvalue_scale: Array
    effect: Array = None
    """(end). None without node effects."""
    effect_covariance: Array = None
    """(side, side)"""


class Position(NamedTuple):
    """What a trajectory moves. Momenta and forces have the same shapes."""

    raw: Array
    """(width, end): rows whose centred QR is the basis."""
    eigenvalue: Array
    linear: Array
    """The coefficients, and then the nuisance parameters that move with the mean."""
    effect: Array


class Bridge(NamedTuple):
    """For each dimension, a spline in the eigenvalue that raises the posterior."""

    spacing: Array
    height: Array
    """(width + 1, knot)"""


class NuisanceProposal(NamedTuple):
    reference: Array
    """(nuisance parameter): where the kernel's gradient is taken."""
    centre: Array
    """Of the proposal, if that gradient is 0."""
    slope: Array
    """(nuisance parameter, nuisance parameter): how the centre follows the gradient."""
    scale: Array
    """A square root of the covariance."""
    inverse_scale: Array
    walk_share: Array


class Tuning(NamedTuple):
    step_gain: Array
    """How fast the step size adapts: 0 after warm-up."""
    length: Array
    linear_scale: Array
    """(linear, linear): a square root of the inverse mass."""
    anchor_unit: Array
    anchor_spacing: Array
    node_information: Array
    """(knot, end): for a component at each anchor knot, the sum over j of w_ij u_j²."""
    eigenvalue_information: Array
    """(knot)"""
    birth_sd: Array
    bridge: Bridge
    nuisance: NuisanceProposal
    effects: EffectTuning | None
    """In the coordinates of `linear_scale`, in which it is well conditioned."""


class Info(NamedTuple):
    acceptance: Array
    steps: Array
    diverging: Array


def choose(accepted: Array, proposed: State, current: State) -> State:
    return jax.tree.map(
        lambda new, old: old if new is old else jnp.where(accepted, new, old), proposed, current
    )
