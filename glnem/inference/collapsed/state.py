"""The arrays that one iteration reads and writes.

All of them are arguments of the compiled code, so networks of one shape share a compilation.
Shapes are static: there are `width` components, of which the first `dimension` are active and
the rest are zero. A field without a stated shape is a scalar.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.information.linear import EffectTuning
from glnem.model.families import Family
from glnem.model.parameters import Parameters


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
    held: Array
    """What the layout keeps of the predictors."""
    kernel: Array
    normalizer: Array
    log_step: Array
    eigenvalue_scale: Array
    effect: Array = None
    """(end). None without node effects."""
    effect_covariance: Array = None
    """(side, side)"""

    @property
    def active(self) -> Array:
        return jnp.arange(len(self.eigenvalue)) < self.dimension

    def given(self, family: Family) -> Parameters:
        extra = family.constrain(self.free)
        return Parameters(self.coefficient, self.basis, self.eigenvalue, self.effect, extra)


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


class SlideStep(NamedTuple):
    push: Array
    """(width, end): the basis gains its products with the reference, times this."""
    coefficient: Array
    effect: Array
    log_determinant: Array
    """Of that map, over both sides."""


class Slide(NamedTuple):
    reference: Array
    """(width, end): a typical basis."""
    steps: SlideStep
    """Along a first axis, each followed by its inverse. The first `count` are in use."""
    count: Array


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
    slide: Slide | None = None
    """None leaves that step out of the compiled code."""


class Info(NamedTuple):
    acceptance: Array
    steps: Array
    diverging: Array


def choose(accepted: Array, proposed: State, current: State) -> State:
    changed = [
        name for name in State._fields if getattr(proposed, name) is not getattr(current, name)
    ]
    new, old = ({name: getattr(own, name) for name in changed} for own in (proposed, current))
    return current._replace(**jax.lax.cond(accepted, lambda: new, lambda: old))
